"""One receiver's position and clock from its code measurements, with fault exclusion."""

import math

import numpy as np

from ...lang import Real, Struct, Vector, flag, integer, kernel, maximum, nested, real
from ...linalg.batches import for_each
from ...linalg.rotations import norm, unit
from ...linalg.small import symmetric_inverse
from ...linalg.views import clear
from .orbits import GnssOrbit
from .signal import LIGHT_MPS, Reception, trace_signal

MOST_TRACKED = 24  # more GPS satellites than can be above the Earth's limb in low orbit
GATE_SIGMA = 5.0
_MOST_EXCLUSIONS = 3
_MOST_ITERATIONS = 8
_CONVERGED_M = 300.0  # a step this long leaves a linearisation error of 2 mm
_FIRST_GUESS_RADIUS_M = 7e6


class Track(Struct):
    """One satellite as one receiver sees it."""

    orbit: GnssOrbit = nested(GnssOrbit)
    code_m: float = real()
    residual_m: float = real("Code minus model.")
    partials: Vector = real("Of the model, by position and clock.", 4)
    sin_elevation: float = real()
    weight: float = real("1 at the zenith; 0 when left out.")


class Fix(Struct):
    """A least-squares correction to a `Reception`."""

    count: int = integer("Tracks in use.")
    used: int = integer("Those with weight.")
    is_consistent: int = flag("No residual fails the gate. With four satellites, none can.")
    step_m: Vector = real("Position and clock.", 4)
    inverse: Vector = real("Of the normal matrix.", (4, 4))
    tracks: list[Track] = nested(Track, shape=MOST_TRACKED)


def _linearise(track: Track, reception: Reception) -> None:
    path = trace_signal(track.orbit, reception)
    range_rate_mps = path.direction_ecef @ (track.orbit.velocity_ecef_mps - reception.velocity_ecef_mps)
    track.residual_m = track.code_m - (path.range_m + reception.clock_m - path.satellite_clock_m)
    track.partials[:] = [*-path.direction_ecef, 1.0 - range_rate_mps / LIGHT_MPS]  # the clock moves the epoch too
    track.sin_elevation = path.sin_elevation
    track.weight = (maximum(path.sin_elevation, 0.0) ** 2 + 0.1) / 1.1


@kernel
def linearise(fix: Fix, reception: Reception) -> None:
    for_each(_linearise, fix.tracks, fix.count, (reception,))


def _accumulate(normal: Vector, right: Vector, track: Track) -> tuple[Vector, Vector]:
    weighted = track.partials * track.weight
    return normal + np.tril(np.outer(weighted, track.partials)), right + weighted * track.residual_m


def _solve_normal(fix: Fix, normal: Vector, right: Vector) -> None:
    fix.inverse = symmetric_inverse(normal)
    fix.step_m = fix.inverse @ right


def _misfit_squared_m2(fix: Fix, track: Track) -> Real:
    """Return the squared residual, scaled to what it would be at the zenith if the fix did not lean on it."""
    h = track.partials
    redundancy = 1.0 - track.weight * (h @ (fix.inverse @ h))
    return track.weight * (track.residual_m - h @ fix.step_m) ** 2 / maximum(redundancy, 1e-6)


@kernel
def solve(fix: Fix, sigma_m: Real, most_exclusions: int) -> None:
    """Solve about the last linearisation. The worst outlier is left out as long as five satellites remain."""
    fix.is_consistent = 0
    for exclusion in range(most_exclusions + 1):
        normal, right, fix.used = np.zeros((4, 4)), np.zeros(4), 0
        for k in range(fix.count):
            if fix.tracks[k].weight > 0.0:
                normal, right = _accumulate(normal, right, fix.tracks[k])
                fix.used += 1
        if fix.used < 4:
            return
        _solve_normal(fix, normal, right)
        worst, most = -1, (GATE_SIGMA * sigma_m) * (GATE_SIGMA * sigma_m)
        for k in range(fix.count):
            misfit = _misfit_squared_m2(fix, fix.tracks[k])
            if misfit > most:
                worst, most = k, misfit
        if worst < 0:
            fix.is_consistent = 0.0 < position_dilution(fix) < math.inf
        if worst < 0 or fix.used < 6 or exclusion == most_exclusions:
            return
        fix.tracks[worst].weight = 0.0


def position_dilution(fix: Fix) -> Real:
    """Return the fix's variance per axis, as a multiple of the code's at the zenith."""
    return (fix.inverse[0, 0] + fix.inverse[1, 1] + fix.inverse[2, 2]) / 3.0


@kernel
def refine(fix: Fix, sigma_m: Real) -> None:
    solve(fix, sigma_m, _MOST_EXCLUSIONS)


@kernel
def cold_fix(fix: Fix, reception: Reception, sigma_m: Real) -> bool:
    """Find position and clock from nothing. It is believed only if five satellites agree."""
    overhead = np.zeros(3)
    for k in range(fix.count):
        overhead += fix.tracks[k].orbit.position_ecef_m
    reception.position_ecef_m = unit(overhead) * _FIRST_GUESS_RADIUS_M
    clear(reception.velocity_ecef_mps)
    reception.clock_m = 0.0
    for iteration in range(_MOST_ITERATIONS):
        linearise(fix, reception)
        solve(fix, sigma_m, _MOST_EXCLUSIONS if iteration >= 2 else 0)
        if fix.used < 5:
            return False
        if _apply(reception, fix) < _CONVERGED_M and iteration >= 2:
            return fix.is_consistent == 1
    return False


def _apply(reception: Reception, fix: Fix) -> Real:
    reception.position_ecef_m += fix.step_m[:3]
    reception.clock_m += fix.step_m[3]
    return norm(fix.step_m[:3])


@kernel
def screen_clock(fix: Fix, limit_m: Real) -> Real:
    """Where the position is known: return the clock's step, and leave out the codes that disagree with it."""
    total_m, low_m, high_m = 0.0, math.inf, -math.inf
    for k in range(fix.count):
        clock_m = _clock_step_m(fix.tracks[k])
        total_m, low_m, high_m = total_m + clock_m, min(low_m, clock_m), max(high_m, clock_m)
    fix.used = fix.count
    if high_m - low_m <= limit_m:
        return total_m / fix.count
    median_m = _median_clock_step_m(fix)
    for k in range(fix.count):
        if not abs(_clock_step_m(fix.tracks[k]) - median_m) <= limit_m:
            fix.tracks[k].weight = 0.0
            fix.used -= 1
    return median_m


def _clock_step_m(track: Track) -> Real:
    return track.residual_m * (2.0 - track.partials[3])  # divides by a partial that is within 1e-4 of 1


@kernel
def _median_clock_step_m(fix: Fix) -> Real:
    median_m = math.inf
    for k in range(fix.count):
        candidate_m, not_above = _clock_step_m(fix.tracks[k]), 0
        for j in range(fix.count):
            not_above += _clock_step_m(fix.tracks[j]) <= candidate_m
        if 2 * not_above >= fix.count:
            median_m = min(median_m, candidate_m)
    return median_m
