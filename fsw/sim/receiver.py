"""One GPS receiver in orbit: its clock, its channels, the signals that reach it, and its faults."""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from fsw.formats.gps import PRN_COUNT, Observations
from fsw.gpstime import SECOND_NS
from fsw.sim.checks import require_integer, require_range, require_vector
from fsw.sim.constellation import L1_WAVELENGTH_M, LIGHT_SPEED_MPS, Constellation
from fsw.sim.frames import (
    EARTH_GM_M3PS2,
    EARTH_RADIUS_M,
    EARTH_RATE_RADPS,
    Floats,
    hill_axes_ecef,
    length,
    rotate_about_z,
    unit,
)
from fsw.sim.ionosphere import L1_DELAY_M_PER_TECU, Ionosphere

Mask = NDArray[np.bool_]

_CLOCK_STEP_S = 1e-3
_MULTIPATH_KNOT_S = 60.0
_EPOCHS_PER_BLOCK = 512  # keeps the temporaries of a long run small, and the calls that hold the GIL few


@dataclass(frozen=True)
class Clock:
    """A receiver clock's reading minus GPS time. The default noise is that of a compensated crystal."""

    offset_s: float = 0.0
    drift_sps: float = 0.0
    white_frequency_m2ps: float = 0.009
    random_walk_frequency_m2ps3: float = 0.035
    steps: bool = True  # by 1 ms, to stay within 0.5 ms

    def __post_init__(self) -> None:
        require_range(self, "offset_s", -0.01, 0.01)
        require_range(self, "drift_sps", -1e-5, 1e-5)
        require_range(self, "white_frequency_m2ps random_walk_frequency_m2ps3")


@dataclass(frozen=True)
class Outage:
    """A spell without data, after which every ambiguity is new."""

    start_s: float
    duration_s: float
    flagged: bool = True  # whether the receiver then reports loss of lock

    def __post_init__(self) -> None:
        require_range(self, "start_s duration_s")


@dataclass(frozen=True)
class Receiver:
    """Noise is one sigma at the zenith; it grows to three times that at the horizon."""

    channels: int = 16
    elevation_mask_rad: float = 0.0
    code_noise_m: float = 0.4
    phase_noise_m: float = 0.002
    code_multipath_m: float = 0.1  # correlated over about a minute
    clock: Clock = field(default_factory=Clock)
    lever_arm_hill_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # centre of mass to antenna
    code_outliers_per_hour: float = 0.0
    flagged_slips_per_hour: float = 0.0
    unflagged_slips_per_hour: float = 0.0
    outages: tuple[Outage, ...] = ()

    def __post_init__(self) -> None:
        require_integer(self, "channels", 1, PRN_COUNT)
        require_range(self, "elevation_mask_rad", -np.pi / 2, np.pi / 2)
        require_range(self, "code_noise_m phase_noise_m code_multipath_m", high=1e9)
        require_range(self, "code_outliers_per_hour flagged_slips_per_hour unflagged_slips_per_hour", high=1e9)
        require_vector(self, "lever_arm_hill_m")


@dataclass(frozen=True)
class ReceiverTruth:
    """What lies behind a receiver's observations, in the same rows and columns. For scoring alone."""

    clock_offset_s: Floats
    ionosphere_m: Floats
    ambiguity_cycles: Floats  # whole numbers; phase also holds one fraction common to the receiver
    code_outlier_m: Floats
    slip_cycles: Floats


def observe(
    receiver: Receiver,
    time_ns: NDArray[np.int64],
    state_ecef: Floats,
    constellation: Constellation,
    ionosphere: Ionosphere,
    rng: np.random.Generator,
) -> tuple[Observations, ReceiverTruth]:
    """Simulate the epochs tagged `time_ns`, given the true states at the GPS times equal to those tags."""
    # Separate streams, so that switching a fault on leaves the noise as it was.
    clock_rng, noise_rng, ambiguity_rng, outlier_rng, slip_rng = rng.spawn(5)
    time_s = (time_ns - time_ns[0]) / SECOND_NS
    clock_s = _clock_offset_s(receiver.clock, time_s, clock_rng)
    antenna = _antenna_ecef_m(state_ecef, -clock_s, receiver.lever_arm_hill_m)
    range_m, delay_m, elevation = np.full((3, len(time_s), PRN_COUNT), np.nan)
    for first in range(0, len(time_s), _EPOCHS_PER_BLOCK):
        rows = slice(first, first + _EPOCHS_PER_BLOCK)
        row, column, *signal = _signals(
            (time_s - clock_s)[rows], antenna[rows], receiver.elevation_mask_rad, constellation, ionosphere
        )
        for array, values in zip((range_m, delay_m, elevation), signal, strict=True):
            array[first + row, column] = values

    silent, unreported = np.zeros((2, len(time_s)), bool)
    for outage in receiver.outages:
        begin, end = np.searchsorted(time_s, [outage.start_s, outage.start_s + outage.duration_s])
        silent[begin:end] = True
        unreported[end : end + 1] = not outage.flagged
    elevation[silent] = np.nan
    tracked = _assign_channels(elevation, receiver.channels)
    acquired = tracked & np.diff(tracked, axis=0, prepend=False)

    hours = time_s[-1] / 3600
    locked = tracked & ~acquired
    outlier_m = _strikes(tracked, receiver.code_outliers_per_hour * hours, (20.0, 3e6), outlier_rng)
    flagged = np.rint(_strikes(locked, receiver.flagged_slips_per_hour * hours, (1, 1e3), slip_rng))
    hidden = _strikes(locked & (flagged == 0), receiver.unflagged_slips_per_hour * hours, (1, 1e3), slip_rng)
    slip_cycles = flagged + np.rint(hidden)
    jumps = acquired * ambiguity_rng.integers(-(10**6), 10**6, tracked.shape) + slip_cycles
    ambiguity = np.where(tracked, np.cumsum(jumps, axis=0), np.nan)

    common_m = np.where(tracked, range_m + LIGHT_SPEED_MPS * clock_s[:, None], np.nan)
    code_noise_m, phase_noise_m = _noise_m(receiver, time_s, elevation, noise_rng)
    observations = Observations(
        time_ns=time_ns,
        code_m=common_m + delay_m + code_noise_m + outlier_m,
        phase_cycles=(common_m - delay_m + phase_noise_m) / L1_WAVELENGTH_M + ambiguity + noise_rng.random(),
        lost_lock=(acquired & ~unreported[:, None]) | (flagged != 0),
    )
    return observations, ReceiverTruth(clock_s, np.where(tracked, delay_m, np.nan), ambiguity, outlier_m, slip_cycles)


def _clock_offset_s(clock: Clock, time_s: Floats, rng: np.random.Generator) -> Floats:
    step_s = np.diff(time_s, prepend=0.0)
    rate_kick = np.sqrt(clock.random_walk_frequency_m2ps3 * step_s) * rng.standard_normal(len(step_s))
    # The exact two-state model: the trapezoid of the rate, and the variance that the trapezoid leaves.
    leftover_m2 = clock.white_frequency_m2ps * step_s + clock.random_walk_frequency_m2ps3 * step_s**3 / 12
    noise_m = np.cumsum((np.cumsum(rate_kick) - rate_kick / 2) * step_s + rng.normal(0, np.sqrt(leftover_m2)))
    offset_s = clock.offset_s + clock.drift_sps * time_s + noise_m / LIGHT_SPEED_MPS
    return offset_s - _CLOCK_STEP_S * np.rint(offset_s / _CLOCK_STEP_S) if clock.steps else offset_s


def _antenna_ecef_m(state_ecef: Floats, later_s: Floats, lever_arm_hill_m: tuple[float, ...]) -> Floats:
    """Return the antenna's place a moment later. Central gravity leaves an error of 1 micron after 1 ms."""
    position, later = state_ecef[:, :3], later_s[:, None]
    gravity = -EARTH_GM_M3PS2 * position / length(position)[:, None] ** 3
    centre = position + state_ecef[:, 3:] * later + gravity * later**2 / 2
    return centre + lever_arm_hill_m @ hill_axes_ecef(state_ecef)


def _signals(
    time_s: Floats, antenna_m: Floats, mask_rad: float, constellation: Constellation, ionosphere: Ionosphere
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats, Floats, Floats]:
    """Return row, column, range less satellite clock, ionosphere and elevation of what is in view."""
    everywhere, _ = constellation.position_and_clock(np.arange(len(constellation.elements)), time_s[:, None])
    elevation = np.arcsin(np.vecdot(unit(everywhere - antenna_m[:, None]), unit(antenna_m)[:, None]))
    limb = -np.arccos(np.minimum((EARTH_RADIUS_M + 80e3) / length(antenna_m), 1.0))
    row, index = np.nonzero(elevation > np.maximum(mask_rad, limb)[:, None])

    time_s, antenna_m, satellite_m = time_s[row], antenna_m[row], everywhere[row, index]
    for _ in range(2):  # each pass divides the error, at first 70 m, by 1e5
        flight_s = length(satellite_m - antenna_m) / LIGHT_SPEED_MPS
        at_transmission, clock_s = constellation.position_and_clock(index, time_s - flight_s)
        satellite_m = rotate_about_z(at_transmission, -EARTH_RATE_RADPS * flight_s)
    range_m = length(satellite_m - antenna_m) - LIGHT_SPEED_MPS * clock_s
    delay_m = L1_DELAY_M_PER_TECU * ionosphere.slant_tecu(time_s, antenna_m, satellite_m)
    return row, constellation.elements["prn"][index] - 1, range_m, delay_m, elevation[row, index]


def _assign_channels(elevation_rad: Floats, channels: int) -> Mask:
    """Follow each satellite until it sets, and give free channels to the highest of the others."""
    visible = np.isfinite(elevation_rad)
    tracked, held = np.zeros_like(visible), np.zeros(PRN_COUNT, bool)
    changes = np.flatnonzero(np.diff(visible, axis=0, prepend=False).any(axis=1))
    for begin, end in pairwise([*changes, len(visible)]):
        held &= visible[begin]
        waiting = np.flatnonzero(visible[begin] & ~held)
        held[waiting[np.argsort(-elevation_rad[begin, waiting])][: channels - held.sum()]] = True
        tracked[begin:end] = held
    return tracked


def _noise_m(
    receiver: Receiver, time_s: Floats, elevation_rad: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    growth = 1 + 2 * np.exp(-np.maximum(elevation_rad, 0) / np.radians(15))
    code, phase = rng.standard_normal((2, *growth.shape))
    knot, share = np.divmod(time_s / _MULTIPATH_KNOT_S, 1)
    knots = rng.standard_normal((int(knot[-1]) + 2, PRN_COUNT))
    turn = np.pi / 2 * share[:, None]  # blending by cosine and sine keeps the variance
    multipath = np.cos(turn) * knots[knot.astype(int)] + np.sin(turn) * knots[knot.astype(int) + 1]
    code_m = receiver.code_noise_m * code + receiver.code_multipath_m * multipath
    return growth * code_m, growth * receiver.phase_noise_m * phase


def _strikes(where: Mask, expected: float, sizes: tuple[float, float], rng: np.random.Generator) -> Floats:
    """Return zeros but for a Poisson number of cells, with either sign and log-uniform sizes."""
    cells = np.flatnonzero(where)
    count = min(rng.poisson(expected), len(cells))
    values = np.zeros(where.shape)
    magnitudes = np.exp(rng.uniform(np.log(sizes[0]), np.log(sizes[1]), count))
    values.flat[rng.choice(cells, count, replace=False)] = rng.choice([-1, 1], count) * magnitudes
    return values
