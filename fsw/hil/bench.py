"""One run on the bench: connects a scenario to its flight sides, feeds it, and keeps what the verdict needs."""

import math
import pickle
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from types import SimpleNamespace
from typing import IO, Any

import numpy as np

from ..api import Navigator
from ..bindings.manifest import unknown
from ..core.model import Health
from ..core.status import Status
from ..errors import InputError
from ..formats.table import write_table
from ..gpstime import SECOND_NS, to_iso
from ..scenarios.family import Family, MakeNavigator, Trial
from ..scenarios.log import Log
from ..scenarios.run import Result, Run, first_instance
from ..scenarios.scenario import Scenario
from .address import Address
from .faults import Fault, Injector, check_faults, is_gnss
from .flight import FlightSide
from .progress import Progress
from .recording import Recorder
from .remote import LinkError, RemoteNavigator
from .sources import with_later_truth
from .station import Schedule, Station, Tally

_HEARTBEAT_S = 2.0  # keeps our place on a flight side through a long wait, and finds a dead one early
_SPARE_S = 0.1  # the least time before the next input in which a heartbeat is sent
_FLUSH_S = 0.1
_PACED_CHUNK_BYTES = 2**21  # packing and scoring a chunk must fit between two cycles


@dataclass(frozen=True)
class Plan:
    speed: float | None = 1.0  # of the data's time against the wall clock; None is lock step
    duration_s: float | None = None  # of the data's time
    deadline_s: float | None = None
    max_misses: int = 0
    limits: dict[str, float] = field(default_factory=dict)  # the greatest value of some metrics
    faults: Sequence[Fault] = ()
    seed: int = 1
    timeout_s: float = 10.0
    checkpoint_cycles: int = 100


@dataclass(frozen=True)
class _Rerouted(Scenario):
    """A scenario whose outputs come from elsewhere, so that `Run` scores them as it scores any."""

    chunks: Any = ()
    is_scored: bool = True

    @property
    def family(self) -> Family:
        family = replace(super().family, navigate=lambda make, log: map(_without_refusals, self.chunks))
        return family if self.is_scored else replace(family, metrics=lambda *_: {})


def _without_refusals(outputs: np.ndarray) -> np.ndarray:
    """`Run` takes a refusal for bad input and stops. The bench counts them, and goes on as flight would."""
    status = outputs["status"]
    status[(status < 0) & (status != Status.NUMERICAL_FAILURE)] = Status.NO_SOLUTION
    return outputs


class Bench:
    """Make one, `connect` a flight side for each of its `navigators`, and `feed` them."""

    def __init__(self, scenario: Scenario, trial: Trial, plan: Plan, progress: Progress) -> None:
        self.scenario, self.plan, self._progress = scenario, plan, progress
        self._make: MakeNavigator = partial(scenario.make_navigator, trial.log.config)
        time_ns = trial.log.time_ns
        if not len(time_ns):
            raise InputError(f"{scenario.source}: has no cycles")
        self.navigators = self._instances(trial)
        check_faults(plan.faults, self.navigators[0].input.dtype, len(self.navigators))
        if is_gnss(self.navigators[0].input.dtype):
            delays_s = [fault.amount for fault in plan.faults if fault.kind == "late"]
            trial = replace(trial, truth=with_later_truth(trial.truth, delays_s))
        self._check_limits(trial)

        count = len(time_ns)
        if plan.duration_s is not None:
            count = max(int(np.searchsorted(time_ns, time_ns[0] + round(plan.duration_s * SECOND_NS))), 1)
        self._is_shortened = count < len(time_ns)
        self.schedule, self.tally = Schedule(time_ns[:count], plan.speed, plan.deadline_s, self._tick), Tally()
        self.stations: list[Station] = []
        self.run = Run(_Rerouted(**vars(scenario), chunks=self._chunks()), trial)
        self.elapsed_s = 0.0
        self._recorder: Recorder | None = None
        self._heard_s = self._flushed_s = time.monotonic()

    def _instances(self, trial: Trial) -> list[Navigator]:
        """Find how many navigators the family runs, and with which settings, by letting it start offline."""
        made = []

        def make(**changes: Any) -> Navigator:
            made.append(self._make(**changes))
            return made[-1]

        count = math.prod(next(self.scenario.family.navigate(make, trial.log)).shape[1:])
        assert len({one.config.tobytes() for one in made[-count:]}) == count, "instances are told apart by settings"
        return made[-count:]

    def _check_limits(self, trial: Trial) -> None:
        """Refuse a limit that could not be judged now, rather than after hours of real time."""
        if self.plan.limits:
            offline = Run(
                _Rerouted(**vars(self.scenario), chunks=self.scenario.family.navigate(self._make, trial.log)), trial
            )
            for _ in offline.outputs():
                pass
            metrics = _scored(offline).metrics
            for name in self.plan.limits.keys() - metrics.keys():
                if not len(trial.truth.time_ns):
                    raise InputError(f"--limit {name}: {self.scenario.source} has no truth, so only nis is measured")
                raise InputError(f"--limit: {unknown('metric', name, metrics)}")

    def connect(self, sides: Sequence[Address | FlightSide], recorder: Recorder | None, stack: ExitStack) -> None:
        self._recorder, plan = recorder, self.plan
        for k, (navigator, side) in enumerate(zip(self.navigators, sides, strict=True)):
            remote = RemoteNavigator(
                navigator,
                side if isinstance(side, Address) else side.address,
                timeout_s=plan.timeout_s,
                checkpoint_cycles=plan.checkpoint_cycles,
                tap=partial(recorder.write, k) if recorder else None,
                notify=self._progress.say,
            )
            stack.enter_context(remote)
            self._progress.say(f"connected to {remote.link.address}: {remote.description}")
            injector = Injector(plan.faults, plan.seed, k, int(self.schedule.time_ns[0])) if plan.faults else None
            restart: Callable[[], None] = remote.reset if isinstance(side, Address) else side.restart
            self.stations.append(Station(remote, self.schedule, self.tally, injector, restart))

    def _chunks(self) -> Iterator[np.ndarray]:
        stations = {station.config.tobytes(): station for station in self.stations}

        def make(**changes: Any) -> Any:
            local = self._make(**changes)
            return stations.get(local.config.tobytes(), SimpleNamespace(settings=local.settings))  # never run locally

        log = self.run.trial.log
        if self.plan.speed and isinstance(log, Log):
            log = replace(log, chunk_bytes=_PACED_CHUNK_BYTES)
        for outputs in self.scenario.family.navigate(make, log):
            self.elapsed_s = time.monotonic() - (self.schedule.start_s or time.monotonic())
            yield outputs
            if self.schedule.stop_cause or self.stations[-1].cycle == len(self.schedule.time_ns):
                break

    def feed(self, estimates: IO[str]) -> None:
        """Run to the end, and write the estimates as `fsw replay log` does."""
        with tempfile.TemporaryFile() as spool:  # spelling numbers out takes longer than a cycle, so it waits
            chunks = 0
            for outputs in self.run.outputs():
                first, columns = first_instance(outputs), self.scenario.family.columns(self.run.config, outputs)
                columns |= {name: first[name] for name in ("status", "health") if name not in columns}
                pickle.dump((first["time_ns"], columns), spool)
                chunks += 1
            self._fetch_counters()
            spool.seek(0)
            for chunk in range(chunks):
                time_ns, columns = pickle.load(spool)
                write_table(estimates, time_ns, columns, header=not chunk)

    def _fetch_counters(self) -> None:
        for station in self.stations:
            try:
                if station.remote.is_up:
                    station.remote.status()
            except LinkError as error:
                self.schedule.stop_cause = self.schedule.stop_cause or str(error)

    def result(self) -> Result:
        """A run that ended early may have no cycle that its family scores. It is then judged as if without truth."""
        if self._is_shortened or self.schedule.stop_cause:
            try:
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of nothing
                    result = self.run.result()
                if all(map(math.isfinite, result.metrics.values())):
                    return result
            except (ValueError, IndexError):
                pass
            self.run.scenario = replace(self.run.scenario, is_scored=False)  # type: ignore[call-arg]
        return _scored(self.run)

    def faults_struck(self) -> list[int]:
        struck = sum((station.injector.struck for station in self.stations if station.injector), Counter())
        return [struck[k] for k in range(len(self.plan.faults))]

    def _tick(self, spare_s: float) -> None:
        now_s = time.monotonic()
        if not spare_s:
            self._heard_s = now_s
        elif spare_s > _SPARE_S and now_s > self._heard_s + _HEARTBEAT_S:
            self._heard_s = now_s
            for station in self.stations:
                station.remote.status()
        if now_s > self._flushed_s + _FLUSH_S or spare_s > _SPARE_S:
            self._flushed_s = now_s
            if self._recorder:
                self._recorder.flush()
            self._progress.show(self._status_line)

    def _status_line(self) -> str:
        station, times_ns, tally = self.stations[0], self.schedule.time_ns, self.tally
        health = {int(one): one.name.lower() for one in Health}.get(station.health, "?")
        return (
            f"{station.cycle}/{len(times_ns)} {to_iso(times_ns[max(station.cycle - 1, 0)])[11:19]} {health}"
            f"  latency {1e3 * tally.latency.last_s:.2f} ms  missed {tally.deadline_misses}"
            f"  lost {max(tally.cycles - tally.answered, 0)}  refused {tally.refused.total()}"
        )


def _scored(run: Run) -> Result:
    try:
        return run.result()
    except (ValueError, IndexError) as error:  # the family's metrics meet arrays of the wrong shape
        raise InputError(f"{run.scenario.source}: the truth does not fit this navigator: {error}") from None
