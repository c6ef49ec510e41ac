"""Show a built-in navigator at work. One mission has the command."""

from ..missions.commands import additions

(_demo,) = additions("demo")
add_arguments, run = _demo.add_arguments, _demo.run
