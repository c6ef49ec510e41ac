"""What a race is: sides that do the same work, a check that they agree, and interleaved timing."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

OURS, OURS_FROM_PYTHON, PEAK = "ours", "ours from Python", "peak"
_TURN_S = 2e-3  # long enough for the caches, and the clock rate that wide vectors lower, to become the side's own
_MOST_TURNS = 4  # the time that a slow side may take for each round, on average
Numbers = dict[str, np.ndarray]


class RaceError(Exception):
    """The race cannot be run, or its result would mean nothing."""


@dataclass(frozen=True)
class Side:
    peer: str  # one of the three above, or the name under which the fastest of several forms is reported
    form: str
    run: Callable[[], float]  # does all the steps from the same start, and returns the nanoseconds for each
    numbers: Callable[[], Numbers]  # the results of the last run; those by step may be of the last steps alone


@dataclass(frozen=True)
class Case:
    sides: list[Side]  # ours first
    tolerances: Mapping[str, float | np.ndarray]  # the largest absolute difference allowed in each result
    flops: int = 0  # of one step, if there is a PEAK side to set them against


def check_agreement(name: str, case: Case) -> None:
    """Run every side, and fail unless each gives our numbers."""
    results = []
    for side in case.sides:
        side.run()
        results.append({key: np.array(value) for key, value in side.numbers().items()})
    for side, numbers in zip(case.sides[1:], results[1:], strict=True):
        for key, value in numbers.items():
            excess = np.max(np.abs(value - results[0][key][-len(value) :]) / case.tolerances[key])
            if not excess <= 1.0:
                raise RaceError(
                    f"{name}: {side.peer} ({side.form}) differs from ours in {key} by {excess:.3g} times the tolerance"
                )


def least_times_ns(sides: list[Side], rounds: int) -> list[float]:
    """Return each side's best time. Other work on the machine only ever adds time, so the least is the steadiest."""
    least, spent_s = [math.inf] * len(sides), [0.0] * len(sides)
    for played in range(rounds):
        for k, side in enumerate(sides):
            if spent_s[k] > played * _MOST_TURNS * _TURN_S:
                continue
            start_s, turn_s = time.perf_counter(), 0.0
            while turn_s < _TURN_S:
                least[k] = min(least[k], side.run())
                turn_s = time.perf_counter() - start_s
            spent_s[k] += turn_s
    return least
