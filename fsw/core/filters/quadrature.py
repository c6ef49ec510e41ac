"""The mean and covariance of a function of the estimate, from its values at a rule's points.

All is reckoned in deviations from the value at the centre, and from opposite points in pairs: half their difference
is a slope, half their sum a bend. Points are made a vector's worth at a time and never stored.
"""

from typing import Any

import numpy as np

from ..lang import Arguments, Matrix, Real, Vector, integer, kernel, nested, real, struct
from ..lang.structs import MOST_LANES, Field
from ..linalg.symmetric import add_outer, add_squares, add_squares_below, mirror
from ..linalg.vectors import add_scaled, clear_matrix, set_sum_and_difference, set_zero
from ..linalg.views import abreast, groups, tiled
from .interfaces import Work
from .settings import FilterSettings

_PAIRS = MOST_LANES // 2  # of axes at a time; each gives two directions


class Unscented:
    """The 2n + 1 points of the scaled unscented transform.

    It leaves `moments` such that the covariance is the sum of the outer products of the slopes, plus
    `bend_weight` times the bends', plus `mean_weight` times the mean's, plus what `rest` adds.
    """

    def __init__(self, size: int) -> None:
        self.size = size

    def moment_fields(self, outputs: int) -> dict[str, Field]:
        return {
            "slopes": real("By each row of the covariance's square root.", (self.size, outputs), padded=True),
            "bends": real(shape=(self.size, outputs), padded=True),
            "spread": real("Further covariance, never indefinite.", (outputs, outputs), padded=True),
            "mean": real(shape=outputs, padded=True),
            "bend_weight": real(),
            "mean_weight": real(),
        }

    def work_fields(self) -> dict[str, Field]:
        return {}

    def conditions(self, config: FilterSettings) -> dict[str, bool]:
        sentence = f"unscented_kappa above minus the number of states, which is {self.size}"
        return {sentence: self.size + config.unscented_kappa > 0.0}

    def weights(self, config: FilterSettings) -> tuple[Real, Real, Real]:
        """Return the square of the axis points' distance, the weight of a bend, and that of the mean."""
        alpha_squared = config.unscented_alpha**2
        distance_squared = alpha_squared * (self.size + config.unscented_kappa)
        return distance_squared, 1.0 / distance_squared, config.unscented_beta - alpha_squared

    @kernel
    def along_axes(
        self, function: Any, root: Matrix, config: FilterSettings, work: Work, args: Arguments, moments: Any
    ) -> None:
        distance_squared, moments.bend_weight, moments.mean_weight = self.weights(config)
        function.centre(work, args)
        for g in range(groups(self.size)):
            slopes, bends = abreast(moments.slopes)[g], abreast(moments.bends)[g]
            function.differences(abreast(root)[g], np.sqrt(distance_squared), work, args, slopes, bends)
        clear_matrix(moments.spread)
        set_zero(moments.mean)
        for k in range(self.size):
            add_scaled(moments.mean, moments.bend_weight, moments.bends[k])

    @kernel
    def integrate(
        self, function: Any, root: Matrix, config: FilterSettings, work: Work, args: Arguments, moments: Any
    ) -> None:
        self.along_axes(function, root, config, work, args, moments)

    @kernel
    def term_count(self) -> int:
        return self.size + 1

    @kernel
    def term(self, moments: Any, k: int) -> tuple[Real, Vector]:
        """Return one of the weighted rows, beside the slopes, whose outer products make up the covariance."""
        return (moments.bend_weight, moments.bends[k]) if k < self.size else (moments.mean_weight, moments.mean)

    @kernel
    def add_terms(self, matrix: Matrix, moments: Any, sign: Real) -> None:
        """Add the outer products of the terms whose weights have that sign."""
        if moments.bend_weight * sign > 0.0:
            add_squares(matrix, moments.bends, moments.bend_weight)
        for k in range(self.size, self.term_count()):
            weight, row = self.term(moments, k)
            if weight * sign > 0.0:
                add_outer(matrix, weight, row)


class Cubature(Unscented):
    """The 2n^2 + 1 points of the fifth-degree rule. Beyond four states, its axis points have negative weight.

    The points between the axes enter with the axes' slopes taken out, so that the large, linear part of the
    covariance never passes through a sum of squares.
    """

    def moment_fields(self, outputs: int) -> dict[str, Field]:
        return super().moment_fields(outputs) | {
            "excess": real("What the points between the axes add to the slopes.", (self.size, outputs), padded=True),
            "pair_slopes": real(shape=(MOST_LANES, outputs), padded=True),
            "pair_bends": real(shape=(MOST_LANES, outputs), padded=True),
        }

    def work_fields(self) -> dict[str, Field]:
        pair = struct("Pair", {"first": integer(), "second": integer()})
        return {
            "directions": real(shape=(MOST_LANES, self.size), padded=True),
            "pairs": nested(pair, shape=_PAIRS),
        }

    def conditions(self, config: FilterSettings) -> dict[str, bool]:
        return {}

    def weights(self, config: FilterSettings) -> tuple[Real, Real, Real]:
        return self.size + 2.0, (4.0 - self.size) / (self.size + 2.0) ** 2, -1.0

    @kernel
    def integrate(
        self, function: Any, root: Matrix, config: FilterSettings, work: Work, args: Arguments, moments: Any
    ) -> None:
        self.along_axes(function, root, config, work, args, moments)
        clear_matrix(moments.excess)
        first, second, remaining = 0, 1, self.size * (self.size - 1) // 2
        distance, slope_weight = np.sqrt(0.5 * (self.size + 2.0)), 1.0 / (self.size + 2.0)
        bend_weight = 2.0 * slope_weight * slope_weight
        while remaining > 0:
            count = min(remaining, _PAIRS)
            for k in range(count):
                work.pairs[k].first, work.pairs[k].second = first, second
                set_sum_and_difference(work.directions[2 * k], work.directions[2 * k + 1], root[first], root[second])
                first, second = (first, second + 1) if second + 1 < self.size else (first + 1, first + 2)
            for g in range(groups(2 * count)):
                slopes, bends = abreast(moments.pair_slopes)[g], abreast(moments.pair_bends)[g]
                function.differences(abreast(work.directions)[g], distance, work, args, slopes, bends)
            for k in range(count):
                _add_pair(moments, work.pairs[k], k, slope_weight, bend_weight)
            for k in range(2 * count, 2 * _PAIRS):
                set_zero(moments.pair_slopes[k])
                set_zero(moments.pair_bends[k])
            add_squares_below(moments.spread, moments.pair_slopes, slope_weight)
            add_squares_below(moments.spread, moments.pair_bends, bend_weight)
            remaining -= count
        mirror(moments.spread)
        for k in range(self.size):
            add_scaled(moments.slopes[k], 1.0, moments.excess[k])

    @kernel
    def term_count(self) -> int:
        return 2 * self.size + 1

    @kernel
    def term(self, moments: Any, k: int) -> tuple[Real, Vector]:
        if k < self.size:
            return moments.bend_weight, moments.bends[k]
        return (-1.0, moments.mean) if k == self.size else (-1.0, moments.excess[k - self.size - 1])


@kernel
def _add_pair(moments: Any, pair: Any, k: int, slope_weight: Real, bend_weight: Real) -> None:
    """Take in the points along the sum and along the difference of two axes."""
    for t in range(len(tiled(moments.mean))):
        slopes, excess = tiled(moments.slopes)[t], tiled(moments.excess)[t]
        pair_slopes, pair_bends = tiled(moments.pair_slopes)[t], tiled(moments.pair_bends)[t]
        first, second = np.copy(slopes[pair.first]), np.copy(slopes[pair.second])
        along_sum, along_difference = pair_slopes[2 * k] - first - second, pair_slopes[2 * k + 1] - first + second
        pair_slopes[2 * k], pair_slopes[2 * k + 1] = along_sum, along_difference
        excess[pair.first] += slope_weight * (along_sum + along_difference)
        excess[pair.second] += slope_weight * (along_sum - along_difference)
        tiled(moments.mean)[t] += bend_weight * (pair_bends[2 * k] + pair_bends[2 * k + 1])
