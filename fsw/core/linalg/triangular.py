"""Upper-triangular factors of a symmetric matrix, held as weighted rows: the matrix is sum(w row row')."""

from functools import cache
from typing import Any

import numpy as np

from ..lang import MACHINE, Matrix, Real, Switch, Vector, constant, integer, kernel, nested, real, struct, where
from .lanes import zeroed_before, zeros_like
from .small import TINY, is_negligible, is_pivot, is_semi_definite
from .vectors import clear_matrix, rotate, set_scaled, set_zero
from .views import from_column, tile_width, tiled

_MOST_BANDS = 5


def stack_field(rows: int, size: int) -> Any:
    """Declare room for weighted rows that are to be made triangular."""
    fields = {
        "rows": real(shape=(rows, size), padded=True),
        "unit": real("The last pivot's row, scaled to 1 on the diagonal.", size, padded=True),
        "weights": real(shape=rows),
        "starts": integer("How many zeros each row, and each after it, begins with.", rows),
        "count": integer(),
    }
    return nested(struct("Stack", fields))


@kernel
def push(stack: Any, weight: Real, row: Vector, start: int) -> None:
    count = stack.count
    set_scaled(stack.rows[count], 1.0, row)
    stack.weights[count], stack.starts[count], stack.count = weight, start, count + 1


@kernel
def push_factors(stack: Any, matrix: Matrix) -> bool:
    """Push rows that sum to a symmetric matrix. Says whether it was positive semi-definite."""
    first = stack.count
    for k in range(len(matrix)):
        count, row = stack.count, stack.rows[stack.count]
        eliminate(row, matrix[k], k, stack.rows, stack.weights, first, count)
        if is_pivot(row[k], matrix[k, k]):
            stack.weights[count], stack.starts[count], stack.count = 1.0 / row[k], k, count + 1
        elif not (is_semi_definite(row[k], matrix[k, k]) and _is_empty(matrix, row, k)):
            return False
    return True


@kernel
def eliminate(result: Vector, row: Vector, k: int, rows: Matrix, weights: Vector, first: int, end: int) -> None:
    """Give what is left of row k of a symmetric matrix, from its diagonal on, without some weighted rows' squares."""
    tiles = tiled(result)
    for t in range(len(tiles)):
        tile, start = np.copy(tiled(row)[t]), k - t * tile_width(tiles)
        for i in range(first, end if start < tile_width(tiles) else first):
            if rows[i, k] != 0.0:
                tile -= (weights[i] * rows[i, k]) * tiled(rows)[t, i]
        tiles[t] = zeroed_before(tile, start)


@kernel
def _is_empty(matrix: Matrix, row: Vector, k: int) -> bool:
    """Say whether what is left of row k may follow a pivot of zero."""
    is_empty = True
    for j in range(k + 1, len(matrix)):
        is_empty &= row[j] == 0.0 or is_negligible(row[j], matrix[k, k], matrix[j, j])
    return is_empty


class Factor:
    """How a row is scaled. Given the pivot d and the row u that is 1 on the diagonal, it is `scale(d) d u`."""

    def scale(self, pivot: Real) -> Real:
        raise NotImplementedError

    def weight(self, diagonal: Real) -> Real:
        """Return the weight of the row that has that diagonal element. If that is zero, so is the row."""
        raise NotImplementedError

    @kernel
    def triangularise(self, matrix: Matrix, stack: Any) -> bool:
        """Reduce a stack, which is used up, by weighted modified Gram-Schmidt.

        Says whether its sum was positive semi-definite, as it is unless some weights are negative.
        """
        used = 0
        clear_matrix(matrix)
        set_zero(stack.unit)
        for k in range(len(matrix)):
            while used < stack.count and stack.starts[used] <= k:
                used += 1
            row = matrix[k]
            _bands(row).reduce(k // MACHINE.lanes, stack, row, k, used)
            pivot = row[k]
            if pivot < 0.0:
                return False
            if pivot <= TINY:
                set_zero(row)
                set_zero(stack.unit)
            else:
                set_scaled(stack.unit, 1.0 / pivot, row)
                set_scaled(row, self.scale(pivot), row)
        stack.count = 0
        return True

    @kernel
    def add_row(self, matrix: Matrix, weight: Real, extra: Vector) -> None:
        """Add weight extra extra', using `extra` up. The weight is not negative."""
        for k in range(len(matrix)):
            entry, diagonal = extra[k], matrix[k, k]
            if entry == 0.0 or weight == 0.0:
                continue
            own = self.weight(diagonal) * diagonal
            pivot = own * diagonal + weight * entry * entry
            if not pivot <= TINY:
                scale, share = self.scale(pivot), entry / diagonal if diagonal != 0.0 else 0.0
                rotate(matrix[k], extra, scale * own, scale * weight * entry, -share)
                weight *= own * diagonal / pivot
            extra[k] = 0.0


class UnitRows(Factor):
    """U' D U with U unit upper-triangular, held as D U: the diagonal is D, and there is no square root."""

    def scale(self, pivot: Real) -> Real:
        return 1.0

    def weight(self, diagonal: Real) -> Real:
        return where(diagonal != 0.0, 1.0 / diagonal, 0.0)


class RootRows(Factor):
    """R' R: the rows of R are the columns of the lower Cholesky factor."""

    def scale(self, pivot: Real) -> Real:
        return 1.0 / np.sqrt(pivot)

    def weight(self, diagonal: Real) -> Real:
        return 1.0


class _Band:
    """The columns from `first` on. Each band is code of its own, whose tiles leave out the columns that are done."""

    def __init__(self, first: int) -> None:
        self.first = first

    @kernel
    def reduce(self, stack: Any, row: Vector, k: int, count: int) -> None:
        """Take column k - 1 out of the first rows, and sum them into `row` by what they then have in column k."""
        strips, units = tiled(from_column(stack.rows, self.first)), tiled(from_column(stack.unit, self.first))
        tiles, width, last = tiled(from_column(row, self.first)), tile_width(units), max(k - 1, 0)
        for t in range((k - self.first) // width, len(tiles)):
            start = k - self.first - t * width
            unit, total = zeroed_before(units[t], start), zeros_like(units[t])  # column k - 1 is needed to the last
            lead = stack.unit[k] if start >= 0 else 0.0  # the first tile brings column k up to date
            for i in range(count):
                share = stack.rows[i, last]
                weight, tile = stack.weights[i] * (stack.rows[i, k] - share * lead), strips[t, i] - share * unit
                strips[t, i] = tile
                total += weight * tile
            tiles[t] = zeroed_before(total, start)


@constant
def _bands(row: Any) -> Switch:
    return _bands_by_pack(-(-row.length // MACHINE.lanes), MACHINE.lanes)


@cache
def _bands_by_pack(packs: int, lanes: int) -> Switch:
    step = packs if lanes == 1 else -(-packs // _MOST_BANDS)
    bands = [_Band(first * lanes) for first in range(0, packs, step)]
    return Switch({pack: bands[pack // step] for pack in range(packs)})


@kernel
def solve_transposed(matrix: Matrix, vector: Vector) -> None:
    """vector = inverse(matrix') vector"""
    for k in range(len(matrix)):
        solved = vector[k] / matrix[k, k]
        for j in range(k + 1, len(matrix)):
            vector[j] -= solved * matrix[k, j]
        vector[k] = solved


@kernel
def solve(matrix: Matrix, vector: Vector) -> None:
    """vector = inverse(matrix) vector"""
    for k in range(len(matrix) - 1, -1, -1):
        rest = vector[k]
        for j in range(k + 1, len(matrix)):
            rest -= matrix[k, j] * vector[j]
        vector[k] = rest / matrix[k, k]
