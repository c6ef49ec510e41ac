"""The one test by which a scalar measurement is let in or kept out. Each part is written so that a NaN fails it."""

import math

from ..lang import Real, kernel
from ..status import Verdict


def is_valid(innovation: Real, variance: Real, noise: Real) -> bool:
    return (abs(innovation) < math.inf) & (variance < math.inf) & (noise >= 0.0)


def limit(variance: Real, gate_sigma: Real) -> Real:
    """Return the greatest square of an innovation with that variance."""
    return gate_sigma * gate_sigma * variance


def is_within(square: Real, variance: Real, gate_sigma: Real) -> bool:
    return square <= limit(variance, gate_sigma)


def is_fused(innovation: Real, variance: Real, noise: Real, gate_sigma: Real) -> bool:
    """Say, without a branch, whether `verdict` is FUSED."""
    return (
        is_valid(innovation, variance, noise)
        & (variance > 0.0)
        & is_within(innovation * innovation, variance, gate_sigma)
    )


@kernel
def verdict(innovation: Real, variance: Real, noise: Real, gate_sigma: Real) -> Verdict:
    """`variance` is the innovation's, and `noise` the measurement's share of it."""
    if not is_valid(innovation, variance, noise):
        return Verdict.INVALID
    if not variance > 0.0:
        return Verdict.UNINFORMATIVE
    return Verdict.FUSED if is_within(innovation * innovation, variance, gate_sigma) else Verdict.REJECTED
