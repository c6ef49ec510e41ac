"""The covariance held as itself: the fastest form, and the first to lose precision."""

import numpy as np

from ..dynamics.process import Process
from ..lang import Arguments, Matrix, Real, Struct, Vector, integer, kernel, nested, real, struct
from ..lang.structs import Field
from ..linalg.sparse import Rows, SparseMatrix
from ..linalg.symmetric import add_symmetric, clear_row_and_column, copy_matrix, subtract_squares
from ..linalg.vectors import add_scaled, set_scaled
from ..linalg.views import as_rows, packed
from ..status import Status
from .interfaces import Work

LEAST_NOISE_SHARE = 1e-14  # below this share of the prior variance, the posterior is mostly rounding error
_MOST_HELD = 4


class Covariance:
    """Holds back the updates for a few rows, and then makes them in one pass over the matrix."""

    def __init__(self, size: int, most_rows: int) -> None:
        self.most_held = min(most_rows, _MOST_HELD)
        self.work_fields: dict[str, Field] = {
            "held": nested(struct("Held", {"cross": real("P h'.", size, padded=True)}), shape=self.most_held),
            "held_weights": real("The inverses of their innovations' variances.", self.most_held),
            "held_count": integer(),
        }

    @kernel
    def reset(self, matrix: Matrix, variances: Vector, work: Work) -> None:
        for i in range(len(matrix)):
            matrix[i] = 0.0
            matrix[i, i] = variances[i]

    @kernel
    def assign(self, matrix: Matrix, covariance: Matrix, work: Work) -> bool:
        copy_matrix(matrix, covariance)
        return True

    @kernel
    def restart(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        clear_row_and_column(matrix, index)
        matrix[index, index] = variance

    @kernel
    def widen(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        matrix[index, index] += variance

    @kernel
    def element(self, matrix: Matrix, i: int, j: int, work: Work) -> Real:
        return matrix[i, j]

    @kernel
    def expand(self, matrix: Matrix, first: int, result: Matrix, work: Work) -> None:
        for i in range(len(result)):
            for j in range(len(result)):
                result[i, j] = matrix[first + i, first + j]

    @kernel
    def find_cross(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Vector:
        cross = work.held[work.held_count].cross
        rows.times(row, matrix, cross)
        return cross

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
        transition.transform(matrix, work.transition, work.prior)
        add_noise(matrix, process, x, dt_s, args)
        return Status.OK

    @kernel
    def project(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Real:
        if work.held_count == self.most_held:
            self.settle(matrix, work)
        cross = self.find_cross(matrix, rows, row, work)
        projected = rows.dot(row, cross)
        for j in range(min(work.held_count, self.most_held - 1)):
            shared = rows.dot(row, work.held[j].cross)
            gain = shared * work.held_weights[j]
            projected -= gain * shared
            add_scaled(cross, -gain, work.held[j].cross)
        return projected

    @kernel
    def absorb(
        self, matrix: Matrix, correction: Vector, innovation: Real, projected: Real, noise: Real, work: Work
    ) -> int:
        count, weight = work.held_count, 1.0 / (projected + noise)
        add_scaled(correction, innovation * weight, work.held[count].cross)
        work.held_weights[count], work.held_count = weight, count + 1
        return Status.PRECISION_LOST if noise < LEAST_NOISE_SHARE * projected else Status.OK

    @kernel
    def forget(self, work: Work) -> None:
        work.held_count = 0

    @kernel
    def settle(self, matrix: Matrix, work: Work) -> None:
        count, work.held_count = work.held_count, 0
        for j in range(min(count, self.most_held)):
            set_scaled(work.held[j].cross, np.sqrt(work.held_weights[j]), work.held[j].cross)
        if count == self.most_held:
            subtract_squares(matrix, as_rows(work.held), None)
        else:
            for j in range(min(count, self.most_held - 1)):
                subtract_squares(matrix, as_rows(work.held[j].cross), None)


@kernel
def add_noise(matrix: Matrix, process: Process, x: Vector, dt_s: Real, args: Arguments) -> None:
    _add_noise(packed(matrix), process, x, dt_s, args)


def _add_noise(columns: Matrix, process: Process, x: Vector, dt_s: Real, args: Arguments) -> None:
    add_symmetric(columns, process.noise(x, dt_s, args))
