"""The forms for a few states, as formulas: at this size, loops and vectors cost more than they save."""

from typing import Any

import numpy as np

from ..dynamics.process import Process
from ..lang import Arguments, Matrix, Real, Struct, Vector, kernel, pick
from ..linalg.lanes import as_packs
from ..linalg.small import gram_schmidt, weighted_rows, weighted_sum
from ..linalg.sparse import Rows, SparseMatrix
from ..linalg.views import packed
from ..status import Status
from .covariance import Covariance
from .factored import UD, Factored, SquareRoot
from .interfaces import Work

MOST_STATES = 6


class FewFactors(Factored):
    def weights(self, matrix: Matrix) -> Vector:
        return np.array([self.rows.weight(entry) for entry in np.diagonal(matrix)])

    def store(self, matrix: Matrix, rows: Matrix) -> None:
        for k, row in enumerate(rows):
            matrix[k, k:] = row[k : len(matrix)]

    def expand(self, matrix: Matrix, first: int, result: Matrix, work: Work) -> None:
        rows, weights = np.triu(matrix), self.weights(matrix)
        lower = np.tril((rows.T * weights) @ rows)
        whole = lower + np.tril(lower, -1).T
        starts = range(len(matrix) - len(result) + 1)
        result[:] = pick(first, [whole[k : k + len(result), k : k + len(result)] for k in starts])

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
        is_noise = self._propagate(matrix, packed(matrix), transition, work, process, (x, dt_s, args))
        return Status.OK if is_noise else Status.NUMERICAL_FAILURE

    def _propagate(
        self, matrix: Matrix, packs: Matrix, transition: SparseMatrix, work: Work, process: Process, step: tuple
    ) -> Any:
        rows, weights = np.triu(matrix), self.weights(matrix)
        columns = np.array([as_packs(column) for column in transition.load(work.transition).T])
        return self.assemble(packs, rows @ columns, weights, process.noise(*step))[0]

    def assemble(self, packs: Matrix, rows: Matrix, weights: Vector, noise: Matrix) -> tuple[Any, Any]:
        """Make the `packed` matrix the sum of weighted rows of packs and the noise.

        Says whether the noise, and the sum, are positive semi-definite.
        """
        noise_rows, noise_weights, is_noise = weighted_rows(noise)
        packs.T[:], is_sum = gram_schmidt(rows, weights, noise_rows, noise_weights, self.rows.scale)
        return is_noise, is_sum

    def project(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Real:
        upper, weights = np.triu(matrix), self.weights(matrix)
        work.shares = shares = upper @ rows.spread(row, len(matrix))
        work.weighted_shares = weights * shares
        return weighted_sum(work.weighted_shares, shares)

    def absorb(
        self, matrix: Matrix, correction: Vector, innovation: Real, projected: Real, noise: Real, work: Work
    ) -> int:
        rows, cross, variance = self.rotated(np.triu(matrix), work.weighted_shares, work.shares, noise)
        self.store(matrix, rows)
        correction += cross * (innovation / variance)
        return Status.OK

    def rotated(self, rows: Matrix, weighted: Vector, shares: Vector, noise: Real) -> tuple[Matrix, Vector, Real]:
        """Return the rows after a measurement whose products with them are `shares`; P h'; and h P h' + noise."""
        rows, cross = rows.copy(), np.zeros(rows.shape[1])
        before, inverse_before = noise, self.inverse(noise)
        for k in reversed(range(len(rows))):
            after = before + weighted[k] * shares[k]
            inverse_after = self.inverse(after)
            own, gained = self.rotation(shares[k], before, after, inverse_before, inverse_after)
            rows[k], cross = rows[k] * own + cross * gained, cross + rows[k] * weighted[k]
            before, inverse_before = after, inverse_after
        return rows, cross, before


class FewCovariance(Covariance):
    """Only its update is written out, in `shortcuts`."""


class FewUD(FewFactors, UD):
    pass


class FewSquareRoot(FewFactors, SquareRoot):
    pass
