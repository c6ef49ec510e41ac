"""Monte Carlo campaigns: many runs of a scenario's cases, on every core or on a cluster. See docs/campaigns.md."""

import math
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..formats.source import FilePath
from ..run.loop import Result
from ..run.scenario import Scenario
from ..run.score import Metrics
from .cluster import Cluster
from .journal import open_journal
from .pool import Job, Threads, as_finished
from .statistics import Consistency, Difference, consistency, gated_nis, paired_difference
from .sweep import FILTER_KIND, Case

CLUSTER_WAIT_S = 20.0
Progress = Callable[[Case, int, Result, int], None]  # the case, the run's number and result, and how many are left


@dataclass(frozen=True)
class Summary:
    runs: int
    diverged: int
    metrics: Metrics


@dataclass(frozen=True)
class Outcome:
    """What came of one case."""

    case: Case
    results: Sequence[Result]  # by run
    summary: Summary
    consistency: dict[str, Consistency]  # of `nees` and `nis`
    differences: dict[str, Difference]  # by metric: this filter minus the first, where filters are compared


def run_cases(
    cases: Sequence[Case],
    runs: int,
    seed: int = 1,
    *,
    folder: FilePath | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    cluster_wait_s: float = CLUSTER_WAIT_S,
    progress: Progress | None = None,
) -> list[Outcome]:
    """Do the runs that `folder` lacks, saving each there as it ends. Neither order nor place changes a result."""
    if runs < 1:
        raise InputError(f"runs must be at least 1, not {runs}")
    with ExitStack() as stack:
        journal = None if folder is None else stack.enter_context(open_journal(folder, cases, seed))
        results = {key: result for key, result in (journal.results if journal else {}).items() if key[1] < runs}
        if len(results) < runs * len(cases):
            pool = Threads(workers) if cluster is None else Cluster(cluster, cluster_wait_s)
            stack.callback(pool.close)
            for job, result in as_finished(pool, _jobs([case.scenario for case in cases], range(runs), seed, results)):
                results[job.case, job.number] = result
                if journal:
                    journal.save(job.case, job.number, result)
                if progress:
                    progress(cases[job.case], job.number, result, runs * len(cases) - len(results))
    return _outcomes(cases, [[results[case, number] for number in range(runs)] for case in range(len(cases))])


def run_campaign(
    scenario: Scenario, numbers: Iterable[int], seed: int = 1, workers: int | None = None
) -> Iterator[Result]:
    """Return the results of the runs with these numbers, in order."""
    numbers = list(numbers)
    with closing(Threads(workers)) as pool:
        results = {job.number: result for job, result in as_finished(pool, _jobs([scenario], numbers, seed))}
    return (results[number] for number in numbers)


def _jobs(
    scenarios: Sequence[Scenario], numbers: Sequence[int], seed: int, done: Container[tuple[int, int]] = ()
) -> Iterator[Job]:
    """Cases with one simulation go together, so that it is prepared once, and take turns, so that a bad one shows."""
    left = list(range(len(scenarios)))
    while left:
        alike = [case for case in left if scenarios[case].simulation == scenarios[left[0]].simulation] or left[:1]
        left, batch = sorted(set(left) - set(alike)), uuid.uuid4().hex
        for number in numbers:
            yield from (Job(scenarios[k], seed, k, number, batch) for k in alike if (k, number) not in done)


def _outcomes(cases: Sequence[Case], results: Sequence[Sequence[Result]]) -> list[Outcome]:
    outcomes = []
    first_filter: dict[str, Sequence[Result]] = {}
    for case, own in zip(cases, results, strict=True):
        summary = summarise(case.scenario, own)
        expected = {"nees": 1.0, "nis": _expected_nis(case.scenario)}
        tests = {name: test for name in expected if (test := consistency(by_run(own, name), expected[name]))}
        baseline = first_filter.setdefault(repr({**case.settings, FILTER_KIND: None}), own)
        names = () if baseline is own else summary.metrics
        pairs = {name: pair for name in names if (pair := paired_difference(by_run(own, name), by_run(baseline, name)))}
        outcomes.append(Outcome(case, own, summary, tests, pairs))
    return outcomes


def _expected_nis(scenario: Scenario) -> float:
    gate_sigma = scenario.filter.get("gate_sigma", math.inf)
    with suppress(InputError):  # some settings fit together only with those that a run adds
        gate_sigma = scenario.make_navigator({}).settings.get("gate_sigma", gate_sigma)
    return gated_nis(gate_sigma)


def by_run(results: Iterable[Result], metric: str) -> np.ndarray:
    """Return a metric of each run, NaN where a run lacks it."""
    return np.array([result.metrics.get(metric, math.nan) for result in results])


def summarise(scenario: Scenario, results: Iterable[Result]) -> Summary:
    """Diverged runs stay in each metric for which they have a finite value, so that they do not flatter it."""
    runs = diverged = 0
    values: dict[str, list[float]] = {}
    for result in results:
        runs, diverged = runs + 1, diverged + bool(result.divergence)
        for name, value in result.metrics.items():
            values.setdefault(name, []).extend([value] if np.isfinite(value) else [])
    medians = scenario.mission.medians
    metrics = {
        name: float((np.median(each) if name in medians else np.mean(each)) if each else np.nan)
        for name, each in values.items()
    }
    return Summary(runs, diverged, metrics)


def montecarlo(scenario: Scenario, runs: int, seed: int = 1, workers: int | None = None) -> Summary:
    return summarise(scenario, run_campaign(scenario, range(runs), seed, workers))
