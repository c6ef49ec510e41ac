"""The [simulation] of a model made by `define`. docs/scenarios.md describes each key."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...sim.checks import require_integer, require_range

MOST_CYCLES = 2_000_000

Sigma = tuple[float, ...] | float  # for each of a sensor's numbers, or one for all


@dataclass(frozen=True)
class Schedule:
    """When one sensor measures, what, and how well."""

    rate_hz: float | None = None  # by default at each `interval_s`; 0 is never
    sigma: Sigma | None = None  # what the filter is told; by default a share of the first estimate's spread
    true_sigma: Sigma | None = None  # of the noise, if the filter is told wrong
    start_s: float = 0.0
    end_s: float | None = None
    observers: tuple[int, ...] | None = None  # by default all that the model has
    subjects: tuple[int, ...] | None = None

    def __post_init__(self) -> None:
        require_range(self, "start_s", 0.0, 1e9)
        for name, low in (("rate_hz", 0.0), ("end_s", self.start_s)):
            if getattr(self, name) is not None:
                require_range(self, name, low, 1e9)
        for name in ("sigma", "true_sigma"):
            if (sigma := getattr(self, name)) is not None and not all(0 <= one <= 1e100 for one in np.ravel(sigma)):
                raise InputError(f"{name} must be finite and not negative, not {sigma!r}")


@dataclass(frozen=True)
class ModelSettings:
    start_ns: int = 0
    duration_s: float = 60.0
    interval_s: float = 1.0  # between cycles; a sensor or a command at other times adds some
    settle_s: float | None = None  # scoring starts here; by default halfway
    sensors: Mapping[str, Schedule] = field(default_factory=dict)
    commands: Mapping[str, Any] = field(default_factory=dict)  # constants, which the next two override
    commands_file: Path | None = None
    commands_function: str | None = None
    truth: Mapping[str, Any] = field(default_factory=dict)  # the model's settings as the truth has them
    truth_function: str | None = None
    functions_file: Path | None = None  # by default the model's own

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 3e18)
        require_range(self, "interval_s", 1e-9, 1e8)
        require_range(self, "duration_s", self.interval_s, min(MOST_CYCLES * self.interval_s, 1e9))
        if self.settle_s is not None:
            require_range(self, "settle_s", 0.0, self.duration_s)
        for name, schedule in self.sensors.items():
            if not isinstance(schedule, Schedule):
                raise InputError(f"sensors[{name!r}] must be a Schedule, not {schedule!r}")
            if math.floor((schedule.rate_hz or 0.0) * self.duration_s) > MOST_CYCLES:
                raise InputError(f"sensors.{name}: rate_hz gives more than {MOST_CYCLES:,} cycles")
