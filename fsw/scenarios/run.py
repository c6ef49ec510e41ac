"""One run: navigate a log, keep what scoring needs, and judge the result."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..api import Navigator
from ..bindings.manifest import used_records, whole
from ..core.status import Status, Verdict
from ..errors import InputError
from ..formats.table import Table
from ..gpstime import to_iso
from .family import Metrics, Trial
from .scenario import Scenario

_LOST_SQUARE = 100.0  # of NEES and NIS: errors or innovations ten times their stated size
_HINTS = {
    Status.STALE: "it comes before start_time_ns",
    Status.TOO_FAR: "it is more than max_gap_s after the cycle before, or after start_time_ns",
    Status.BAD_INPUT: "a sensor, observer, subject or command does not fit the navigator's settings",
}


@dataclass(frozen=True)
class Result:
    metrics: Metrics
    divergence: str = ""  # why the run counts as diverged; empty if it does not


class Run:
    """Iterate over `outputs()`, then ask for the `result()`."""

    def __init__(self, scenario: Scenario, trial: Trial) -> None:
        self.scenario, self.trial = scenario, trial
        self._unused = [scenario.make_navigator(trial.log.config)]
        self.config = self._unused[0].settings
        self.cycles = self.failures = self.fused = self.rejected = self.skipped = 0
        self._squares = 0.0
        self._kept: list[np.ndarray] = []
        self._truth_rows: list[np.ndarray] = []

    def outputs(self) -> Iterator[np.ndarray]:
        """Yield the outputs that hold an estimate, in chunks."""
        for outputs in self.scenario.family.navigate(self._make_navigator, self.trial.log):
            self._count(outputs)
            solved = outputs["has_solution"].reshape(len(outputs), -1).all(axis=1)
            outputs = outputs if solved.all() else outputs[solved]
            if len(outputs):
                time_ns = first_instance(outputs)["time_ns"]
                scored, truth_rows = self.trial.truth.matching(time_ns)
                self._kept.append(whole(outputs).take(scored, axis=0))
                self._truth_rows.append(truth_rows)
                self._dtype = outputs.dtype
                yield outputs

    def _make_navigator(self, **changes: Any) -> Navigator:
        if self._unused and not changes:
            return self._unused.pop()
        return self.scenario.make_navigator(self.trial.log.config, **changes)

    def _count(self, outputs: np.ndarray) -> None:
        """This holds the GIL for every chunk, so it reads the outputs as little as it can."""
        if outputs["status"].min() < 0:
            self._count_refusals(outputs["status"])
        self.cycles += len(outputs)
        records = used_records(outputs)
        fused = records["verdict"] == Verdict.FUSED.value
        self._squares += float((records["innovation"][fused] ** 2 / records["variance"][fused]).sum())
        counts = np.bincount(records["verdict"], minlength=len(Verdict)).tolist()
        self.fused += counts[Verdict.FUSED]
        self.rejected += counts[Verdict.REJECTED]
        self.skipped += counts[Verdict.INVALID]

    def _count_refusals(self, status: np.ndarray) -> None:
        self.failures += int(np.count_nonzero(status == Status.NUMERICAL_FAILURE))
        refused = (status < 0) & (status != Status.NUMERICAL_FAILURE)
        if self.failures:  # they hold the filter back, which can leave it too far behind
            refused &= status != Status.TOO_FAR
        if refused.any():
            cycle, cause = int(np.nonzero(refused)[0][0]), Status(status[refused][0])
            time_ns = self.trial.log.time_ns[self.cycles + cycle]
            raise InputError(f"{self.scenario.source}: the cycle at {to_iso(time_ns)}: {_HINTS.get(cause, cause.doc)}")

    def scored(self) -> tuple[Table, np.ndarray]:
        """Return the truth and the outputs at the times that both have, row for row."""
        if not self._kept:
            return Table(), np.zeros(0)
        kept = np.concatenate([chunk.view(np.uint8) for chunk in self._kept])  # as bytes, which frees the GIL
        return self.trial.truth.take(np.concatenate(self._truth_rows)), kept.view(self._dtype)

    def result(self) -> Result:
        truth, outputs = self.scored()
        family, settings = self.scenario.family, self.scenario.simulation
        with np.errstate(all="ignore"):
            metrics = dict(family.metrics(settings, self.config, truth, outputs)) if len(outputs) else {}
        lost = bool(metrics) and family.diverged(settings, metrics)
        metrics = {name: float(value) for name, value in metrics.items()}
        if self.fused:
            metrics["nis"] = self._squares / self.fused
        causes = {
            f"{self.failures} of {self.cycles} cycles failed numerically": self.failures,
            "there is no estimate": not self._kept,
            "the gate rejected most measurements": self.rejected > self.fused,
            "a metric is not finite": not all(map(math.isfinite, metrics.values())),
            "the innovations are far larger than the filter expects": metrics.get("nis", 0.0) > _LOST_SQUARE,
            "the estimate is far from the truth": lost,
        }
        return Result(metrics, next((cause for cause, holds in causes.items() if holds), ""))


def run_trial(scenario: Scenario, seed: int, number: int, prepared: Any = None) -> Result:
    """A pure function of its first three arguments; `prepared`, from `scenario.prepare()`, only saves time."""
    run = Run(scenario, scenario.trial(seed, number, prepared))
    for _ in run.outputs():
        pass
    return run.result()


def nees_diverged(settings: Any, metrics: Metrics) -> bool:
    """The `diverged` of a family whose covariance is meant to cover its errors."""
    return metrics["nees"] > _LOST_SQUARE


def innovations(outputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each record's verdict (-1 if unused), and its squared innovation over the variance (0 unless fused)."""
    count = outputs["record_count"]
    records = outputs["records"][..., : count.max()]
    verdict = np.where(np.arange(records.shape[-1]) < count[..., None], records["verdict"], -1)
    fused, squares = verdict == Verdict.FUSED, np.zeros(verdict.shape)
    squares[fused] = records["innovation"][fused] ** 2 / records["variance"][fused]
    return verdict, squares


def first_instance(outputs: np.ndarray) -> np.ndarray:
    return outputs if outputs.ndim == 1 else outputs[:, 0]


def sigmas_of(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def nees(error: np.ndarray, covariance: np.ndarray) -> float:
    """Return the mean per degree of freedom, from [..., n] and [..., n, n]; NaN if a covariance is singular."""
    sigma = sigmas_of(covariance)
    scaled, correlation = error / sigma, covariance / (sigma[..., :, None] * sigma[..., None, :])
    try:
        return float(np.mean(scaled * np.linalg.solve(correlation, scaled[..., None])[..., 0]))
    except np.linalg.LinAlgError:
        return math.nan
