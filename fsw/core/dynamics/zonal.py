"""The Earth's zonal gravity to degree 4. It holds in any frame whose z axis is the Earth's."""

import numpy as np

from ..lang import Real, Vector, where
from .earth import GM_M3PS2, RADIUS_M, j2_acceleration, point_mass_acceleration

J3 = -2.53241051857e-6  # EGM2008
J4 = -1.61989759992e-6


def j3_acceleration(position: Vector) -> Vector:
    inverse_radius = 1.0 / np.sqrt(position @ position)
    sine = position[2] * inverse_radius
    scale = J3 * GM_M3PS2 * RADIUS_M**3 * inverse_radius**5
    return _joined(position, scale * inverse_radius * sine * (17.5 * sine**2 - 7.5), scale * (1.5 - 7.5 * sine**2))


def j4_acceleration(position: Vector) -> Vector:
    inverse_radius = 1.0 / np.sqrt(position @ position)
    sine = position[2] * inverse_radius
    scale = J4 * GM_M3PS2 * RADIUS_M**4 * inverse_radius**7
    outward = scale * (1.875 + sine**2 * (39.375 * sine**2 - 26.25))
    return _joined(position, outward, scale * position[2] * (7.5 - 17.5 * sine**2))


def _joined(position: Vector, outward_ps2: Real, northward_mps2: Real) -> Vector:
    x, y, z = position * outward_ps2
    return np.array([x, y, z + northward_mps2])


def zonal_gravity(position: Vector, degree: int) -> Vector:
    """Return the point mass's acceleration with the terms up to `degree`, which may be a run-time value."""
    terms = j2_acceleration(position)
    for n, term in enumerate((j3_acceleration, j4_acceleration), start=3):
        terms = terms + term(position) * where(degree >= n, 1.0, 0.0)
    return where(degree >= 2, point_mass_acceleration(position) + terms, point_mass_acceleration(position))
