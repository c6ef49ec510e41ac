"""Each receiver on its own: the cold start, its clock, and where its antenna was when it measured."""

from typing import Any

import numpy as np

from ...modelling import (
    LIGHT_MPS,
    RADIUS_M,
    Fix,
    Real,
    Reception,
    Struct,
    Vector,
    arrival_velocity_ecef,
    drifted_ecef,
    flag,
    hill_axes_ecef,
    kernel,
    nanoseconds,
    point_fix,
    real,
)
from .interface import GnssReceiver

_LONGEST_ARC_S = 300.0  # between the two fixes that give a first velocity
_OWN_FIX_ARC_S, _PREDICTION_ARC_S = 10.0, 1.0  # such velocities count as if from two fixes that far apart
_ESCAPE_SPEED_MPS = 11.2e3
_MOST_CLOCK_M = LIGHT_MPS  # a second: the antenna and the satellites are carried no further


class Start(Struct):
    """What a cold start has found out about one receiver."""

    has_position: int = flag("The next three fields hold a point fix.")
    tag_ns: int = nanoseconds()
    clock_m: float = real()
    position_ecef_m: Vector = real(shape=3)
    orbit_ecef: Vector = real("Position and velocity at the time of the step that succeeded.", 6)
    arc_s: float = real("The time over which that velocity was found.")


def is_orbit(orbit_ecef: Vector) -> Any:
    radius_squared, speed_squared = orbit_ecef[:3] @ orbit_ecef[:3], orbit_ecef[3:] @ orbit_ecef[3:]
    return (radius_squared > RADIUS_M**2) & (radius_squared < 1e18) & (speed_squared < _ESCAPE_SPEED_MPS**2)


def _orbit(reception: Reception) -> Vector:
    return np.concatenate([reception.position_ecef_m, reception.velocity_ecef_mps])


def _velocity(orbit_ecef: Vector) -> Vector:
    return orbit_ecef[3:]


def _after_s(reception: Reception, time_ns: int) -> Real:
    return (reception.tag_ns - time_ns) * 1e-9 - reception.clock_m / LIGHT_MPS


@kernel
def own_fix_ecef(receiver: GnssReceiver, time_ns: int) -> Vector:
    return drifted(receiver.fix_ecef, (time_ns - receiver.fix_time_ns) * 1e-9)


@kernel
def drifted(orbit_ecef: Vector, dt_s: Real) -> Vector:
    return drifted_ecef(orbit_ecef, dt_s)


@kernel
def adopt_own_fix(start: Start, receiver: GnssReceiver, time_ns: int) -> bool:
    if not (receiver.count and receiver.has_fix and is_orbit(receiver.fix_ecef)):
        return False
    start.orbit_ecef, start.arc_s = own_fix_ecef(receiver, time_ns), _OWN_FIX_ARC_S
    return True


@kernel
def acquire(start: Start, fix: Fix, reception: Reception, predicted_ecef: Vector, time_ns: int, sigma_m: Real) -> bool:
    """Find the orbit from a point fix. The velocity is from another shortly before, or else the predicted one."""
    if fix.count < 5 or not point_fix.cold_fix(fix, reception, sigma_m):
        return False
    if not abs(reception.clock_m) < _MOST_CLOCK_M:
        return False
    arc_s = _after_s(reception, start.tag_ns) + start.clock_m / LIGHT_MPS
    if start.has_position and 0.0 < arc_s <= _LONGEST_ARC_S:
        reception.velocity_ecef_mps = arrival_velocity_ecef(start.position_ecef_m, reception.position_ecef_m, arc_s)
        is_found = True
    else:
        reception.velocity_ecef_mps, arc_s = _velocity(predicted_ecef), _PREDICTION_ARC_S
        is_found = is_orbit(predicted_ecef)
    start.has_position, start.tag_ns = 1, reception.tag_ns
    start.clock_m, start.position_ecef_m = reception.clock_m, reception.position_ecef_m
    orbit_ecef = drifted(_orbit(reception), -_after_s(reception, time_ns))
    if not (is_found and is_orbit(orbit_ecef)):
        return False
    start.orbit_ecef, start.arc_s = orbit_ecef, arc_s
    return True


@kernel
def place(reception: Reception, orbit_ecef: Vector, time_ns: int) -> None:
    """Carry the orbit from the filter's time to the true time of the measurements."""
    _set_orbit(reception, drifted(orbit_ecef, _after_s(reception, time_ns)))


def move_to_antenna(reception: Reception, fixed_hill_m: Vector, turning_ecef_m: Vector) -> None:
    axes = hill_axes_ecef(_orbit(reception))
    reception.position_ecef_m += fixed_hill_m @ axes + turning_ecef_m


def _set_orbit(reception: Reception, orbit_ecef: Vector) -> None:
    reception.position_ecef_m, reception.velocity_ecef_mps = orbit_ecef[:3], orbit_ecef[3:]


@kernel
def find_clock(fix: Fix, reception: Reception, orbit_ecef: Vector, time_ns: int, limit_m: Real) -> bool:
    """Find the receiver's clock from the predicted orbit, starting from the last one; steps of any size are followed.

    Codes further than `limit_m` from the rest lose their weight. Says whether the others can be believed.
    """
    place(reception, orbit_ecef, time_ns)
    point_fix.linearise(fix, reception)
    clock_m = reception.clock_m + point_fix.screen_clock(fix, limit_m)
    is_agreed = fix.used == fix.count or (fix.used >= 4 and 2 * fix.used > fix.count)
    if not (is_agreed and abs(clock_m) < _MOST_CLOCK_M):
        return False
    reception.clock_m = clock_m
    return True
