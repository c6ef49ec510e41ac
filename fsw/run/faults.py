"""Seeded faults, for the bench and the budgets: which cycles they strike, and what they do. docs/hil.md lists them."""

from __future__ import annotations  # a replay need not wait for np.random

import math
import tomllib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError, unknown
from ..formats.table import Table
from ..gpstime import SECOND_NS
from .settings import from_table

STORM = "storm"
SPELL = 25  # cycles of a storm, and of the calm after it: enough to be locked out and to recover
_OF_THE_LINK = ("drop", "late", "duplicate", "reorder", "corrupt", "truncate", "restart")
_DELAY_S = 0.5


@dataclass(frozen=True)
class Fault:
    """Strikes each cycle of its window with a probability. With `start_s` alone it strikes once."""

    kind: str
    probability: float | None = None
    start_s: float | None = None  # after the first cycle, in the data's time
    duration_s: float | None = None
    size: float | None = None
    spacecraft: int | None = None  # where several run; by default all

    def __post_init__(self) -> None:
        object.__setattr__(self, "kind", self.kind.lower())
        sizes = {"late": (0, 1e5), "clock-step": (-1e5, 1e5)}.get(self.kind, (-1e12, 1e12))
        limits = {"probability": (0, 1), "start_s": (0, 1e9), "duration_s": (0, 1e9), "spacecraft": (0, 255)}
        for name, (low, high) in (limits | {"size": sizes}).items():
            if getattr(self, name) is not None and not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {getattr(self, name)}")

    @classmethod
    def parse(cls, text: str) -> Fault:
        """Read KIND,KEY=VALUE,... with the keys of a scenario's [[hil.faults]]."""
        kind, _, pairs = text.partition(",")
        try:
            table = tomllib.loads(f"fault = {{{pairs}}}")["fault"]
        except (ValueError, RecursionError):
            raise InputError(f"--fault {text}: is not of the form drop,probability=0.1,start_s=60") from None
        return from_table(cls, table | {"kind": kind.strip()}, f"--fault {text}", Path())

    @property
    def delay_ns(self) -> int:
        return round((_DELAY_S if self.size is None else self.size) * SECOND_NS) if self.kind == "late" else 0

    def __str__(self) -> str:
        given = (f"{name}={value:g}" for name, value in vars(self).items() if name != "kind" and value is not None)
        return ",".join([self.kind, *given])


@dataclass
class Fate:
    """What happens to one cycle's packet."""

    kinds: set[str] = field(default_factory=set)
    delay_ns: int = 0
    clock_error_ns: int = 0  # by which the input's time is wrong
    rng: np.random.Generator | None = None  # of the fault that damages it

    def damaged(self, packet: bytes) -> bytes:
        assert self.rng
        if "truncate" in self.kinds:
            return packet[: self.rng.integers(1, len(packet))]
        flipped = bytearray(packet)
        flipped[self.rng.integers(len(packet))] ^= 1 << int(self.rng.integers(8))
        return bytes(flipped)


class Strike(NamedTuple):
    """One kind of fault in an input."""

    spoil: Callable[[np.ndarray, float, np.random.Generator], bool]  # (input, size, rng) -> whether it found a mark
    size: float | None = None  # the default, if it takes one


class Spoiler:
    """What faults do to one navigator's inputs, here those with `measurements`. A mission may have its own."""

    def __init__(self) -> None:
        self.clock_step_ns = 0
        self.storm_cycles = 0
        self._sigmas = np.zeros(0)  # by which the spell under way moves each number
        self.kinds = {
            "outage": Strike(self.remove_measurements),
            "outlier": Strike(self.add_outlier, 100.0),
            "clock-step": Strike(self._step_clock, 1e-3),
            STORM: Strike(self._storm),
        }

    def remove_measurements(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        input["measurement_count"] = 0
        return True

    def add_outlier(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        measurements = input["measurements"][: input["measurement_count"]]
        if len(measurements):
            row = rng.integers(len(measurements))
            measurements["value"][row] += size * measurements["sigma"][row]
        return bool(len(measurements))

    def storm(self, input: np.ndarray, spell: int, within: int, rng: np.random.Generator) -> None:
        """Spoil a cycle of a spell's first half: by turns a few outliers, then so many that the filter must recover."""
        measurements = input["measurements"]
        if not within:
            chosen = rng.random((SPELL // 2, *measurements["value"].shape)) < (0.2, 1.0)[spell % 2]
            self._sigmas = chosen * rng.choice([-1e3, 1e3], chosen.shape)
        measurements["value"] += self._sigmas[within] * measurements["sigma"]

    def finish(self, input: np.ndarray, fate: Fate) -> None:
        """Apply what lasts from earlier cycles, and what the packet's fate does to its input."""
        input["time_ns"] += self.clock_step_ns
        fate.clock_error_ns = self.clock_step_ns

    def truth_under(self, faults: Sequence[Fault], truth: Table) -> Table:
        """Return the truth with rows for any further times to which the faults move estimates."""
        return truth

    def _step_clock(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        self.clock_step_ns += round(size * SECOND_NS)
        return True

    def _storm(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        (spell, within), self.storm_cycles = divmod(self.storm_cycles, SPELL), self.storm_cycles + 1
        if within < SPELL // 2:
            self.storm(input, spell, within, rng)
        return True


def check_faults(faults: Sequence[Fault], spoiler: Spoiler, spacecraft_count: int) -> None:
    for fault in faults:
        if fault.kind not in (kinds := [*_OF_THE_LINK, *spoiler.kinds]):
            raise InputError(f"the fault {fault}: for this navigator, {unknown('kind', fault.kind, kinds)}")
        if fault.probability is fault.start_s is fault.duration_s is None:
            raise InputError(f"the fault {fault} needs a probability, a start_s or a duration_s")
        is_sized = fault.kind == "late" or (fault.kind in spoiler.kinds and spoiler.kinds[fault.kind].size is not None)
        if fault.size is not None and not is_sized:
            raise InputError(f"the fault {fault}: {fault.kind} takes no size")
        if (fault.spacecraft or 0) >= spacecraft_count:
            raise InputError(f"the fault {fault}: there are {spacecraft_count} flight sides, counted from 0")


class Injector:
    """The faults of one spacecraft. Each has random numbers of its own, so adding one leaves the others alone."""

    def __init__(self, spoiler: Spoiler, faults: Sequence[Fault], seed: int, spacecraft: int, start_ns: int) -> None:
        self.struck: Counter[int] = Counter()  # by the fault's place in the list
        self._spoiler, self._start_ns = spoiler, start_ns
        self._faults = [
            (k, fault, np.random.default_rng([seed, spacecraft, k]))
            for k, fault in enumerate(faults)
            if fault.spacecraft in (None, spacecraft)
        ]

    def apply(self, input: np.ndarray) -> Fate:
        """Spoil the next cycle's input in place."""
        fate, elapsed_s = Fate(), (int(input["time_ns"]) - self._start_ns) / SECOND_NS
        for k, fault, rng in self._faults:
            if self._strikes(k, fault, rng, elapsed_s) and self._strike(fault, rng, input, fate):
                self.struck[k] += 1
                fate.kinds.add(fault.kind)
        self._spoiler.finish(input, fate)
        return fate

    def _strikes(self, k: int, fault: Fault, rng: np.random.Generator, elapsed_s: float) -> bool:
        if not 0 <= elapsed_s - (fault.start_s or 0) < (math.inf if fault.duration_s is None else fault.duration_s):
            return False
        if fault.probability is None:
            return fault.duration_s is not None or not self.struck[k]
        return rng.random() < fault.probability

    def _strike(self, fault: Fault, rng: np.random.Generator, input: np.ndarray, fate: Fate) -> bool:
        """Say whether there was anything to strike."""
        if strike := self._spoiler.kinds.get(fault.kind):
            return strike.spoil(input, (strike.size or 0.0) if fault.size is None else fault.size, rng)
        if fault.kind == "late":
            fate.delay_ns = fault.delay_ns
        elif fault.kind in ("corrupt", "truncate"):
            fate.rng = rng
        return True
