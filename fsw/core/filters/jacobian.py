"""Linearisation by the model's derivatives at the estimate."""

from typing import Any

from ..lang import Real, Vector, kernel, nested, real, struct
from ..linalg.sparse import DenseRows, SparseMatrix, SparseRows
from ..linalg.views import run_of
from ..status import Status


class Jacobians:
    """Every linearisation has `work_fields`, `accepts`, `predict`, `linearise`, `rows` and `products`."""

    def __init__(self, process: Any, sensors: list[Any], most_rows: int) -> None:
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

    def accepts(self, config: Any) -> Any:
        return True

    @kernel
    def predict(self, state: Any, form: Any, dt_s: Real, args: Any) -> int:
        work = state.work
        work.before = state.x
        self.process.advance(state.x, dt_s, args, state.config.integrator, work)
        self._find_transition(work, state.x, dt_s, args)
        return form.propagate(state.matrix, self.transition, self.process, state.x, dt_s, args, work)

    def _find_transition(self, work: Any, after: Vector, dt_s: Real, args: Any) -> None:
        self.transition.store(work.transition, self.process.transition(work.before, after, dt_s, args))

    @kernel
    def rows(self, work: Any) -> Any:
        return work.rows

    @kernel
    def linearise(self, state: Any, form: Any, x: Vector, sensor: Any, args: Any, measured: Vector, first: int) -> int:
        """Fill the rows from `first` on, and their innovations, for a measurement about the state x."""
        work = state.work
        rows, pending = run_of(work.rows[first], sensor.size), run_of(work.pending[first], sensor.size)
        self.fill(rows, pending, x, sensor, args, measured)
        return Status.OK

    def fill(self, rows: Any, pending: Any, x: Vector, sensor: Any, args: Any, measured: Vector) -> None:
        predicted, gradients = sensor.linearised(x, args)
        innovations = sensor.minus(measured, predicted)
        for row, entry, innovation, gradient in zip(rows, pending, innovations, gradients, strict=True):
            entry.innovation = innovation
            self.products.store(row, gradient)
