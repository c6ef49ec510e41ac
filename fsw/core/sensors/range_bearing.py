"""Range and bearing of one spacecraft from another, in inertial axes. Light time is ignored."""

import numpy as np

from ..lang import Real, Vector
from ..linalg.rotations import norm


def distance(offset: Vector) -> Real:
    return norm(offset)


def range_and_bearing(offset: Vector) -> Vector:
    """Return range, right ascension and declination. On the z axis the right ascension has no derivative."""
    x, y, z = offset
    return np.array([distance(offset), np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
