"""Memory layouts. One description gives the compiled record, the NumPy dtype and the C declaration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, ClassVar, TypeVar

import numpy as np

FIRST_EDITION = 1  # see `fsw.core.editions`
MOST_LANES = 8  # doubles in the widest vector; rows are padded to it on every target, so layouts agree


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple


class Choice(IntEnum):
    """Named integers, each written `NAME = value, "what it means"`."""

    doc: str

    def __new__(cls, value: int, doc: str = "") -> Choice:
        member = int.__new__(cls, value)
        member._value_ = value
        member.doc = doc
        return member


@dataclass(frozen=True)
class Number:
    code: str  # NumPy's

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(self.code)

    @property
    def alignment(self) -> int:
        return self.dtype.itemsize


REAL, INT32, INT64, BYTE = Number("f8"), Number("i4"), Number("i8"), Number("u1")


@dataclass(frozen=True)
class Array:
    element: Spec
    length: int
    stride: int  # bytes
    room: int  # elements stored; those past `length` stay zero
    alignment: int

    @property
    def dtype(self) -> np.dtype:
        inner = self.element.dtype
        return np.dtype((inner.base, (self.room, *inner.shape)))


@dataclass(frozen=True)
class Lanes:
    """As many `element`s as the processor has vector lanes, `stride` bytes apart, handled as one."""

    element: Spec
    stride: int
    alignment: ClassVar[int] = 8 * MOST_LANES

    @property
    def dtype(self) -> np.dtype:
        return np.dtype((self.element.dtype, (MOST_LANES,)))


def array_of(element: Spec, shape: int | tuple[int, ...], padded: bool = False) -> Spec:
    for length in reversed((shape,) if isinstance(shape, int) else shape):
        room = round_up(length, MOST_LANES) if padded else length
        alignment = Lanes.alignment if padded else element.alignment
        element = Array(element, length, element.dtype.itemsize, room, alignment)
    return element


@dataclass(frozen=True)
class Field:
    spec: Spec
    doc: str = ""
    default: Any = 0
    low: float = -math.inf
    high: float = math.inf
    choices: type[Choice] | None = None
    count: str | None = None  # the field that says how many elements of this array are in use
    offset: int = 0
    since: int | tuple[int, ...] = FIRST_EDITION  # the edition that added it; or for each index along every axis

    def is_in(self, edition: float) -> bool:
        return (min(self.since, default=FIRST_EDITION) if isinstance(self.since, tuple) else self.since) <= edition

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(array.length for array in self.arrays)

    @property
    def element(self) -> Spec:
        return [self.spec, *(array.element for array in self.arrays)][-1]

    @property
    def arrays(self) -> Iterator[Array]:
        spec = self.spec
        while isinstance(spec, Array):
            yield spec
            spec = spec.element


class Struct:
    """A C struct whose fields are the class attributes made by `real`, `integer` and their kin.

    `size=` fixes the size in bytes, which leaves room for later fields. `union=True` overlays the fields.
    A subclass puts its fields after its base's.
    """

    fields: ClassVar[dict[str, Field]] = {}
    dtype: ClassVar[np.dtype]
    alignment: ClassVar[int]
    fixed_bytes: ClassVar[int | None]
    is_union: ClassVar[bool]

    def __init_subclass__(cls, size: int | None = None, union: bool = False) -> None:
        declared = {name: value for name, value in vars(cls).items() if isinstance(value, Field)}
        fields, end = dict(cls.fields), cls.dtype.itemsize if cls.fields else 0
        if repeated := fields.keys() & declared.keys():
            raise ValueError(f"{cls.__name__} cannot have a field {min(repeated)!r}: its base has one")
        for name, field in declared.items():
            offset = 0 if union else round_up(end, field.spec.alignment)
            fields[name] = replace(field, offset=offset)
            end = max(end, offset + field.spec.dtype.itemsize)
        if size is not None and end > size:
            raise ValueError(f"{cls.__name__} needs {end} bytes and has {size}")
        cls.fields, cls.fixed_bytes, cls.is_union = fields, size, union
        cls.alignment = max([8, *(field.spec.alignment for field in fields.values())])
        cls.dtype = np.dtype(
            {
                "names": list(fields),
                "formats": [field.spec.dtype for field in fields.values()],
                "offsets": [field.offset for field in fields.values()],
                "itemsize": round_up(size or max(end, 1), cls.alignment),
            }
        )


Spec = Number | Array | Lanes | type[Struct]
S = TypeVar("S", bound=Struct)
Shape = int | tuple[int, ...]


def struct(name: str, fields: dict[str, Field], doc: str = "", base: type = Struct, **options: Any) -> Any:
    """Make a struct whose fields are known only when the program runs."""
    return type(name, (base,), {**fields, "__doc__": doc}, **options)


def real(doc: str = "", shape: Shape = (), *, padded: bool = False, **details: Any) -> Any:
    """Declare a double. A `padded` array is aligned and rounded up for vector code."""
    return Field(array_of(REAL, shape, padded), doc, **details)


def real_lanes(doc: str = "", shape: Shape = ()) -> Any:
    """Declare one double for each vector lane."""
    return Field(array_of(Lanes(REAL, 8), shape), doc)


def integer(doc: str = "", shape: Shape = (), **details: Any) -> Any:
    return Field(array_of(INT32, shape), doc, **details)


def flag(doc: str = "", shape: Shape = (), default: int = 0) -> Any:
    return integer(doc, shape, default=default, low=0, high=1)


def choice(choices: type[Choice], doc: str = "", default: int | None = None) -> Any:
    low, high = int(min(choices)), int(max(choices))
    return integer(doc, default=low if default is None else default, low=low, high=high, choices=choices)


def long_integer(doc: str = "", shape: Shape = (), **details: Any) -> Any:
    return Field(array_of(INT64, shape), doc, **details)


def nanoseconds(doc: str = "", shape: Shape = ()) -> Any:
    """Declare a GPS time. Its bounds, 1980 to 2106, keep every difference of two from overflowing."""
    return long_integer(doc, shape, low=0, high=4 * 10**18)


def nested(element: type[Struct], doc: str = "", shape: Shape = (), count: str | None = None) -> Any:
    return Field(array_of(element, shape), doc, count=count)


def is_struct(spec: object) -> bool:
    return isinstance(spec, type) and issubclass(spec, Struct)


def aligned_zeros(dtype: np.dtype, shape: Shape = ()) -> np.ndarray:
    """Return zeros that start on a cache line, where vector code is fastest."""
    size = dtype.itemsize * (math.prod(shape) if isinstance(shape, tuple | list) else int(shape))
    raw = np.zeros(size + Lanes.alignment, np.uint8)
    return np.ndarray(shape, dtype, raw.data, -raw.ctypes.data % Lanes.alignment)


def defaults(layout: type[Struct]) -> np.ndarray:
    """Return one record with every field at its default."""
    record = aligned_zeros(layout.dtype)
    for name, field in layout.fields.items():
        element: Any = field.element
        record[name] = defaults(element) if is_struct(element) else field.default
    return record


def values(layout: type[S], record: Any = None, /, **changes: Any) -> S:
    """Return an instance that holds Python values, on which a formula can run. The `record` is the defaults if None."""
    record, instance = defaults(layout) if record is None else record, layout()
    for name, field in layout.fields.items():
        element, value = field.element, np.asarray(record[name])
        if isinstance(element, type):
            vars(instance)[name] = [values(element, one) for one in value] if value.ndim else values(element, value)
        else:
            vars(instance)[name] = value if value.ndim else value.item()
    if unknown := changes.keys() - layout.fields.keys():
        raise AttributeError(f"{layout.__name__} has no field {min(unknown)!r}")
    vars(instance).update(changes)
    return instance
