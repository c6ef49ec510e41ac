"""Turns two receivers' observations and the GPS orbits into inputs of the `gnss` navigator."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...bindings.manifest import whole
from ...core.lang.structs import aligned_zeros
from ...errors import InputError
from ...formats.gps import PRN_COUNT, Observations
from ...formats.orbits import Orbits
from ...formats.rinex_nav import select_ephemerides
from ...gpstime import SECOND_NS, to_iso

Times = NDArray[np.int64]
_Orbits = tuple[np.ndarray, np.ndarray]  # a table, and its row for each epoch and satellite, or -1

_SAME_EPOCH_NS = 20_000_000  # receivers that put their clock error into the time tag differ by a few milliseconds
_MOST_CYCLES = 50_000_000
_CHUNK = 2048  # inputs are large, so they are made a few at a time


@dataclass(frozen=True)
class GpsOrbits:
    """Precise orbits, broadcast ones, or both: the precise are used where they have the satellite."""

    precise: Orbits | None = None
    broadcast: NDArray[np.void] | None = None


def _nearest(times_ns: Times, wanted_ns: Times) -> NDArray[np.intp]:
    after = np.minimum(np.searchsorted(times_ns, wanted_ns), len(times_ns) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(wanted_ns - times_ns[before] <= times_ns[after] - wanted_ns, before, after)


def _span(time_ns: Times) -> str:
    return f"{to_iso(time_ns[0])} to {to_iso(time_ns[-1])}" if len(time_ns) else "nothing"


def _checked(name: str, observations: Observations) -> Observations:
    time_ns = np.asarray(observations.time_ns)
    if time_ns.ndim != 1 or time_ns.dtype.kind != "i" or not len(time_ns) or np.any(np.diff(time_ns) <= 0):
        raise InputError(f"the {name}'s time_ns must be one or more strictly increasing integers")
    for field in ("code_m", "phase_cycles", "lost_lock"):
        if (shape := np.shape(getattr(observations, field))) != (len(time_ns), PRN_COUNT):
            raise InputError(f"the {name}'s {field} must have shape {(len(time_ns), PRN_COUNT)}, not {shape}")
    return observations


def _at_rows(observations: Observations, rows: NDArray[np.intp]) -> Observations:
    """Keep some epochs. A phase that was flagged or absent since the last one kept has lost its lock."""
    breaks = np.array(observations.lost_lock, bool)
    breaks[1:] |= np.isnan(observations.phase_cycles[:-1])
    lost_lock = np.diff(np.cumsum(breaks, axis=0, dtype=np.int32)[rows], axis=0, prepend=0) > 0
    return Observations(
        observations.time_ns[rows], observations.code_m[rows], observations.phase_cycles[rows], lost_lock
    )


def _first(present: NDArray[np.bool_], most: int) -> NDArray[np.bool_]:
    """Keep up to `most` satellites in each row."""
    return present if present.sum(axis=1).max(initial=0) <= most else present & (present.cumsum(axis=1) <= most)


def _pack(lists: np.ndarray, cycles: NDArray[np.intp], present: NDArray[np.bool_], records: np.ndarray) -> np.ndarray:
    """Put a record for each satellite present, row by row, at the start of the cycles' lists. Return their lengths."""
    counts = np.zeros(len(lists), np.int32)
    counts[cycles] = present.sum(axis=1)
    whole(lists)[np.arange(lists.shape[1]) < counts[:, None]] = whole(records)
    return counts


class GnssSchedule:
    """A cycle for each epoch that both receivers share, and with `rate_hz` for each tick from the first to the last.

    `control_ecef_mps2` is a known relative acceleration for each of the target's epochs, held until the next.
    It is a `Feed`, with no settings of its own.
    """

    config: Mapping[str, Any] = MappingProxyType({})

    def __init__(
        self,
        target: Observations,
        chaser: Observations,
        orbits: GpsOrbits,
        rate_hz: float | None = None,
        control_ecef_mps2: NDArray[np.float64] | None = None,
    ) -> None:
        target, chaser = _checked("target", target), _checked("chaser", chaser)
        partners = _nearest(chaser.time_ns, target.time_ns)
        is_mutual = _nearest(target.time_ns, chaser.time_ns[partners]) == np.arange(len(partners))
        rows = np.flatnonzero(is_mutual & (abs(chaser.time_ns[partners] - target.time_ns) <= _SAME_EPOCH_NS))
        if not len(rows):
            spans = f"the target has {_span(target.time_ns)}, the chaser {_span(chaser.time_ns)}"
            raise InputError(f"the receivers share no epoch: {spans}")
        start_ns, stop_ns = max(target.time_ns[0], chaser.time_ns[0]), min(target.time_ns[-1], chaser.time_ns[-1])
        self.epochs_offered = min(  # by the slower receiver, while both run
            int(np.sum((one.time_ns >= start_ns) & (one.time_ns <= stop_ns))) for one in (target, chaser)
        )
        self.receivers = {"target": _at_rows(target, rows), "chaser": _at_rows(chaser, partners[rows])}
        self.orbits, self.epoch_ns = orbits, target.time_ns[rows]
        self.time_ns, self.is_wanted = self.epoch_ns, np.ones(len(rows), bool)
        if rate_hz is not None:
            self._add_ticks(rate_hz)
        self._control_ns = target.time_ns
        self._control = None if control_ecef_mps2 is None else np.asarray(control_ecef_mps2, float)
        if self._control is not None:
            self._add_control_changes(self._control)

    def _add_control_changes(self, control: NDArray[np.float64]) -> None:
        """The navigator must hear of a change even where the chaser has no epoch."""
        if control.shape != (len(self._control_ns), 3):
            raise InputError(f"control_ecef_mps2 must have shape {(len(self._control_ns), 3)}, not {control.shape}")
        change_ns = self._control_ns[1:][np.diff(control, axis=0).any(axis=1)]
        wanted_ns, self.time_ns = self.time_ns[self.is_wanted], np.union1d(self.time_ns, change_ns)
        self.is_wanted = np.isin(self.time_ns, wanted_ns)

    def _add_ticks(self, rate_hz: float) -> None:
        if not 1e-5 <= rate_hz <= 1e3:
            raise InputError(f"the rate must be from 1e-5 to 1000 Hz, not {rate_hz}")
        period_ns, (first_ns, last_ns) = SECOND_NS / rate_hz, self.epoch_ns[[0, -1]]
        if (last_ns - first_ns) / period_ns > _MOST_CYCLES:
            raise InputError(f"{rate_hz:g} Hz over {_span(self.epoch_ns)} is more than {_MOST_CYCLES:,} cycles")
        origin_ns = (first_ns + SECOND_NS // 2) // SECOND_NS * SECOND_NS
        offsets_ns = np.arange((first_ns - origin_ns) // period_ns, (last_ns - origin_ns) // period_ns + 2) * period_ns
        tick_ns = origin_ns + np.rint(offsets_ns).astype(np.int64)
        tick_ns = tick_ns[(tick_ns >= first_ns) & (tick_ns <= last_ns)]
        self.time_ns = np.union1d(tick_ns, self.epoch_ns)
        self.is_wanted = np.isin(self.time_ns, tick_ns)

    def inputs(self, dtype: np.dtype, chunk: int = _CHUNK) -> Iterator[np.ndarray]:
        """Yield all the inputs in order, as arrays of the navigator's `input.dtype` with up to `chunk` each."""
        return self.chunks(dtype, chunk)

    def chunks(self, dtype: np.dtype, cycles: int) -> Iterator[np.ndarray]:
        seen = {name: np.isfinite(receiver.code_m) for name, receiver in self.receivers.items()}
        needed = seen["target"] | seen["chaser"]
        lacking, sources = needed.copy(), []
        for field, count, look_up in (
            ("orbits", "orbit_count", self._precise),
            ("ephemerides", "ephemeris_count", self._broadcast),
        ):
            if found := look_up(dtype[field].base, lacking):
                table, chosen = found
                given = _first(lacking & (chosen >= 0), dtype[field].shape[0])
                sources.append((field, count, whole(table), chosen, given))
                lacking &= ~given
        self.epochs_with_orbits = int(np.sum(np.sum(needed & ~lacking, axis=1) >= 4))
        used = {name: _first(seen[name] & ~lacking, dtype[name]["observations"].shape[0]) for name in seen}

        for start in range(0, len(self.time_ns), cycles):
            time_ns = self.time_ns[start : start + cycles]
            inputs = aligned_zeros(dtype, len(time_ns))
            inputs["time_ns"] = time_ns
            if self._control is not None:
                inputs["control_ecef_mps2"] = self._control[np.searchsorted(self._control_ns, time_ns, "right") - 1]
            epochs = slice(*np.searchsorted(self.epoch_ns, [time_ns[0], time_ns[-1] + 1]))
            rows = np.searchsorted(time_ns, self.epoch_ns[epochs])
            for field, count, table, chosen, given in sources:
                inputs[count] = _pack(inputs[field], rows, given[epochs], table[chosen[epochs][given[epochs]]])
            for name, receiver in self.receivers.items():
                cells, own = np.flatnonzero(used[name][epochs]), inputs[name]
                observations = np.zeros(len(cells), own["observations"].dtype)
                observations["prn"] = cells % PRN_COUNT + 1
                for field in ("code_m", "phase_cycles", "lost_lock"):
                    observations[field] = getattr(receiver, field)[epochs].take(cells)
                own["count"] = _pack(own["observations"], rows, used[name][epochs], observations)
                own["tag_ns"][rows] = receiver.time_ns[epochs]
            yield inputs

    def _precise(self, dtype: np.dtype, needed: NDArray[np.bool_]) -> _Orbits | None:
        if self.orbits.precise is None:
            return None
        table, chosen, done = np.zeros(needed.sum(), dtype), np.full(needed.shape, -1, np.int32), 0
        for column in np.flatnonzero(needed.any(axis=0)):
            rows = np.flatnonzero(needed[:, column])
            own, states = (
                table[done : done + len(rows)],
                self.orbits.precise.states(f"G{column + 1:02d}", self.epoch_ns[rows]),
            )
            own["prn"], own["time_ns"] = column + 1, self.epoch_ns[rows]
            own["position_ecef_m"], own["velocity_ecef_mps"], own["clock_s"], own["clock_rate_sps"] = states
            known = np.flatnonzero(np.isfinite(states.position_m[:, 0]) & np.isfinite(states.clock_s))
            chosen[rows[known], column] = done + known
            done += len(rows)
        return table, chosen

    def _broadcast(self, dtype: np.dtype, needed: NDArray[np.bool_]) -> _Orbits | None:
        if self.orbits.broadcast is None:
            return None
        table = np.zeros(len(self.orbits.broadcast), dtype)
        for name in dtype.names or ():
            table[name] = self.orbits.broadcast[name]
        return table, select_ephemerides(self.orbits.broadcast, self.epoch_ns)
