"""Angles and quaternions. Quaternions are scalar-first and multiply by Hamilton's rule."""

from typing import TypeVar, cast

import numpy as np

from ..lang import Matrix, Real, Vector

Angles = TypeVar("Angles", Real, Vector)


def wrapped(angle_rad: Angles) -> Angles:
    """Return the same direction as an angle from -pi to pi."""
    return angle_rad - 2.0 * np.pi * np.rint(angle_rad / (2.0 * np.pi))


def dot(a: Vector, b: Vector) -> Real:
    return cast(Real, a @ b)


def norm(vector: Vector) -> Real:
    return np.sqrt(dot(vector, vector))


def unit(vector: Vector) -> Vector:
    return vector * (1.0 / norm(vector))


def cross(a: Vector, b: Vector) -> Vector:
    return np.array([a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]])


def quaternion_tangents(q: Vector) -> Matrix:
    """Return the 4 x 3 matrix that gives the product q (0, v) from v."""
    w, x, y, z = q
    return np.array([[-x, -y, -z], [w, -z, y], [z, w, -x], [-y, x, w]])


def turned(q: Vector, rotation_body: Vector) -> Vector:
    """Turn q about its body axes by twice a Gibbs vector, which for small turns is the angle in radians."""
    return unit(q + quaternion_tangents(q) @ (0.5 * rotation_body))


def turn_between(q: Vector, reference: Vector) -> Vector:
    """Undo `turned`. The same for q and -q; infinite at half a turn."""
    return (q @ quaternion_tangents(reference)) * (2.0 / (q @ reference))
