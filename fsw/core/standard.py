"""A model that starts from an estimate in its settings and takes a list of measurements each cycle."""

from collections.abc import Sequence
from typing import Any

from . import model
from .dynamics.process import Process
from .filters.filter import Filter
from .filters.settings import FilterKind
from .lang import Real, Struct, Switch, Vector, integer, kernel, nanoseconds, nested, real
from .model import State
from .sensors.sensor import Sensor
from .status import Status, worse

MOST_MEASUREMENTS = 16  # in one cycle
MOST_RECORDS = 3 * MOST_MEASUREMENTS


class Measurement(Struct):
    """Up to three numbers from one sensor. One that is NaN is skipped."""

    sensor: int = integer("One of the navigator's sensors.", low=0, high=30)
    observer: int = integer("The spacecraft that measures, counted from 0.", low=0, high=255)
    subject: int = integer("The spacecraft or landmark that it looks at.", low=0, high=255)
    value: Vector = real("As many as the sensor gives.", 3)
    sigma: Vector = real("Their standard deviations.", 3)


class StandardConfig(model.Config):
    start_time_ns: int = nanoseconds("GPS time at which the initial estimate holds.")


class StandardInput(model.Input):
    measurement_count: int = integer("Elements of `measurements` in use.", low=0, high=MOST_MEASUREMENTS)
    measurements: list[Measurement] = nested(
        Measurement, "All taken at `time_ns`.", MOST_MEASUREMENTS, "measurement_count"
    )


class Standard(model.Model):
    """The process takes (config, memory) and each sensor (config, memory, measurement), as their `args`.

    A record's `source` is 256 * observer + subject.
    """

    def __init__(self, process: Process, sensors: list[Sensor], kinds: Sequence[FilterKind]) -> None:
        self.filter = Filter(process, sensors, kinds)
        self._readers = Switch({sensor.number: _Reader(self.filter, sensor) for sensor in sensors})
        self._known = sum(1 << sensor.number for sensor in sensors)

    def initial(self, config: Any) -> tuple[Vector, Vector]:
        """Return the first state and the variances of its errors."""
        raise NotImplementedError

    @kernel
    def command(self, state: State, input: Any) -> None:
        """Keep in `state.memory` what the input says besides measurements, such as a control."""

    @kernel
    def allows(self, state: State, measurement: Measurement) -> bool:
        """Check the observer and the subject."""
        return True

    @kernel
    def weighed(self, state: State, measurement: Measurement) -> Measurement:
        """Return the measurement to fuse: this one, or a copy in `state.scratch` with other sigmas."""
        return measurement

    @kernel
    def start(self, state: State) -> None:
        x, variances = self.initial(state.config)
        self.filter.reset(state, x, variances)
        state.time_ns, state.has_solution = state.config.start_time_ns, 1

    @kernel
    def recover(self, state: State) -> None:
        """Widen each sigma tenfold and by its first value; but by no more than a thousand times that."""
        _, first = self.initial(state.config)
        for k in range(self.filter.layout.size):
            self.filter.widen(state, k, min(99.0 * self.filter.element(state, k, k) + first[k], 1e6 * first[k]))

    @kernel
    def advance(self, state: State, dt_s: Real) -> int:
        return self.filter.predict(state, dt_s, (state.config, state.memory))

    @kernel
    def update(self, state: State, input: Any, output: Any) -> int:
        self.command(state, input)
        return self.take_measurements(state, input, output)

    @kernel
    def take_measurements(self, state: State, input: StandardInput, output: model.Output) -> int:
        status = Status.OK
        for k in range(input.measurement_count):
            measurement = input.measurements[k]
            if not (self._known >> measurement.sensor & 1 and self.allows(state, measurement)):
                return Status.BAD_INPUT
            weighed = self.weighed(state, measurement)
            status = worse(status, self._readers.read(measurement.sensor, state, weighed, output))
        return status


class _Reader:
    def __init__(self, filter: Filter, sensor: Sensor) -> None:
        self.filter, self.sensor = filter, sensor

    @kernel
    def read(self, state: State, measurement: Measurement, output: model.Output) -> int:
        value, variance = self._numbers(measurement)
        args, source = (state.config, state.memory, measurement), 256 * measurement.observer + measurement.subject
        return self.filter.update(state, self.sensor, args, value, variance, source, output)

    def _numbers(self, measurement: Measurement) -> tuple[Vector, Vector]:
        sigma = measurement.sigma[: self.sensor.size]
        return measurement.value[: self.sensor.size], sigma * abs(sigma)  # a negative sigma stays invalid
