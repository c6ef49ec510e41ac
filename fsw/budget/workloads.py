"""Inputs that make each built-in navigator work its hardest: all that it has room for, then faults."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

import numpy as np

from ..aot.manifest import describe
from ..aot.model_file import explained, is_model_file, load_model
from ..aot.selection import presets_of
from ..aot.unit import Unit, entries
from ..api import Navigator
from ..bindings.manifest import Layout
from ..core.lang.structs import aligned_zeros
from ..core.navigators.gnss.interface import MOST_CHANNELS
from ..core.standard import MOST_MEASUREMENTS, StandardInput
from ..core.status import Status
from ..errors import InputError
from ..gpstime import SECOND_NS
from ..scenarios.family import Config
from ..scenarios.scenario import Scenario, load_scenario

CYCLES = 300
_SEED = 1
_SPELL = 25  # cycles of one kind of fault and of the calm after it: enough to be locked out and to recover
Sizes = Mapping[str, int]


@dataclass(frozen=True)
class Workload:
    config: np.ndarray  # the navigator's own structs
    inputs: np.ndarray


def _gnss(preset: str, sizes: Sizes, cycles: int) -> Scenario:
    """Broadcast orbits cost more than precise ones, and a low mask fills every channel."""
    scenario, full = load_scenario("gnss"), {"channels": MOST_CHANNELS, "elevation_mask_rad": -0.3}
    receivers = {name: replace(getattr(scenario.simulation, name), **full) for name in _RECEIVERS}
    return scenario.with_simulation(duration_s=float(cycles), interval_s=1.0, **receivers)


def _formation(preset: str, sizes: Sizes, cycles: int) -> Scenario:
    """As many spacecraft as are built, and in every cycle as many links as an input holds."""
    scenario, count = load_scenario("sunrise"), sizes["spacecraft"]
    offsets = scenario.simulation.offsets_eci
    offsets += (tuple(0.5 * number for number in offsets[0]),)
    pairs = sorted(combinations(range(count), 2))[:MOST_MEASUREMENTS]
    return scenario.with_simulation(
        duration_s=float(cycles), offsets_eci=offsets[:count], slots=(tuple(pairs),), slot_s=1.0, measuring_s=1.0
    )


def _camera(preset: str, sizes: Sizes, cycles: int) -> Scenario:
    return _for_cycles("camera-trio" if sizes["ring"] > 2 else "camera-pair", cycles, scored_from_s=0.0)


def _for_cycles(name: str, cycles: int, **settings: Any) -> Scenario:
    scenario = load_scenario(name)
    return scenario.with_simulation(duration_s=cycles * scenario.simulation.interval_s, **settings)


_RECEIVERS = ("target_receiver", "chaser_receiver")
_SCENARIOS: dict[str, Callable[[str, Sizes, int], Scenario]] = {
    "gnss": _gnss,
    "formation": _formation,
    "camera": _camera,
    "attitude": lambda preset, sizes, cycles: _for_cycles(preset.replace("case_", "attitude-"), cycles),
    "los": lambda preset, sizes, cycles: _for_cycles("los", cycles),
}


def worst_case(
    navigator: str, preset: str, sizes: Sizes, settings: Config | None = None, source: str = "", cycles: int = CYCLES
) -> Workload:
    """Return a seeded run of a preset, with `settings` from the file `source`. Its first half has no faults."""
    if is_model_file(navigator):
        return _every_sensor(navigator, preset, settings or {}, source, cycles)
    scenario = _SCENARIOS[navigator](preset, sizes, cycles)
    workload = recorded(replace(scenario, source=source or navigator, preset=preset, filter=settings or {}))
    add_faults = add_gnss_faults if navigator == "gnss" else add_measurement_faults
    add_faults(workload.inputs[cycles // 2 :], np.random.default_rng(_SEED))
    return workload


def _every_sensor(path: str, preset: str, settings: Config, source: str, cycles: int) -> Workload:
    """Of a user's model we know no truth. So each sensor gives one measurement a second, too vague to be rejected."""
    navigator = load_model(path)
    if not issubclass(navigator.Input, StandardInput):
        raise InputError(f"{path}: its input is no StandardInput, so no workload can be made for it")
    with explained(path):
        manifest = describe(navigator, entries(Unit(path, filters=("ekf",)), navigator), reserve=False)
    config, layout = presets_of(navigator)[preset], Layout(manifest, manifest["navigators"][navigator.name]["config"])
    try:
        for name, value in settings.items():
            layout.assign(config, name, value)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    inputs, sensors = aligned_zeros(navigator.Input.dtype, cycles), list(navigator.sensors)[:MOST_MEASUREMENTS]
    inputs["time_ns"] = config["start_time_ns"] + SECOND_NS * np.arange(1, cycles + 1)
    inputs["measurement_count"], inputs["measurements"]["sigma"] = len(sensors), 1e30
    inputs["measurements"]["sensor"][:, : len(sensors)] = sensors
    return Workload(config, inputs)


class _Tapped:
    """Stands in for a navigator, and keeps what it is fed."""

    def __init__(self, navigator: Navigator) -> None:
        self._navigator, self.fed = navigator, list[bytes]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._navigator, name)

    def run(self, inputs: np.ndarray, **options: Any) -> np.ndarray:
        self.fed.append(inputs.tobytes())
        return self._navigator.run(inputs, **options)

    def step(self) -> Status:
        if self.fed[-1:] != [self.input.tobytes()]:  # a step that catches up is repeated
            self.fed.append(self.input.tobytes())
        return self._navigator.step()


def recorded(scenario: Scenario) -> Workload:
    """Return what a scenario feeds its navigator; where several exchange messages, what the first is fed."""
    log, made = scenario.trial(_SEED).log, list[_Tapped]()

    def make(**changes: Any) -> Any:
        made.append(_Tapped(scenario.make_navigator(log.config, **changes)))
        return made[-1]

    for _ in scenario.family.navigate(make, log):
        pass
    first = next(one for one in made if one.fed)
    return Workload(first.config, np.frombuffer(bytearray().join(first.fed), first.input.dtype))


def add_measurement_faults(inputs: np.ndarray, rng: np.random.Generator) -> None:
    """Spoil inputs that hold `measurements`: by turns a few outliers, then so many that the filter must recover."""
    for number, start in enumerate(range(0, len(inputs), _SPELL)):
        spoilt = inputs["measurements"][start : start + _SPELL // 2]
        chosen = rng.random(spoilt["value"].shape) < (0.2, 1.0)[number % 2]
        spoilt["value"] += chosen * spoilt["sigma"] * rng.choice([-1e3, 1e3], chosen.shape)


def add_gnss_faults(inputs: np.ndarray, rng: np.random.Generator) -> None:
    """Spoil `gnss` inputs. Every third cycle restarts all ambiguities, beside outliers that the screening must find."""
    for number, cycle in enumerate(inputs):
        spell, within = divmod(number, _SPELL)
        for side in (cycle["target"], cycle["chaser"]) if within < _SPELL // 2 else ():
            seen = side["observations"][: side["count"]]
            seen["lost_lock"] |= within % 3 == 0
            share = (0.2, 0.5, 1.0)[spell % 3]
            outliers = (rng.random((2, len(seen))) < share) * rng.choice([-1.0, 1.0], (2, len(seen)))
            seen["code_m"] += outliers[0] * rng.uniform(20.0, (60.0, 3000.0)[spell // 3 % 2], len(seen))
            seen["phase_cycles"] += outliers[1] * rng.integers(50, 500, len(seen))
