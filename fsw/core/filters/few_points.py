"""The unscented rule for a few states: all points at once across the lanes, and the rest written out as formulas."""

import math
from typing import Any

import numpy as np

from ..dynamics.process import Process
from ..lang import MACHINE, Arguments, Matrix, Real, Vector, kernel, maximum, real
from ..linalg.lanes import gathered, numbers_in
from ..linalg.views import abreast, groups, packed
from ..sensors.sensor import Sensor
from ..status import Status
from .few_states import FewFactors
from .interfaces import FilterState, Work
from .settings import FilterSettings
from .sigma_points import UnscentedPoints

MOST_READINGS = 4  # of a sensor whose update is written out
_AFFINE_DISTANCE = 2.0**20  # any will do, and a long one makes the state's own rounding negligible


class Points:
    """A function's deviations from the centre along the first `count` rows of the root.

    The later rows begin with more zeros than that, so a function of the first `count` states has none along them.
    An affine function has no bends, and needs the points on one side only.
    """

    def __init__(self, function: Any, rule: Any, count: int, outputs: int, is_affine: bool = False) -> None:
        self.function, self.rule, self.count, self.outputs, self.is_affine = function, rule, count, outputs, is_affine
        self.total = 1 + count * (1 if is_affine else 2)

    @kernel
    def visit(self, state: FilterState, args: Arguments) -> None:
        work = state.work
        work.origin, distance = state.x, self._distance(state.config)
        self._lay_out(packed(work.offsets), state.matrix)
        for g in range(groups(self.total)):
            self.function.visit(work.points[0], packed(work.offsets)[g], distance, work, args)
            if g == 0:
                self.function.keep_centre(work.points[0], work)
            self._keep_deviations(packed(work.deviations)[g], work)

    def _distance(self, config: FilterSettings) -> Real:
        return _AFFINE_DISTANCE if self.is_affine else np.sqrt(self.rule.weights(config)[0])

    def _lay_out(self, offsets: Matrix, root: Matrix) -> None:
        rows = np.triu(root)[: self.count]
        points = np.concatenate([np.zeros((1, len(root))), rows, -rows])[: self.total]
        for g, first in enumerate(range(0, self.total, MACHINE.lanes)):
            offsets[g] = [gathered(column) for column in points[first : first + MACHINE.lanes].T]

    def _keep_deviations(self, packs: Vector, work: Work) -> None:
        packs[: self.outputs] = self.function.deviation(work.points[0], work)

    def moments(self, deviations: Matrix, config: FilterSettings) -> tuple[Vector, Matrix, Vector]:
        """Return the mean, and the weighted rows that sum to the covariance: the slopes first, the mean last.

        `deviations` has a row for each of the function's numbers, or for each pack of them.
        """
        points = deviations[:, 1 : self.total].T
        if self.is_affine:
            return np.zeros(len(deviations)), points * (1.0 / _AFFINE_DISTANCE), np.ones(self.count)
        _, bend_weight, mean_weight = self.rule.weights(config)
        ahead, behind = points[: self.count], points[self.count :]
        slopes, bends = (ahead - behind) * (0.5 / self._distance(config)), (ahead + behind) * 0.5
        mean = bends.sum(axis=0) * bend_weight
        weights = [1.0] * self.count + [bend_weight] * self.count + [mean_weight]
        return mean, np.concatenate([slopes, bends, [mean]]), np.array(weights, object)


class FewUnscentedPoints(UnscentedPoints):
    def __init__(self, process: Process, sensors: list[Sensor], most_rows: int) -> None:
        super().__init__(process, sensors, most_rows)
        size = process.layout.size
        self.points = Points(self.motion, self.rule, size, size, process.is_affine)
        self.work_fields |= {
            "offsets": real("A column for each point.", (size, 2 * size + 1), padded=True),
            "deviations": real(shape=(max(size, MOST_READINGS), 2 * size + 1), padded=True),
        }

    @kernel
    def predict(self, state: FilterState, form: FewFactors, dt_s: Real, args: Arguments) -> int:  # type: ignore[override]
        self.points.visit(state, (dt_s, state.config.integrator, args))
        deviations = abreast(state.work.deviations)
        self._move(state, deviations)
        for attempt in range(2):
            is_noise, is_sum = self._assemble(
                state, packed(state.matrix), deviations, form, (dt_s, args), 0.0 if attempt else -math.inf
            )
            if not is_noise:
                return Status.NUMERICAL_FAILURE
            if is_sum:
                return Status.COVARIANCE_REPAIRED if attempt else Status.OK
        return Status.NUMERICAL_FAILURE

    def _move(self, state: FilterState, deviations: Matrix) -> None:
        mean = self.points.moments(deviations, state.config)[0]
        state.x = self.motion.moved(state.work, numbers_in(mean, self.points.count))

    def _assemble(
        self, state: FilterState, root: Matrix, deviations: Matrix, form: FewFactors, step: tuple, least_weight: Real
    ) -> tuple:
        _, rows, weights = self.points.moments(deviations[: len(root)], state.config)
        weights = np.array(
            [*weights[:-1], weights[-1] if self.points.is_affine else maximum(weights[-1], least_weight)]
        )
        return form.assemble(root, rows, weights, self.process.noise(state.x, *step))
