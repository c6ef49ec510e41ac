"""From a measurement's moments over a rule's points to rows of partial derivatives with independent noise."""

from typing import Any

import numpy as np

from ..lang import Matrix, Real, Vector, kernel, real
from ..lang.structs import Field
from ..linalg.lanes import zeros_like
from ..linalg.symmetric import copy_matrix
from ..linalg.triangular import eliminate
from ..linalg.vectors import set_zero
from ..linalg.views import abreast, packed, tiled
from ..status import Status
from . import gate
from .interfaces import FilterState, Work


def regression_fields(outputs: int) -> dict[str, Field]:
    return {
        "innovations": real(shape=outputs),
        "explained": real("The variance that the slopes account for.", outputs, padded=True),
        "noise": real("Of one measurement, with what the regression leaves over.", (outputs, outputs), padded=True),
        "pivots": real("The variances of its independent parts.", outputs),
        "inverse_pivots": real(shape=outputs),
    }


@kernel
def regress(state: FilterState, rule: Any, first: int, count: int) -> int:
    """Fill the rows from `first` on, and their innovations, from `work.seen` and `work.innovations`."""
    work, seen, status = state.work, state.work.seen, Status.OK
    _sum_squares(work.explained, seen.slopes)
    rule.add_terms(seen.spread, seen, 1.0)
    for attempt in range(2):
        copy_matrix(work.noise, seen.spread)
        if attempt == 0:
            rule.add_terms(work.noise, seen, -1.0)
        if _factor_noise(work, first, count, state.config.gate_sigma):
            break
        status = Status.COVARIANCE_REPAIRED
    _solve_for_partials(state.matrix, seen.slopes)
    for k in range(count):
        _fill_row(work, first, k)
    return status


@kernel
def _sum_squares(result: Vector, matrix: Matrix) -> None:
    for t in range(len(tiled(result))):
        total = zeros_like(tiled(result)[t])
        for j in range(len(matrix)):
            total += tiled(matrix)[t, j] * tiled(matrix)[t, j]
        tiled(result)[t] = total


@kernel
def _factor_noise(work: Work, first: int, count: int, gate_sigma: Real) -> bool:
    """Add the measurement's own noise, and factor the sum into weighted rows in place. Says whether that can be.

    A number that is invalid, or an outlier, gets a row of zeros: it is not allowed to spread to the later ones.
    """
    noise, is_definite = work.noise, True
    for k in range(count):
        own, innovation = work.pending[first + k].noise, work.innovations[k]
        variance = work.explained[k] + noise[k, k] + own
        eliminate(noise[k], noise[k], k, noise, work.inverse_pivots, 0, k)
        pivot = work.pivots[k] = noise[k, k] + own
        is_definite &= not (pivot < 0.0 and own >= 0.0)
        if gate.is_fused(innovation, variance, own, gate_sigma) and pivot > 0.0:
            work.inverse_pivots[k] = 1.0 / pivot
        else:
            set_zero(noise[k])
    return is_definite


@kernel
def _solve_for_partials(root: Matrix, slopes: Matrix) -> None:
    """The slopes are root H'; replace them by H'. A direction without variance gets no partial derivative."""
    for t in range(len(tiled(slopes))):
        strip = tiled(slopes)[t]
        for k in range(len(root) - 1, -1, -1):
            rest = np.copy(strip[k])
            for j in range(len(root) - 1, k, -1):
                rest -= root[k, j] * strip[j]
            strip[k] = rest * (1.0 / root[k, k] if root[k, k] != 0.0 else 0.0)


@kernel
def _fill_row(work: Work, first: int, k: int) -> None:
    """Take from the row and its innovation what the earlier ones' noise explains."""
    entry, row, innovation = work.pending[first + k], work.dense_rows[first + k].partials, work.innovations[k]
    for g in range(len(packed(row))):
        packed(row)[g] = abreast(work.seen.slopes)[g][k]
    for t in range(len(tiled(row))):
        tile = np.copy(tiled(row)[t])
        for j in range(k):
            if work.noise[j, k] != 0.0:
                share = work.inverse_pivots[j] * work.noise[j, k]
                tile -= share * tiled(work.dense_rows[first + j].partials)[t]
                if t == 0:
                    innovation -= share * work.pending[first + j].innovation
        tiled(row)[t] = tile
    entry.innovation = innovation
    if entry.noise >= 0.0:
        entry.noise = max(work.pivots[k], 0.0)
