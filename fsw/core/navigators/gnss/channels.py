"""Which satellite each ambiguity state follows, and when it must start again."""

from typing import Any

from ...modelling import MOST_PRN, Real, Struct, flag, integer, kernel, nanoseconds, real
from .interface import GnssInput
from .sky import CHASER, TARGET, Sky, observation_of, receiver_of

_HANDOVER_MARGIN = 0.2  # in sin(elevation): an ambiguity is given up only for a clearly higher satellite
_MOST_PHASE_CYCLES = 1e12  # beyond this a double no longer holds the phase


class Channel(Struct):
    prn: int = integer("0 if free.", low=0, high=MOST_PRN)
    is_locked: int = flag("The ambiguity state belongs to the phase now being tracked.")
    last_phase_ns: int = nanoseconds()
    phase_residual_m: float = real("Then, after the update, with the ambiguity left in.")


def is_phase(phase_cycles: Real) -> Any:
    return abs(phase_cycles) < _MOST_PHASE_CYCLES


@kernel
def note_interruptions(channels: Any, sky: Sky, input: GnssInput, time_ns: int, max_gap_s: Real) -> None:
    """Free the channels of satellites that have set, and unlock those whose phase has broken off."""
    for c in range(len(channels)):
        channel = channels[c]
        if (time_ns - channel.last_phase_ns) * 1e-9 > max_gap_s:
            channel.is_locked = 0
        for side in range(2):
            if channel.prn == 0 or receiver_of(input, side).count == 0:
                continue
            if sky.slots[side, channel.prn] == 0:
                channel.prn = channel.is_locked = 0
            else:
                observation = observation_of(sky, input, side, channel.prn)
                if observation.lost_lock or not is_phase(observation.phase_cycles):
                    channel.is_locked = 0


def unlock_all(channels: Any) -> None:
    for channel in channels:
        channel.is_locked = 0


@kernel
def assign(channels: Any, sky: Sky, input: GnssInput) -> None:
    """Give the channels to the highest satellites that both receivers see."""
    taken = 0  # a bit for each PRN
    for c in range(len(channels)):
        taken |= 1 << channels[c].prn
    for _ in range(len(channels)):
        best, best_height = 0, -2.0
        for k in range(input.target.count):
            prn = input.target.observations[k].prn
            is_common = sky.slots[TARGET, prn] != 0 and sky.slots[CHASER, prn] != 0
            if is_common and not taken >> prn & 1 and _height(sky, prn) > best_height:
                best, best_height = prn, _height(sky, prn)
        if best == 0:
            return
        lowest, lowest_height = 0, 2.0
        for c in range(len(channels)):
            height = _height(sky, channels[c].prn) if channels[c].prn else -2.0
            if height < lowest_height:
                lowest, lowest_height = c, height
        if best_height < lowest_height + _HANDOVER_MARGIN:
            return
        channels[lowest].prn, channels[lowest].is_locked = best, 0
        taken |= 1 << best


@kernel
def _height(sky: Sky, prn: int) -> Real:
    return sky.sin_elevations[sky.slots[TARGET, prn] - 1]
