"""Where the runs of a campaign are done. Here that is threads, which suffice: navigators release the GIL."""

import os
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from itertools import islice
from typing import Any, Protocol

from ..run.loop import Result, run_trial
from ..run.scenario import Scenario

_POLL_S = 1.0
_MOST_PREPARED = 2
_prepared: dict[str, Any] = {}
_preparing = threading.Lock()


@dataclass(frozen=True)
class Job:
    scenario: Scenario
    seed: int
    case: int
    number: int
    batch: str  # shared by the jobs of one campaign that have the same simulation, and by no others

    def run(self) -> Result:
        with _preparing:
            if self.batch not in _prepared:
                _prepared[self.batch] = self.scenario.prepare()
            prepared = _prepared[self.batch]
            if len(_prepared) > _MOST_PREPARED:
                del _prepared[next(iter(_prepared))]
        return run_trial(self.scenario, self.seed, self.number, prepared)


class Pool(Protocol):
    def threads(self) -> int:
        """Return how many jobs can run at once now."""

    def submit(self, job: Job) -> Future[Result]: ...

    def result(self, future: Future[Result]) -> Result: ...

    def close(self) -> None: ...


class Threads:
    def __init__(self, count: int | None = None) -> None:
        self._count = count or len(os.sched_getaffinity(0))
        self._executor = ThreadPoolExecutor(self._count)

    def threads(self) -> int:
        return self._count

    def submit(self, job: Job) -> Future[Result]:
        return self._executor.submit(job.run)

    def result(self, future: Future[Result]) -> Result:
        return future.result()

    def close(self) -> None:
        self._executor.shutdown(cancel_futures=True)
        with _preparing:
            _prepared.clear()


def as_finished(pool: Pool, jobs: Iterable[Job]) -> Iterator[tuple[Job, Result]]:
    """Yield each job as it ends. Only a few wait at any time, however many there are."""
    jobs, pending = iter(jobs), dict[Future[Result], Job]()
    while True:
        room = max(2 * pool.threads() + 1 - len(pending), 0)
        pending |= {pool.submit(job): job for job in islice(jobs, room)}
        if not pending:
            return
        wait(pending, _POLL_S, FIRST_COMPLETED)
        for future in [future for future in pending if future.done()]:
            yield pending.pop(future), pool.result(future)
