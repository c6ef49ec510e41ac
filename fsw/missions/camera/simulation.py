"""The simulation of the `camera` navigator. The defaults are those of Wang et al. (2022). See docs/camera.md."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.navigators.camera.interface import MOST_SPACECRAFT, CameraSensor
from ...errors import InputError
from ...formats.measurements import Measurements
from ...formats.table import Table
from ...gpstime import SECOND_NS, from_iso
from ...run.feed import Log, Trial
from ...sim.camera import mean_thrusts_mps2, ring_states_hill
from ...sim.checks import require_integer, require_range
from ...sim.forces import TWO_BODY, Forces
from ...sim.frames import EARTH_GM_M3PS2, Floats, length, unit
from ...sim.kepler import Elements
from ...sim.recorded import RecordedOrbits
from ...sim.truth import Burn, TruthOrbits

_START_NS = from_iso("2022-01-01T00:00:00")
_PAIR = (
    Elements(6800e3, 0.0, math.radians(1.01), mean_anomaly_rad=math.radians(0.01)),
    Elements(6800e3, 0.0002, math.radians(1.02), mean_anomaly_rad=3.489262e-4),  # a true anomaly of 0.02 deg
)
_MOST_EPOCHS = 1_000_000


@dataclass(frozen=True)
class Settings:
    start_ns: int = _START_NS
    duration_s: float = 16740.0  # three orbits
    scored_from_s: float = 5580.0
    interval_s: float = 30.0
    first_image_s: float = 0.0  # those before it are left out
    orbits: tuple[Elements, ...] = _PAIR
    orbit_files: tuple[Path, ...] = ()  # SP3 or OEM, in place of the start, orbits, forces and burns
    forces: Forces = TWO_BODY
    burns: tuple[Burn, ...] = ()
    announce_burns: bool = True
    camera_offsets_hill_m: tuple[tuple[float, float, float], ...] = ((5.0, 0.0, 0.0),)  # the others have no camera
    camera_sigma_rad: float = math.sqrt(7e-7)  # of each component of the unit vector
    initial_position_sigma_m: float = 50.0  # the first estimates are drawn with these, per axis
    initial_velocity_sigma_mps: float = 5.0
    orbit_position_sigma_m: float = 100.0  # and each spacecraft's idea of its own orbit with these
    orbit_velocity_sigma_mps: float = 0.1

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 3e18)
        require_range(self, "interval_s", 1e-3, 1e5)
        require_range(self, "duration_s", self.interval_s, min(_MOST_EPOCHS * self.interval_s, 1e7))
        require_range(self, "scored_from_s first_image_s", 0.0, self.duration_s // self.interval_s * self.interval_s)
        require_range(self, "camera_sigma_rad", 1e-12, 1.0)
        require_range(self, "initial_position_sigma_m initial_velocity_sigma_mps", 0.0, 1e6)
        require_range(self, "orbit_position_sigma_m orbit_velocity_sigma_mps", 0.0, 1e6)
        if not 2 <= self.spacecraft_count <= MOST_SPACECRAFT:
            raise InputError(f"orbits, or orbit_files, must hold 2 or 3 spacecraft, not {self.spacecraft_count}")
        if not 1 <= len(self.camera_offsets_hill_m) <= self.spacecraft_count:
            raise InputError(f"camera_offsets_hill_m must have 1 to {self.spacecraft_count} rows, one for each camera")
        if not (np.abs(self.camera_offsets_hill_m) <= 1e4).all():
            raise InputError(f"camera_offsets_hill_m must be within 10 km, not {self.camera_offsets_hill_m!r}")
        if self.orbit_files and self.burns:
            raise InputError("burns cannot be added to orbit_files")

    @property
    def spacecraft_count(self) -> int:
        return len(self.orbit_files or self.orbits)


@dataclass(frozen=True)
class Prepared:
    start_ns: int
    initial_eci: Floats
    truth: Table  # at the times of the images
    directions: Floats  # [time, camera, 3]
    commands: Table


def prepare(settings: Settings) -> Prepared:
    orbits: RecordedOrbits | TruthOrbits
    if settings.orbit_files:
        orbits = RecordedOrbits(settings.orbit_files)
    else:
        initial = [orbit.state_eci() for orbit in settings.orbits]
        orbits = TruthOrbits(settings.start_ns, settings.duration_s, initial, settings.forces, burns=settings.burns)
    interval_ns = round(settings.interval_s * SECOND_NS)
    elapsed_ns = interval_ns * np.arange(round(settings.duration_s * SECOND_NS) // interval_ns + 1)
    time_ns = orbits.start_ns + elapsed_ns
    states = orbits.state_eci(time_ns)
    relative, offsets_m = ring_states_hill(states), np.array(settings.camera_offsets_hill_m)
    sights_m = relative[:, : len(offsets_m), :3] - offsets_m
    if length(sights_m).min() < 1e-3:
        raise InputError("a camera and its subject are in the same place")
    commands = Table()
    if settings.burns and settings.announce_burns:
        thrusts = mean_thrusts_mps2(settings.burns, elapsed_ns / SECOND_NS, MOST_SPACECRAFT)
        commands = Table(time_ns, {"thrusts_hill_mps2": thrusts})
    truth = Table(time_ns, {"relative_hill": relative[:, scored_observer(settings.spacecraft_count)]})
    seen = elapsed_ns >= round(settings.first_image_s * SECOND_NS)
    return Prepared(orbits.start_ns, states[0], truth.take(seen), unit(sights_m[seen]), commands)


def scored_observer(spacecraft_count: int) -> int:
    """The paper scores X12 of a pair and X23 of three."""
    return spacecraft_count - 2


def draw(settings: Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
    initial_eci, count = prepared.initial_eci, settings.spacecraft_count
    first_sigmas = np.repeat([settings.initial_position_sigma_m, settings.initial_velocity_sigma_mps], 3)
    orbit_sigmas = np.repeat([settings.orbit_position_sigma_m, settings.orbit_velocity_sigma_mps], 3)
    inverse_axis = 2.0 / length(initial_eci[0, :3]) - length(initial_eci[0, 3:]) ** 2 / EARTH_GM_M3PS2
    config = {
        "start_time_ns": prepared.start_ns,
        "spacecraft_count": count,
        "camera_offsets_hill_m": _by_spacecraft(np.array(settings.camera_offsets_hill_m)),
        "initial_relative_hill": _by_spacecraft(rng.normal(ring_states_hill(initial_eci), first_sigmas)),
        "orbits_eci": _by_spacecraft(rng.normal(initial_eci, orbit_sigmas)),
        "mean_motion_radps": math.sqrt(EARTH_GM_M3PS2 * inverse_axis**3),
    }
    time_ns, sigma = prepared.truth.time_ns, settings.camera_sigma_rad
    images = (
        Measurements.of(
            time_ns, CameraSensor.LINE_OF_SIGHT, rng.normal(seen, sigma), sigma, camera, (camera + 1) % count
        )
        for camera, seen in enumerate(prepared.directions.swapaxes(0, 1))
    )
    return Trial(Log(config, Measurements.merged(*images), prepared.commands), prepared.truth)


def _by_spacecraft(rows: Floats) -> Floats:
    return np.pad(rows, ((0, MOST_SPACECRAFT - len(rows)), (0, 0)))
