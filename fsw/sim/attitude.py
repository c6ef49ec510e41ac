"""A steadily turning observer, and the direction in which it sees a second spacecraft."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from fsw.sim.frames import Floats, length

_NEXT, _LAST = np.array([1, 2, 0]), np.array([2, 0, 1])


def steady_turn(start: ArrayLike, rate_body_radps: ArrayLike, elapsed_s: Floats) -> Rotation:
    """Return the attitudes, body to inertial, that follow from a quaternion at a constant rate."""
    return rotation(start) * Rotation.from_rotvec(np.multiply.outer(elapsed_s, rate_body_radps))


def rotation(quaternion: ArrayLike) -> Rotation:
    return Rotation.from_quat(np.array(quaternion, float), scalar_first=True)


def turn_between_rad(start: Floats, end: Floats) -> Floats:
    """Return the rotation vectors, in body axes, between rows of quaternions. `Rotation` would hold the GIL."""
    a, u, b, v = start[:, :1], start[:, 1:], end[:, :1], end[:, 1:]
    cosine, axis = np.vecdot(start, end), a * v - b * u - u[:, _NEXT] * v[:, _LAST] + u[:, _LAST] * v[:, _NEXT]
    sine = length(axis)
    return axis * np.copysign(2 * np.arctan2(sine, abs(cosine)) / np.where(sine > 0, sine, 1.0), cosine)[:, None]


def direction_body(attitude: Rotation, observer_eci_m: Floats, target_eci_m: Floats) -> Floats:
    offset = target_eci_m - observer_eci_m
    return attitude.apply(offset / length(offset)[..., None], inverse=True)


def closest_approach_m(observer_eci_m: Floats, target_eci_m: Floats) -> Floats:
    """Return how near the line of sight comes to the Earth's centre, between its two ends."""
    offset = target_eci_m - observer_eci_m
    share = np.clip(-np.vecdot(observer_eci_m, offset) / np.vecdot(offset, offset), 0.0, 1.0)
    return length(observer_eci_m + share[..., None] * offset)
