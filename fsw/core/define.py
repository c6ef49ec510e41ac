"""Makes a navigator from a state layout and a few NumPy functions. docs/models.md is the tutorial."""

import inspect
import keyword
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType
from typing import Any

import numpy as np

from .defined import Defined, Definition, Ends, first_state, sigma_name
from .dynamics.process import Continuous, Discrete, Process
from .filters.settings import FilterKind
from .lang import Choice, Struct, nested, real, struct
from .lang.structs import FIRST_EDITION, Field
from .layout import Layout
from .model import Output
from .navigator import STOCK_FILTERS, Navigator
from .sensors.sensor import Sensor
from .standard import MOST_RECORDS, Measurement, StandardConfig, StandardInput
from .status import Record

Function = Callable[..., Any]
ByBlock = Mapping[str, Any]

_NOTHING: Mapping[Any, Any] = MappingProxyType({})
_MOST_STATES = 128
_MOST_SENSORS = 31
_C_WORDS = """auto bool case catch char const default delete do double enum explicit export extern float friend goto
    inline int long namespace new operator private protected public register restrict short signed sizeof static struct
    switch template this throw typedef typename union unsigned using virtual void volatile""".split()  # noqa: SIM905


@dataclass(frozen=True)
class Room:
    """Sizes that stay the same when a later edition adds fields. Those left out are what is needed now."""

    config_bytes: int | None = None
    input_bytes: int | None = None
    output_bytes: int | None = None
    state_bytes: int = 0  # in the installed library
    records: int = MOST_RECORDS  # scalar measurements in one cycle


_NO_ROOM = Room()


class DefinedNavigator(Navigator):
    """Its one model is a `Defined`, from which a mission can be derived."""


def define(
    name: str,
    layout: Layout,
    *,
    sensors: Sequence[Function],
    initial_sigma: ByBlock | Function,
    initial: ByBlock | Function = _NOTHING,
    rates: Function | None = None,
    noise_density: Function | None = None,
    step: Function | None = None,
    noise: Function | None = None,
    settings: Mapping[str, Field] = _NOTHING,
    commands: Mapping[str, Field] = _NOTHING,
    angles: Mapping[Function, Sequence[int]] = _NOTHING,
    ends: Mapping[Function, Ends] = _NOTHING,
    jacobians: Mapping[Function, Function] = _NOTHING,
    outputs: Mapping[str, Function] = _NOTHING,
    conditions: Function = lambda settings: {},
    preset: Mapping[str, Any] = _NOTHING,
    preset_name: str = "default",
    filters: Sequence[FilterKind] = STOCK_FILTERS,
    room: Room = _NO_ROOM,
    doc: str = "",
) -> Navigator:
    """Give `rates(x, settings, commands)` and `noise_density` alike, or `step(x, dt_s, settings, commands)` and
    `noise` alike. Each sensor is `measure(x, settings, measurement)` and returns up to three numbers. A function may
    leave out its last arguments. docs/models.md has the other arguments.
    """
    sensor_names = [getattr(sensor, "__name__", "") for sensor in sensors]
    names = {"the model": [name], "block": layout.blocks, "setting": settings, "command": commands}
    for what, group in (names | {"output": outputs, "preset": [f"the_{preset_name}"], "sensor": sensor_names}).items():
        for one in group:
            _check_name(one, what)
    if name != name.lower() or name == "record" or not 1 <= layout.size <= _MOST_STATES:
        raise ValueError(f"a model needs a lower-case name of its own, and 1 to {_MOST_STATES} states")
    if not 1 <= len(set(map(str.lower, sensor_names))) == len(sensors) <= _MOST_SENSORS:
        raise ValueError(f"a model needs 1 to {_MOST_SENSORS} sensors, each with a name of its own")
    if (angles.keys() | ends.keys()) - set(sensors) or jacobians.keys() - {rates, *sensors}:
        raise ValueError("the keys of angles, ends and jacobians must be the model's own functions")
    if not all(len(pairs) and np.shape(pairs)[1:] == (2,) for pairs in ends.values()):
        raise ValueError("ends takes pairs of an observer and a subject, such as [(0, 1), (0, 2)]")

    prefix = name.title().replace("_", "")
    config_fields = _by_edition(_initial_fields(layout, initial, initial_sigma) | dict(settings))
    config = struct(f"{prefix}Config", config_fields, f"Settings of `{name}`.", StandardConfig, size=room.config_bytes)
    bounded = {key: replace(f, low=max(f.low, -1e300), high=min(f.high, 1e300)) for key, f in commands.items()}
    memory, about_input = struct("Memory", bounded), "One cycle's input; commands hold until the next."
    inputs = struct(f"{prefix}Input", _by_edition(bounded), about_input, StandardInput, size=room.input_bytes)
    covariances = _covariance_fields(layout)
    output_fields = _by_edition(_output_fields(layout, outputs, covariances, room.records))
    output = struct(f"{prefix}Output", output_fields, "One cycle's estimate.", Output, size=room.output_bytes)

    def given(function: Function, *order: int) -> Function | None:
        return _taking(jacobians[function], *order) if function in jacobians else None

    def make_process() -> Process:
        if rates and noise_density and not (step or noise):
            density, slopes = _taking(noise_density, 0, 1, 2), given(rates, 0, 1, 2)
            return Continuous(layout, _taking(rates, 0, 1, 2), density, (config, memory), jacobian=slopes)
        if step and noise and not (rates or noise_density):
            return Discrete(layout, _taking(step, 0, 1, 2, 3), _taking(noise, 0, 1, 2, 3), (config, memory))
        raise ValueError("give either rates and noise_density, or step and noise")

    def make_sensor(number: int, one: Function) -> Sensor:
        args = (config, memory, Measurement)
        sensor = Sensor(layout, _taking(one, 0, 1, 3), args, angles.get(one, ()), number, given(one, 0, 1, 3))
        if sensor.size > 3:
            raise ValueError(f"sensor {one.__name__} gives {sensor.size} numbers: split it into sensors of up to 3")
        return sensor

    def make_model(kinds: Sequence[FilterKind]) -> Defined:
        definition = Definition(
            make_process(),
            [make_sensor(*numbered) for numbered in enumerate(sensors)],
            _by_block(initial, "initial_", layout.blocks),
            _by_block(initial_sigma, "initial_sigma_", [key for key, block in layout.blocks.items() if block.size]),
            _taking(conditions, 0),
            {sensors.index(sensor): pairs for sensor, pairs in ends.items()},
            {key: _quantity(key, function, layout, config) for key, function in outputs.items()},
            list(covariances),
        )
        return Defined(definition, kinds)

    presets = _choices(f"{prefix}Preset", "Named sets of settings.", {preset_name: "The model's own."})
    kinds = {sensor.__name__: inspect.getdoc(sensor) or "" for sensor in sensors}
    sensor_choices = _choices(f"{prefix}Sensor", "What a measurement's `sensor` means.", kinds)
    parts = (config, inputs, output, {0: make_model}, {presets(0): preset}, sensor_choices, tuple(filters))
    return DefinedNavigator(name, doc or f"The navigator `{name}`.", *parts, reserved_bytes=room.state_bytes)


def _check_name(name: str, what: str) -> None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name) or name in _C_WORDS or keyword.iskeyword(name):
        raise ValueError(f"{what} {name!r} cannot be a name in C: use letters, digits and _, and no keyword")


def _taking(function: Function, *order: int) -> Function:
    """Give a function the chosen arguments, but only as many as it takes."""
    count = len(inspect.signature(function).parameters)
    return lambda *args: function(*(args[k] for k in order[:count]))


def _choices(name: str, doc: str, members: Mapping[str, str]) -> type[Choice]:
    choices: Any = Choice(name, {key.upper(): (k, text) for k, (key, text) in enumerate(members.items())})  # type: ignore[arg-type]
    choices.__doc__ = doc
    return choices


def _by_edition(fields: Mapping[str, Field]) -> dict[str, Field]:
    """Put what was added later last, so that the earlier fields keep their places."""
    return dict(sorted(fields.items(), key=lambda item: item[1].since))


def _by_block(given: ByBlock | Function, prefix: str, blocks: Sequence[str] | ByBlock) -> Function:
    """Return a function of the settings: the user's own, or one that reads those made by `_initial_fields`."""
    return given if callable(given) else lambda config: {name: getattr(config, prefix + name) for name in blocks}


def _initial_fields(layout: Layout, initial: ByBlock | Function, sigma: ByBlock | Function) -> dict[str, Field]:
    if not callable(sigma) and (missing := [k for k, block in layout.blocks.items() if block.size and k not in sigma]):
        raise ValueError(f"initial_sigma lacks {', '.join(missing)}")
    x = first_state(layout, {} if callable(initial) else initial).astype(float)
    sigmas = layout.error({} if callable(sigma) else sigma).astype(float)
    if not (np.isfinite(x).all() and (sigmas >= 0).all() and np.isfinite(sigmas).all()):
        raise ValueError("initial must be finite, and initial_sigma finite and not negative")
    fields = {}
    for name, block in layout.blocks.items():
        if not callable(initial):
            default, doc = x[layout.values[name]].reshape(block.shape), "The estimate at start_time_ns."
            fields[f"initial_{name}"] = real(doc, block.shape, default=default, since=block.since)
        if block.size and not callable(sigma):
            default, doc = sigmas[layout.errors[name]].reshape(block.error_shape), "Its standard deviation."
            limits: dict[str, Any] = {"low": 0, "high": 1e150, "since": block.since}
            fields[f"initial_sigma_{name}"] = real(doc, block.error_shape, default=default, **limits)
    return fields


def _covariance_fields(layout: Layout) -> dict[str, Field]:
    """`covariance` keeps its size, so an edition that adds states adds a field."""
    editions = [block.since for block in layout.blocks.values() for _ in range(block.size)]
    if editions != sorted(editions) or editions[0] != FIRST_EDITION:
        raise ValueError("blocks that were added in a later edition must come after the others")
    fields: dict[str, Field] = {}
    for edition in dict.fromkeys(editions):
        size, name = sum(one <= edition for one in editions), f"covariance_{edition}" if fields else "covariance"
        fields[name] = real("Of the errors of the state's blocks, in order.", (size, size), since=edition)
    return fields


def _output_fields(
    layout: Layout, outputs: Mapping[str, Function], covariances: Mapping[str, Field], records: int
) -> dict[str, Field]:
    fields = []
    for name, function in outputs.items():
        since = getattr(function, "since", FIRST_EDITION)
        fields.append((name, real(inspect.getdoc(function) or "", since=since)))
        fields.append((sigma_name(name), real("Its standard deviation, from the filter's own factors.", since=since)))
    fields += [(name, real(shape=block.shape, since=block.since)) for name, block in layout.blocks.items()]
    fields += [*covariances.items(), ("records", nested(Record, "This cycle's measurements.", records, "record_count"))]
    names = [name for name, _ in fields]
    if clash := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"a block or an output cannot be named {clash[0]!r}")
    return dict(fields)


def _quantity(name: str, function: Function, layout: Layout, config: type[Struct]) -> Sensor:
    quantity = Sensor(layout, _taking(function, 0, 1), (config,))
    if quantity.size != 1:
        raise ValueError(f"output {name} gives {quantity.size} numbers: give each a name of its own")
    return quantity
