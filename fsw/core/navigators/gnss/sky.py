"""One cycle's satellites and observations, found by PRN."""

from typing import Any

import numpy as np

from ...modelling import (
    MOST_PRN,
    MOST_TRACKED,
    Fix,
    GnssOrbit,
    Struct,
    clear,
    evaluate_ephemeris,
    for_each_pair,
    integer,
    kernel,
    nested,
    real,
)
from .interface import GnssInput, GnssReceiver

TARGET, CHASER = 0, 1
_SECOND_NS = 1_000_000_000
_MOST_LATE_NS = 10 * _SECOND_NS


class Sky(Struct):
    orbit_slots: Any = integer("By PRN: 1 + index into `broadcast`, or -1 - index into the input's.", MOST_PRN + 1)
    slots: Any = integer("By receiver and PRN: 1 + index of a usable observation, or 0.", (2, MOST_PRN + 1))
    sin_elevations: Any = real("By index of the target's observation.", MOST_TRACKED)
    broadcast: list[GnssOrbit] = nested(GnssOrbit, shape=MOST_TRACKED)


@kernel
def is_near(time_ns: int, other_ns: int) -> bool:
    return -_SECOND_NS <= time_ns - other_ns <= _SECOND_NS


@kernel
def epoch_of(input: GnssInput) -> int:
    """Return the time of the observations, or the input's if there is none."""
    if input.target.count:
        return input.target.tag_ns
    return input.chaser.tag_ns if input.chaser.count else input.time_ns


@kernel
def is_timely(input: GnssInput) -> bool:
    epoch_ns = epoch_of(input)
    is_valid = -_SECOND_NS <= input.time_ns - epoch_ns <= _MOST_LATE_NS
    for side in range(2):
        receiver = receiver_of(input, side)
        if receiver.count:
            is_valid &= is_near(receiver.tag_ns, epoch_ns)
            is_valid &= not receiver.has_fix or is_near(receiver.fix_time_ns, epoch_ns)
    return is_valid


def _is_orbit(orbit: GnssOrbit) -> Any:
    radius_squared = orbit.position_ecef_m @ orbit.position_ecef_m
    speed_squared = orbit.velocity_ecef_mps @ orbit.velocity_ecef_mps
    is_clock = (abs(orbit.clock_s) < 1.0) & (abs(orbit.clock_rate_sps) < 1e-3)
    return (radius_squared > 1e14) & (radius_squared < 1e16) & (speed_squared < 1e8) & is_clock


@kernel
def survey(sky: Sky, input: GnssInput, time_ns: int) -> None:
    """Evaluate the ephemerides, and index the satellites whose orbits are usable."""
    clear(sky.orbit_slots)
    for_each_pair(evaluate_ephemeris, sky.broadcast, input.ephemerides, input.ephemeris_count, (time_ns,))
    for k in range(input.ephemeris_count):
        if _is_orbit(sky.broadcast[k]):
            sky.orbit_slots[sky.broadcast[k].prn] = 1 + k
    for k in range(input.orbit_count):
        if _is_orbit(input.orbits[k]) and is_near(input.orbits[k].time_ns, time_ns):
            sky.orbit_slots[input.orbits[k].prn] = -1 - k


@kernel
def orbit_of(sky: Sky, input: GnssInput, prn: int) -> GnssOrbit:
    slot = sky.orbit_slots[prn]
    return sky.broadcast[slot - 1] if slot > 0 else input.orbits[-1 - slot]


@kernel
def receiver_of(input: GnssInput, side: int) -> GnssReceiver:
    return input.target if side == TARGET else input.chaser


@kernel
def gather(fix: Fix, sky: Sky, input: GnssInput, side: int) -> bool:
    """Index one receiver's observations and make a track of each code. Says whether all were usable."""
    receiver, fix.count = receiver_of(input, side), 0
    clear(sky.slots[side])
    for k in range(receiver.count):
        observation = receiver.observations[k]
        prn = observation.prn
        if sky.orbit_slots[prn] != 0 and sky.slots[side, prn] == 0 and np.isfinite(observation.code_m):
            sky.slots[side, prn] = 1 + k
            track = fix.tracks[fix.count]
            track.orbit, track.code_m = orbit_of(sky, input, prn), observation.code_m
            fix.count += 1
    return fix.count == receiver.count


@kernel
def observation_of(sky: Sky, input: GnssInput, side: int, prn: int) -> Any:
    return receiver_of(input, side).observations[sky.slots[side, prn] - 1]
