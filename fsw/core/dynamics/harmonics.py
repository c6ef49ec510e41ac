"""The Earth's gravity beyond the point mass and J2, by Pines's formulation, which is regular at the poles."""

import math
from typing import Any

import numpy as np

from ..lang import Real, Vector, kernel
from ..linalg.rotations import norm
from .earth import GM_M3PS2, J2, RADIUS_M


def _terms(coefficients: np.ndarray) -> np.ndarray:
    """Return a row for each order and degree: the recursion's factor, then C and S, then those for the derivative.

    Each derived Legendre function is rescaled so that its recursion needs one factor, not two. The derivative of
    one order is a multiple of the next order's function, so it is summed with that.
    """
    degree, rows, diagonal = len(coefficients[0]) - 1, [], 1.0
    for m in range(degree + 1):
        diagonal *= math.sqrt((2 * m + 1) / (2 * m) * (2 if m == 1 else 1)) if m else 1.0
        scales = [diagonal, diagonal]
        for n in range(m + 2, degree + 2):
            scales.append(scales[-2] * math.sqrt((2 * n + 1) * ((n - 1) ** 2 - m**2) / ((2 * n - 3) * (n**2 - m**2))))
        for n, scale, following in zip(range(m, degree + 1), scales, scales[1:], strict=False):
            factor = math.sqrt((4 * (n + 1) ** 2 - 1) / ((n + 1) ** 2 - m**2)) * scale / following
            slope = math.sqrt((n - m + 1) * (n + m) / (2 if m == 1 else 1)) if m else 0.0
            rows.append([factor, *(scale * coefficients[:, n, m]), *(scale * slope * coefficients[:, n, m - 1])])
    return np.array(rows)


class Harmonics:
    """`field` has `gm_m3ps2`, `radius_m`, and fully normalised `cosine` and `sine` by degree and order."""

    def __init__(self, field: Any) -> None:
        self.degree = len(field.cosine) - 1
        powers = (field.radius_m / RADIUS_M) ** np.arange(self.degree + 1)[:, None]
        coefficients = np.array([field.cosine, field.sine]) * powers * (field.gm_m3ps2 / GM_M3PS2)
        coefficients[0, 0, 0] -= 1.0
        coefficients[0, 2, 0] += J2 / math.sqrt(5.0)
        self.terms = _terms(coefficients)

    @kernel
    def acceleration_ecef(self, position_ecef_m: Vector, degree: int) -> Vector:
        """Sum to that degree and order, for one position or for one in each lane."""
        direction, ratio = _direction_and_ratio(position_ecef_m)
        rise, fall, zero = direction[2] * ratio, ratio * ratio, ratio - ratio
        total, power, last_power, diagonal = _filled(zero, 4), _pair(zero + 1.0, zero), _pair(zero, zero), zero + 1.0
        first = 0
        for m in range(degree + 1):
            sums, value, earlier, reach = _filled(zero, 6), diagonal, zero, 2.0 * m + 1.0
            for row in range(first, first + degree + 1 - m):
                term = self.terms[row]
                sums = _add_degree(sums, term, value, reach)
                value, earlier, reach = term[0] * rise * value - fall * earlier, value, reach + 1.0
            total = _add_order(total, sums, power, last_power, m)
            power, last_power, diagonal = _next_power(power, direction), power, diagonal * ratio
            first += self.degree + 1 - m
        return _assembled(total, direction, ratio)


def _direction_and_ratio(position_m: Vector) -> tuple[Vector, Real]:
    inverse = 1.0 / norm(position_m)
    return position_m * inverse, RADIUS_M * inverse


def _filled(value: Real, count: int) -> Vector:
    return np.array([value] * count)


def _pair(real: Real, imaginary: Real) -> Vector:
    return np.array([real, imaginary])


def _next_power(power: Vector, direction: Vector) -> Vector:
    """Multiply by x + i y."""
    return _pair(power[0] * direction[0] - power[1] * direction[1], power[0] * direction[1] + power[1] * direction[0])


def _add_degree(sums: Vector, term: Vector, value: Real, reach: Real) -> Vector:
    return sums + np.concatenate([term[1:] * value, term[1:3] * (reach * value)])


def _add_order(total: Vector, sums: Vector, power: Vector, last_power: Vector, order: int) -> Vector:
    """Add to the potential's derivatives by the direction's x, y and z, and to the radial term."""
    (cosine, sine), (real, imaginary) = sums[:2] * order, last_power
    along = [cosine * real + sine * imaginary, sine * real - cosine * imaginary, sums[2:4] @ last_power]
    return total + np.array([*along, sums[4:] @ power])


def _assembled(total: Vector, direction: Vector, ratio: Real) -> Vector:
    return (total[:3] - direction * (total[3] + direction[2] * total[2])) * (GM_M3PS2 / RADIUS_M**2 * ratio * ratio)
