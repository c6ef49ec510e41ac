"""The same work for many structs, such as one for each satellite. A model says what; the machine, how many at once."""

from collections.abc import Callable
from typing import Any

from ..lang import MACHINE, Struct, apart, nested
from ..lang.structs import MOST_LANES, round_up
from .views import abreast, groups


def batch_length(count: int) -> int:
    """Return the room that `count` structs need, since the last group is worked on whole."""
    return round_up(count, MACHINE.lanes if MACHINE.narrow else MOST_LANES)


def batch(element: type[Struct], count: int, doc: str = "") -> Any:
    """Declare scratch of at least `count` structs for `for_each`."""
    return nested(element, doc, batch_length(count))


@apart
def for_each(function: Callable[..., None], structs: Any, count: int, args: tuple[Any, ...]) -> None:
    """Call `function(struct, *args)` for each of the first structs of a `batch`, and perhaps for some after them."""
    for g in range(groups(count)):
        function(abreast(structs)[g], *args)


@apart
def for_each_pair(function: Callable[..., None], first: Any, second: Any, count: int, args: tuple[Any, ...]) -> None:
    """Like `for_each`, with `function(first[k], second[k], *args)`."""
    for g in range(groups(count)):
        function(abreast(first)[g], abreast(second)[g], *args)
