"""A process and a sensor as functions of a rule's points, a vector's worth of them at a time."""

from functools import cache
from typing import Any

from ..dynamics.process import Process
from ..lang import Arguments, Real, Vector, constant, kernel, nested, real_lanes, struct
from ..layout import Layout
from ..linalg.lanes import lane
from ..sensors.sensor import Sensor
from .interfaces import Work


def points_field(layout: Layout, outputs: int) -> Any:
    """Declare room for a point in each lane, and for its opposite."""
    lengths = dict.fromkeys(["x", "probe", "change"], layout.stored) | {"rounding": layout.size, "reading": outputs}
    return nested(struct("Point", {name: real_lanes(shape=length) for name, length in lengths.items()}), shape=2)


class _Function:
    """Something evaluated at `work.origin` plus a direction, with one direction in each lane."""

    def visit(self, point: Any, direction: Vector, distance: Real, work: Work, args: Arguments) -> None:
        raise NotImplementedError

    def values(self, point: Any) -> Vector:
        raise NotImplementedError

    def deviation(self, point: Any, work: Work) -> Vector:
        """Return the value less `work.centre`."""
        raise NotImplementedError

    def keep_centre(self, point: Any, work: Work) -> None:
        """Take the first lane's for the centre's value. Made by the same code, a direction of zero deviates by zero."""
        values = self.values(point)
        work.centre[: len(values)] = [lane(pack, 0) for pack in values]

    @kernel
    def centre(self, work: Work, args: Arguments) -> None:
        work.direction = 0.0
        self.visit(work.points[0], work.direction, 0.0, work, args)
        self.keep_centre(work.points[0], work)

    @kernel
    def differences(
        self, direction: Vector, distance: Real, work: Work, args: Arguments, slope: Vector, bend: Vector
    ) -> None:
        work.direction = direction
        for side in range(2):
            self.visit(work.points[side], work.direction, -distance if side else distance, work, args)
        self._combine(work, 0.5 / distance, slope, bend)

    def _combine(self, work: Work, scale: Real, slope: Vector, bend: Vector) -> None:
        slope[:] = bend[:] = 0.0
        for k, (ahead, behind) in enumerate(zip(*(self.deviation(point, work) for point in work.points), strict=True)):
            slope[k], bend[k] = (ahead - behind) * scale, (ahead + behind) * 0.5


class _Motion(_Function):
    def __init__(self, process: Process) -> None:
        self.process, self.layout = process, process.layout

    @kernel
    def visit(self, point: Any, direction: Vector, distance: Real, work: Work, args: Arguments) -> None:
        dt_s, integrator, model_args = args
        self._place(point, direction, distance, work)
        self.process.step(point.x, dt_s, model_args, integrator, point)

    def _place(self, point: Any, direction: Vector, distance: Real, work: Work) -> None:
        """A small offset from a large state is rounded. What that takes is given back after the step."""
        point.x = self.layout.plus(work.origin, direction * distance)
        point.rounding = self.layout.rounding(work.origin, direction * distance)

    def values(self, point: Any) -> Vector:
        return point.x

    def deviation(self, point: Any, work: Work) -> Vector:
        return self.layout.minus(point.x, work.centre[: self.layout.stored]) + point.rounding

    def moved(self, work: Work, mean: Vector) -> Vector:
        return self.layout.plus(work.centre[: self.layout.stored], mean)


class _Reading(_Function):
    def __init__(self, sensor: Sensor) -> None:
        self.sensor, self.layout = sensor, sensor.layout

    @kernel
    def visit(self, point: Any, direction: Vector, distance: Real, work: Work, args: Arguments) -> None:
        self._read(point, direction, distance, work, args)

    def _read(self, point: Any, direction: Vector, distance: Real, work: Work, args: Arguments) -> None:
        x = self.layout.plus(work.origin, direction * distance)
        point.reading[: self.sensor.size] = self.sensor.predicted(x, args)

    def values(self, point: Any) -> Vector:
        return point.reading[: self.sensor.size]

    def deviation(self, point: Any, work: Work) -> Vector:
        return self.sensor.minus(self.values(point), work.centre[: self.sensor.size])

    def innovations(self, work: Work, measured: Vector, mean: Vector) -> Vector:
        return self.sensor.minus(measured, work.centre[: self.sensor.size] + mean[: self.sensor.size])


@cache
def _shared(kind: type[_Function], model: Any) -> Any:
    """Both rules share one, and so its machine code."""
    return kind(model)  # type: ignore[call-arg]


def motion_of(process: Process) -> _Motion:
    return _shared(_Motion, process)


@constant
def reading_of(sensor: Sensor) -> _Reading:
    return _shared(_Reading, sensor)
