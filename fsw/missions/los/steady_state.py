"""The accuracy at which a line-of-sight filter settles (Banas and Crassidis). See docs/analysis.md."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag
from scipy.optimize import brentq

from ...core.dynamics.hill import hcw_acceleration
from ...core.navigators.los import SETTINGS
from ...errors import InputError
from ...sim.checks import require_range
from ...sim.frames import Floats
from ...sim.linear import symmetric, van_loan
from .simulation import ARCSEC_RAD

_SHORTEST_S, _LONGEST_ARC_RAD = 1e-9, 1.0  # of the chief's orbit between measurements
_SIGMAS_ARCSEC = (1e-9, 1e5)
_MOST_DOUBLINGS = 100


@dataclass(frozen=True)
class Geometry:
    """A deputy held at a fixed place in its chief's orbit plane. The defaults are the paper's and `los`'s."""

    range_m: float = 1000.0
    angle_rad: float = SETTINGS["fixed_angle_rad"].default  # from along-track towards radial
    mean_motion_radps: float = SETTINGS["mean_motion_radps"].default
    acceleration_density_m2ps3: float = SETTINGS["acceleration_density_m2ps3"].default

    def __post_init__(self) -> None:
        require_range(self, "range_m", 1e-3, 1e9)
        require_range(self, "angle_rad", -2 * math.pi, 2 * math.pi)
        require_range(self, "mean_motion_radps", 1e-9, 0.02)
        require_range(self, "acceleration_density_m2ps3", 1e-30, 1e3)
        if abs(math.sin(self.angle_rad)) < 1e-4:
            raise InputError("a line of sight along the track has no steady state: drift along it is never seen")

    @property
    def intervals_s(self) -> tuple[float, float]:
        """The least and the greatest interval that can be analysed."""
        return _SHORTEST_S, _LONGEST_ARC_RAD / self.mean_motion_radps


PAPER_GEOMETRY = Geometry()


@dataclass(frozen=True)
class SteadyState:
    """Standard deviations of the estimated line of sight."""

    dt_s: float
    sigma_arcsec: float
    prior_arcsec: float  # just before a measurement: the paper's figure
    posterior_arcsec: float  # just after it
    closed_form_arcsec: float  # the paper's eq. 21, which holds while the filter averages many measurements


def solve_riccati(transition: Floats, noise: Floats, information: Floats) -> Floats:
    """Return the steady covariance before a measurement, whose `information` is H' R^-1 H.

    Each round doubles the number of filter steps covered, so a mode that takes 1e12 steps to settle costs 40.
    """
    carried, covariance = transition, noise
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS):
            damping = np.eye(len(noise)) + covariance @ information
            damped, posterior = np.hsplit(np.linalg.solve(damping, np.hstack([carried, covariance])), 2)
            growth = symmetric(carried @ posterior @ carried.T)
            information = information + symmetric(carried.T @ information @ damped)
            carried, covariance = carried @ damped, covariance + growth
            if not (np.isfinite(covariance).all() and (np.diag(covariance) >= 0).all()):
                break
            if (abs(np.diag(growth)) <= 1e-14 * np.diag(covariance)).all():
                return covariance
    raise InputError("there is no steady state that float64 can resolve: some state is all but unobservable")


def steady_state(dt_s: float, sigma_arcsec: float, geometry: Geometry = PAPER_GEOMETRY) -> SteadyState:
    """Solve for a sensor of that noise, read at that interval."""
    _require("dt_s", dt_s, *geometry.intervals_s)
    _require("sigma_arcsec", sigma_arcsec, *_SIGMAS_ARCSEC)
    # Time is counted in steps, and length in what the disturbance does in one. The axes lie across and along the
    # line of sight: the variance along it can be 1e18 times larger, and in Hill's axes would swamp the answer.
    unit_arcsec = math.sqrt(geometry.acceleration_density_m2ps3 * dt_s**3) / geometry.range_m / ARCSEC_RAD
    sine, cosine = math.sin(geometry.angle_rad), math.cos(geometry.angle_rad)
    axes = block_diag(*[[[cosine, -sine], [sine, cosine]]] * 2)
    slopes = axes @ _planar_hill(geometry.mean_motion_radps * dt_s) @ axes.T
    transition, noise = van_loan(slopes, np.diag([0.0, 0.0, 1.0, 1.0]), 1.0)
    covariance = solve_riccati(transition, noise, np.diag([(unit_arcsec / sigma_arcsec) ** 2, 0.0, 0.0, 0.0]))
    prior = unit_arcsec * math.sqrt(covariance[0, 0])
    closed_form = 4**0.125 * unit_arcsec**0.25 * sigma_arcsec**0.75
    return SteadyState(dt_s, sigma_arcsec, prior, prior * sigma_arcsec / math.hypot(prior, sigma_arcsec), closed_form)


def _planar_hill(mean_motion: float) -> Floats:
    states, in_plane = np.eye(6), [0, 1, 3, 4]
    slopes = np.vstack([states[3:], hcw_acceleration(states[:3], states[3:], mean_motion)])
    return slopes[np.ix_(in_plane, in_plane)]


def _require(name: str, value: float, low: float, high: float) -> None:
    require_range(SimpleNamespace(**{name: value}), name, low, high)


def surface(dt_s: ArrayLike, sigma_arcsec: ArrayLike, geometry: Geometry = PAPER_GEOMETRY) -> tuple[Floats, Floats]:
    """Return the prior and the posterior in arcseconds, each [interval, sensor]."""
    grid = [[steady_state(dt, sigma, geometry) for sigma in np.ravel(sigma_arcsec)] for dt in np.ravel(dt_s)]
    both = np.array([[(one.prior_arcsec, one.posterior_arcsec) for one in row] for row in grid])
    return both[..., 0], both[..., 1]


def required_sensor(accuracy_arcsec: float, dt_s: float, geometry: Geometry = PAPER_GEOMETRY) -> SteadyState:
    """Find the noisiest sensor with which the accuracy holds throughout, just before a measurement too."""
    return _reaching(accuracy_arcsec, "sensor", lambda sigma: steady_state(dt_s, sigma, geometry), *_SIGMAS_ARCSEC)


def required_interval(accuracy_arcsec: float, sigma_arcsec: float, geometry: Geometry = PAPER_GEOMETRY) -> SteadyState:
    """Like `required_sensor`, for the longest interval."""
    return _reaching(
        accuracy_arcsec, "interval", lambda dt: steady_state(dt, sigma_arcsec, geometry), *geometry.intervals_s
    )


def _reaching(
    accuracy: float, what: str, solve: Callable[[float], SteadyState], low: float, high: float
) -> SteadyState:
    """Where even `high` is good enough, that is the answer."""
    _require("accuracy_arcsec", accuracy, 1e-15, 1e6)
    if (best := solve(low).prior_arcsec) > accuracy:
        raise InputError(f"no {what} reaches {accuracy:g} arcsec: the best gives {best:.4g} between measurements")
    if (worst := solve(high)).prior_arcsec <= accuracy:
        return worst

    def at(share: float) -> SteadyState:
        return solve(min(low * (high / low) ** share, high))

    return at(brentq(lambda share: math.log(at(share).prior_arcsec / accuracy), 0.0, 1.0, xtol=1e-12))
