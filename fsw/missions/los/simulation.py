"""The simulation of the `los` navigator. As in the paper, the truth is Hill's equations driven by white noise."""

import math
from dataclasses import dataclass

import numpy as np

from ...errors import InputError
from ...formats.measurements import Measurements
from ...formats.table import Table
from ...gpstime import SECOND_NS
from ...run.feed import Log, Trial
from ...sim.checks import require_integer, require_range
from ...sim.frames import Floats
from ...sim.linear import van_loan

ARCSEC_RAD = math.pi / 648_000
_ANGLE = 0  # the one sensor
_TIME_CONSTANTS = 16  # in a run, unless its duration is given
_MOST_STEPS = 5_000_000
_MOST_SCORED = 2000


@dataclass(frozen=True)
class Settings:
    start_ns: int = 1_394_973_000 * SECOND_NS
    interval_s: float = 1e-5
    sigma_arcsec: float = 1e-5
    duration_s: float | None = None
    mean_motion_radps: float = 0.0011
    acceleration_density_m2ps3: float = 6.54e-6**2
    initial_state_hill: tuple[float, float, float, float] = (0.0, 1000.0, 0.55, 0.0)
    initial_position_sigma_m: float = 1e-3
    initial_velocity_sigma_mps: float = 1e-5
    fixed_geometry: bool = False  # the paper's baseline: the sensor is linear, as at 45 degrees and the first range

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 2**62)
        require_range(self, "interval_s", 1e-9, 1e3)
        require_range(self, "sigma_arcsec", 1e-9, 1e5)
        require_range(self, "mean_motion_radps", 1e-9, 0.02)
        require_range(self, "acceleration_density_m2ps3", 1e-30, 1e3)
        require_range(self, "initial_position_sigma_m initial_velocity_sigma_mps", 1e-12, 1e6)
        if not (np.abs(self.initial_state_hill) < 1e8).all() or not self.range_m > 0:
            raise InputError("initial_state_hill must be four numbers below 1e8, with the deputy away from the chief")
        if not math.isclose(round(self.interval_s * SECOND_NS), self.interval_s * SECOND_NS, rel_tol=1e-3):
            raise InputError(f"interval_s must be a whole number of nanoseconds, not {self.interval_s!r}")
        if self.duration_s is not None:
            require_range(self, "duration_s", 2 * self.interval_s, _MOST_STEPS * self.interval_s)
        elif self.steps > _MOST_STEPS:
            raise InputError(f"the filter would take more than {_MOST_STEPS:,} steps to settle; give duration_s")

    @property
    def range_m(self) -> float:
        return math.hypot(*self.initial_state_hill[:2])

    @property
    def steps(self) -> int:
        if self.duration_s is not None:
            return round(self.duration_s / self.interval_s)
        noise_density_m2s = (self.sigma_arcsec * ARCSEC_RAD * self.range_m) ** 2 * self.interval_s
        time_constant_s = (noise_density_m2s / self.acceleration_density_m2ps3) ** 0.25
        return max(round(_TIME_CONSTANTS * time_constant_s / self.interval_s), 20)


def _carried(state: Floats, elapsed_s: Floats, rate: float) -> Floats:
    """Apply Hill's solution to [..., 4] states."""
    x, _, vx, vy = np.moveaxis(state, -1, 0)
    arc = rate * elapsed_s
    sine, versine = np.sin(arc), 2 * np.sin(arc / 2) ** 2
    changes = (
        3 * versine * x + (sine * vx + 2 * versine * vy) / rate,
        6 * (sine - arc) * x + (-2 * versine * vx + (4 * sine - 3 * arc) * vy) / rate,
        3 * rate * sine * x - versine * vx + 2 * sine * vy,
        -6 * rate * versine * x - 2 * sine * vx - 4 * versine * vy,
    )
    return state + np.stack(changes, axis=-1)


def prepare(settings: Settings) -> Floats:
    """Return a root of one step's noise by van Loan's method, found with time counted in steps for its accuracy."""
    dt_s = round(settings.interval_s * SECOND_NS) / SECOND_NS
    arc = settings.mean_motion_radps * dt_s
    slopes = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3 * arc**2, 0, 0, 2 * arc], [0, 0, -2 * arc, 0]])
    root = np.linalg.cholesky(van_loan(slopes, np.diag([0.0, 0.0, 1.0, 1.0]), 1.0)[1])
    return math.sqrt(settings.acceleration_density_m2ps3 * dt_s) * np.array([dt_s, dt_s, 1, 1])[:, None] * root


def draw(settings: Settings, noise_root: Floats, rng: np.random.Generator) -> Trial:
    elapsed_ns = round(settings.interval_s * SECOND_NS) * np.arange(1, settings.steps + 1)
    elapsed_s, rate, first = elapsed_ns / SECOND_NS, settings.mean_motion_radps, np.array(settings.initial_state_hill)
    sigmas = np.repeat([settings.initial_position_sigma_m, settings.initial_velocity_sigma_mps], 2)
    config = {
        "start_time_ns": settings.start_ns,
        "initial_state_hill": (first + rng.normal(0, sigmas)).tolist(),
        "initial_position_sigma_m": settings.initial_position_sigma_m,
        "initial_velocity_sigma_mps": settings.initial_velocity_sigma_mps,
        "mean_motion_radps": rate,
        "acceleration_density_m2ps3": settings.acceleration_density_m2ps3,
    }
    # Each step's noise is carried back to the start, where a running sum stands in for a loop over the steps.
    kicks = _carried(rng.standard_normal((settings.steps, 4)) @ noise_root.T, -elapsed_s, rate)
    states = _carried(first + np.cumsum(kicks, axis=0), elapsed_s, rate)
    if settings.fixed_geometry:
        config["fixed_range_m"] = settings.range_m
        angle_rad = math.pi / 4 + (states[:, 0] - states[:, 1]) * math.sqrt(0.5) / settings.range_m
    else:
        angle_rad = np.arctan2(states[:, 0], states[:, 1])

    time_ns, sigma_rad = settings.start_ns + elapsed_ns, settings.sigma_arcsec * ARCSEC_RAD
    measurements = Measurements.of(time_ns, _ANGLE, rng.normal(angle_rad, sigma_rad), sigma_rad, subject=1)
    truth = Table(time_ns, {"angle_rad": angle_rad, "state_hill": states})
    second_half = slice(settings.steps // 2, None, settings.steps // (2 * _MOST_SCORED) + 1)
    return Trial(Log(config, measurements), truth.take(second_half))
