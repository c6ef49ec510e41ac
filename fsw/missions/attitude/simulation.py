"""The simulation of the `attitude` navigator. The defaults are those of Shi et al. (2023). See docs/attitude.md."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from ...core.navigators.attitude.interface import AttitudeSensor
from ...errors import InputError
from ...formats.measurements import Measurements
from ...formats.table import Table
from ...gpstime import SECOND_NS, from_iso
from ...run.feed import Log, Trial
from ...sim.attitude import closest_approach_m, direction_body, rotation, steady_turn
from ...sim.checks import require_integer, require_range, require_vector
from ...sim.forces import TWO_BODY, Forces
from ...sim.frames import EARTH_RADIUS_M, Floats, length
from ...sim.kepler import Elements
from ...sim.truth import Burn, TruthOrbits

_START_NS = from_iso("2023-01-08T00:00:00")
_ZONAL = replace(TWO_BODY, gravity_order=0)
_MOST_EPOCHS = 2_000_000
_SCORED_EPOCHS = 240
Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Orbit(Elements):
    """The true orbit, and the sigmas per axis with which its initial estimate is drawn."""

    position_sigma_m: float = 10e3
    velocity_sigma_mps: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range(self, "position_sigma_m velocity_sigma_mps", 0.0, 1e9)


_OBSERVER = Orbit(EARTH_RADIUS_M + 500e3, 0.0, *map(math.radians, (45.05, 29.93, 132.9, -107.74)))
_TARGET = Orbit(EARTH_RADIUS_M + 1000e3, 0.0, *map(math.radians, (45.0, 94.8, 199.0, -54.13)))


@dataclass(frozen=True)
class Settings:
    start_ns: int = _START_NS
    duration_s: float = 5 * 3600.0
    interval_s: float = 1.0
    direction_sigma_rad: float = math.radians(0.01)  # of each component of the unit vector
    occultation: bool = False  # drop the measurements that the Earth blocks
    grazing_height_m: float = 0.0  # the atmosphere blocks them too, up to this height
    attitude: tuple[float, float, float, float] = (1.0, 0.0, 0.0, 0.0)
    rate_body_radps: Triple = (0.0, 0.0, 0.0)
    attitude_error_rad: Triple = (math.radians(5) / math.sqrt(3),) * 3  # estimate minus truth, alike in all runs
    rate_error_radps: Triple = (0.0, 0.0, 0.0)
    observer: Orbit = _OBSERVER
    target: Orbit = _TARGET
    forces: Forces = _ZONAL
    burns: tuple[Burn, ...] = ()  # of which the navigator is not told; the observer is spacecraft 0

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 3e18)
        require_range(self, "interval_s", 1e-6, 1e6)
        require_range(self, "duration_s", self.interval_s, min(_MOST_EPOCHS * self.interval_s, 1e7))
        require_range(self, "direction_sigma_rad", 0.0, 1.0)
        require_range(self, "grazing_height_m")
        for name in ("rate_body_radps", "attitude_error_rad", "rate_error_radps"):
            require_vector(self, name)
            if max(map(abs, getattr(self, name))) > math.pi:
                raise InputError(f"{name} must be from -pi to pi, not {getattr(self, name)!r}; is it in degrees?")
        if not abs(math.hypot(*self.attitude) - 1.0) < 1e-3:
            raise InputError(f"attitude must be a unit quaternion, not {self.attitude!r}")


@dataclass(frozen=True)
class Prepared:
    truth: Table  # at the times that are scored, of which the last ends the run
    seen_ns: np.ndarray
    direction_body: Floats
    initial_eci: list[Floats]  # the observer's, then the target's
    first_attitude: Floats  # the estimate that every run starts from


def prepare(settings: Settings) -> Prepared:
    interval_ns = round(settings.interval_s * SECOND_NS)
    elapsed_ns = interval_ns * np.arange(1, round(settings.duration_s * SECOND_NS) // interval_ns + 1)
    time_ns, initial = settings.start_ns + elapsed_ns, [settings.observer.state_eci(), settings.target.state_eci()]
    orbits = TruthOrbits(settings.start_ns, settings.duration_s, initial, settings.forces, burns=settings.burns)
    observer, target = orbits.state_eci(time_ns).swapaxes(0, 1)
    if length(target[:, :3] - observer[:, :3]).min() < 1e-3:
        raise InputError("the observer and the target are in the same place")
    attitude = steady_turn(settings.attitude, settings.rate_body_radps, elapsed_ns / SECOND_NS)
    clear = closest_approach_m(observer[:, :3], target[:, :3]) > EARTH_RADIUS_M + settings.grazing_height_m
    seen = clear | (not settings.occultation)
    blocks = {
        "observer_eci": observer,
        "target_eci": target,
        "attitude": attitude.as_quat(scalar_first=True),
        "rate_body_radps": np.tile(settings.rate_body_radps, (len(time_ns), 1)),
    }
    scored = np.arange(len(time_ns))[:: -math.ceil(len(time_ns) / _SCORED_EPOCHS)][::-1]
    directions = direction_body(attitude, observer[:, :3], target[:, :3])
    first = (rotation(settings.attitude) * Rotation.from_rotvec(settings.attitude_error_rad)).as_quat(scalar_first=True)
    return Prepared(Table(time_ns, blocks).take(scored), time_ns[seen], directions[seen], initial, first)


def draw(settings: Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
    config = {
        "start_time_ns": settings.start_ns,
        "observer_eci": _drawn(prepared.initial_eci[0], settings.observer, rng),
        "target_eci": _drawn(prepared.initial_eci[1], settings.target, rng),
        "attitude": prepared.first_attitude.copy(),
        "rate_body_radps": np.add(settings.rate_body_radps, settings.rate_error_radps),
    }
    sigma = settings.direction_sigma_rad
    noisy = rng.normal(prepared.direction_body, sigma)
    measurements = Measurements.of(prepared.seen_ns, AttitudeSensor.DIRECTION, noisy, sigma, observer=0, subject=1)
    return Trial(Log(config, measurements, Table(prepared.truth.time_ns)), prepared.truth)


def _drawn(state_eci: Floats, orbit: Orbit, rng: np.random.Generator) -> Floats:
    return state_eci + rng.standard_normal(6) * ([orbit.position_sigma_m] * 3 + [orbit.velocity_sigma_mps] * 3)
