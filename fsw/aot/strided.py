"""Loads and stores of a number from each of several structs, one struct for each vector lane.

Neighbouring fields are moved together and then sorted by shuffles, which takes a third of the instructions.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from llvmlite import ir

from ..core.lang.kernel import MACHINE
from ..core.lang.memory import Cell
from ..core.lang.structs import REAL

Run = tuple[Cell, ...]


def runs_of(cells: Iterable[Cell]) -> Iterator[Run]:
    """Yield each two or four neighbouring reals among the cells whose lanes lie apart."""
    left = dict.fromkeys(cell for cell in cells if cell.number == REAL and cell.lane_stride not in (None, 8))
    for first in sorted(left, key=lambda cell: cell.offset):
        for length in (4, 2):
            run = tuple(replace(first, offset=first.offset + 8 * k) for k in range(length))
            if all(cell in left for cell in run):
                for cell in run:
                    del left[cell]
                yield run


def load_run(builder: ir.IRBuilder, addresses: Sequence[ir.Value], length: int) -> list[ir.Value]:
    """Return a vector for each of the fields that begin at each lane's address."""
    parts = [builder.load(_pointer(builder, address, length), align=8) for address in addresses]
    while len(parts) > length:
        parts = [_shuffle(builder, a, b, range(2 * a.type.count)) for a, b in _pairs(parts)]
    return _unzipped(builder, parts)


def store_run(builder: ir.IRBuilder, addresses: Sequence[ir.Value], fields: list[ir.Value]) -> None:
    """Undo `load_run`."""
    length, parts = len(fields), _zipped(builder, fields)
    for lane, address in enumerate(addresses):
        part, start = divmod(lane * length, MACHINE.lanes)
        value = _shuffle(builder, parts[part], parts[part], range(start, start + length))
        builder.store(value, _pointer(builder, address, length), align=8)


def _unzipped(builder: ir.IRBuilder, parts: list[ir.Value]) -> list[ir.Value]:
    if len(parts) == 1:
        return parts
    even, odd = (
        _unzipped(builder, [_shuffle(builder, a, b, range(first, 2 * MACHINE.lanes, 2)) for a, b in _pairs(parts)])
        for first in (0, 1)
    )
    return [field for pair in zip(even, odd, strict=True) for field in pair]


def _zipped(builder: ir.IRBuilder, fields: list[ir.Value]) -> list[ir.Value]:
    if len(fields) == 1:
        return fields
    lanes = MACHINE.lanes
    order = [lane + side for lane in range(lanes) for side in (0, lanes)]
    pairs = zip(_zipped(builder, fields[::2]), _zipped(builder, fields[1::2]), strict=True)
    return [_shuffle(builder, even, odd, half) for even, odd in pairs for half in (order[:lanes], order[lanes:])]


def _pairs(values: list[ir.Value]) -> Iterator[tuple[ir.Value, ir.Value]]:
    return zip(values[::2], values[1::2], strict=True)


def _pointer(builder: ir.IRBuilder, address: ir.Value, length: int) -> ir.Value:
    return builder.bitcast(address, ir.VectorType(ir.DoubleType(), length).as_pointer())


def _shuffle(builder: ir.IRBuilder, first: ir.Value, second: ir.Value, sources: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(ir.IntType(32), len(sources)), [*sources]))
