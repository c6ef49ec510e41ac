"""Breaks that the filter's own gate is too wide to see: small slips, manoeuvres, and code parting from phase.

The gate allows for the ionosphere model's error, which is decimetres. From one epoch to the next that error
changes by a centimetre or two, so the changes of the phases are a far sharper test than the phases.
"""

import math
from typing import Any

import numpy as np

from ...modelling import L1_WAVELENGTH_M, Fix, Real, Vector, kernel, maximum, norm, point_fix
from .interface import CODE, PHASE, GnssConfig

_STATED_INTERVAL_S, _STATED_BASELINE_M = 10.0, 200e3  # up to which the setting `slip_sigma_m` holds
_MOST_PULL_SIGMA = 2.0  # of one satellite on the mean, so that a wild code cannot decide


def slip_sigma_m(config: GnssConfig, interval_s: Real, baseline_m: Vector) -> Real:
    """The change in the ionosphere's differential delay grows with both the interval and the baseline."""
    growth = interval_s * norm(baseline_m) / (_STATED_INTERVAL_S * _STATED_BASELINE_M)
    return config.slip_sigma_m * maximum(growth, 1.0)


@kernel
def find_slips(fix: Fix, links: Any, count: int, channels: Any, sigma_m: Real) -> bool:
    """Fit a step of position and clock to the changes of the locked phases, and mark those that do not fit.

    Five phases show a slip and six say which; where they cannot, all are marked. Says whether `fix` holds the step.
    """
    fix.count, locked, low_m, high_m = count, 0, math.inf, -math.inf
    for k in range(count):
        link, track, channel = links[k], fix.tracks[k], channels[links[k].channel]
        link.has_slipped, track.weight = 0, 0.0
        if channel.is_locked:
            track.residual_m = link.residual_m[PHASE] - channel.phase_residual_m
            track.partials, track.weight = _partials(link), link.weight
            locked, low_m, high_m = locked + 1, min(low_m, track.residual_m), max(high_m, track.residual_m)
    if locked < 5 or high_m - low_m <= point_fix.GATE_SIGMA * sigma_m:
        return False
    point_fix.solve(fix, sigma_m, (locked - 4) // 2)  # with more left out, the rest could agree by chance
    for k in range(count):
        is_trusted = fix.is_consistent and fix.tracks[k].weight > 0.0
        if channels[links[k].channel].is_locked and not is_trusted:
            links[k].has_slipped = 1
    return fix.is_consistent == 1


def _partials(link: Any) -> Vector:
    return np.array([*-link.direction_ecef, 1.0])


def misfit_m(fix: Fix, track: Any) -> Real:
    return track.residual_m - track.partials @ fix.step_m


@kernel
def has_code_parted(links: Any, count: int, channels: Any, ambiguities_cycles: Any, gate_sigma: Real) -> bool:
    """Say whether the codes have moved together against the locked phases, which would go into the position."""
    pull, information = 0.0, 0.0
    for k in range(count):
        link = links[k]
        if channels[link.channel].is_locked:
            phase_m = link.residual_m[PHASE] - L1_WAVELENGTH_M * ambiguities_cycles[link.channel]
            weight = 1.0 / link.noise_m2[CODE]
            most = _MOST_PULL_SIGMA * np.sqrt(weight)
            pull += min(max((link.residual_m[CODE] - phase_m) * weight, -most), most)
            information += weight
    return pull * pull > gate_sigma * gate_sigma * information


@kernel
def do_codes_follow(fix: Fix, links: Any, count: int) -> bool:
    """A burn moves the codes the same way as the phases; the ionosphere moves them the other way."""
    total, codes, steps, products = 0.0, 0.0, 0.0, 0.0
    for k in range(count):
        weight, step_m = 1.0 / links[k].noise_m2[CODE], fix.tracks[k].residual_m - misfit_m(fix, fix.tracks[k])
        if fix.tracks[k].weight > 0.0:
            total, codes, steps = total + weight, codes + weight * links[k].residual_m[CODE], steps + weight * step_m
            products += weight * links[k].residual_m[CODE] * step_m
    return products * total > codes * steps
