"""The target's orbit, which the paper takes from the receiver: here it is smoothed from point fixes.

The error is taken to be the same along every axis, so three numbers describe it and the work is negligible.
"""

from typing import Any

from ...modelling import Real, Struct, Vector, real

_ACCELERATION_DENSITY_M2PS3 = 1e-4  # gravity beyond J2 and drag in low orbit, with room for the fixes' biases


class TargetError(Struct):
    position_m2: float = real(low=0.0)
    cross_m2ps: float = real()
    velocity_m2ps2: float = real(low=0.0)


def begin(error: TargetError, position_m2: Real, velocity_m2ps2: Real) -> None:
    error.position_m2, error.cross_m2ps, error.velocity_m2ps2 = position_m2, 0.0, velocity_m2ps2


def grow(error: TargetError, dt_s: Real) -> None:
    gained = _ACCELERATION_DENSITY_M2PS3 * dt_s
    error.position_m2 += dt_s * (2.0 * error.cross_m2ps + dt_s * (error.velocity_m2ps2 + gained / 3.0))
    error.cross_m2ps += dt_s * (error.velocity_m2ps2 + gained / 2.0)
    error.velocity_m2ps2 += gained


def is_plausible(error: TargetError, offset_m: Vector, variance_m2: Real) -> Any:
    return offset_m[:3] @ offset_m[:3] <= 100.0 * (error.position_m2 + variance_m2)


def blend(orbit_ecef: Vector, error: TargetError, offset_m: Vector, variance_m2: Real) -> None:
    """Move the orbit towards a fix that lies `offset_m` from it."""
    weight = 1.0 / (error.position_m2 + variance_m2)
    orbit_ecef[:3] += offset_m[:3] * (error.position_m2 * weight)
    orbit_ecef[3:] += offset_m[:3] * (error.cross_m2ps * weight)
    error.velocity_m2ps2 -= error.cross_m2ps**2 * weight
    error.cross_m2ps *= variance_m2 * weight
    error.position_m2 *= variance_m2 * weight
