"""Seeded faults: which cycles they strike, and what they do to an input or a packet. docs/hil.md has the table."""

import math
import tomllib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from ..core.sensors.gnss.signal import L1_HZ, LIGHT_MPS
from ..errors import InputError
from ..gpstime import SECOND_NS
from ..scenarios.settings import from_table

Kind = Literal[
    "drop", "late", "duplicate", "reorder", "corrupt", "truncate", "outage", "outlier", "slip", "clock-step", "restart"
]
_DEFAULT_SIZES = {"late": 0.5, "outlier": 100.0, "slip": 5.0, "clock-step": 1e-3}
_RECEIVERS = ("target", "chaser")


@dataclass(frozen=True)
class Fault:
    """Strikes each cycle of its window with a probability. With `start_s` alone it strikes once."""

    kind: Kind
    probability: float | None = None
    start_s: float | None = None  # after the first cycle, in the data's time
    duration_s: float | None = None
    size: float | None = None
    spacecraft: int | None = None  # where several run; by default all

    def __post_init__(self) -> None:
        if self.probability is self.start_s is self.duration_s is None:
            raise InputError(f"{self.kind} needs a probability, a start_s or a duration_s")
        if self.size is not None and self.kind not in _DEFAULT_SIZES:
            raise InputError(f"{self.kind} takes no size")
        sizes = {"late": (0, 1e5), "clock-step": (-1e5, 1e5)}.get(self.kind, (-1e12, 1e12))
        limits = {"probability": (0, 1), "start_s": (0, 1e9), "duration_s": (0, 1e9), "spacecraft": (0, 255)}
        for name, (low, high) in (limits | {"size": sizes}).items():
            if getattr(self, name) is not None and not low <= getattr(self, name) <= high:
                raise InputError(f"{name} must be from {low:g} to {high:g}, not {getattr(self, name)}")

    @classmethod
    def parse(cls, text: str) -> "Fault":
        """Read KIND,KEY=VALUE,... with the keys of a scenario's [[hil.faults]]."""
        kind, _, pairs = text.partition(",")
        try:
            table = tomllib.loads(f"fault = {{{pairs}}}")["fault"]
        except (ValueError, RecursionError):
            raise InputError(f"--fault {text}: is not of the form drop,probability=0.1,start_s=60") from None
        return from_table(cls, table | {"kind": kind.strip()}, f"--fault {text}", Path())

    @property
    def amount(self) -> float:
        return _DEFAULT_SIZES[self.kind] if self.size is None else self.size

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


def is_gnss(dtype: np.dtype) -> bool:
    return set(_RECEIVERS) <= set(dtype.names or ())


def check_faults(faults: Sequence[Fault], input_dtype: np.dtype, spacecraft_count: int) -> None:
    for fault in faults:
        if (fault.spacecraft or 0) >= spacecraft_count:
            raise InputError(f"the fault {fault}: there are {spacecraft_count} flight sides, counted from 0")
        if fault.kind == "slip" and not is_gnss(input_dtype):
            raise InputError(f"the fault {fault}: only gnss has a carrier phase to slip")


class Injector:
    """The faults of one spacecraft. Each has random numbers of its own, so adding one leaves the others alone."""

    def __init__(self, faults: Sequence[Fault], seed: int, spacecraft: int, start_ns: int) -> None:
        self.struck: Counter[int] = Counter()  # by the fault's place in the list
        self._start_ns = start_ns
        self._faults = [
            (k, fault, np.random.default_rng([seed, spacecraft, k]))
            for k, fault in enumerate(faults)
            if fault.spacecraft in (None, spacecraft)
        ]
        self._clock_step_ns = 0
        self._slips_cycles: dict[int, float] = {}  # by PRN

    def apply(self, input: np.ndarray) -> Fate:
        """Spoil the next cycle's input in place."""
        fate, elapsed_s = Fate(), (int(input["time_ns"]) - self._start_ns) / SECOND_NS
        for k, fault, rng in self._faults:
            if self._strikes(k, fault, rng, elapsed_s) and self._strike(fault, rng, input, fate):
                self.struck[k] += 1
                fate.kinds.add(fault.kind)
        if is_gnss(input.dtype):
            self._shift_chaser(input["chaser"])
            input["time_ns"] += fate.delay_ns  # late observations keep their tags, and the estimate is wanted now
        else:
            input["time_ns"] += self._clock_step_ns
            fate.clock_error_ns = self._clock_step_ns
        return fate

    def _strikes(self, k: int, fault: Fault, rng: np.random.Generator, elapsed_s: float) -> bool:
        if not 0 <= elapsed_s - (fault.start_s or 0) < (math.inf if fault.duration_s is None else fault.duration_s):
            return False
        if fault.probability is None:
            return fault.duration_s is not None or not self.struck[k]
        return rng.random() < fault.probability

    def _strike(self, fault: Fault, rng: np.random.Generator, input: np.ndarray, fate: Fate) -> bool:
        """Say whether there was anything to strike."""
        match fault.kind:
            case "late":
                fate.delay_ns = round(fault.amount * SECOND_NS)
            case "corrupt" | "truncate":
                fate.rng = rng
            case "clock-step":
                self._clock_step_ns += round(fault.amount * SECOND_NS)
            case "outage" if is_gnss(input.dtype):
                for name in _RECEIVERS:
                    input[name]["count"] = input[name]["has_fix"] = 0
            case "outage":
                input["measurement_count"] = 0
            case "outlier" | "slip" if is_gnss(input.dtype):
                return self._strike_satellite(fault, rng, input)
            case "outlier":
                return _add_outlier(input["measurements"][: input["measurement_count"]], fault.amount, rng)
        return True

    def _strike_satellite(self, fault: Fault, rng: np.random.Generator, input: np.ndarray) -> bool:
        target, chaser = (input[name]["observations"][: input[name]["count"]] for name in _RECEIVERS)
        shared = np.flatnonzero(np.isin(chaser["prn"], target["prn"]))
        if not len(shared):
            return False
        row = rng.choice(shared)
        if fault.kind == "outlier":
            chaser["code_m"][row] += fault.amount
        else:
            prn = int(chaser["prn"][row])
            self._slips_cycles[prn] = self._slips_cycles.get(prn, 0.0) + fault.amount
        return True

    def _shift_chaser(self, chaser: np.ndarray) -> None:
        """Slips and clock steps last."""
        observations = chaser["observations"][: chaser["count"]]
        for prn, cycles in self._slips_cycles.items():
            observations["phase_cycles"][observations["prn"] == prn] += cycles
        if self._clock_step_ns and len(observations):
            chaser["tag_ns"] += self._clock_step_ns
            observations["code_m"] += LIGHT_MPS * self._clock_step_ns / SECOND_NS
            observations["phase_cycles"] += L1_HZ * self._clock_step_ns / SECOND_NS


def _add_outlier(measurements: np.ndarray, sigmas: float, rng: np.random.Generator) -> bool:
    if len(measurements):
        row = rng.integers(len(measurements))
        measurements["value"][row] += sigmas * measurements["sigma"][row]
    return bool(len(measurements))
