"""Every number in a struct as a table of runs, for writing checkpoints."""

import math
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby, product
from typing import cast

import numpy as np

from .editions import as_of
from .lang import Bytes, Struct, kernel
from .lang.structs import INT32, INT64, REAL, Array, Field, Number, Spec, array_of
from .linalg.views import as_numbers

_NUMBERS = (INT32, INT64, REAL)
_INT32 = _NUMBERS.index(INT32)
# Columns of the table. Positions and strides count 32-bit words; COUNTER is where the length in use is, or -1.
KIND, START, LENGTH, STRIDE, COUNTER = range(5)


def _runs(spec: Spec, offset: int, repeat: tuple[int, int, int], edition: float) -> Iterator[list[int]]:
    if isinstance(spec, Number):
        yield [_NUMBERS.index(spec), offset // 4, *repeat]
    elif isinstance(spec, Array) and (repeat[0] > 1 or isinstance(spec.element, Array)):
        for k in range(spec.length):
            yield from _runs(spec.element, offset + k * spec.stride, repeat, edition)
    elif isinstance(spec, Array):
        yield from _runs(spec.element, offset, (spec.length, spec.stride // 4, repeat[2]), edition)
    elif isinstance(spec, type):
        for member in (member for member in spec.fields.values() if member.is_in(edition)):
            counter = (offset + spec.fields[member.count].offset) // 4 if member.count else repeat[2]
            for piece, start in _pieces(member, edition):
                yield from _runs(piece, offset + member.offset + start, (*repeat[:2], counter), edition)


def _pieces(field: Field, edition: float) -> Iterator[tuple[Spec, int]]:
    """Yield what an edition has of a field, with offsets: all of it, or the stretches of each of its rows."""
    if not isinstance(field.since, tuple) or max(field.since) <= edition:
        yield field.spec, 0
        return
    kept = [k for k, since in enumerate(field.since) if since <= edition]
    stretches = [[k for _, k in run] for _, run in groupby(enumerate(kept), lambda pair: pair[1] - pair[0])]
    *outer, last = (array.stride for array in field.arrays)
    for row, stretch in product(product(kept, repeat=len(outer)), stretches):
        yield array_of(field.element, len(stretch)), int(np.dot([*row, stretch[0]], [*outer, last]))


def _table(layout: type[Struct], edition: float = math.inf) -> np.ndarray:
    return np.array(list(_runs(layout, 0, (1, 0, -1), edition)), np.int32)


class Inventory:
    """The numbers that an edition has, where they lie now. The fingerprint is of where they lay then."""

    def __init__(self, layout: type[Struct], edition: int) -> None:
        self.runs = _table(layout, edition)
        self.bytes = int(sum(_NUMBERS[run[KIND]].alignment * run[LENGTH] for run in self.runs))
        self.fingerprint = zlib.crc32(_table(as_of(layout, edition)).astype("<i4").tobytes())

    @kernel
    def write(self, memory: Struct, data: Bytes, at: int) -> int:
        """Write all the numbers, little-endian and without padding, and return the position after them."""
        for r in range(len(self.runs)):
            run = self.runs[r]
            for k in range(run[LENGTH]):
                word = run[START] + k * run[STRIDE]
                if run[KIND] == _INT32:
                    at = put(data, at, 4, as_numbers(memory, INT32)[word])
                else:
                    at = put(data, at, 8, as_numbers(memory, INT64)[word >> 1])
        return at

    @kernel
    def read(self, memory: Struct, data: Bytes, at: int) -> int:
        """Undo `write`."""
        for r in range(len(self.runs)):
            run = self.runs[r]
            for k in range(run[LENGTH]):
                word = run[START] + k * run[STRIDE]
                if run[KIND] == _INT32:
                    as_numbers(memory, INT32)[word] = get(data, at, 4)
                    at += 4
                else:
                    as_numbers(memory, INT64)[word >> 1] = get(data, at, 8)
                    at += 8
        return at


# Models with the same settings share one, and so its machine code.
inventory = cast(Callable[[type[Struct], int], Inventory], cache(Inventory))


@kernel
def put(data: Bytes, at: int, size: int, value: int) -> int:
    for k in range(size):
        data[at + k] = value & 0xFF
        value >>= 8
    return at + size


@kernel
def get(data: Bytes, at: int, size: int) -> int:
    value = 0
    for k in range(size):
        value = value << 8 | data[at + size - 1 - k]
    return value
