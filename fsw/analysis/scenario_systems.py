"""The system of each navigator's scenarios: the navigator's own model, started from the truth."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from ..core.dynamics import hill
from ..core.dynamics.process import Continuous
from ..core.lang import Vector, where
from ..core.layout import Known, Layout
from ..core.navigators.camera import paper as camera_paper
from ..core.navigators.camera.interface import MOST_SPACECRAFT, CameraModel
from ..core.navigators.camera.precise_equations import FILTER_LAYOUT, Formation
from ..core.navigators.camera.ring import first_estimate, other_links
from ..core.navigators.formation.interface import MOST_DEPUTIES
from ..core.navigators.formation.orbits import place_bodies
from ..core.sensors.sensor import Sensor
from ..errors import InputError
from ..gpstime import SECOND_NS
from ..scenarios.family import Trial
from ..scenarios.scenario import Scenario
from ..sim.camera import ring_states_hill
from ..sim.frames import Floats
from .gnss_system import gnss_system
from .system import Readings, System, as_floats, builtin_navigator, configured, model_of, standard_system

_AXES = ("the inertial x axis", "the inertial y axis", "the Earth's pole")
_SCALE = "the range: a larger relative orbit of the same shape looks the same"


def scenario_system(scenario: Scenario, prepared: Any = None) -> System:
    """`prepared`, from `scenario.prepare()`, only saves time."""
    prepared = scenario.prepare() if prepared is None else prepared
    trial = scenario.trial(0, prepared=prepared)
    system = _BUILDERS[scenario.navigator](scenario, prepared, trial)
    if getattr(scenario.simulation, "burns", ()) and not system.jumps_s:
        system = replace(system, notes=[*system.notes, "Burns are left out of the path."])
    return system


def _config(scenario: Scenario, trial: Trial, **truth: Any) -> SimpleNamespace:
    settings = {**trial.log.config, **scenario.filter, **truth}
    try:
        return configured(builtin_navigator(scenario.navigator), scenario.preset, settings)
    except InputError as error:
        raise InputError(f"{scenario.source}: {error}") from None


def _standard(scenario: Scenario, trial: Trial, config: SimpleNamespace, **sizes: int) -> System:
    model = model_of(builtin_navigator(scenario.navigator), config, **sizes)
    return standard_system(scenario.source, model, config, trial.log.measurements)


def _turns(system: System, what: str) -> dict[str, Floats]:
    """Return the changes of state that turn all inertial vectors, and the attitude, about each axis."""
    layout, motions = system.process.layout, {}
    for axis, about in zip(np.eye(3), _AXES, strict=True):
        change = np.zeros(layout.stored)
        for name, place in layout.values.items():
            value = system.x[place]
            if name.endswith("_eci"):
                change[place] = np.cross(axis, value.reshape(-1, 3)).ravel()
            elif name == "attitude":
                change[place] = 0.5 * np.array([-axis @ value[1:], *(value[0] * axis + np.cross(axis, value[1:]))])
        motions[f"a turn of {what} about {about}"] = change
    return motions


def _attitude(scenario: Scenario, prepared: Any, trial: Trial) -> System:
    truth = scenario.simulation
    orbits = {"observer_eci": truth.observer.state_eci(), "target_eci": truth.target.state_eci()}
    config = _config(scenario, trial, **orbits, attitude=truth.attitude, rate_body_radps=truth.rate_body_radps)
    system = _standard(scenario, trial, config)
    return replace(system, motions=_turns(system, "both orbits and the attitude together"), is_quadratic=True)


def _formation(scenario: Scenario, prepared: Any, trial: Trial) -> System:
    chief, *deputies = prepared.initial_eci
    relative = np.pad(deputies, ((0, MOST_DEPUTIES - len(deputies)), (0, 0)))
    config = _config(scenario, trial, initial_chief_eci=chief, initial_relative_eci=relative)
    if config.spacecraft != len(deputies) + 1:
        raise InputError(f"{scenario.source}: spacecraft is {config.spacecraft}, but {len(deputies) + 1} are simulated")
    system = _standard(scenario, trial, config, spacecraft=config.spacecraft)

    def args(time_s: Any) -> tuple:
        memory = SimpleNamespace()
        place_bodies(memory, config.start_time_ns / SECOND_NS + time_s)
        return config, memory

    readings = [replace(one, in_metres=[0]) for one in system.readings]
    return replace(system, args=args, readings=readings, motions=_turns(system, "the whole formation"))


def _los(scenario: Scenario, prepared: Any, trial: Trial) -> System:
    config = _config(scenario, trial, initial_state_hill=scenario.simulation.initial_state_hill)
    system = _standard(scenario, trial, config)
    return replace(system, motions={_SCALE: system.x})


def _camera(scenario: Scenario, prepared: Any, trial: Trial) -> System:
    """Analyse the spacecraft that the scenario scores. The precise model has the other cameras' images too."""
    count, burns = len(prepared.initial_eci), scenario.simulation.burns
    ours, ring = count - 2, ring_states_hill(prepared.initial_eci)
    unused = ((0, MOST_SPACECRAFT - count), (0, 0))
    truth = {"initial_relative_hill": np.pad(ring, unused), "orbits_eci": np.pad(prepared.initial_eci, unused)}
    config = _config(scenario, trial, spacecraft=ours, spacecraft_count=count, **truth)
    images, notes = trial.log.measurements, []
    if config.model == CameraModel.PAPER:
        model = camera_paper.Paper([], count, 0)
        system = standard_system(scenario.source, model, config, images[images.rows["observer"] == ours])
        notes = [f"This is spacecraft {ours}'s own camera, without the consensus."] * (count > 2)
    else:
        system = _camera_fit(scenario.source, config, np.roll(ring, -ours, axis=0), images)

    def args(time_s: Any) -> tuple:
        thrusts = np.zeros((MOST_SPACECRAFT, 3), object)
        for burn in burns:
            is_on = where((time_s >= burn.start_s) & (time_s < burn.end_s), 1.0, 0.0)
            thrusts[(burn.spacecraft - ours) % count] += np.array(burn.delta_v_hill_mps) / burn.duration_s * is_on
        return config, SimpleNamespace(thrusts_hill_mps2=thrusts)

    scale = np.zeros(len(system.x))
    scale[:6] = system.x[:6] - np.pad(config.camera_offsets_hill_m[ours], (0, 3))
    system = replace(system, motions={_SCALE: scale}, notes=notes)
    if not scenario.simulation.announce_burns:
        return system
    return replace(system, args=args, jumps_s=[edge for burn in burns for edge in (burn.start_s, burn.end_s)])


def _camera_fit(name: str, config: Any, ring: Floats, images: Any) -> System:
    """The equations of the precise model's refit, with the observer's own orbit known as in its filter."""
    count, equations = len(ring), Formation(len(ring))
    layout = Layout(**{name: 3 for names in equations.blocks for name in names}, orbit=Known(3), pole=Known(3))
    orbit, pole = hill.orbit_and_pole(config.orbits_eci[config.spacecraft])
    relative = [ring[0]] if count == 2 else [ring[0], ring[0] + other_links(ring[0], ring[1], ring[2], orbit)[0]]
    sigma = np.tile(np.sqrt(as_floats(FILTER_LAYOUT.error(first_estimate(config)[1]))), count - 1)
    readings = []
    for observer in np.unique(images.rows["observer"]):
        own = images[images.rows["observer"] == observer]
        reading = SimpleNamespace(source=int(observer - config.spacecraft) % count)

        def measure(x: Any, reading: Any = reading) -> Vector:
            return equations.measure(x, config, reading)

        time_s, nothing = (own.time_ns - config.start_time_ns) / SECOND_NS, np.zeros((len(own.rows), 0))
        readings.append(Readings(Sensor(layout, measure), lambda x, given: (), time_s, own.rows["sigma"], nothing))
    process = Continuous(layout, equations.rates, equations.relative_noise_density)
    idle = SimpleNamespace(thrusts_hill_mps2=np.zeros((MOST_SPACECRAFT, 3)))
    x = np.concatenate([*relative, orbit, pole])
    return System(name, process, lambda time_s: (config, idle), x, sigma, readings, config.max_step_s, vars(config))


def _gnss(scenario: Scenario, states_ecef: Floats, trial: Trial) -> System:
    return gnss_system(scenario.source, _config(replace(scenario, preset="paper"), trial), states_ecef, trial.log)


_BUILDERS: dict[str, Callable[[Scenario, Any, Trial], System]] = {
    "attitude": _attitude,
    "formation": _formation,
    "los": _los,
    "camera": _camera,
    "gnss": _gnss,
}
