"""Ways to see memory as vector lanes. With one lane, each of them is a plain loop over numbers."""

from dataclasses import replace
from typing import Any

from ..lang import MACHINE, constant, kernel, view
from ..lang.structs import INT32, MOST_LANES, REAL, Array, Field, Lanes, Number, Spec

_PACK = Lanes(REAL, 8)


def _series(element: Spec, length: int, stride: int) -> Array:
    return Array(element, length, stride, length, 8)


def _pack_count(array: Array) -> int:
    count = -(-array.length // MACHINE.lanes)
    if count * MACHINE.lanes > array.room:
        raise TypeError("vector code needs an array that is declared with padded=True")
    return count


def _strips(array: Any, strip: Spec, packs_per_strip: int) -> Array:
    """Cut a vector into [strip], or a matrix into [strip][row]."""
    is_matrix = isinstance(array.element, Array)
    count = -(-_pack_count(array.element if is_matrix else array) // packs_per_strip)
    column = _series(strip, array.length, array.stride) if is_matrix else strip
    return _series(column, count, 8 * MACHINE.lanes * packs_per_strip)


@view
def packed(array: Any) -> Any:
    """See a padded vector as [pack], or a padded matrix as [pack of columns][row]."""
    return _strips(array, _PACK, 1)


def _tiles(array: Any, most_packs: int) -> Any:
    row = array.element if isinstance(array.element, Array) else array
    packs, room = _pack_count(row), row.room // MACHINE.lanes
    width = next(width for width in range(min(packs, most_packs), 0, -1) if -(-packs // width) * width <= room)
    return _strips(array, _series(_PACK, width, 8 * MACHINE.lanes), width)


@view
def tiled(array: Any) -> Any:
    """Like `packed`, in tiles of as many packs as the registers hold beside other work."""
    return tiled_among(array, 1)


@view
def tiled_among(array: Any, count: int) -> Any:
    """Like `tiled`, where the registers are to hold that many tiles at once."""
    return _tiles(array, min(8, 28 // count) if MACHINE.lanes > 1 else min(6, 9 // count))


@view
def tile_squares(matrix: Any, count: int) -> Any:
    """With one lane, see a padded matrix as [block row][block column] of squares, as wide as `tiled_among` has it."""
    tiles = tiled_among(matrix.element, count)
    square = _series(tiles.element, tiles.element.length, matrix.stride)
    return _series(_series(square, tiles.length, tiles.stride), tiles.length, square.length * matrix.stride)


@view
def octets(vector: Any) -> Any:
    """Like `tiled`, in tiles of `MOST_LANES` numbers on every machine, for work whose order must not depend on it."""
    packs = MOST_LANES // MACHINE.lanes
    return _strips(vector, _series(_PACK, packs, 8 * MACHINE.lanes), packs)


@view
def diagonal_octets(matrix: Any) -> Any:
    """See the diagonal of a padded matrix as `octets` does a vector."""
    step = matrix.stride + 8
    octet = _series(Lanes(REAL, step), MOST_LANES // MACHINE.lanes, step * MACHINE.lanes)
    return _series(octet, matrix.room // MOST_LANES, step * MOST_LANES)


@view
def chunks(array: Any, length: int) -> Any:
    """See an array as [chunk][element]. The last chunk runs on into the padding."""
    return _series(_series(array.element, length, array.stride), -(-array.length // length), length * array.stride)


@view
def from_column(array: Any, first: int) -> Any:
    """See a padded vector or matrix without its first columns, which must be whole packs."""
    row = array.element if isinstance(array.element, Array) else array
    rest = replace(row, length=row.length - first, room=row.room - first)
    return Field(rest if row is array else replace(array, element=rest), offset=8 * first)


@view
def columns_of(matrix: Any) -> Any:
    """See a matrix as [column][row]."""
    return _series(_series(REAL, matrix.length, matrix.stride), matrix.element.length, 8)


@view
def as_rows(structs: Any) -> Any:
    """See a vector as a matrix of one row, or an array of structs that each begin with a vector as one of several."""
    if structs.element == REAL:
        return _series(structs, 1, structs.dtype.itemsize)
    return _series(next(iter(structs.element.fields.values())).spec, structs.length, structs.stride)


@constant
def by_lanes(one: Any, several: Any) -> Any:
    """Pick the kernel that suits the machine. Both must give the same bits."""
    return one if MACHINE.lanes == 1 else several


@view
def blocked(matrix: Any) -> Any:
    """See a padded matrix as [block row][block column] of square blocks, each a pack per row."""
    block = _series(_PACK, MACHINE.lanes, matrix.stride)
    row_of_blocks = _series(block, _pack_count(matrix.element), 8 * MACHINE.lanes)
    return _series(row_of_blocks, _pack_count(matrix), matrix.stride * MACHINE.lanes)


@view
def panels(entries: Any, width: int) -> Any:
    """See a matrix, stored row after row in a flat array, as [panel][row][column] with a row for each lane."""
    panel = _series(_series(REAL, width, 8), MACHINE.lanes, 8 * width)
    return _series(panel, entries.length // (width * MACHINE.lanes), 8 * width * MACHINE.lanes)


@view
def panel_blocks(entries: Any, width: int) -> Any:
    """Like `panels`, as [panel][block][row][column]. A last block that is not whole runs on into the next row."""
    whole = panels(entries, width)
    block = _series(_series(REAL, MACHINE.lanes, 8), MACHINE.lanes, 8 * width)
    return _series(_series(block, -(-width // MACHINE.lanes), 8 * MACHINE.lanes), whole.length, whole.stride)


@view
def abreast(structs: Any) -> Any:
    """See an array of structs as groups with one struct in each lane, so that a formula does a group at once."""
    element = Lanes(structs.element, structs.stride)
    return _series(element, _pack_count(structs), structs.stride * MACHINE.lanes)


@view
def as_numbers(memory: Any, number: Number) -> Any:
    """See any memory as a flat array of one kind of number."""
    return _series(number, memory.dtype.itemsize // number.dtype.itemsize, number.dtype.itemsize)


@view
def part(whole: Any, layout: Any) -> Any:
    """See a struct as its base, or a union as one of its members."""
    members = [field.spec for field in whole.fields.values() if field.offset == 0]
    if not issubclass(whole, layout) and layout not in members:
        raise TypeError(f"{whole.__name__} does not begin with a {layout.__name__}")
    return layout


@view
def run_of(first: Any, length: int) -> Any:
    """See a struct as the first of several in an array. The caller checks that they exist."""
    return _series(first, length, first.dtype.itemsize)


def tile_width(tiles: Any) -> int:
    """Return how many numbers each tile of a `tiled` vector has."""
    return len(tiles[0]) * MACHINE.lanes


@kernel
def groups(count: int) -> int:
    """Return how many packs, or groups `abreast`, hold the first `count` elements."""
    return (count + MACHINE.lanes - 1) // MACHINE.lanes


@kernel
def copy(target: Any, source: Any) -> None:
    """Copy a whole struct."""
    run_of(target, 1)[0] = source


@kernel
def clear(memory: Any) -> None:
    words = as_numbers(memory, INT32)
    for k in range(len(words)):
        words[k] = 0
