"""Whether, and how well, a system's state can be found from its measurements. See docs/analysis.md."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import solve_triangular, svdvals

from ..errors import InputError, unknown
from ..sim.frames import Floats
from .path import follow
from .rank import Spectrum, condition_number, square
from .system import Readings, System, linearised, tangents

Units = Literal["scaled", "paper"]

EPOCHS = 3000
_FIRST_LOOKS, _EVEN_LOOKS = 30, 100  # the history is dense at the start, where the rank rises


@dataclass(frozen=True)
class Observability:
    """The histories have a row for each of `time_s`, and rest on all measurements up to it."""

    system: System
    units: Units
    names: list[str]  # of the matrix's columns
    time_s: Floats
    ranks: np.ndarray
    condition_numbers: Floats
    singular_values: Floats  # at the end, in `units`
    is_clear: bool  # no singular value lies near the rank's tolerance
    unobservable: list[str]
    weakest: str
    fisher_root: Floats  # R, where R'R is the information on the estimated states at the start; SI, with no prior
    fisher_values: Floats  # its singular values, in SI or the papers' units
    bound: Floats  # Cramer-Rao: the least standard deviation of each of `system.labels` at that time, in SI
    notes: list[str]

    @property
    def states(self) -> int:
        return len(self.names)

    @property
    def rank(self) -> int:
        return int(self.ranks[-1])

    @property
    def condition_number(self) -> float:
        return float(self.condition_numbers[-1])


class Columns:
    """Turns rows over the estimated states, followed by the measured value, into those of the chosen units."""

    def __init__(self, system: System, units: Units) -> None:
        if units not in ("scaled", "paper"):
            raise unknown("units", units, ("scaled", "paper"))
        self.is_paper, labels = units == "paper", system.labels
        self.names, self.sigma = [name for name, _ in labels], system.sigma[system.estimated]
        self.paper_units = np.array([1e3 if unit in ("m", "m/s", "m/s^2") else 1.0 for _, unit in labels])
        self._factors = self.paper_units if self.is_paper else np.ones(len(labels))
        if self.is_paper and f"{system.quadratic_block}[0]" in self.names:
            # A quaternion changes by half the angle. Its length is a fourth state, and d(length^2 y) = 2 y.
            halves = [2.0 if name.startswith(f"{system.quadratic_block}[") else 1.0 for name in self.names]
            self._factors = np.append(self._factors * halves, 2.0)
            self.names, self.sigma = [*self.names, "the quaternion's length"], np.append(self.sigma, 1.0)

    def of(self, rows: Floats) -> Floats:
        return rows[..., : len(self.names)] * self._factors

    def weights(self, readings: Readings) -> Floats:
        """The papers leave rows unweighted, with lengths in kilometres."""
        if not self.is_paper:
            return 1.0 / readings.sigma
        in_km = np.where(np.isin(np.arange(readings.sensor.size), readings.in_metres), 1e-3, 1.0)
        return np.isfinite(readings.sigma) * in_km

    def spectrum(self, rows: Floats) -> Spectrum:
        return Spectrum(rows[:, : len(self.names)], self.sigma)


def observability(system: System, units: Units = "scaled", epochs: int = EPOCHS) -> Observability:
    """Stack the measurements' derivatives by the first state. Longer plans are thinned to about `epochs` times."""
    columns, size = Columns(system, units), len(system.estimated)
    readings, stride = _thinned(system.readings, epochs)
    time_s = np.unique(np.concatenate([[system.end_s], *(one.time_s for one in readings)]))
    states, transitions = follow(system, time_s)
    epoch, whitened, weighted = _rows(system, readings, columns, time_s, states, transitions)
    spread = (np.geomspace(1, len(time_s), _FIRST_LOOKS), np.linspace(1, len(time_s), _EVEN_LOOKS))
    looks = np.unique(np.concatenate(spread).round().astype(int)) - 1
    ends = np.searchsorted(epoch, looks, "right")

    roots = list(_roots(whitened, ends))
    spectra = [columns.spectrum(root) for root in roots]
    values = [spectrum.values for spectrum in spectra]
    if columns.is_paper:
        values = [svdvals(root) for root in _roots(columns.of(weighted), ends)]
    inward = tangents(system.process.layout)[1](states[looks])[:, system.estimated]
    carried, sigma = inward @ transitions[looks], system.sigma[system.estimated]
    fisher_root = roots[-1][:size, :size]
    notes = [f"About one epoch in {stride} is kept, with the weight of all that it stands for."] * (stride > 1)
    return Observability(
        system,
        units,
        columns.names,
        time_s[looks],
        np.array([spectrum.rank for spectrum in spectra]),
        np.array([condition_number(one) for one in values]),
        values[-1],
        spectra[-1].is_clear,
        spectra[-1].unobservable(columns.names, _motions(system, len(columns.names))),
        spectra[-1].weakest(columns.names),
        fisher_root,
        svdvals(fisher_root * (columns.paper_units if columns.is_paper else 1.0)),
        np.array([_bound(root[:size, :size], sigma, to_now) for root, to_now in zip(roots, carried, strict=True)]),
        [*system.notes, *notes],
    )


def _thinned(readings: Sequence[Readings], epochs: int) -> tuple[list[Readings], int]:
    """Let the middle one of each run of readings carry the information of the run."""
    if epochs < 1:
        raise InputError(f"epochs must be at least 1, not {epochs}")
    time_s = np.unique(np.concatenate([one.time_s for one in readings]))
    stride, kept = math.ceil(len(time_s) / epochs), []
    if stride == 1:
        return list(readings), 1
    for one in readings:
        _, first, count = np.unique(np.searchsorted(time_s, one.time_s) // stride, True, return_counts=True)
        with np.errstate(divide="ignore"):
            kept.append(one.at(first + count // 2, np.add.reduceat(one.sigma**-2.0, first) ** -0.5))
    return kept, stride


def _rows(
    system: System, readings: list[Readings], columns: Columns, time_s: Floats, states: Floats, transitions: Floats
) -> tuple[np.ndarray, Floats, Floats]:
    """Return, in time order, each scalar measurement's epoch and its row: whitened, and weighted for the units."""
    parts = []
    for one in readings:
        at = np.searchsorted(time_s, one.time_s)
        local = linearised(one, len(system.x))(np.hstack([states[at], states[at], one.given]))
        if not np.isfinite(local).all():
            when_s = one.time_s[~np.isfinite(local).all(axis=(1, 2))][0]
            raise InputError(f"{system.name}: sensor {one.sensor.number} has no derivative at {when_s:g} s")
        rows = np.concatenate([local[..., :-1] @ transitions[at], local[..., -1:]], axis=-1)
        weights = (1.0 / one.sigma, columns.weights(one))
        parts.append(
            [np.repeat(at, one.sensor.size), *((rows * w[..., None]).reshape(-1, rows.shape[-1]) for w in weights)]
        )
    epoch, whitened, weighted = map(np.concatenate, zip(*parts, strict=True))
    order = np.argsort(epoch, kind="stable")
    return epoch[order], whitened[order], weighted[order]


def _roots(rows: Floats, ends: np.ndarray) -> Iterator[Floats]:
    """Yield the triangular root of the rows up to each end."""
    root = rows[:0]
    for more in np.split(rows, ends)[:-1]:
        yield (root := square(np.vstack([root, more])))


def _bound(fisher_root: Floats, sigma: Floats, to_now: Floats) -> Floats:
    root = square(np.vstack([fisher_root * sigma, np.eye(len(sigma))]))
    return np.linalg.norm(solve_triangular(root, (to_now * sigma).T, "T"), axis=0)


def _motions(system: System, size: int) -> dict[str, Floats]:
    """Return the named motions over the matrix's columns. One that would move a known state is no candidate."""
    inward, is_known = tangents(system.process.layout)[1](system.x), system.sigma == 0
    errors = {words: inward @ motion for words, motion in system.motions.items()}
    free = {words: error[system.estimated] for words, error in errors.items() if not error[is_known].any()}
    return {words: np.pad(error, (0, size - len(error))) for words, error in free.items()}
