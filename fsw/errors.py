"""What the package raises and warns with."""

from collections.abc import Collection
from difflib import get_close_matches


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names it and the cause, in one line."""


class MissingTool(InputError):
    """A compiler or an emulator is not installed. The message names its package."""


class InputWarning(UserWarning):
    """Part of an input was left out. The message says which part and why."""


def unknown(what: str, name: object, known: Collection[str]) -> InputError:
    """Return the error for a name that is not among the known ones, with the nearest of those."""
    nearest = get_close_matches(str(name).lower(), list(known), n=1, cutoff=0.5)
    hint = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
    return InputError(f"unknown {what} {name!r}; {hint}")
