"""The linear thin-shell ionosphere of Mahfouz et al. (2023), equations 6 to 9."""

import numpy as np

from ...dynamics.earth import MEAN_RADIUS_M
from ...lang import Real, Struct, Vector, maximum, real
from ...linalg.rotations import norm
from .signal import L1_HZ, Path

DELAY_M_PER_TECU = 40.3e16 / L1_HZ**2
_LEAST_HALF_CHORD_M = 100e3  # keeps the mapping finite should a sigma point put the shell below the receiver


class Piercing(Struct):
    """How one ray meets the shell."""

    miss_squared_m2: float = real("The square of the ray's least distance from the Earth's centre.")
    offsets_rad: Vector = real("Of the pierce point from the receiver: north, east.", 2)


def _half_chord_m(miss_squared_m2: Real, shell_radius_m: Real) -> Real:
    return np.sqrt(maximum(shell_radius_m**2 - miss_squared_m2, _LEAST_HALF_CHORD_M**2))


def pierce_point(receiver_ecef_m: Vector, path: Path, shell_radius_m: Real) -> tuple[Vector, Real]:
    """Return the unit vector to where the ray meets the shell, and the ratio of slant to vertical content."""
    radius_m = norm(receiver_ecef_m)
    half_chord_m = _half_chord_m(radius_m**2 * (1.0 - path.sin_elevation**2), shell_radius_m)
    point_m = receiver_ecef_m + path.direction_ecef * (half_chord_m - radius_m * path.sin_elevation)
    return point_m * (1.0 / shell_radius_m), shell_radius_m / half_chord_m


def pierce(piercing: Piercing, receiver_ecef_m: Vector, path: Path, shell_height_m: Real) -> None:
    """The east offset is sin(longitude difference) times the cosines of both latitudes. Near the equator that is
    the paper's longitude difference; unlike it, it is smooth across 180 degrees and over the poles.
    """
    radius_m, shell_radius_m = norm(receiver_ecef_m), MEAN_RADIUS_M + shell_height_m
    piercing.miss_squared_m2 = radius_m**2 * (1.0 - path.sin_elevation**2)
    point, _ = pierce_point(receiver_ecef_m, path, shell_radius_m)
    up = receiver_ecef_m * (1.0 / radius_m)
    cos_point, cos_up = np.hypot(point[0], point[1]), np.hypot(up[0], up[1])
    north_rad = np.arctan2(point[2] * cos_up - cos_point * up[2], cos_point * cos_up + point[2] * up[2])
    piercing.offsets_rad = np.array([north_rad, up[0] * point[1] - up[1] * point[0]])


def slant_delay_m(piercing: Piercing, shell_height_m: Real, vtec_tecu: Vector) -> Real:
    """`vtec_tecu` is the vertical content above the receiver, then its gradients north and east per radian."""
    shell_radius_m = MEAN_RADIUS_M + shell_height_m
    mapping = shell_radius_m * (1.0 / _half_chord_m(piercing.miss_squared_m2, shell_radius_m))
    return DELAY_M_PER_TECU * mapping * (vtec_tecu[0] + vtec_tecu[1:] @ piercing.offsets_rad)
