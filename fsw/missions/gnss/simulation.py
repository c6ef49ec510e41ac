"""The simulation of the `gnss` navigator."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...formats.table import Table
from ...run.feed import Trial
from ...sim.checks import require_range
from ...sim.frames import Floats
from ...sim.gnss import GnssSettings, integrate_pair, observe_pair
from ...sim.recorded import RecordedOrbits
from .feed import CONTROL, GnssLog
from .schedule import GpsOrbits


@dataclass(frozen=True)
class Settings(GnssSettings):
    orbit_files: tuple[Path, ...] = ()  # the target's and the chaser's, in place of integrated orbits
    announce_burns: bool = True
    settle_s: float = 600.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, "settle_s")
        if len(self.orbit_files) not in (0, 2):
            raise InputError("orbit_files must name two files: the target's, then the chaser's")
        if self.orbit_files and self.burns:
            raise InputError("burns cannot be added to orbit_files")


def prepare(settings: Settings) -> Floats:
    orbits = RecordedOrbits(settings.orbit_files) if settings.orbit_files else integrate_pair(settings)
    return orbits.state_ecef(settings.time_ns)


def draw(settings: Settings, states_ecef: Floats, rng: np.random.Generator) -> Trial:
    run = observe_pair(settings, states_ecef, rng)
    commands = Table()
    if settings.burns and settings.announce_burns:
        commands = Table(run.time_ns[:-1], {CONTROL: run.relative_thrust_ecef_mps2[1:]})
    # Rounded as RINEX rounds them, so that a log folder holds exactly what a campaign navigates.
    target, chaser = (
        replace(one, code_m=one.code_m.round(3), phase_cycles=one.phase_cycles.round(3))
        for one in (run.target, run.chaser)
    )
    ephemerides = run.ephemerides.copy()
    for name in ephemerides.dtype.names or ():
        if ephemerides[name].dtype.kind == "f":
            ephemerides[name] = [float(f"{value:.12E}") for value in ephemerides[name]]
    truth = Table(run.time_ns, {"relative_ecef": run.relative_state_ecef, "target_ecef": run.target_state_ecef})
    return Trial(GnssLog(target, chaser, GpsOrbits(broadcast=ephemerides), commands), truth)
