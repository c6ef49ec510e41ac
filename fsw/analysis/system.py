"""What an observability analysis is given: a navigator's model, a true state, and a plan of measurements."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from ..aot.manifest import describe_interface
from ..bindings import manifest
from ..core.dynamics.process import Process
from ..core.lang import Struct, Vector, jacobian, values
from ..core.lang.structs import defaults
from ..core.layout import Angle, Block, Layout, Quaternion
from ..core.navigator import Navigator
from ..core.sensors.sensor import Sensor
from ..core.standard import Measurement, StandardConfig
from ..errors import InputError, unknown
from ..formats.measurements import Measurements
from ..gpstime import SECOND_NS
from ..sim.frames import Floats
from .formulas import Formula, symbols

_UNITS = {"m": "m", "mps": "m/s", "mps2": "m/s^2", "rad": "rad", "radps": "rad/s", "m2pkg": "m^2/kg", "s": "s"}
_UNITS |= {"tecu": "TECU", "cycles": "cycles"}


@dataclass(frozen=True)
class Readings:
    """Each time that one sensor looks at one thing."""

    sensor: Sensor
    args: Callable[[Vector, Vector], Any]  # (state, row of `given`) -> the sensor's arguments, which count as known
    time_s: Floats
    sigma: Floats  # [readings, the sensor's size]; infinite where a number is missing
    given: Floats  # [readings, any]
    in_metres: Sequence[int] = ()  # the sensor's numbers that are lengths

    def at(self, rows: np.ndarray, sigma: Floats) -> "Readings":
        return replace(self, time_s=self.time_s[rows], sigma=sigma, given=self.given[rows])


@dataclass(frozen=True)
class OffsetVerdict:
    """Whether a sensor's offset from the centre of mass makes range observable."""

    offset_hill_m: tuple[float, ...]
    helps: bool
    reason: str


@dataclass(frozen=True)
class System:
    """Times count from the start. A state whose `sigma` is zero is known, and is left out of the analysis."""

    name: str
    process: Process
    args: Callable[[Any], Any]  # (time) -> the process's arguments
    x: Floats  # the true state at the start
    sigma: Floats  # of the first estimate's errors
    readings: Sequence[Readings]
    max_step_s: float  # of a discrete process
    settings: Mapping[str, Any]
    jumps_s: Sequence[float] = ()  # where `args` change at once
    motions: Mapping[str, Floats] = field(default_factory=dict)  # changes of `x` that have a name
    notes: Sequence[str] = ()
    names: Sequence[str] = ()  # of the error states, in place of those from their blocks
    offsets: Mapping[str, Sequence[OffsetVerdict]] = field(default_factory=dict)  # by the kind of sensor
    quadratic_block: str = ""  # a quaternion with the square of whose length, in its paper, the measurement grows

    def __post_init__(self) -> None:
        if not (self.sigma > 0).any():
            raise InputError(f"{self.name}: every initial sigma is zero, so no state is estimated")
        if not self.readings:
            raise InputError(f"{self.name}: nothing is measured")
        for readings in self.readings:
            if not (readings.sigma > 0).all():
                raise InputError(f"{self.name}: every measurement's sigma must be above zero")
            if readings.time_s.min() < 0:
                raise InputError(f"{self.name}: a measurement lies before start_time_ns")

    @property
    def end_s(self) -> float:
        return float(max(one.time_s.max() for one in self.readings))

    @property
    def estimated(self) -> np.ndarray:
        return np.flatnonzero(self.sigma > 0)

    @property
    def labels(self) -> list[tuple[str, str]]:
        """The name and unit of each estimated state."""
        labels = [label for name, block in self.process.layout.blocks.items() for label in _labels(name, block)]
        return [(self.names[k] if self.names else labels[k][0], labels[k][1]) for k in self.estimated]


def _labels(name: str, block: Block) -> list[tuple[str, str]]:
    """Units are read from the end of the name. In a frame's name, six numbers are position and velocity."""
    shape, ending = block.error_shape, name.rpartition("_")[2]
    units = ["rad" if isinstance(block, Angle | Quaternion) else _UNITS.get(ending, "")]
    if ending in ("eci", "ecef", "hill") and shape[-1:] == (6,):
        units = ["m"] * 3 + ["m/s"] * 3
    elif name.startswith("acceleration_"):
        units = ["m/s^2"]
    return [(f"{name}{list(at) or ''}", units[k % len(units)]) for k, at in enumerate(np.ndindex(shape))]


def tangents(layout: Layout) -> tuple[Formula, Formula]:
    """Return d state / d error and d error / d state, as functions of the state."""
    x = symbols(layout.stored)
    outward, inward = layout.tangents(x)
    return Formula(outward, x), Formula(inward, x)


def linearised(readings: Readings, stored: int) -> Formula:
    """Return (state, state, given) -> a row for each of the sensor's numbers: its derivatives, then its value."""
    x, held, given = symbols(stored), symbols(stored), symbols(readings.given.shape[1])
    predicted = readings.sensor.predicted(x, readings.args(held, given))
    return Formula(np.column_stack([jacobian(predicted, x), predicted]), [*x, *held, *given])


@cache
def public_struct(navigator: Navigator, which: str) -> manifest.Layout:
    """Return the `config`, `input` or `output` as a build would describe it. Every run of a campaign asks."""
    description = describe_interface(navigator)
    return manifest.Layout(description, description["navigators"][navigator.name][which])


def configured(navigator: Navigator, preset: str | None, settings: Mapping[str, Any]) -> Any:
    """Return a navigator's settings as numbers, checked against their ranges as a built library's are."""
    presets = {choice.name.lower(): choice for choice in navigator.presets}
    if preset is not None and not (isinstance(preset, str) and preset in presets):
        raise unknown(f"preset of {navigator.name}", preset, presets)
    record = navigator.settings(presets[preset or next(iter(presets))])
    for name, value in settings.items():
        public_struct(navigator, "config").assign(record, name, value)
    return values(navigator.Config, record)


def model_of(navigator: Navigator, config: Struct, **sizes: int) -> Any:
    """Return the model that the settings choose, without any filter."""
    return navigator.models[getattr(config, "model", 0)]([], **{**navigator.default_sizes, **sizes})


def commanded(struct: type[Struct], commands: Mapping[str, Any]) -> Struct:
    """Return the struct as numbers, with those fields changed from their defaults."""
    record = defaults(struct)
    for name, value in commands.items():
        if name not in struct.fields:
            raise unknown("command", name, struct.fields)
        if np.size(value) != record[name].size or not np.isfinite(value).all():
            raise InputError(f"the command {name} takes {record[name].size} finite numbers, not {value!r}")
        record[name] = np.reshape(value, record[name].shape)
    return values(struct, record)


def as_floats(expressions: Any) -> Floats:
    return Formula(expressions, [])(np.zeros(0))


def standard_system(
    name: str,
    model: Any,
    config: StandardConfig,
    measurements: Measurements,
    commands: Mapping[str, Any] | None = None,
) -> System:
    """Return the system of a model built on `fsw.core.standard`, taking its first estimate for the truth."""
    memory, rows = commanded(model.Memory, commands or {}), measurements.rows
    sensors = {sensor.number: sensor for sensor in model.filter.sensors}
    time_s, readings = (measurements.time_ns - config.start_time_ns) / SECOND_NS, []
    keys = (rows["sensor"].astype(np.int64) * 256 + rows["observer"]) * 256 + rows["subject"]
    for key in np.unique(keys):
        chosen = np.flatnonzero(keys == key)
        link = {field: int(rows[field][chosen[0]]) for field in ("sensor", "observer", "subject")}
        if link["sensor"] not in sensors:
            raise InputError(f"{name}: there is no sensor {link['sensor']}")
        sensor, value, sigma = sensors[link["sensor"]], rows["value"][chosen], rows["sigma"][chosen]

        def args(x: Vector, given: Vector, link: dict[str, int] = link) -> tuple:
            return config, memory, values(Measurement, **link, value=given[:3], sigma=given[3:])

        usable = np.where(np.isnan(value), np.inf, sigma)[:, : sensor.size]
        readings.append(Readings(sensor, args, time_s[chosen], usable, np.hstack([value, sigma])))
    x, variances = map(as_floats, model.initial(config))
    process, sigmas = model.filter.process, np.sqrt(variances)
    return System(name, process, lambda time_s: (config, memory), x, sigmas, readings, config.max_step_s, vars(config))


def model_system(
    navigator: Navigator,
    measurements: Measurements,
    settings: Mapping[str, Any] | None = None,
    commands: Mapping[str, Any] | None = None,
) -> System:
    """Return the system of a user's model, along the path that starts at its first estimate.

    Of the measurements only the times, sensors, ends and sigmas count. The commands hold throughout.
    """
    config = configured(navigator, None, settings or {})
    return standard_system(navigator.name, model_of(navigator, config), config, measurements, commands)
