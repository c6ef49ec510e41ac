"""Operations on a padded symmetric matrix."""

from typing import Any

import numpy as np

from ..lang import MACHINE, Matrix, Real, Vector, kernel
from ..lang.expr import lift
from ..lang.structs import MOST_LANES
from .lanes import as_packs, gathered, mirrored_block, transposed_block, zeros_like
from .views import (
    blocked,
    by_lanes,
    chunks,
    columns_of,
    groups,
    packed,
    panel_blocks,
    panels,
    tile_squares,
    tiled,
    tiled_among,
)

_MOST_GATHERED = 24  # numbers in a block; for more, transposing its mirror image takes fewer shuffles


@kernel
def add_outer(matrix: Matrix, weight: Real, row: Vector) -> None:
    """matrix += weight row' row, symmetric but for rounding."""
    for t in range(len(tiled(row))):
        tile, strip = weight * tiled(row)[t], tiled(matrix)[t]
        for i in range(len(row)):
            strip[i] += row[i] * tile


@kernel
def subtract_squares(matrix: Matrix, rows: Matrix, factor: Real | None) -> None:
    """matrix -= factor rows' rows, exactly symmetric, in one pass. A factor of None saves its multiplications."""
    by_lanes(_subtract_squares_mirrored, _subtract_squares_whole)(matrix, rows, factor)


@kernel
def _subtract_squares_whole(matrix: Matrix, rows: Matrix, factor: Real | None) -> None:
    tiles = tiled_among(rows, len(rows))
    for t in range(len(tiles)):
        tile, strip = np.copy(tiles[t]), tiled_among(matrix, len(rows))[t]
        for i in range(len(matrix)):
            strip[i] = _less_products(strip[i], columns_of(rows)[i], tile, factor)


@kernel
def _subtract_squares_mirrored(matrix: Matrix, rows: Matrix, factor: Real | None) -> None:
    """Without vectors, it is cheaper to store an element twice than to work it out twice."""
    squares, tiles = tile_squares(matrix, len(rows)), tiled_among(rows, len(rows))
    for j in range(len(tiles)):
        tile = np.copy(tiles[j])
        _subtract_on_diagonal(squares[j, j], tile, factor)
        for i in range(j + 1, len(tiles)):
            _subtract_off_diagonal(squares[i, j], squares[j, i], tiles[i], tile, factor)


def _less_products(value: Any, lefts: Vector, rights: Any, factor: Real | None) -> Any:
    for left, right in zip(lefts, rights, strict=True):
        value = value - (left * right if factor is None else (left * right) * factor)
    return value


def _subtract_on_diagonal(square: Matrix, tile: Matrix, factor: Real | None) -> None:
    for i, j in zip(*np.tril_indices(len(square)), strict=True):
        square[i, j] = square[j, i] = _less_products(square[i, j], tile[:, i], tile[:, j], factor)


def _subtract_off_diagonal(lower: Matrix, upper: Matrix, left: Matrix, right: Matrix, factor: Real | None) -> None:
    for i, j in np.ndindex(lower.shape):
        lower[i, j] = upper[j, i] = _less_products(lower[i, j], left[:, i], right[:, j], factor)


@kernel
def add_squares(matrix: Matrix, rows: Matrix, weight: Real) -> None:
    """matrix += weight rows' rows, for a padded matrix of rows."""
    for g in range(len(chunks(rows, MOST_LANES))):
        add_squares_below(matrix, chunks(rows, MOST_LANES)[g], weight)
    mirror(matrix)


@kernel
def add_squares_below(matrix: Matrix, rows: Matrix, weight: Real) -> None:
    """matrix += weight rows' rows, for a few rows. What lies above the diagonal awaits `mirror`."""
    for p in range(len(packed(rows))):
        tile, strip = np.copy(packed(rows)[p]), chunks(packed(matrix)[p], 2)
        for i in range(p * MACHINE.lanes // 2, len(strip)):
            strip[i] += weight * _panel_product(chunks(columns_of(rows), 2)[i], tile)


@kernel
def mirror(matrix: Matrix) -> None:
    """Copy the lower triangle to the upper."""
    blocks = blocked(matrix)
    for j in range(len(blocks)):
        blocks[j, j] = mirrored_block(blocks[j, j])
        for i in range(j + 1, len(blocks)):
            blocks[j, i] = transposed_block(blocks[i, j])


@kernel
def copy_matrix(target: Matrix, source: Matrix) -> None:
    for t in range(len(tiled(source))):
        for i in range(len(source)):
            tiled(target)[t, i] = tiled(source)[t, i]


@kernel
def clear_row_and_column(matrix: Matrix, index: int) -> None:
    for k in range(len(matrix)):
        matrix[index, k] = 0.0
        matrix[k, index] = 0.0


@kernel
def transform(matrix: Matrix, factor: Any, entries: Vector) -> None:
    """matrix = F matrix F' for the `SparseMatrix` F with those entries, symmetric to the last bit.

    Past `factor.active` the rows of F are the identity's, and the work there is skipped.
    """
    columns, blocks, active = packed(matrix), blocked(matrix), groups(factor.active)
    for j in range(len(columns)):
        factor.multiply(entries, columns[j])
    for j in range(active):
        blocks[j, j] = transposed_block(blocks[j, j])
        for i in range(j + 1, len(blocks)):
            upper = np.copy(blocks[j, i])
            if i < active:
                blocks[j, i] = transposed_block(blocks[i, j])
            blocks[i, j] = transposed_block(upper)
    for j in range(active):
        factor.multiply(entries, columns[j])
        blocks[j, j] = mirrored_block(blocks[j, j])
    for j in range(active):
        for i in range(j + 1, active):
            blocks[j, i] = transposed_block(blocks[i, j])


@kernel
def transform_small(matrix: Matrix, factor: Any, entries: Vector) -> None:
    """Like `transform`, for at most `MOST_LANES` states: F' is gathered into packs, which saves a transposition."""
    _store_mirrored(blocked(matrix), _small_congruence(matrix, factor, entries))


def _small_congruence(matrix: Matrix, factor: Any, entries: Vector) -> Matrix:
    """Return F (matrix F') as [row][pack], with rows of zeros to fill the last block."""
    lanes, transition = MACHINE.lanes, factor.load(entries)
    packs = np.array([as_packs(column) for column in transition.T])
    padding = np.zeros((-factor.size % lanes, packs.shape[1]))
    return np.concatenate([_panel_product(transition, _panel_product(matrix, packs)), padding])


def _store_mirrored(blocks: Any, rows: Matrix) -> None:
    """There is one block, or each is one number."""
    for i, j in zip(*np.tril_indices(len(blocks)), strict=True):
        blocks[i, j] = blocks[j, i] = mirrored_block(rows[i * MACHINE.lanes : (i + 1) * MACHINE.lanes, j])


@kernel
def transform_dense(matrix: Matrix, factor: Any, entries: Vector, scratch: Matrix) -> None:
    """Like `transform`, for an F that stores every element: in loops, and only one triangle of the result."""
    rows, blocks = panels(entries, factor.size), blocked(matrix)
    for j in range(len(blocks)):
        for i in range(len(blocks)):
            blocked(scratch)[j, i] = transposed_block(_panel_product(rows[i], packed(matrix)[j]))
    for j in range(len(blocks)):
        for i in range(j, len(blocks)):
            block = _panel_product(rows[i], packed(scratch)[j])
            if i == j:
                blocks[j, j] = mirrored_block(block)
            else:
                blocks[i, j] = block
                blocks[j, i] = transposed_block(block)


@kernel
def transform_rows_dense(result: Matrix, upper: Matrix, factor: Any, entries: Vector) -> None:
    """result = upper F', for an F as `transform_dense` takes. The upper-triangular matrix is used up."""
    rows, blocks = panel_blocks(entries, factor.size), blocked(upper)
    for j in range(len(blocks)):
        for k in range(j, len(blocks)):
            blocks[j, k] = transposed_block(blocks[j, k])
        for i in range(len(blocks)):
            total = zeros_like(blocks[j, j])
            for k in range(j, len(blocks)):
                total = _plus_panel_product(total, rows[i, k], blocks[j, k])
            blocked(result)[j, i] = transposed_block(total)


def _plus_panel_product(total: Any, rows: Matrix, columns: Any) -> Any:
    for k in range(len(columns)):
        total = total + np.array([weight * columns[k] for weight in rows[:, k]])
    return total


def _panel_product(rows: Matrix, columns: Any) -> Any:
    """Multiply with all the sums advancing side by side."""
    return _plus_panel_product(0.0, rows, columns)


def add_symmetric(columns: Matrix, lower: Matrix) -> None:
    """Add to a `packed` matrix the symmetric one with that lower triangle.

    Whole packs are stored, because a pack cannot be loaded until narrower stores into it have reached the cache.
    """
    lanes, size = MACHINE.lanes, len(lower)
    whole = np.pad(np.tril(lower) + np.tril(lower, -1).T, (0, -size % lanes))
    for i, j in np.ndindex(len(columns), len(columns)):
        rows, places = np.s_[i * lanes : (i + 1) * lanes], np.s_[j * lanes : (j + 1) * lanes]
        if j >= i and sum(not lift(x).equals(0) for x in whole[rows, places].flat) > _MOST_GATHERED:
            below = np.array([gathered(row) for row in np.pad(lower, (0, -size % lanes))[places, rows]])
            block = mirrored_block(below) if i == j else transposed_block(below)
        else:
            block = np.array([gathered(row) for row in whole[rows, places]])
        columns[j, rows] += block[: size - i * lanes]
