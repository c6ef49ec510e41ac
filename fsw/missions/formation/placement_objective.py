"""How well a chief and one more spacecraft observe their orbits: the objectives of Cachim et al., section 3.1.

The inner loops are compiled on first use from the `formation` navigator's own formulas. Singular values are in the
paper's units: kilometres, seconds and radians.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.linalg import svdvals

from ...analysis.formulas import Formula, symbols
from ...core.dynamics.earth import GM_M3PS2, RADIUS_M, point_mass_acceleration
from ...core.lang import jacobian
from ...core.navigators.formation.orbits import gravity_gradient
from ...core.sensors.range_bearing import range_and_bearing
from ...sim.frames import Floats, length
from ...sim.kepler import Elements

SAMPLES = 1000  # in one period: every 90 s for SunRISE
_LONGEST_ARC_RAD = 0.03  # of one RK4 step, on a circular orbit at the present radius
_KM = 1e3


def period_s(orbit: Elements) -> float:
    return 2 * math.pi * math.sqrt(orbit.semi_major_axis_m**3 / GM_M3PS2)


@cache
def _sampler(columns: int) -> Callable[[Floats, float], Floats]:
    """Return (state, interval) -> [SAMPLES, 6, 1 + columns]: the state, then columns of its transition matrix."""
    import numba  # slow to load, and the other analyses do without it

    x = symbols(6 * (1 + columns))
    both = x.reshape(6, -1)
    pulls = np.column_stack([point_mass_acceleration(both[:3, 0]), gravity_gradient(both[:3, 0]) @ both[:3, 1:]])
    rates, size = numba.njit(Formula(np.vstack([both[3:], pulls]), x).on_numbers, error_model="numpy"), len(x)
    shares, reaches = (1 / 6, 1 / 3, 1 / 3, 1 / 6), (0.5, 0.5, 1.0, 0.0)

    @numba.njit(error_model="numpy")
    def fill(path: Floats, work: Floats, interval_s: float) -> None:
        now, probe, start, slope = work[0], work[1], work[2], work[3]
        for sample in range(SAMPLES):
            for k in range(size):
                path[sample, k] = now[k]
            radius_m = math.sqrt(now[0] ** 2 + now[1 + columns] ** 2 + now[2 + 2 * columns] ** 2)
            steps = int(interval_s * math.sqrt(GM_M3PS2 / radius_m**3) / _LONGEST_ARC_RAD) + 1
            for _ in range(steps):
                for k in range(size):
                    probe[k] = start[k] = now[k]
                for stage in range(4):
                    rates(probe, slope)
                    for k in range(size):
                        now[k] += slope[k] * (shares[stage] * interval_s / steps)
                        probe[k] = start[k] + slope[k] * (reaches[stage] * interval_s / steps)

    def sample(state_eci: Floats, interval_s: float) -> Floats:
        path, work = np.empty((SAMPLES, size)), np.zeros((4, size))
        work[0] = np.column_stack([state_eci, np.eye(6, columns)]).ravel()
        fill(path, work, interval_s)
        return path.reshape(SAMPLES, 6, -1)

    return sample


@cache
def _stacker() -> Callable[..., None]:
    """Return a function that writes eq. 19's rows, as the columns of its last argument, for the samples in view."""
    import numba

    x = symbols(3)
    find_slopes = numba.njit(Formula(jacobian(range_and_bearing(x), x), x).on_numbers, error_model="numpy")

    @numba.njit(error_model="numpy")
    def stack(chief: Floats, other: Floats, seen: np.ndarray, weights: Floats, work: Floats, out: Floats) -> None:
        offset, slopes = work[0], work[1]
        for sample in range(SAMPLES):
            for axis in range(3):
                offset[axis] = other[sample, axis, 0] - chief[sample, axis, 0]
            if not (seen[sample] and offset[0] ** 2 + offset[1] ** 2 > 0.0):  # else there is no right ascension
                continue
            find_slopes(offset, slopes)
            for row in range(3):
                for state in range(6):
                    for axis in range(3):
                        slope, moved = weights[row] * slopes[3 * row + axis], other[sample, axis, 1 + state]
                        out[state, 3 * sample + row] += slope * (moved - chief[sample, axis, 1 + state])
                        out[6 + state, 3 * sample + row] += slope * moved

    return stack


@cache
def _gradient_and_rate() -> Formula:
    """Return state -> the gravity gradient and its rate of change: eq. B.8."""
    x = symbols(6)
    gradient = gravity_gradient(x[:3])
    return Formula([gradient, (jacobian(gradient, x[:3]) @ x[3:]).reshape(3, 3)], x)


@cache
def _chief(reference: Elements) -> Floats:
    return _sampler(6)(reference.state_eci(), period_s(reference) / SAMPLES)


def is_clear(chief_m: Floats, extra_m: Floats) -> np.ndarray:
    """Say where the extra spacecraft is outside the cylinder that the Earth hides from the chief."""
    height_m = np.vecdot(extra_m, chief_m) / length(chief_m)
    return (height_m > 0) | (np.vecdot(extra_m, extra_m) - height_m**2 > RADIUS_M**2)


def paths(reference: Elements, extra: Elements) -> tuple[float, Floats, Floats]:
    """Return an interval, and both inertial states at that interval over the longer period: each [SAMPLES, 6]."""
    interval_s = max(period_s(reference), period_s(extra)) / SAMPLES
    chief, other = (_sampler(0)(orbit.state_eci(), interval_s)[..., 0] for orbit in (reference, extra))
    return interval_s, chief, other


def mean_local_observability(reference: Elements, extra: Elements) -> float:
    """Return the mean over the longer period of eq. B.7's least singular value, which in eclipse is zero.

    Its identity blocks settle the relative state, which leaves the block of the gradients' differences. The least
    singular values of the two agree to the square of the gradient, 1e-12.
    """
    _, chief, other = paths(reference, extra)
    seen = is_clear(chief[:, :3], other[:, :3])
    gradient, rate = (_gradient_and_rate()(other[seen]) - _gradient_and_rate()(chief[seen])).swapaxes(0, 1)
    block = np.block([[gradient, np.zeros_like(gradient)], [rate, gradient]])
    squares = np.linalg.eigvalsh(block.mT @ block)[:, 0]
    return float(np.sqrt(np.maximum(squares, 0.0)).sum() / SAMPLES)


def fisher_values(
    reference: Elements, extra: Elements, range_sigma_m: float, bearing_sigma_rad: float
) -> tuple[Floats, float]:
    """Return the singular values of eq. 19 over the chief's period, and the share of samples out of eclipse."""
    chief, other = _chief(reference), _sampler(6)(extra.state_eci(), period_s(reference) / SAMPLES)
    seen, columns = is_clear(chief[:, :3, 0], other[:, :3, 0]), np.zeros((12, 3 * SAMPLES))
    weights = _KM / np.array([range_sigma_m, bearing_sigma_rad, bearing_sigma_rad])
    _stacker()(chief, other, seen, weights, np.zeros((2, 9)), columns)
    return svdvals(columns.T, overwrite_a=True, check_finite=False), float(seen.mean())
