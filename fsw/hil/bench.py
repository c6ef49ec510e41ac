"""One run on the bench: connects a scenario to its flight sides, feeds it, and keeps what the verdict needs."""

import math
import pickle
import tempfile
import time
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import IO

import numpy as np

from ..core.model import Health
from ..errors import InputError, unknown
from ..formats.table import write_table
from ..gpstime import SECOND_NS, to_iso
from ..run.faults import Fault, Injector, check_faults
from ..run.feed import Trial
from ..run.loop import Result, Run
from ..run.scenario import Scenario
from .address import Address
from .flight import FlightSide
from .progress import Progress
from .recording import Recorder
from .remote import LinkError, RemoteNavigator
from .station import Schedule, Station, Tally
from .stepper import Remote

_HEARTBEAT_S = 2.0  # keeps our place on a flight side through a long wait, and finds a dead one early
_SPARE_S = 0.1  # the least time before the next input in which a heartbeat is sent
_FLUSH_S = 0.1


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


class Bench:
    """Make one, `connect` a flight side for each of its `navigators`, and `feed` them."""

    def __init__(self, scenario: Scenario, trial: Trial, plan: Plan, progress: Progress) -> None:
        self.scenario, self.plan, self._progress = scenario, plan, progress
        time_ns = trial.log.time_ns
        if not len(time_ns):
            raise InputError(f"{scenario.source}: has no cycles")
        self.navigators = scenario.make_team(trial.log)
        check_faults(plan.faults, scenario.mission.spoiler(), len(self.navigators))
        trial = replace(trial, truth=scenario.mission.spoiler().truth_under(plan.faults, trial.truth))
        self._check_offline(trial)

        count = len(time_ns)
        if plan.duration_s is not None:
            count = max(int(np.searchsorted(time_ns, time_ns[0] + round(plan.duration_s * SECOND_NS))), 1)
        self._is_shortened = count < len(time_ns)
        self.schedule, self.tally = Schedule(time_ns[:count], plan.speed, plan.deadline_s, self._tick), Tally()
        self._remote = Remote(self.navigators, self.schedule)
        self.stations, self.run = self._remote.stations, Run(scenario, trial, self._remote, goes_on=True)
        self._recorder: Recorder | None = None
        self._heard_s = self._flushed_s = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return self._remote.elapsed_s

    def _check_offline(self, trial: Trial) -> None:
        """Refuse inputs that cannot be packed, and a limit that could not be judged, before hours of real time."""
        offline = Run(self.scenario, trial, goes_on=True)
        if not self.plan.limits:
            next(offline.chunks())
            return
        metrics = _scored(offline.finish()).metrics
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
            spoiler, start_ns = self.scenario.mission.spoiler(), int(self.schedule.time_ns[0])
            injector = Injector(spoiler, plan.faults, plan.seed, k, start_ns) if plan.faults else None
            restart: Callable[[], None] = remote.reset if isinstance(side, Address) else side.restart
            self.stations.append(Station(remote, self.schedule, self.tally, injector, restart))

    def feed(self, estimates: IO[str]) -> None:
        """Run to the end, and write the estimates as `fsw replay log` does."""
        with tempfile.TemporaryFile() as spool:  # spelling numbers out takes longer than a cycle, so it waits
            chunks = 0
            for outputs in self.run.outputs():
                pickle.dump(self.run.table(outputs), spool)
                chunks += 1
            self._fetch_counters()
            spool.seek(0)
            for chunk in range(chunks):
                table = pickle.load(spool)
                write_table(estimates, table.time_ns, table.columns, header=not chunk)

    def _fetch_counters(self) -> None:
        for station in self.stations:
            try:
                if station.remote.is_up:
                    station.remote.status()
            except LinkError as error:
                self.schedule.stop_cause = self.schedule.stop_cause or str(error)

    def result(self) -> Result:
        """A run that ended early may have no cycle that its mission scores. It is then judged as if without truth."""
        if self._is_shortened or self.schedule.stop_cause:
            try:
                with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # means of nothing
                    result = self.run.result()
                if all(map(math.isfinite, result.metrics.values())):
                    return result
            except (ValueError, IndexError):
                pass
            return self.run.result(with_truth=False)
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
    except (ValueError, IndexError) as error:  # the mission's metrics meet arrays of the wrong shape
        raise InputError(f"{run.scenario.source}: the truth does not fit this navigator: {error}") from None
