"""Linearisation by regression over a rule's points, for the square-root form. `Jacobians` has the interface.

Where negative weights would make a covariance indefinite, all terms of negative weight are left out. That can only
widen the covariance, and the step says COVARIANCE_REPAIRED.
"""

import math
from typing import Any

import numpy as np

from ..lang import Matrix, Real, Vector, kernel, nested, real, real_lanes, struct
from ..linalg.sparse import DenseRows
from ..linalg.symmetric import add_outer, copy_matrix
from ..linalg.triangular import push, stack_field
from ..linalg.vectors import add_scaled, clear_before, set_scaled, set_zero
from ..linalg.views import abreast, packed, tiled
from ..status import Status
from .factored import push_noise
from .functions import motion_of, points_field, reading_of
from .quadrature import Cubature, Unscented


class UnscentedPoints:
    products = DenseRows()
    Rule: type[Unscented] = Unscented

    def __init__(self, process: Any, sensors: list[Any], most_rows: int) -> None:
        size, stored = process.layout.size, process.layout.stored
        outputs = max(sensor.size for sensor in sensors)
        self.process, self.rule, self.motion = process, self.Rule(size), motion_of(process)
        self.accepts = self.rule.accepts
        self.work_fields = {
            "origin": real(shape=stored),
            "direction": real_lanes(shape=size),
            "points": points_field(process.layout, outputs),
            "centre": real(shape=max(stored, outputs)),
            "moved": nested(struct("Moments", self.rule.moment_fields(size))),
            "seen": nested(struct("Moments", self.rule.moment_fields(outputs))),
            "innovations": real(shape=outputs, padded=True),
            "pivots": real(shape=outputs),
            "noise": real("Of one measurement, with what the regression leaves over.", (outputs, outputs), padded=True),
            "stack": stack_field(3 * size + 1, size),
            "dense_rows": nested(struct("Row", self.products.fields(size)), shape=most_rows),
            **self.rule.work_fields(),
        }

    @kernel
    def rows(self, work: Any) -> Any:
        return work.dense_rows

    @kernel
    def predict(self, state: Any, form: Any, dt_s: Real, args: Any) -> int:
        work, root, moved = state.work, state.matrix, state.work.moved
        work.origin = state.x
        self.rule.integrate(self.motion, root, state.config, work, (dt_s, state.config.integrator, args), moved)
        state.x = self.motion.moved(work, moved.mean)
        work.stack.count = 0
        for k in range(len(root)):
            push(work.stack, 1.0, moved.slopes[k], 0)
        self._push_terms(work, 1.0)
        if not push_noise(moved.spread, self.process, state.x, dt_s, args, work):
            return Status.NUMERICAL_FAILURE
        form.rows.triangularise(root, work.stack)
        self._push_terms(work, -1.0)
        if work.stack.count == 0:
            return Status.OK
        copy_matrix(work.prior, root)
        for k in range(len(root)):
            push(work.stack, 1.0, root[k], k)
        if form.rows.triangularise(root, work.stack):
            return Status.OK
        copy_matrix(root, work.prior)
        return Status.COVARIANCE_REPAIRED

    @kernel
    def _push_terms(self, work: Any, sign: Real) -> None:
        for k in range(self.rule.term_count()):
            weight, row = self.rule.term(work.moved, k)
            if weight * sign > 0.0:
                push(work.stack, weight, row, 0)

    @kernel
    def linearise(self, state: Any, form: Any, x: Vector, sensor: Any, args: Any, measured: Vector, first: int) -> int:
        work = state.work
        work.origin = x
        self.rule.integrate(reading_of(sensor), state.matrix, state.config, work, args, work.seen)
        _pad(work.innovations, reading_of(sensor).innovations(work, measured, work.seen.mean))
        return self._regress(state, first, sensor.size)

    @kernel
    def _regress(self, state: Any, first: int, count: int) -> int:
        """Turn the moments into rows with independent noise."""
        work, seen, status = state.work, state.work.seen, Status.OK
        self._add_terms(seen.spread, work, 1.0)
        copy_matrix(work.noise, seen.spread)
        self._add_terms(work.noise, work, -1.0)
        for _ in range(2):
            if _factor_noise(work, first, count):
                break
            copy_matrix(work.noise, seen.spread)
            status = Status.COVARIANCE_REPAIRED
        _decorrelate(work, first, count, state.config.gate_sigma)
        _solve_for_partials(state.matrix, seen.slopes)
        for i in range(count):
            partials, column = packed(work.dense_rows[first + i].partials), abreast(seen.slopes)
            for g in range(len(partials)):
                partials[g] = column[g][i]
        return status

    @kernel
    def _add_terms(self, matrix: Matrix, work: Any, sign: Real) -> None:
        for k in range(self.rule.term_count()):
            weight, row = self.rule.term(work.seen, k)
            if weight * sign > 0.0:
                add_outer(matrix, weight, row)


class CubaturePoints(UnscentedPoints):
    Rule = Cubature


def _pad(vector: Vector, values: Vector) -> None:
    vector[:] = [*values, *[0.0] * (len(vector) - len(values))]


@kernel
def _factor_noise(work: Any, first: int, count: int) -> bool:
    """Add the measurement's own noise and factor the sum as U' D U. Says whether no element of D is negative.

    D goes to `work.pivots`, and U, without its diagonal, takes the sum's place.
    """
    noise, is_definite = work.noise, True
    for k in range(count):
        own = work.pending[first + k].noise
        pivot = work.pivots[k] = noise[k, k] + own
        is_definite &= not (pivot < 0.0 and own >= 0.0)
        if k + 1 < count and own >= 0.0 and 0.0 < pivot < math.inf:
            clear_before(noise[k], k + 1)
            for i in range(k + 1, count):
                add_scaled(noise[i], -noise[k, i] * (1.0 / pivot), noise[k])
            set_scaled(noise[k], 1.0 / pivot, noise[k])
        else:
            set_zero(noise[k])
    return is_definite


@kernel
def _decorrelate(work: Any, first: int, count: int, gate_sigma: Real) -> None:
    """Take from each row what the earlier ones' noise explains; an outlier is not allowed to spread that way."""
    slopes, pivots = work.seen.slopes, work.pivots
    for k in range(count):
        entry, variance, shares = work.pending[first + k], pivots[k], work.noise[k]
        entry.innovation = work.innovations[k]
        if entry.noise >= 0.0:
            entry.noise = max(variance, 0.0)
        if k + 1 == count:
            break
        for j in range(len(slopes)):
            variance += slopes[j, k] * slopes[j, k]
        is_likely = entry.innovation * entry.innovation <= gate_sigma * gate_sigma * variance
        if is_likely and variance < math.inf and abs(entry.innovation) < math.inf:
            add_scaled(work.innovations, -entry.innovation, shares)
            for j in range(len(slopes)):
                add_scaled(slopes[j], -slopes[j, k], shares)
        else:
            for i in range(k + 1, count):
                pivots[i] += shares[i] * shares[i] * pivots[k] if shares[i] != 0.0 else 0.0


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
