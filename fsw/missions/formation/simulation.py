"""The simulation of the `formation` navigator. The defaults are those of Cachim et al. See docs/formation.md."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from ...core.navigators.formation.interface import MOST_DEPUTIES, MOST_SPACECRAFT, FormationSensor
from ...core.standard import MOST_MEASUREMENTS
from ...errors import InputError
from ...formats.measurements import Measurements
from ...formats.table import Table
from ...gpstime import SECOND_NS, from_iso
from ...run.feed import Log, Trial
from ...sim import formation
from ...sim.checks import require_integer, require_range
from ...sim.forces import Forces, Spacecraft
from ...sim.frames import Floats, length, unit
from ...sim.kepler import Elements
from ...sim.recorded import RecordedOrbits
from ...sim.truth import Burn, TruthOrbits

_START_NS = from_iso("2025-03-20T00:00:00")  # an equinox, so that every orbit crosses the Earth's shadow
_FORCES = Forces(gravity_degree=8, drag=False)
# 6U CubeSats whose reflectivities differ by a few percent. The paper gives no such figures.
_CUBESATS = tuple(Spacecraft(12.0, 0.12, 2.2, each) for each in (1.30, 1.36, 1.25, 1.33, 1.22, 1.38, 1.27))
_MOST_EPOCHS = 4_000_000
_SCORED_EPOCHS = 3000

Link = Literal["vision", "rf", "range"]


@dataclass(frozen=True)
class Settings:
    start_ns: int = _START_NS
    duration_s: float = 50 * 3600.0
    interval_s: float = 1.0  # between cycles, with or without measurements
    settling_s: float = 200 * 60.0  # scoring starts here, or halfway through a run that is not twice as long

    reference: Elements = formation.SUNRISE_REFERENCE
    offsets_eci: tuple[tuple[float, float, float, float, float, float], ...] = formation.SUNRISE_OFFSETS_ECI
    extra: Elements | None = None  # one more spacecraft, which is the last and is scored apart
    bodies: tuple[Spacecraft, ...] = _CUBESATS  # the first ones are used
    forces: Forces = _FORCES
    burns: tuple[Burn, ...] = ()
    orbit_files: tuple[Path, ...] = ()  # SP3 or OEM, one for each spacecraft, in place of the six settings above

    schedule: Literal["original", "adapted", "parallel"] = "original"
    slots: tuple[formation.Slot, ...] = ()  # in place of the schedule
    slot_s: float = 600.0
    measuring_s: float = 60.0  # at the end of each slot
    link: Link = "vision"
    extra_link: Link = "vision"  # for pairs that include the extra spacecraft
    range_sigma_m: float = 1 / 3
    vision_sigma_rad: float = math.radians(35 / 3600)
    rf_sigma_rad: float = math.radians(1.0)

    # The initial estimate is off by this much, in a random direction. The filter is given each as its sigma per axis.
    chief_position_error_m: float = 100.0
    chief_velocity_error_mps: float = 0.01
    relative_position_error_m: float = 100.0
    relative_velocity_error_mps: float = 0.01

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 3e18)
        require_range(self, "interval_s slot_s", 1e-6, 1e6)
        require_range(self, "duration_s", self.interval_s, min(_MOST_EPOCHS * self.interval_s, 1e8))
        require_range(self, "measuring_s", 1e-6, self.slot_s)
        require_range(self, "settling_s")
        require_range(self, "vision_sigma_rad rf_sigma_rad", 0.0, 1.0)
        require_range(self, "range_sigma_m chief_position_error_m chief_velocity_error_mps", 0.0, 1e9)
        require_range(self, "relative_position_error_m relative_velocity_error_mps", 0.0, 1e9)
        if self.orbit_files and (self.extra or self.burns):
            raise InputError("orbit_files cannot be combined with extra or burns")
        if not (self.members >= 2 and self.spacecraft <= MOST_SPACECRAFT):
            raise InputError(
                f"offsets_eci or orbit_files must give 2 to {MOST_SPACECRAFT - bool(self.extra)} spacecraft"
            )
        if len(self.bodies) < self.spacecraft and not self.orbit_files:
            raise InputError(f"bodies has {len(self.bodies)} entries for {self.spacecraft} spacecraft")
        self._check_schedule()

    def _check_schedule(self) -> None:
        name = "slots" if self.slots else f"schedule {self.schedule!r}"
        if not 0 < max(map(len, self.scheduled)) <= MOST_MEASUREMENTS:
            raise InputError(f"the fullest of the slots must have 1 to {MOST_MEASUREMENTS} pairs")
        pairs = [pair for slot in self.scheduled for pair in slot]
        for observer, subject in pairs:
            if observer == subject or not {observer, subject} <= set(range(self.spacecraft)):
                raise InputError(
                    f"{name} pairs {observer} with {subject}; the spacecraft are 0 to {self.spacecraft - 1}"
                )
        if idle := set(range(self.spacecraft)).difference(*pairs):
            raise InputError(f"{name} never measures spacecraft {min(idle)}")

    @property
    def members(self) -> int:
        """How many spacecraft there are without the extra one."""
        return len(self.orbit_files or self.offsets_eci)

    @property
    def spacecraft(self) -> int:
        return self.members + (self.extra is not None)

    @property
    def scheduled(self) -> tuple[formation.Slot, ...]:
        return self.slots or formation.SCHEDULES[self.schedule]


@dataclass(frozen=True)
class Prepared:
    cycles_ns: np.ndarray
    initial_eci: Floats  # the chief's state, then each deputy's minus it
    exact: Measurements  # without their noise
    truth: Table


def prepare(settings: Settings) -> Prepared:
    interval_ns = round(settings.interval_s * SECOND_NS)
    elapsed_ns = interval_ns * np.arange(1, round(settings.duration_s * SECOND_NS) // interval_ns + 1)
    cycles_ns, orbits = settings.start_ns + elapsed_ns, _orbits(settings)
    slot_ns = round(settings.slot_s * SECOND_NS)
    links = formation.scheduled_links(elapsed_ns, settings.scheduled, slot_ns, round(settings.measuring_s * SECOND_NS))
    if not len(links):
        raise InputError("no cycle falls in the measuring part of a slot; lengthen duration_s or measuring_s")

    # Errors rise and fall with the slots, so the scored cycles must not keep step with them.
    stride = math.ceil(len(cycles_ns) / _SCORED_EPOCHS)
    while math.gcd(stride, max(slot_ns // interval_ns, 1) * len(settings.scheduled)) > 1:
        stride += 1
    scored_ns = cycles_ns[::-stride][::-1]
    states = _from_chief(orbits.state_eci(scored_ns))
    truth = Table(scored_ns, {"chief_eci": states[:, 0], "relative_eci": states[:, 1:]})
    initial = _from_chief(orbits.state_eci(settings.start_ns))[0]
    return Prepared(cycles_ns, initial, _exact_measurements(settings, orbits, cycles_ns, links), truth)


def _orbits(settings: Settings) -> TruthOrbits | RecordedOrbits:
    if settings.orbit_files:
        return RecordedOrbits(settings.orbit_files)
    initial = [*(settings.reference.state_eci() + settings.offsets_eci)]
    initial += [settings.extra.state_eci()] if settings.extra else []
    bodies = settings.bodies[: len(initial)]
    return TruthOrbits(settings.start_ns, settings.duration_s, initial, settings.forces, bodies, settings.burns)


def _from_chief(states: Floats) -> Floats:
    return np.concatenate([states[:, :1], states[:, 1:] - states[:, :1]], axis=1)


def _exact_measurements(
    settings: Settings, orbits: TruthOrbits | RecordedOrbits, cycles_ns: np.ndarray, links: np.ndarray
) -> Measurements:
    cycle, observer, subject = links.T
    measured, row = np.unique(cycle, return_inverse=True)
    positions = orbits.state_eci(cycles_ns[measured])[..., :3]
    here, there = positions[row, observer], positions[row, subject]
    if length(there - here).min() < 1e-3:
        raise InputError("two spacecraft that measure each other are in the same place")
    link = np.where(np.maximum(observer, subject) < settings.members, settings.link, settings.extra_link)
    bearing_rad = np.select([link == "vision", link == "rf"], [settings.vision_sigma_rad, settings.rf_sigma_rad])
    sigma = np.stack(np.broadcast_arrays(settings.range_sigma_m, bearing_rad, bearing_rad), axis=1)
    value = formation.range_and_bearing(there - here)
    value[link == "range", 1:] = 0.0
    sensor = np.where(link == "range", FormationSensor.RANGE, FormationSensor.RANGE_BEARING)
    return Measurements.of(cycles_ns[cycle], sensor, value, sigma, observer, subject)[formation.is_in_view(here, there)]


def draw(settings: Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
    chief = (settings.chief_position_error_m, settings.chief_velocity_error_mps)
    relative = (settings.relative_position_error_m, settings.relative_velocity_error_mps)
    sizes = np.array([chief] + [relative] * (settings.spacecraft - 1))
    guess = prepared.initial_eci + (sizes[..., None] * unit(rng.normal(size=(*sizes.shape, 3)))).reshape(-1, 6)
    config = {
        "start_time_ns": settings.start_ns,
        "spacecraft": settings.spacecraft,
        "initial_chief_eci": guess[0],
        "initial_relative_eci": np.pad(guess[1:], ((0, MOST_DEPUTIES - len(guess[1:])), (0, 0))),
        "chief_position_sigma_m": chief[0],
        "chief_velocity_sigma_mps": chief[1],
        "relative_position_sigma_m": relative[0],
        "relative_velocity_sigma_mps": relative[1],
    }
    exact = prepared.exact.rows
    value = rng.normal(exact["value"], exact["sigma"])
    noisy = Measurements.of(
        prepared.exact.time_ns, exact["sensor"], value, exact["sigma"], exact["observer"], exact["subject"]
    )
    return Trial(Log(config, noisy, Table(prepared.cycles_ns)), prepared.truth)
