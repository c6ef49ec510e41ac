"""A linear model with no zeros, written for the generic filter as any user's model would be."""

from typing import Any

from fsw.core.dynamics.process import Discrete
from fsw.core.filters.filter import Filter
from fsw.core.filters.settings import FilterKind
from fsw.core.lang import integer, kernel, nested, real, struct
from fsw.core.layout import Layout
from fsw.core.sensors.sensor import Sensor
from fsw.core.status import Record, worse


class DenseModel:
    def __init__(self, states: int, measurements: int, kind: FilterKind) -> None:
        square = (states, states)
        Matrices = struct(
            "Matrices",
            {
                "F": real(shape=square),
                "Q": real(shape=square),
                "H": real(shape=(measurements, states)),
                "noise": real(shape=measurements),
            },
        )
        layout = Layout(all=states)
        process = Discrete(layout, lambda x, dt_s, m: {"all": m.F @ x.all}, lambda x, dt_s, m: m.Q, (Matrices,))
        process.is_affine = False  # the filter would otherwise see that it needs no sigma points
        self.sensor = Sensor(layout, lambda x, m: m.H @ x.all, (Matrices,))
        self.filter = Filter(process, [self.sensor], [kind])
        self.State = struct("Dense", {"matrices": nested(Matrices)}, base=self.filter.State)
        self.Input = struct("Input", {"measured": real(shape=measurements)})
        self.Log = struct("Log", {"record_count": integer(), "records": nested(Record, shape=measurements)})

    @kernel
    def step(self, state: Any, input: Any, log: Any) -> int:
        matrices, log.record_count = state.matrices, 0
        status = self.filter.predict(state, 1.0, (matrices,))
        updated = self.filter.update(state, self.sensor, (matrices,), input.measured, matrices.noise, 0, log)
        return worse(status, updated)
