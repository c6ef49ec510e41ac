"""Tabulated orbits and their interpolation."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.gpstime import SECOND_NS

Floats = NDArray[np.float64]

# How the names of frames start.
EARTH_FIXED_FRAME = re.compile(r"ITR|IG[SB]|WGS|ECEF|ECF|SLR|DPOD|GTRF|PZ|CGC|BDCS|JGS")
INERTIAL_FRAME = re.compile(r"[IG]CR|CIR|CR[FS]|J2|M?EME|ECI|INERT|TEME|TOD|MOD|M50|B19")

# A polynomial whose last term is larger than this has not converged: the table is too coarse, or it jumps.
_LARGEST_LAST_TERM_M = 1.0
_LARGEST_LAST_TERM_MPS = 0.1


class States(NamedTuple):
    """A row per time, NaN where it is not known. The clock has no relativistic term, as in SP3."""

    position_m: Floats
    velocity_mps: Floats
    clock_s: Floats
    clock_rate_sps: Floats


@dataclass(frozen=True)
class Arc:
    """A stretch of one orbit with no gap or manoeuvre."""

    time_ns: NDArray[np.int64]  # strictly increasing
    position_m: Floats
    velocity_mps: Floats | None = None  # if None, the derivative of the position serves
    clock_s: Floats | None = None  # NaN where absent
    clock_stepped: NDArray[np.bool_] | None = None  # since the row before
    usable_ns: tuple[int, int] | None = None  # rows outside this span only pad the interpolation

    @property
    def span_ns(self) -> tuple[int, int]:
        first_ns, last_ns = int(self.time_ns[0]), int(self.time_ns[-1])
        start_ns, stop_ns = self.usable_ns or (first_ns, last_ns)
        return max(first_ns, start_ns), min(last_ns, stop_ns)


@dataclass(frozen=True)
class Orbits:
    """Arcs by satellite name, such as G05 or L01. Where arcs overlap, the later in the list holds."""

    frame: str  # as the file names it
    arcs: Mapping[str, Sequence[Arc]]
    earth_fixed: bool = True  # the frame is a realisation of the ITRS
    center: str = "EARTH"

    @property
    def names(self) -> list[str]:
        return sorted(self.arcs)

    @property
    def span_ns(self) -> tuple[int, int]:
        starts_ns, stops_ns = zip(*(arc.span_ns for arcs in self.arcs.values() for arc in arcs), strict=True)
        return min(starts_ns), max(stops_ns)

    def states(self, name: str, time_ns: ArrayLike) -> States:
        """Interpolate to [N] times. NaN for an unknown name, outside every arc, and in too coarse a table."""
        time_ns = np.atleast_1d(np.asarray(time_ns, np.int64))
        count = len(time_ns)
        states = States(*(np.full(shape, np.nan) for shape in ((count, 3), (count, 3), count, count)))
        for arc in self.arcs.get(name, ()):
            start_ns, stop_ns = arc.span_ns
            inside = (time_ns >= start_ns) & (time_ns <= stop_ns)
            if inside.any():
                rows = slice(None) if inside.all() else inside
                states.position_m[rows], states.velocity_mps[rows] = _motion(arc, time_ns[rows])
                states.clock_s[rows], states.clock_rate_sps[rows] = _clock(arc, time_ns[rows])
        return states


def _motion(arc: Arc, time_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    # 15-minute GPS tables need 12 points. In a dense table they would only amplify rounding near its ends.
    size = len(arc.time_ns)
    dense = arc.time_ns[-1] - arc.time_ns[0] <= (size - 1) * 60 * SECOND_NS
    points = min(size, 8 if dense else 12)
    before, window = np.unique(np.searchsorted(arc.time_ns, time_ns, side="right") - 1, return_inverse=True)
    nodes = np.clip(before + 1 - points // 2, 0, size - points) + np.arange(points)[:, None]
    nodes = np.take_along_axis(nodes, np.argsort(np.abs(nodes - before - 0.25), axis=0), axis=0)  # nearest first
    node_s = (arc.time_ns[nodes] - arc.time_ns[before]) / SECOND_NS
    offset_s = (time_ns - arc.time_ns[before][window]) / SECOND_NS - node_s.take(window, axis=1)

    position_m, velocity_mps, highest = _newton(arc.position_m[nodes], node_s, window, offset_s)
    last_term_mps = highest * np.abs(offset_s[1:-1].prod(axis=0))
    if arc.velocity_mps is not None:
        velocity_mps = _newton(arc.velocity_mps[nodes], node_s, window, offset_s)[0]
    else:  # on a row the position is exact, but its derivative still has to converge
        velocity_mps[(last_term_mps > _LARGEST_LAST_TERM_MPS) | (points == 1)] = np.nan
    coarse = last_term_mps * np.abs(offset_s[0]) > _LARGEST_LAST_TERM_M
    position_m[coarse] = velocity_mps[coarse] = np.nan
    return position_m, velocity_mps


def _newton(
    values: Floats, node_s: Floats, window: NDArray[np.intp], offset_s: Floats
) -> tuple[Floats, Floats, Floats]:
    """Fit a polynomial to each window of [points, windows, 3] values, and evaluate `window[i]` at time i.

    Return the value, its derivative and the size of the highest coefficient.
    """
    coefficients = values.transpose(0, 2, 1).copy()
    for order in range(1, len(node_s)):
        spread_s = (node_s[order:] - node_s[:-order])[:, None]
        coefficients[order:] = (coefficients[order:] - coefficients[order - 1 : -1]) / spread_s
    value = coefficients[-1].take(window, axis=1)
    slope = np.zeros_like(value)
    for order in range(len(node_s) - 2, -1, -1):
        slope *= offset_s[order]
        slope += value
        value *= offset_s[order]
        value += coefficients[order].take(window, axis=1)
    return value.T, slope.T, np.abs(coefficients[-1]).max(axis=0)[window]


def _clock(arc: Arc, time_ns: NDArray[np.int64]) -> tuple[Floats, Floats]:
    """Clocks wander at random, so a straight line is the best guess between rows."""
    if arc.clock_s is None:
        return np.full(len(time_ns), np.nan), np.full(len(time_ns), np.nan)
    rate_sps = np.diff(arc.clock_s) / (np.diff(arc.time_ns) / SECOND_NS)
    if arc.clock_stepped is not None:
        rate_sps[arc.clock_stepped[1:]] = np.nan
    before = np.searchsorted(arc.time_ns, time_ns, side="right") - 1
    elapsed_s = (time_ns - arc.time_ns[before]) / SECOND_NS
    ahead_sps, behind_sps = np.append(rate_sps, np.nan)[before], np.append(np.nan, rate_sps)[before]
    on_row = elapsed_s == 0
    clock_s = arc.clock_s[before] + np.where(on_row, 0.0, ahead_sps * elapsed_s)
    return clock_s, np.where(on_row & np.isnan(ahead_sps), behind_sps, ahead_sps)
