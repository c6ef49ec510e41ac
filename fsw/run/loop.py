"""The one loop from feed to score: step through a trial, keep what scoring needs, and judge the result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..bindings.manifest import used_records, whole
from ..core.status import Status, Verdict
from ..errors import InputError
from ..formats.table import Table
from ..gpstime import to_iso
from .feed import Trial, inputs_for
from .scenario import Scenario
from .score import LOST_SQUARE, Metrics, first_instance
from .stepper import Local, Stepper

_HINTS = {
    Status.STALE: "it comes before start_time_ns",
    Status.TOO_FAR: "it is more than max_gap_s after the cycle before, or after start_time_ns",
    Status.BAD_INPUT: "a sensor, observer, subject or command does not fit the navigator's settings",
}


@dataclass(frozen=True)
class Result:
    metrics: Metrics
    divergence: str = ""  # why the run counts as diverged; empty if it does not


class Chunk(NamedTuple):
    """Some cycles in a row."""

    inputs: np.ndarray  # of the first navigator
    outputs: np.ndarray
    solved: np.ndarray  # those of the outputs that hold an estimate
    records: np.ndarray  # of all their measurements


class Run:
    """Iterate over `chunks()` or `outputs()`, or `finish()`; then ask for the `result()`.

    A refused input is bad input, and an error; but a run that `goes_on` passes over it, as flight would.
    """

    def __init__(self, scenario: Scenario, trial: Trial, stepper: Stepper | None = None, goes_on: bool = False) -> None:
        self.scenario, self.mission, self.trial, self._goes_on = scenario, scenario.mission, trial, goes_on
        self.stepper = stepper or Local(scenario.make_team(trial.log))
        self.config = self.stepper.navigators[0].settings
        self.cycles = self.failures = self.fused = self.rejected = self.skipped = 0
        self._squares = 0.0
        self._kept: list[np.ndarray] = []
        self._truth_rows: list[np.ndarray] = []

    def chunks(self) -> Iterator[Chunk]:
        stepper, team = self.stepper, self.stepper.navigators
        shares = (self.mission.share(self.trial.log, member, len(team)) for member in range(len(team)))
        feeds = [inputs_for(share, one, stepper.chunk_bytes) for share, one in zip(shares, team, strict=True)]
        for inputs in zip(*feeds, strict=True):
            outputs = stepper.step(inputs) if self.mission.is_team else stepper.step(inputs)[:, 0]
            records = self._count(outputs, inputs[0])
            yield Chunk(inputs[0], outputs, self._keep(outputs), records)
            if stepper.is_finished:
                return

    def outputs(self) -> Iterator[np.ndarray]:
        """Yield the outputs that hold an estimate, in chunks."""
        return (chunk.solved for chunk in self.chunks() if len(chunk.solved))

    def finish(self) -> "Run":
        for _ in self.chunks():
            pass
        return self

    def table(self, outputs: np.ndarray) -> Table:
        """Return some of `outputs()` as rows of the estimates' file."""
        first, columns = first_instance(outputs), self.mission.columns(self.config, outputs)
        return Table(first["time_ns"], columns | {k: first[k] for k in ("status", "health") if k not in columns})

    def _count(self, outputs: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        """This holds the GIL for every chunk, so it reads the outputs as little as it can."""
        if outputs["status"].min() < 0:
            self._count_refusals(outputs["status"], inputs["time_ns"])
        self.cycles += len(outputs)
        records = used_records(outputs)
        fused = records["verdict"] == Verdict.FUSED.value
        self._squares += float((records["innovation"][fused] ** 2 / records["variance"][fused]).sum())
        counts = np.bincount(records["verdict"], minlength=len(Verdict)).tolist()
        self.fused += counts[Verdict.FUSED]
        self.rejected += counts[Verdict.REJECTED]
        self.skipped += counts[Verdict.INVALID]
        return records

    def _count_refusals(self, status: np.ndarray, time_ns: np.ndarray) -> None:
        self.failures += int(np.count_nonzero(status == Status.NUMERICAL_FAILURE))
        refused = (status < 0) & (status != Status.NUMERICAL_FAILURE)
        if self.failures:  # they hold the filter back, which can leave it too far behind
            refused &= status != Status.TOO_FAR
        if refused.any() and not self._goes_on:
            when, cause = to_iso(time_ns[np.nonzero(refused)[0][0]]), Status(status[refused][0])
            raise InputError(f"{self.scenario.source}: the cycle at {when}: {_HINTS.get(cause, cause.doc)}")

    def _keep(self, outputs: np.ndarray) -> np.ndarray:
        """Return the outputs that hold an estimate, and keep those that have a truth."""
        has_solution = outputs["has_solution"].reshape(len(outputs), -1).all(axis=1)
        solved = outputs if has_solution.all() else whole(outputs)[has_solution].view(outputs.dtype)
        if len(solved):
            scored, truth_rows = self.trial.truth.matching(first_instance(solved)["time_ns"])
            self._kept.append(whole(solved).take(scored, axis=0))
            self._truth_rows.append(truth_rows)
        return solved

    def scored(self) -> tuple[Table, np.ndarray]:
        """Return the truth and the outputs at the times that both have, row for row."""
        if not self._kept:
            return Table(), np.zeros(0)
        kept = np.concatenate([chunk.view(np.uint8) for chunk in self._kept])  # as bytes, which frees the GIL
        truth = self.trial.truth.take(np.concatenate(self._truth_rows))
        return truth, kept.view(self.stepper.navigators[0].output.dtype)

    def result(self, with_truth: bool = True) -> Result:
        truth, outputs = self.scored()
        metrics: Metrics = {}
        if with_truth and len(outputs):
            with np.errstate(all="ignore"):
                figures = self.mission.metrics(self.scenario.simulation, self.config, truth, outputs)
            metrics = {name: float(value) for name, value in figures.items()}
        is_lost = bool(metrics) and self.mission.is_lost(metrics)
        if self.fused:
            metrics["nis"] = self._squares / self.fused
        causes = {
            f"{self.failures} of {self.cycles} cycles failed numerically": self.failures,
            "there is no estimate": not self._kept,
            "the gate rejected most measurements": self.rejected > self.fused,
            "a metric is not finite": not all(map(math.isfinite, metrics.values())),
            "the innovations are far larger than the filter expects": metrics.get("nis", 0.0) > LOST_SQUARE,
            "the estimate is far from the truth": is_lost,
        }
        return Result(metrics, next((cause for cause, holds in causes.items() if holds), ""))


def run_trial(scenario: Scenario, seed: int, number: int, prepared: Any = None) -> Result:
    """A pure function of its first three arguments; `prepared`, from `scenario.prepare()`, only saves time."""
    return Run(scenario, scenario.trial(seed, number, prepared)).finish().result()
