"""Outlier screening for a batch of measurements: a collective Mahalanobis test, then individual ones.

A gate that takes measurements in turn cannot catch an outlier that comes first, while the estimate is still
loose, and then rejects the good ones after it. Here each measurement is tested against all the others.
"""

import math
from typing import Any

import numpy as np

from ..lang import Matrix, Real, kernel, real
from ..lang.structs import Field
from ..linalg.symmetric import clear_row_and_column, copy_matrix, subtract_squares
from ..linalg.vectors import add_scaled, clear_matrix, set_scaled, set_zero
from ..linalg.views import as_rows
from ..status import Status, Verdict
from . import gate
from .interfaces import FilterState, Log, Work

SIGNIFICANCE = 0.05
_NO_GATE = 1e150
_GROSS_SIGMA = 1e6  # subtracting a larger outlier's share would leave its rounding error in the others


def chi_square_limit(degrees: int, significance: float = SIGNIFICANCE) -> float:
    """Return the value that a chi-square variable exceeds with that probability, by bisection."""

    def tail(x: float) -> float:
        orders = np.arange(degrees / 2 - 1, -0.5, -1.0)
        terms = sum(math.exp(a * math.log(x / 2) - x / 2 - math.lgamma(a + 1)) for a in orders)
        return terms + (math.erfc(math.sqrt(x / 2)) if degrees % 2 else 0.0)

    low, high = 0.0, 10.0 * degrees + 100.0
    while high - low > 1e-6:
        middle = (low + high) / 2
        low, high = (middle, high) if tail(middle) > significance else (low, middle)
    return high


def weights_field(most_rows: int) -> Any:
    return real("The inverse of the innovations' covariance.", (most_rows, most_rows), padded=True)


def screening_fields(most_rows: int) -> dict[str, Field]:
    return {
        "pivot_row": real(shape=most_rows, padded=True),
        "weighted": real("The weights times the innovations.", most_rows, padded=True),
    }


class Screening:
    def __init__(self, sequential: Any, most_rows: int) -> None:
        self.sequential, self.form, self.products = sequential, sequential.form, sequential.products
        self.rows = sequential.linearisation.rows
        self.limits = np.array([0.0] + [chi_square_limit(k) for k in range(1, most_rows + 1)])

    @kernel
    def fuse(self, state: FilterState, log: Log) -> int:
        """Fuse all in the hope that all are good. If together they are not, go back and leave out the bad."""
        work = state.work
        if log.record_count + work.pending_count > len(log.records):
            return Status.BAD_INPUT
        copy_matrix(work.prior, state.matrix)
        status = self.sequential.sweep(state, _NO_GATE, log)
        if status >= 0 and not self._agree(work, log):
            self.form.forget(work)
            copy_matrix(state.matrix, work.prior)
            self._invert_innovation_covariance(state.matrix, work, log)
            _reject_outliers(work, state.config.gate_sigma, log)
            status = self.sequential.sweep(state, _NO_GATE, log)
        self.sequential.commit(state, log)
        return status

    @kernel
    def _agree(self, work: Work, log: Log) -> bool:
        """The sequential innovations are independent, so their squares add up to the collective distance."""
        distance, degrees = 0.0, 0
        for k in range(work.pending_count):
            record = log.records[log.record_count + k]
            if record.verdict == Verdict.FUSED:
                distance += record.innovation * record.innovation / record.variance
                degrees += 1
        return distance <= self.limits[degrees]

    @kernel
    def _invert_innovation_covariance(self, matrix: Matrix, work: Work, log: Log) -> None:
        """Fill `work.weights`, which takes the place of `work.prior`."""
        rows, weights = self.rows(work), work.weights
        clear_matrix(weights)
        for i in range(work.pending_count):
            work.pending[i].excluded = log.records[log.record_count + i].verdict
            if not work.pending[i].excluded:
                cross = self.form.find_cross(matrix, self.products, rows[i], work)
                for j in range(i + 1):
                    if not work.pending[j].excluded:
                        weights[i, j] = weights[j, i] = -self.products.dot(rows[j], cross)
                weights[i, i] -= work.pending[i].noise
        for k in range(work.pending_count):  # sweeping every pivot of -S gives its inverse, +1/S
            if not work.pending[k].excluded:
                inverse = _eliminate(weights, k, work)
                for j in range(work.pending_count):
                    weights[k, j] = weights[j, k] = work.pivot_row[j] * inverse
                weights[k, k] = -inverse


@kernel
def _eliminate(matrix: Matrix, k: int, work: Work) -> Real:
    """Take the Schur complement of element k, and return that element's inverse. Its row stays in `pivot_row`."""
    inverse = 1.0 / matrix[k, k]
    set_scaled(work.pivot_row, 1.0, matrix[k])
    subtract_squares(matrix, as_rows(work.pivot_row), inverse)
    return inverse


@kernel
def _reject_outliers(work: Work, gate_sigma: Real, log: Log) -> None:
    """Leave out the measurement that differs most from what the others predict, until none fails the gate."""
    weights, weighted, count, most = work.weights, work.weighted, work.pending_count, math.inf
    for _ in range(count):
        if most > _GROSS_SIGMA * _GROSS_SIGMA:
            _weigh_innovations(work)
        worst, most = -1, gate.limit(1.0, gate_sigma)
        for i in range(count):
            if not work.pending[i].excluded and weighted[i] * weighted[i] > most * weights[i, i] > 0.0:
                worst, most = i, weighted[i] * weighted[i] / weights[i, i]
        if worst < 0:
            return
        record = log.records[log.record_count + worst]
        record.verdict = work.pending[worst].excluded = Verdict.REJECTED
        record.variance = _eliminate(weights, worst, work)
        record.innovation = weighted[worst] * record.variance
        add_scaled(weighted, -record.innovation, work.pivot_row)
        clear_row_and_column(weights, worst)


@kernel
def _weigh_innovations(work: Work) -> None:
    set_zero(work.weighted)
    for j in range(work.pending_count):
        if not work.pending[j].excluded:
            add_scaled(work.weighted, work.pending[j].innovation, work.weights[j])
