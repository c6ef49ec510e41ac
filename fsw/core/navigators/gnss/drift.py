"""Watches the code residuals for a position error that the filter does not believe in.

Tight dynamics and adaptive noise would otherwise explain a slow, unannounced burn as ionosphere, in silence.
"""

from typing import Any

import numpy as np

from ...modelling import Real, Struct, Vector, kernel, real, symmetric_inverse
from .interface import CODE
from .noise import code_residual_m

MEMORIES_S = np.array([20.0, 200.0])  # the short one for a large burn, the long one for a small
_LIMIT = 45.0  # chi-square with three degrees of freedom, at 1e-9


class Drift(Struct):
    """Fading sums of a least-squares fit of position."""

    pull: Vector = real(shape=3)
    information: Vector = real(shape=(3, 3))
    variance: Vector = real("Of the pull.", (3, 3))


@kernel
def find_drift_m(drifts: Any, links: Any, count: int, interval_s: Real) -> Real:
    """Return how far the codes put the chaser from the estimate, or 0 if noise explains it."""
    normal, right = np.zeros((4, 4)), np.zeros(4)
    for k in range(count):
        normal, right = _accumulate(normal, right, links[k])
    largest_m = 0.0
    for k in range(len(MEMORIES_S) if count >= 4 else 0):
        statistic, offset_m = _fade(drifts[k], normal, right, MEMORIES_S[k] / (MEMORIES_S[k] + interval_s))
        if statistic > _LIMIT:
            largest_m = max(largest_m, offset_m)
    return largest_m


def _accumulate(normal: Vector, right: Vector, link: Any) -> tuple[Vector, Vector]:
    partials = np.array([*link.direction_ecef, 1.0])
    weighted = partials * (1.0 / link.noise_m2[CODE])
    return normal + np.outer(weighted, partials), right + weighted * code_residual_m(link)


def _fade(drift: Drift, normal: Vector, right: Vector, kept: Real) -> tuple[Real, Real]:
    by_clock = normal[:3, 3] * (1.0 / normal[3, 3])  # the clock is new each epoch, so it is eliminated first
    information = normal[:3, :3] - np.outer(by_clock, normal[3, :3])
    drift.pull = drift.pull * kept + (right[:3] - by_clock * right[3])
    drift.information = drift.information * kept + information
    drift.variance = drift.variance * kept**2 + information
    offset_m = symmetric_inverse(drift.information) @ drift.pull
    return drift.pull @ symmetric_inverse(drift.variance) @ drift.pull, np.sqrt(offset_m @ offset_m)
