"""For a few states, the usual update as one formula: one linearisation, and every number valid and within the gate.

A shortcut says whether the update was of that kind. If not it has changed nothing, and the general code takes over.
"""

from functools import cache
from typing import Any

import numpy as np

from ..lang import Arguments, Matrix, Vector, constant, kernel
from ..linalg.lanes import numbers_in
from ..linalg.small import weighted_sum
from ..linalg.sparse import spread
from ..linalg.views import packed, run_of
from ..sensors.sensor import Sensor
from ..status import Verdict
from . import gate
from .covariance import LEAST_NOISE_SHARE
from .few_points import MOST_READINGS, FewUnscentedPoints, Points
from .few_states import FewCovariance, FewFactors
from .functions import reading_of
from .interfaces import FilterState, Form, Linearisation, Log
from .jacobian import Jacobians


@constant
def shortcut(linearisation: Linearisation, form: Form, sensor: Sensor) -> Any:
    """Return a function of (state, args, measured, noise, source, log)."""
    return _shortcut(linearisation, form, sensor)  # type: ignore[arg-type]


@cache
def _shortcut(linearisation: Linearisation, form: Form, sensor: Sensor) -> Any:
    if sensor.size <= MOST_READINGS:
        if isinstance(linearisation, FewUnscentedPoints):
            return _Unscented(form, sensor, linearisation.rule).attempt
        if isinstance(linearisation, Jacobians) and isinstance(form, FewCovariance | FewFactors):
            return (_Extended if isinstance(form, FewCovariance) else _ExtendedFactors)(form, sensor).attempt
    return _none


def _none(state: FilterState, args: Arguments, measured: Vector, noise: Vector, source: int, log: Log) -> bool:
    return False


class _Shortcut:
    def __init__(self, form: Any, sensor: Sensor) -> None:
        self.form, self.sensor = form, sensor

    def prepare(self, state: FilterState, args: Arguments) -> None:
        pass

    def updated(self, state: FilterState, packs: Matrix, args: Arguments, measured: Vector, noise: Vector) -> tuple:
        """Return the new matrix, the correction, the innovations, their variances, and whether all went well."""
        raise NotImplementedError

    def store(self, state: FilterState, packs: Matrix, matrix: Matrix) -> None:
        self.form.store(state.matrix, matrix)

    def linearised(self, x: Vector, args: Arguments, measured: Vector) -> tuple[list[Vector], Vector]:
        """Return the rows of the Jacobian, and the innovations."""
        predicted, gradients = self.sensor.linearised(x, args)
        rows = [spread(list(gradient.items()), self.sensor.layout.size) for gradient in gradients]
        return rows, self.sensor.minus(measured, predicted)

    @kernel
    def attempt(
        self, state: FilterState, args: Arguments, measured: Vector, noise: Vector, source: int, log: Log
    ) -> bool:
        if state.config.iterations > 1:
            return False
        self.prepare(state, args)
        records, packs = run_of(log.records[log.record_count], self.sensor.size), packed(state.matrix)
        is_usual, matrix, x = self._judged(state, packs, args, measured, noise, source, records)
        if is_usual:
            self.store(state, packs, matrix)
            state.x = x
            log.record_count += self.sensor.size
        return is_usual

    def _judged(
        self,
        state: FilterState,
        packs: Matrix,
        args: Arguments,
        measured: Vector,
        noise: Vector,
        source: int,
        records: Any,
    ) -> tuple:
        matrix, correction, innovations, variances, is_usual = self.updated(state, packs, args, measured, noise)
        for k, (record, innovation, variance) in enumerate(zip(records, innovations, variances, strict=True)):
            is_usual &= gate.is_fused(innovation, variance, noise[k], state.config.gate_sigma)
            record.sensor, record.component, record.source = self.sensor.number, k, source
            record.innovation, record.variance, record.verdict = innovation, variance, Verdict.FUSED
        return is_usual, matrix, self.sensor.layout.plus(state.x, correction)


class _Extended(_Shortcut):
    def updated(self, state: FilterState, packs: Matrix, args: Arguments, measured: Vector, noise: Vector) -> tuple:
        (rows, innovations), size = self.linearised(state.x, args, measured), self.sensor.layout.size
        variances, is_precise = [], True
        crosses = [weighted_sum(row, packs.T) for row in rows]
        shared = np.array([[weighted_sum(row, numbers_in(cross, size)) for row in rows] for cross in crosses])
        matrix, correction = packs.T, np.zeros(len(packs))
        for k, cross in enumerate(crosses):
            variances.append(shared[k, k] + noise[k])
            weight, is_precise = 1.0 / variances[k], (noise[k] >= LEAST_NOISE_SHARE * shared[k, k]) & is_precise
            for i in range(k + 1, len(rows)):
                gain = shared[k, i] * weight
                crosses[i], innovations[i] = crosses[i] - cross * gain, innovations[i] - gain * innovations[k]
                shared[i, i:] -= shared[k, i:] * gain
            correction, scaled = correction + cross * (innovations[k] * weight), cross * np.sqrt(weight)
            matrix = matrix - np.outer(numbers_in(scaled, size), scaled)
        return matrix, numbers_in(correction, size), innovations, variances, is_precise

    def store(self, state: FilterState, packs: Matrix, matrix: Matrix) -> None:
        packs[:] = matrix.T


class _ExtendedFactors(_Shortcut):
    def updated(self, state: FilterState, packs: Matrix, args: Arguments, measured: Vector, noise: Vector) -> tuple:
        (rows, innovations), variances = self.linearised(state.x, args, measured), []
        matrix, correction = np.triu(state.matrix), np.zeros(self.sensor.layout.size)
        for k, row in enumerate(rows):
            shares, innovations[k] = weighted_sum(row, matrix.T), innovations[k] - weighted_sum(row, correction)
            matrix, cross, variance = self.form.rotated(matrix, self.form.weights(matrix) * shares, shares, noise[k])
            correction = correction + cross * (innovations[k] / variance)
            variances.append(variance)
        return matrix, correction, innovations, variances, True


class _Unscented(_Shortcut):
    def __init__(self, form: Form, sensor: Sensor, rule: Any) -> None:
        super().__init__(form, sensor)
        self.reading = reading_of(sensor)
        self.points = Points(self.reading, rule, sensor.reach, sensor.size)
        self.prepare = self.points.visit  # type: ignore[method-assign]

    def updated(self, state: FilterState, packs: Matrix, args: Arguments, measured: Vector, own_noise: Vector) -> tuple:
        """Work in the root's own axes, where the prior is the identity and the slopes are the partial derivatives."""
        count, size, root = self.points.count, self.sensor.size, np.triu(state.matrix)[: self.points.count]
        mean, moments, weights = self.points.moments(state.work.deviations[:size], state.config)
        noise = (moments[count:].T * weights[count:]) @ moments[count:] + np.diag(own_noise[:size])
        # Beside each row stand its slopes, and beside the correction, what it explains of the innovations.
        rows = np.concatenate([np.eye(count), moments[:count]], axis=1)
        correction = np.concatenate([np.zeros(count), -self.reading.innovations(state.work, measured, mean)])
        innovations, variances, is_definite = [], [], True
        for k in range(size):
            here, later = count + k, np.s_[count + k + 1 :]
            shares = noise[k, k + 1 :] * (1.0 / noise[k, k])  # of this number's noise in the later ones'
            noise[k + 1 :, k + 1 :] -= np.outer(noise[k, k + 1 :], shares)
            rows[:, later] -= np.outer(rows[:, here], shares)
            correction[later] -= shares * correction[here]

            rows, cross, variance = self.form.rotated(rows, rows[:, here], rows[:, here], noise[k, k])
            innovations.append(-correction[here])
            variances.append(variance)
            correction, is_definite = (
                correction + cross * (innovations[k] / variance),
                (noise[k, k] > 0.0) & is_definite,
            )
        return rows[:, :count] @ root, correction[:count] @ root, innovations, variances, is_definite
