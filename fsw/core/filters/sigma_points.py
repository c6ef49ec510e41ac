"""Linearisation by regression over a rule's points, for the square-root form.

Where negative weights would make a covariance indefinite, all terms of negative weight are left out. That can only
widen the covariance, and the step says COVARIANCE_REPAIRED.
"""

from typing import Any

from ..dynamics.process import Process
from ..lang import Arguments, Real, Vector, kernel, nested, real, real_lanes, struct
from ..linalg.sparse import DenseRows
from ..linalg.symmetric import copy_matrix
from ..linalg.triangular import push, stack_field
from ..sensors.sensor import Sensor
from ..status import Status
from .factored import Factored, push_noise
from .functions import motion_of, points_field, reading_of
from .interfaces import FilterState, Form, Work
from .quadrature import Cubature, Unscented
from .regression import regress, regression_fields
from .settings import FilterSettings


class UnscentedPoints:
    products = DenseRows()
    Rule: type[Unscented] = Unscented

    def __init__(self, process: Process, sensors: list[Sensor], most_rows: int) -> None:
        size, stored = process.layout.size, process.layout.stored
        outputs = max(sensor.size for sensor in sensors)
        self.process, self.rule, self.motion = process, self.Rule(size), motion_of(process)
        self.work_fields = {
            "origin": real(shape=stored),
            "direction": real_lanes(shape=size),
            "points": points_field(process.layout, outputs),
            "centre": real(shape=max(stored, outputs)),
            "moved": nested(struct("Moments", self.rule.moment_fields(size))),
            "seen": nested(struct("Moments", self.rule.moment_fields(outputs))),
            "stack": stack_field(3 * size + 1, size),
            "dense_rows": nested(struct("Row", self.products.fields(size)), shape=most_rows),
            **regression_fields(outputs),
            **self.rule.work_fields(),
        }

    def conditions(self, config: FilterSettings) -> dict[str, bool]:
        return self.rule.conditions(config)

    @kernel
    def rows(self, work: Work) -> Any:
        return work.dense_rows

    @kernel
    def predict(self, state: FilterState, form: Factored, dt_s: Real, args: Arguments) -> int:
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
    def _push_terms(self, work: Work, sign: Real) -> None:
        for k in range(self.rule.term_count()):
            weight, row = self.rule.term(work.moved, k)
            if weight * sign > 0.0:
                push(work.stack, weight, row, 0)

    @kernel
    def linearise(
        self, state: FilterState, form: Form, x: Vector, sensor: Sensor, args: Arguments, measured: Vector, first: int
    ) -> int:
        work = state.work
        work.origin = x
        self.rule.integrate(reading_of(sensor), state.matrix, state.config, work, args, work.seen)
        _keep(work.innovations, reading_of(sensor).innovations(work, measured, work.seen.mean))
        return regress(state, self.rule, first, sensor.size)


class CubaturePoints(UnscentedPoints):
    Rule = Cubature


def _keep(room: Vector, values: Vector) -> None:
    room[: len(values)] = values
