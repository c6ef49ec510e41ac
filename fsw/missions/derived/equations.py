"""A model's own functions, traced once as for a build, and then evaluated on plain numbers."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.integrate import RK45

from ...analysis.formulas import Formula, symbols
from ...core.defined import Defined
from ...core.dynamics.process import Continuous
from ...core.lang import Real, Struct, jacobian
from ...core.lang.expr import Expr, ancestors, lift_all
from ...core.lang.memory import placeholder
from ...core.sensors.sensor import Sensor
from ...core.standard import Measurement
from ...sim.frames import Floats

_ENDS = ("observer", "subject")


def numbers_of(layout: type[Struct], record: Any) -> Iterator[Any]:
    """Yield each number of a struct, from symbols or from `values`, in one order."""
    for name, field in layout.fields.items():
        items = np.ravel(np.array(getattr(record, name), object))
        if isinstance(field.element, type):
            yield from (number for item in items for number in numbers_of(field.element, item))
        else:
            yield from items


@dataclass(frozen=True)
class Instrument:
    """One sensor. Its formulas take the state, the settings, then the observer and the subject."""

    sensor: Sensor
    ends: list[tuple[int, int]]  # what it can measure, as far as the model shows
    allowed: tuple[list[int], list[int]]  # observers and subjects; none if it does not read that end
    has_declared_ends: bool  # the navigator then refuses all others
    reads_itself: bool  # its function uses the measured value or its sigma, so it cannot give them
    reading: Formula
    slopes: Formula  # of the reading, by the state's error


class Equations:
    """The formulas of the process take the state, a step or an error where needed, the commands and the settings."""

    def __init__(self, model: Defined, sensor_names: list[str]) -> None:
        process, layout = model.definition.process, model.layout
        self.layout, (self.Config, self.Commands) = layout, process.args
        x, other, error, (dt_s,) = symbols(layout.stored), symbols(layout.stored), symbols(layout.size), symbols(1)
        args = config, commands = placeholder(process.args)
        settings = list(numbers_of(self.Config, config))
        given = [*numbers_of(self.Commands, commands), *settings]
        self.initial = Formula(np.concatenate(model.initial(config)), settings)  # the state, then its variances
        self.plus = Formula(layout.normalised(layout.plus(x, error)), [*x, *error])
        self.minus = Formula(layout.minus(x, other), [*x, *other])
        self.outward = Formula(layout.tangents(x)[0], x)
        self.is_continuous = isinstance(process, Continuous)
        if isinstance(process, Continuous):
            rates = process.derivative(x, args)
            self.slopes = Formula(jacobian(rates, x), [*x, *given])
            self.flow = Formula(_dormand_prince(process, x, dt_s, args), [*x, dt_s, *given])
            density = process.density(x, args)
            kick = np.sqrt(lift_all(density * dt_s)) * error  # the error stands for unit noise
            self.kick = Formula(layout.normalised(layout.plus(x, kick)), [*x, *error, dt_s, *given])
            self.density = Formula(density, [*x, *given])
        else:
            self.step = Formula(layout.normalised(process.motion(x, dt_s, args)), [*x, dt_s, *given])
            self.noise = Formula(process.noise(x, dt_s, args), [*x, dt_s, *given])
        self.instruments = {
            name: _instrument(sensor, model, x, args, settings)
            for name, sensor in zip(sensor_names, model.definition.sensors, strict=True)
        }

    def first_estimate(self, settings: Floats) -> tuple[Floats, Floats]:
        """Return the state, and the standard deviations of its errors."""
        x, variances = np.split(self.initial(settings), [self.layout.stored])
        return x, np.sqrt(variances)


def _dormand_prince(process: Continuous, x: np.ndarray, dt_s: Real, args: tuple[Any, ...]) -> np.ndarray:
    """Return one step and its error, with SciPy's tableau. As one formula it is ten times as fast as SciPy's solver."""
    slopes: list[np.ndarray] = []
    for weights in (*RK45.A, RK45.B):
        state = x + sum((slope * float(weight) for slope, weight in zip(slopes, weights, strict=False)), 0.0) * dt_s
        slopes.append(process.derivative(state, args))
    return np.array([state, sum(slope * float(weight) for slope, weight in zip(slopes, RK45.E, strict=True)) * dt_s])


def _instrument(
    sensor: Sensor, model: Defined, x: np.ndarray, args: tuple[Any, ...], settings: list[Expr]
) -> Instrument:
    measurement = placeholder(Measurement)
    ends = [getattr(measurement, name) for name in _ENDS]
    reading = sensor.predicted(x, (*args, measurement))
    own, nodes = [*measurement.value, *measurement.sigma], ancestors(reading)
    reads_itself = any(node is number for node in nodes for number in own)
    measurement.value, measurement.sigma, measurement.sensor = 0.0, 0.0, sensor.number
    reading = sensor.predicted(x, (*args, measurement))
    slopes = jacobian(reading, x) @ model.layout.tangents(x)[0]
    if declared := [
        (int(observer), int(subject)) for observer, subject in model.definition.ends.get(sensor.number, ())
    ]:
        observers, subjects = (sorted(set(each)) for each in zip(*declared, strict=True))
    else:
        observers, subjects = (_values_of(end, ancestors(reading)) for end in ends)
    usual = [each if 0 < len(each) < 256 else [0] for each in (observers, subjects)]
    formulas = [Formula(outputs, [*x, *settings, *ends]) for outputs in (reading, slopes)]
    return Instrument(
        sensor,
        declared or list(product(usual[0], usual[1])),
        (observers, subjects),
        bool(declared),
        reads_itself,
        *formulas,
    )


def _values_of(end: Expr, nodes: list[Expr]) -> list[int]:
    """An end that indexes an array has as many values as that has elements. Any other use leaves all of them open."""
    uses = [node for node in nodes if any(arg is end for arg in node.args)]
    return list(range(min((len(node.args) - 1 if node.op == "pick" else 256 for node in uses), default=0)))
