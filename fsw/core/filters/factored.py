"""The covariance held as a triangular factor, which cannot lose its definiteness. `Covariance` has the interface."""

from typing import Any

import numpy as np

from ..dynamics.process import Process
from ..lang import MACHINE, Arguments, Matrix, Real, Struct, Vector, kernel, real, view, where
from ..linalg.lanes import lane, shifted_down, sum_packs, sums_to_end, zeros_like
from ..linalg.sparse import Rows, SparseMatrix
from ..linalg.triangular import Factor, RootRows, UnitRows, push_factors, stack_field
from ..linalg.vectors import add_scaled, clear_matrix, set_scaled, set_zero
from ..linalg.views import blocked, chunks, diagonal_octets, groups, octets, packed, tile_squares, tiled_among
from ..status import Status
from .covariance import add_noise
from .interfaces import Work

_ROTATIONS = {
    "weighted_shares": "Each row's part in P h'.",
    "own": "What each new row takes of the old,",
    "gained": "and of P h' as far as the later rows make it.",
}


class Triangular:
    """What the forms share that keep a triangular matrix. They hold no update back."""

    most_held = 0

    def __init__(self, size: int, stack_rows: int) -> None:
        vectors = {name: real(shape=size, padded=True) for name in ("cross", "column", "shares")}
        self.work_fields = {"stack": stack_field(stack_rows, size), **vectors}

    def forget(self, work: Work) -> None:
        pass

    def settle(self, matrix: Matrix, work: Work) -> None:
        pass


class Factored(Triangular):
    rows: Factor

    def __init__(self, size: int, most_rows: int) -> None:
        super().__init__(size, 2 * size)
        self.work_fields |= {name: real(doc, size, padded=True) for name, doc in _ROTATIONS.items()}

    def inverse(self, variance: Real) -> Real:
        """Return what `divisor` needs of the innovation's variance, as it grows row by row."""
        raise NotImplementedError

    def divisor(self, inverse_before: Real, inverse_after: Real) -> Real:
        raise NotImplementedError

    @kernel
    def _set_alone(self, matrix: Matrix, index: int, variance: Real) -> None:
        set_zero(matrix[index])
        matrix[index, index] = variance * self.rows.scale(variance) if variance != 0.0 else 0.0

    @kernel
    def reset(self, matrix: Matrix, variances: Vector, work: Work) -> None:
        for i in range(len(matrix)):
            self._set_alone(matrix, i, variances[i])

    @kernel
    def assign(self, matrix: Matrix, covariance: Matrix, work: Work) -> bool:
        work.stack.count = 0
        is_valid = push_factors(work.stack, covariance)
        if is_valid:
            self.rows.triangularise(matrix, work.stack)
        return is_valid

    @kernel
    def restart(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        weight = self.rows.weight(matrix[index, index])
        for k in range(index + 1):
            matrix[k, index] = 0.0
        set_scaled(work.column, 1.0, matrix[index])  # what that row says of the later states must stay
        self._set_alone(matrix, index, variance)
        self.rows.add_row(matrix, weight, work.column)

    @kernel
    def widen(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        set_zero(work.column)
        work.column[index] = 1.0
        self.rows.add_row(matrix, variance, work.column)

    @kernel
    def element(self, matrix: Matrix, i: int, j: int, work: Work) -> Real:
        result = 0.0
        for k in range(min(i, j) + 1):
            result += self.rows.weight(matrix[k, k]) * matrix[k, i] * matrix[k, j]
        return result

    @kernel
    def expand(self, matrix: Matrix, first: int, result: Matrix, work: Work) -> None:
        strips, column, weighted = packed(matrix), work.column, work.weighted_shares
        for i in range(len(result)):
            for k in range(first + i + 1):
                weighted[k] = self.rows.weight(matrix[k, k]) * matrix[k, first + i]
            for p in range(first // MACHINE.lanes, groups(first + i + 1)):
                total = zeros_like(strips[p, 0])
                for k in range(min(first + i + 1, (p + 1) * MACHINE.lanes)):
                    total += weighted[k] * strips[p, k]
                packed(column)[p] = total
            for j in range(i + 1):
                result[i, j] = result[j, i] = column[first + j]

    @kernel
    def find_cross(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Vector:
        rows.dots(row, matrix, work.shares)
        set_zero(work.cross)
        for k in range(len(matrix)):
            add_scaled(work.cross, self.rows.weight(matrix[k, k]) * work.shares[k], matrix[k])
        return work.cross

    @kernel
    def propagate(
        self,
        matrix: Matrix,
        transition: SparseMatrix,
        process: Process,
        x: Vector,
        dt_s: Real,
        args: Arguments,
        work: Work,
    ) -> int:
        """Thornton's update."""
        stack, stack.count = work.stack, len(matrix)
        for k in range(len(matrix)):
            stack.weights[k], stack.starts[k] = self.rows.weight(matrix[k, k]), 0
        transition.transform_rows(stack.rows, matrix, work.transition)
        clear_matrix(work.prior)
        if not push_noise(work.prior, process, x, dt_s, args, work):
            return Status.NUMERICAL_FAILURE
        self.rows.triangularise(matrix, work.stack)
        return Status.OK

    @kernel
    def project(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Real:
        shares, weighted, terms = octets(work.shares), octets(work.weighted_shares), zeros_like(octets(work.shares)[0])
        for g in range(len(shares)):  # first, so that the divisions run beside the products
            weighted[g] = self._weights(diagonal_octets(matrix)[g])
        rows.dots(row, matrix, work.shares)
        for g in range(len(shares)):
            weighted[g] = weighted[g] * shares[g]
            terms += weighted[g] * shares[g]
        return sum_packs(terms)

    def _weights(self, diagonal: Vector) -> Vector:
        return np.array([self.rows.weight(entry) for entry in diagonal])

    @kernel
    def absorb(
        self, matrix: Matrix, correction: Vector, innovation: Real, projected: Real, noise: Real, work: Work
    ) -> int:
        variance, inverse = noise, self.inverse(noise)
        for g in range(len(octets(work.shares)) - 1, -1, -1):
            own, gained, variance, inverse = self._rotations(
                octets(work.shares)[g], octets(work.weighted_shares)[g], variance, inverse
            )
            octets(work.own)[g], octets(work.gained)[g] = own, gained
        blocks, cross = _squares(matrix), _square_strips(work.cross)
        set_zero(work.cross)
        for g in range(len(blocks) - 1, -1, -1):
            own, gained = _square_rows(work.own)[g], _square_rows(work.gained)[g]
            rotations = np.copy(own), np.copy(gained), np.copy(_square_rows(work.weighted_shares)[g])
            for p in range(g, len(blocks)):
                cross[p] = _rotate(blocks[g, p], cross[p], rotations)
        add_scaled(correction, innovation / (projected + noise), work.cross)
        return Status.OK

    def _rotations(self, shares: Vector, weighted: Vector, variance: Real, inverse: Real) -> tuple:
        """Return some rows' `rotation`, and carry the innovation's variance and its `inverse` through them."""
        after = variance + sums_to_end(weighted * shares)
        inverses = np.array([self.inverse(one) for one in after])
        before, inverses_before = shifted_down(after, 1, variance), shifted_down(inverses, 1, inverse)
        own, gained = np.array(list(map(self.rotation, shares, before, after, inverses_before, inverses))).T
        return own, gained, lane(after[0], 0), lane(inverses[0], 0)

    def rotation(
        self, share: Real, before: Real, after: Real, inverse_before: Real, inverse_after: Real
    ) -> tuple[Real, Real]:
        """Return `own` and `gained` for a row that takes the innovation's variance from `before` to `after`."""
        divisor = self.divisor(inverse_before, inverse_after)
        return where(after > 0.0, before * divisor, 1.0), -share * divisor


class UD(Factored):
    """With Bierman's update."""

    rows = UnitRows()

    def inverse(self, variance: Real) -> Real:
        return where(variance > 0.0, 1.0 / variance, 0.0)

    def divisor(self, inverse_before: Real, inverse_after: Real) -> Real:
        return inverse_after


class SquareRoot(Factored):
    """With Carlson's update. After a measurement without noise, one row is left zero."""

    rows = RootRows()

    def inverse(self, variance: Real) -> Real:
        return where(variance > 0.0, 1.0 / np.sqrt(variance), 0.0)

    def divisor(self, inverse_before: Real, inverse_after: Real) -> Real:
        return inverse_before * inverse_after


@view
def _squares(matrix: Any) -> Any:
    """Without vectors, squares of a few numbers spare most of the loop's own work."""
    return blocked(matrix) if MACHINE.lanes > 1 else tile_squares(matrix, 3)


@view
def _square_strips(vector: Any) -> Any:
    return packed(vector) if MACHINE.lanes > 1 else tiled_among(vector, 3)


@view
def _square_rows(vector: Any) -> Any:
    return chunks(vector, MACHINE.lanes) if MACHINE.lanes > 1 else tiled_among(vector, 3)


def _rotate(block: Vector, cross: Real, rotations: tuple[Vector, Vector, Vector]) -> Real:
    for k, (own, gained, weighted) in reversed(list(enumerate(zip(*rotations, strict=True)))):
        block[k], cross = own * block[k] + gained * cross, cross + weighted * block[k]
    return cross


@kernel
def push_noise(spread: Matrix, process: Process, x: Vector, dt_s: Real, args: Arguments, work: Work) -> bool:
    """Push the rows of `spread` plus the process noise. Says whether that sum is positive semi-definite."""
    add_noise(spread, process, x, dt_s, args)
    return push_factors(work.stack, spread)
