"""The system of a `gnss` scenario: the paper's states, with an ambiguity for each unbroken pass of a satellite."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...analysis.formulas import Formula, symbols
from ...analysis.system import Readings, System, as_floats
from ...core.dynamics.earth import MEAN_RADIUS_M
from ...core.dynamics.process import Continuous
from ...core.lang import Vector, values
from ...core.layout import Layout
from ...core.navigators.gnss import paper_equations as equations
from ...core.navigators.gnss.interface import GnssConfig
from ...core.navigators.gnss.links import Control
from ...core.sensors.gnss.orbits import GnssEphemeris, GnssOrbit, broadcast_position_ecef
from ...core.sensors.gnss.signal import Reception
from ...core.sensors.sensor import Sensor
from ...errors import InputError
from ...formats.rinex_nav import select_ephemerides
from ...gpstime import SECOND_NS
from ...run.feed import Trial
from ...run.scenario import Scenario
from ...sim.frames import Floats, length
from ..systems import true_config

_MOST_PASSES = 200
_MOTION_SIGMA_MPS = 10.0  # of the first velocity and clock rate, which the navigator takes from point fixes


def gnss_system(scenario: Scenario, states_ecef: Floats, trial: Trial) -> System:
    """`states_ecef` holds the target's state and the chaser's at each epoch of the log."""
    name, config, log = scenario.source, true_config(replace(scenario, preset="paper"), trial), trial.log
    time_ns, ephemerides, receivers = log.target.time_ns, log.orbits.broadcast, (log.target, log.chaser)
    chosen = select_ephemerides(ephemerides, time_ns)
    is_measured = np.isfinite(sum(np.stack([one.code_m, one.phase_cycles], axis=-1) for one in receivers))
    passes = list(_passes(is_measured[..., 0] & (chosen >= 0), log.target.lost_lock | log.chaser.lost_lock))
    if not 0 < len(passes) <= _MOST_PASSES:
        raise InputError(f"{name}: has {len(passes)} passes of satellites, and 1 to {_MOST_PASSES} can be analysed")
    layout, (target, chaser) = equations.layout(len(passes)), states_ecef.swapaxes(0, 1)
    shell_m = length(target[0, :3]) - MEAN_RADIUS_M + config.initial_shell_above_m
    ionosphere = layout.state({"shell_height_m": shell_m, "vtec_tecu": [config.initial_vtec_tecu, 0.0, 0.0]})
    path = np.tile(as_floats(ionosphere), (len(time_ns), 1))
    path[:, :6], path[:, layout.values["target_ecef"]] = chaser - target, target
    x, satellite = symbols(layout.stored), symbols(3)
    noise = Formula(_link(layout, config, 0, x, satellite)[0].noise_m2, [*x, *satellite])
    sigma = {
        **dict.fromkeys(("position_m", "clock_m"), config.initial_position_sigma_m),
        **dict.fromkeys(("velocity_mps", "clock_rate_mps"), _MOTION_SIGMA_MPS),
        "shell_height_m": config.initial_shell_sigma_m,
        "vtec_tecu": config.initial_vtec_sigma_tecu,
        "ambiguity_cycles": config.ambiguity_sigma_cycles,
    }
    sensor, readings = Sensor(layout, equations.single_differences_m, (equations.ShellLink,)), []
    for channel, (column, rows) in enumerate(passes):
        orbit = values(GnssEphemeris, **{key: ephemerides[key][chosen[rows, column]] for key in GnssEphemeris.fields})
        satellite_ecef_m = broadcast_position_ecef(orbit, (time_ns[rows] - orbit.toe_ns) / SECOND_NS).T
        variances = noise(np.hstack([path[rows], satellite_ecef_m]))
        usable = np.where(is_measured[rows, column], np.sqrt(variances), np.inf)
        args, time_s = partial(_link, layout, config, channel), (time_ns[rows] - time_ns[0]) / SECOND_NS
        readings.append(Readings(sensor, args, time_s, usable, satellite_ecef_m, in_metres=[0, 1]))
    process, control = Continuous(layout, equations.rates, equations.noise_density), values(Control)
    notes = [f"Whatever the preset, this is the paper's model, with an ambiguity for each of {len(passes)} passes."]
    sigmas = as_floats(layout.error(sigma))
    return System(
        name,
        process,
        lambda _: (config, control),
        path[0],
        sigmas,
        readings,
        config.max_step_s,
        vars(config),
        notes=notes,
    )


def _passes(seen: np.ndarray, lost_lock: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Yield a satellite's column and the rows over which one ambiguity holds."""
    for column in np.flatnonzero(seen.any(axis=0)):
        rows = np.flatnonzero(seen[:, column])
        breaks = (np.diff(rows) > 1) | lost_lock[rows[1:], column]
        yield from ((int(column), part) for part in np.split(rows, np.flatnonzero(breaks) + 1))


def _link(
    layout: Layout, config: GnssConfig, channel: int, state: Vector, satellite_ecef_m: Vector
) -> tuple[equations.ShellLink]:
    """Prepare a link as the navigator does, but with light time left out: it turns no line of sight that matters."""
    x, orbit = layout.of(state), values(GnssOrbit, position_ecef_m=satellite_ecef_m)
    link = values(equations.ShellLink, orbit=orbit, channel=channel)
    antennas = x.target_ecef[:3], x.target_ecef[:3] + x.position_m
    target, chaser = (values(Reception, position_ecef_m=antenna) for antenna in antennas)
    equations.prepare(link, target, chaser, x, config)
    return (link,)
