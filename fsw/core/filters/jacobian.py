"""Linearisation by the model's derivatives at the estimate."""

from typing import Any

from ..dynamics.process import Process
from ..lang import Arguments, Real, Vector, kernel, nested, real, struct
from ..linalg.sparse import DenseRows, SparseMatrix, SparseRows
from ..linalg.views import run_of
from ..sensors.sensor import Sensor
from ..status import Status
from .interfaces import FilterState, Form, Work
from .settings import FilterSettings


class Jacobians:
    def __init__(self, process: Process, sensors: list[Sensor], most_rows: int) -> None:
        size, stored = process.layout.size, process.layout.stored
        self.process = process
        self.transition = SparseMatrix(process.transition(*process.placeholders()))
        width = max(sensor.width for sensor in sensors)
        self.products: Any = DenseRows() if 2 * width > size else SparseRows([c for s in sensors for c in s.columns])
        row = struct("Row", self.products.fields(size))
        self.work_fields = {
            "before": real(shape=stored),
            "transition": real(shape=self.transition.entry_count),
            "rows": nested(row, shape=most_rows),
        }

    def conditions(self, config: FilterSettings) -> dict[str, bool]:
        return {}

    @kernel
    def predict(self, state: FilterState, form: Form, dt_s: Real, args: Arguments) -> int:
        work = state.work
        work.before = state.x
        self.process.advance(state.x, dt_s, args, state.config.integrator, work)
        self._find_transition(work, state.x, dt_s, args)
        return form.propagate(state.matrix, self.transition, self.process, state.x, dt_s, args, work)

    def _find_transition(self, work: Work, after: Vector, dt_s: Real, args: Arguments) -> None:
        self.transition.store(work.transition, self.process.transition(work.before, after, dt_s, args))

    @kernel
    def rows(self, work: Work) -> Any:
        return work.rows

    @kernel
    def linearise(
        self, state: FilterState, form: Form, x: Vector, sensor: Sensor, args: Arguments, measured: Vector, first: int
    ) -> int:
        work = state.work
        rows, pending = run_of(work.rows[first], sensor.size), run_of(work.pending[first], sensor.size)
        self.fill(rows, pending, x, sensor, args, measured)
        return Status.OK

    def fill(self, rows: Any, pending: Any, x: Vector, sensor: Sensor, args: Arguments, measured: Vector) -> None:
        predicted, gradients = sensor.linearised(x, args)
        innovations = sensor.minus(measured, predicted)
        for row, entry, innovation, gradient in zip(rows, pending, innovations, gradients, strict=True):
            entry.innovation = innovation
            self.products.store(row, gradient)
