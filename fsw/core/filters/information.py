"""The square root R of the information, R' R = inverse(P), beside the state itself. `Covariance` has the interface.

Infinite information cannot be held: a variance of zero is taken as a very small one, and the transition matrix must
be invertible.
"""

import math

import numpy as np

from ..dynamics.process import Process
from ..lang import Arguments, Matrix, Real, Struct, Vector, kernel
from ..linalg.sparse import Rows, SparseMatrix
from ..linalg.triangular import RootRows, push, push_factors, solve, solve_transposed
from ..linalg.vectors import add_scaled, clear_matrix, set_zero
from ..status import Status
from .factored import Triangular, push_noise
from .interfaces import Work

_LEAST_VARIANCE = 1e-200
_LEAST_NOISE_SHARE = 1e-24


class Information(Triangular):
    rows = RootRows()

    def __init__(self, size: int, most_rows: int) -> None:
        super().__init__(size, size)

    @kernel
    def reset(self, matrix: Matrix, variances: Vector, work: Work) -> None:
        clear_matrix(matrix)
        for i in range(len(matrix)):
            matrix[i, i] = _root_information(variances[i])

    @kernel
    def assign(self, matrix: Matrix, covariance: Matrix, work: Work) -> bool:
        work.stack.count = 0
        if not push_factors(work.stack, covariance) or work.stack.count < len(matrix):
            return False
        self.rows.triangularise(covariance, work.stack)
        for k in range(len(matrix)):
            _unit_vector(work.column, k)
            solve(covariance, work.column)
            push(work.stack, 1.0, work.column, 0)
        self.rows.triangularise(matrix, work.stack)
        return True

    @kernel
    def restart(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        _unit_vector(work.shares, index)
        _blur(matrix, work.shares, math.inf, work)
        for k in range(len(matrix)):
            matrix[k, index] = 0.0
        self._triangularise(matrix, work)
        _unit_vector(work.column, index)
        self.rows.add_row(matrix, 1.0 / max(variance, _LEAST_VARIANCE), work.column)

    @kernel
    def widen(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        if variance > 0.0:
            _unit_vector(work.shares, index)
            _blur(matrix, work.shares, variance, work)
            self._triangularise(matrix, work)

    @kernel
    def _triangularise(self, matrix: Matrix, work: Work) -> None:
        work.stack.count = 0
        for k in range(len(matrix)):
            push(work.stack, 1.0, matrix[k], 0)
        self.rows.triangularise(matrix, work.stack)

    @kernel
    def element(self, matrix: Matrix, i: int, j: int, work: Work) -> Real:
        _covariance_column(matrix, j, work.column)
        return work.column[i]

    @kernel
    def expand(self, matrix: Matrix, first: int, result: Matrix, work: Work) -> None:
        for j in range(len(result)):
            _covariance_column(matrix, first + j, work.column)
            for i in range(j, len(result)):
                result[i, j] = result[j, i] = work.column[first + i]

    @kernel
    def find_cross(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Vector:
        self.project(matrix, rows, row, work)
        solve(matrix, work.cross)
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
        """R = R inverse(F), then one independent noise input at a time."""
        work.prior = transition.load(work.transition)
        _divide(matrix, work.prior)
        clear_matrix(work.prior)
        work.stack.count = 0
        if not push_noise(work.prior, process, x, dt_s, args, work):
            return Status.NUMERICAL_FAILURE
        for k in range(work.stack.count):
            _blur(matrix, work.stack.rows[k], work.stack.weights[k], work)
        self._triangularise(matrix, work)
        return Status.OK

    @kernel
    def project(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Real:
        for k in range(len(matrix)):
            _unit_vector(work.column, k)
            work.shares[k] = work.cross[k] = rows.dot(row, work.column)
        solve_transposed(matrix, work.cross)
        return _squared_length(work.cross)

    @kernel
    def absorb(
        self, matrix: Matrix, correction: Vector, innovation: Real, projected: Real, noise: Real, work: Work
    ) -> int:
        solve(matrix, work.cross)
        add_scaled(correction, innovation / (projected + noise), work.cross)
        self.rows.add_row(matrix, 1.0 / max(noise, max(_LEAST_NOISE_SHARE * projected, _LEAST_VARIANCE)), work.shares)
        return Status.OK


@kernel
def _root_information(variance: Real) -> Real:
    return 1.0 / np.sqrt(_LEAST_VARIANCE if 0.0 <= variance < _LEAST_VARIANCE else variance)


@kernel
def _unit_vector(vector: Vector, index: int) -> None:
    set_zero(vector)
    vector[index] = 1.0


@kernel
def _squared_length(vector: Vector) -> Real:
    result = 0.0
    for k in range(len(vector)):
        result += vector[k] * vector[k]
    return result


@kernel
def _covariance_column(matrix: Matrix, index: int, column: Vector) -> None:
    _unit_vector(column, index)
    solve_transposed(matrix, column)
    solve(matrix, column)


@kernel
def _blur(matrix: Matrix, direction: Vector, variance: Real, work: Work) -> None:
    """Add noise along one direction to a factor that need not be triangular, in Potter's manner."""
    seen, pulled = work.column, work.cross
    set_zero(pulled)
    for i in range(len(matrix)):
        seen[i] = 0.0
        for j in range(len(matrix)):
            seen[i] += matrix[i, j] * direction[j]
        add_scaled(pulled, seen[i], matrix[i])
    inverse = 1.0 / (_squared_length(seen) + 1.0 / variance)
    gain = inverse / (1.0 + np.sqrt(inverse / variance))
    for i in range(len(matrix)):
        add_scaled(matrix[i], -gain * seen[i], pulled)


@kernel
def _divide(matrix: Matrix, divisor: Matrix) -> None:
    """matrix = matrix inverse(divisor): the column operations that turn the divisor into the identity."""
    size = len(matrix)
    for k in range(size):
        best = k
        for j in range(k + 1, size):
            if abs(divisor[k, j]) > abs(divisor[k, best]):
                best = j
        for side in range(2):
            both = matrix if side == 0 else divisor
            pivot = divisor[k, best]
            for i in range(size):
                moved = both[i, best] / pivot
                both[i, best] = both[i, k]
                both[i, k] = moved
        for j in range(size):
            factor = divisor[k, j]
            if j != k and factor != 0.0:
                for i in range(size):
                    matrix[i, j] -= factor * matrix[i, k]
                    divisor[i, j] -= factor * divisor[i, k]
