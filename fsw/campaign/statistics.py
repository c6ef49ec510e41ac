"""Tests over the runs of a campaign. Runs are independent of each other; the epochs within a run are not."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

CONFIDENCE = 0.99
_TAIL = (1 - CONFIDENCE) / 2
_MARGIN = 3.0  # for skewed values, whose scatter is often underestimated; it fades with more runs or freedom


@dataclass(frozen=True)
class Consistency:
    """The bounds are approximate: a right filter lies outside them in 1 to 6 campaigns of 100."""

    mean: float
    low: float
    high: float
    degrees_of_freedom: float
    verdict: Literal["consistent", "optimistic", "pessimistic"]


@dataclass(frozen=True)
class Difference:
    """The mean of run-by-run differences, with its confidence interval; that is NaN for a single run."""

    mean: float
    low: float
    high: float


def consistency(run_means: ArrayLike, expected: float = 1.0) -> Consistency | None:
    """Test each run's mean NEES or NIS per degree of freedom. Return None if no value is finite.

    Counting epochs as independent would condemn a right filter, whose errors last for many of them. So the degrees of
    freedom come from the scatter between runs (Satterthwaite's match of moments), and the tails move out as Student's
    do, since that scatter is itself an estimate. The widest bounds are those of one degree of freedom a run.
    """
    values = _finite(run_means)
    if not (runs := len(values)):
        return None
    mean = float(values.mean())
    freedom, (low, high) = float(runs), _bounds(runs, _TAIL)
    if runs > 1 and mean > 0 and (scatter := float(np.var(values / mean, ddof=1))) > 0:
        freedom = runs * max(2 / scatter - _MARGIN / math.sqrt(runs) * scatter / 2, 1.0)
        tail = special.ndtr(special.stdtrit(runs - 1, _TAIL))
        if tail > 0:  # it underflows for two runs
            matched = _bounds(freedom, tail)
            low, high = max(low, matched[0]), min(high, matched[1])
    low, high = expected * low, expected * high
    return Consistency(
        mean, low, high, freedom, "optimistic" if mean > high else "pessimistic" if mean < low else "consistent"
    )


def gated_nis(gate_sigma: float) -> float:
    """Return the mean NIS of a right filter, given that its gate keeps the largest innovations out."""
    half_square = min(gate_sigma, 100.0) ** 2 / 2
    return float(special.gammainc(1.5, half_square) / special.gammainc(0.5, half_square)) if half_square else 1.0


def paired_difference(values: ArrayLike, baseline: ArrayLike) -> Difference | None:
    """Compare runs that met the same noise, which then cancels. Return None if no pair is finite."""
    with np.errstate(all="ignore"):
        differences = _finite(np.subtract(values, baseline))
        if not (runs := len(differences)):
            return None
        error = differences.std(ddof=1) / math.sqrt(runs) if runs > 1 else math.nan
        mean, reach = float(differences.mean()), float(-special.stdtrit(runs - 1, _TAIL) * error)
    return Difference(mean, mean - reach, mean + reach)


def _bounds(freedom: float, tail: float) -> tuple[float, float]:
    """Of a chi-square variable over its degrees of freedom."""
    shape = freedom / 2
    return float(special.gammaincinv(shape, tail) / shape), float(special.gammainccinv(shape, tail) / shape)


def _finite(values: ArrayLike) -> np.ndarray:
    values = np.asarray(values, float)
    return values[np.isfinite(values)]
