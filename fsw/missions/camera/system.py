"""The linear system of a `camera` scenario."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.system import Readings, System, as_floats, standard_system
from ...core.dynamics import hill
from ...core.dynamics.process import Continuous
from ...core.filters.refit import Reading
from ...core.lang import Vector, values, where
from ...core.layout import Known, Layout
from ...core.navigators.camera import paper as camera_paper
from ...core.navigators.camera.interface import MOST_SPACECRAFT, CameraConfig, CameraModel
from ...core.navigators.camera.precise_equations import FILTER_LAYOUT, Formation
from ...core.navigators.camera.ring import Thrusts, first_estimate, other_links
from ...core.sensors.sensor import Sensor
from ...formats.measurements import Measurements
from ...gpstime import SECOND_NS
from ...run.feed import Trial
from ...run.scenario import Scenario
from ...sim.camera import ring_states_hill
from ...sim.frames import Floats
from ..systems import SCALE, true_config
from .offset import camera_offset
from .simulation import Prepared


def camera_system(scenario: Scenario, prepared: Prepared, trial: Trial) -> System:
    """Analyse the spacecraft that the scenario scores. The precise model has the other cameras' images too."""
    count, burns = len(prepared.initial_eci), scenario.simulation.burns
    ours, ring = count - 2, ring_states_hill(prepared.initial_eci)
    unused = ((0, MOST_SPACECRAFT - count), (0, 0))
    truth = {"initial_relative_hill": np.pad(ring, unused), "orbits_eci": np.pad(prepared.initial_eci, unused)}
    config = true_config(scenario, trial, spacecraft=ours, spacecraft_count=count, **truth)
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
        return config, values(Thrusts, thrusts_hill_mps2=thrusts)

    scale = np.zeros(len(system.x))
    scale[:6] = system.x[:6] - np.pad(config.camera_offsets_hill_m[ours], (0, 3))
    offsets = [
        camera_offset(config.camera_offsets_hill_m[k]) for k in range(len(scenario.simulation.camera_offsets_hill_m))
    ]
    system = replace(system, motions={SCALE: scale}, notes=notes, offsets={"camera": offsets})
    if not scenario.simulation.announce_burns:
        return system
    return replace(system, args=args, jumps_s=[edge for burn in burns for edge in (burn.start_s, burn.end_s)])


def _camera_fit(name: str, config: CameraConfig, ring: Floats, images: Measurements) -> System:
    """The equations of the precise model's refit, with the observer's own orbit known as in its filter."""
    count, equations = len(ring), Formation(len(ring))
    layout = Layout(**{name: 3 for names in equations.blocks for name in names}, orbit=Known(3), pole=Known(3))
    orbit, pole = hill.orbit_and_pole(config.orbits_eci[config.spacecraft])
    relative = [ring[0]] if count == 2 else [ring[0], ring[0] + other_links(ring[0], ring[1], ring[2], orbit)[0]]
    sigma = np.tile(np.sqrt(as_floats(FILTER_LAYOUT.error(first_estimate(config)[1]))), count - 1)
    readings = []
    for observer in np.unique(images.rows["observer"]):
        own = images[images.rows["observer"] == observer]
        reading = values(Reading, source=int(observer - config.spacecraft) % count)

        def measure(x: Any, reading: Any = reading) -> Vector:
            return equations.measure(x, config, reading)

        time_s, nothing = (own.time_ns - config.start_time_ns) / SECOND_NS, np.zeros((len(own.rows), 0))
        readings.append(Readings(Sensor(layout, measure), lambda x, given: (), time_s, own.rows["sigma"], nothing))
    process = Continuous(layout, equations.rates, equations.relative_noise_density)
    idle = values(Thrusts)
    x = np.concatenate([*relative, orbit, pole])
    return System(name, process, lambda time_s: (config, idle), x, sigma, readings, config.max_step_s, vars(config))
