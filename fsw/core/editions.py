"""How a navigator grows without leaving behind what was stored by, or written against, an earlier release.

Each field and each block of the state belongs to the edition that added it. Without the later ones, a struct is
as it was then, so nothing of an old layout need be kept.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar, cast

from .lang import Struct, struct
from .lang.structs import FIRST_EDITION, Array, Field, Spec, array_of
from .layout import Block

T = TypeVar("T", bound=Field | Block | Callable[..., Any])


def added_in(edition: int, thing: T) -> T:
    """Mark a field, a `Block` or a function of `outputs` as new in that edition. What is unmarked is of the first."""
    if not (isinstance(edition, int) and edition >= FIRST_EDITION):
        raise ValueError(f"an edition is a whole number from {FIRST_EDITION} on, not {edition!r}")
    if isinstance(thing, Field):
        return cast(T, replace(thing, since=edition))
    if not (isinstance(thing, Block) or callable(thing)):
        raise ValueError(f"added_in takes a field, a function or a block such as Block(3), not {thing!r}")
    marked: Any = copy(thing) if isinstance(thing, Block) else wraps(thing)(lambda *args: thing(*args))
    marked.since = edition
    return marked


def editions_of(*layouts: Spec) -> list[int]:
    """Return the editions in which any of them changed, the first included, in order."""
    found = {FIRST_EDITION}
    for layout in layouts:
        for field in layout.fields.values() if isinstance(layout, type) else ():
            found.update(field.since if isinstance(field.since, tuple) else [field.since], editions_of(field.element))
    return sorted(found)


def as_of(layout: type[Struct], edition: int) -> type[Struct]:
    """Return the struct as that edition laid it out."""
    if editions_of(layout)[-1] <= edition:
        return layout
    base = layout.__mro__[1]
    assert issubclass(base, Struct)
    own = {name: field for name, field in layout.fields.items() if name not in base.fields and field.is_in(edition)}
    fields = {name: _field_as_of(field, edition) for name, field in own.items()}
    return struct(layout.__name__, fields, base=as_of(base, edition), size=layout.fixed_bytes, union=layout.is_union)


def _field_as_of(field: Field, edition: int) -> Field:
    element, shape = field.element, field.shape
    if isinstance(field.since, tuple):
        shape = (sum(since <= edition for since in field.since),) * len(shape)
    is_padded = isinstance(field.spec, Array) and field.spec.alignment > element.alignment
    older = as_of(element, edition) if isinstance(element, type) else element
    return replace(field, spec=array_of(older, shape, is_padded), since=FIRST_EDITION)
