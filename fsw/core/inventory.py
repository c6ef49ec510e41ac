"""Every number in a struct as a table of runs, for writing checkpoints."""

import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from .lang import Struct, kernel
from .lang.structs import INT32, INT64, REAL, Array, Number, Spec
from .linalg.views import as_numbers

_NUMBERS = (INT32, INT64, REAL)
_INT32 = _NUMBERS.index(INT32)
# Columns of the table. Positions and strides count 32-bit words; COUNTER is where the length in use is, or -1.
KIND, START, LENGTH, STRIDE, COUNTER = range(5)


def _runs(spec: Spec, offset: int, repeat: tuple[int, int, int]) -> Iterator[list[int]]:
    if isinstance(spec, Number):
        yield [_NUMBERS.index(spec), offset // 4, *repeat]
    elif isinstance(spec, Array) and (repeat[0] > 1 or isinstance(spec.element, Array)):
        for k in range(spec.length):
            yield from _runs(spec.element, offset + k * spec.stride, repeat)
    elif isinstance(spec, Array):
        yield from _runs(spec.element, offset, (spec.length, spec.stride // 4, repeat[2]))
    elif isinstance(spec, type):
        for member in spec.fields.values():
            counter = (offset + spec.fields[member.count].offset) // 4 if member.count else repeat[2]
            yield from _runs(member.spec, offset + member.offset, (*repeat[:2], counter))


class Inventory:
    def __init__(self, layout: type[Struct]) -> None:
        self.runs = np.array(list(_runs(layout, 0, (1, 0, -1))), np.int32)
        self.bytes = int(sum(_NUMBERS[run[KIND]].alignment * run[LENGTH] for run in self.runs))
        self.fingerprint = zlib.crc32(self.runs.astype("<i4").tobytes())

    @kernel
    def write(self, memory: Any, data: Any, at: int) -> int:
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
    def read(self, memory: Any, data: Any, at: int) -> int:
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


@kernel
def put(data: Any, at: int, size: int, value: int) -> int:
    for k in range(size):
        data[at + k] = value & 0xFF
        value >>= 8
    return at + size


@kernel
def get(data: Any, at: int, size: int) -> int:
    value = 0
    for k in range(size):
        value = value << 8 | data[at + size - 1 - k]
    return value
