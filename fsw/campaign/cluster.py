"""A pool on Dask distributed, whose scheduler gives a lost worker's runs to the others."""

import logging
import time
import warnings
from concurrent.futures import CancelledError, Future
from typing import Any

from ..errors import InputError, InputWarning
from ..run.loop import Result
from ..run.mission import Portable
from .pool import Job
from .provenance import described, first_difference, software

_checked: set[tuple[str, int]] = set()  # on a worker: the batches and cases that it has found to be as the client's


class Cluster:
    def __init__(self, address: str, wait_s: float) -> None:
        """`wait_s` is how long the scheduler may be silent, or without any worker."""
        try:
            import distributed
        except ImportError:
            raise InputError("a cluster needs Dask distributed: pip install 'fsw-nav[cluster]'") from None
        if not address.strip():
            raise InputError("the cluster's address is empty; it is like tcp://HOST:8786")
        self._address, self._wait_s = address, wait_s
        self._empty_since_s: float | None = None
        self._cases: dict[int, tuple[Portable, dict[str, Any]]] = {}
        self._log = logging.getLogger("distributed")
        self._log_level = self._log.level
        self._log.setLevel(logging.CRITICAL)  # its tracebacks would repeat what is raised here
        try:
            self._client = distributed.Client(address, timeout=wait_s, set_as_default=False)
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            self._log.setLevel(self._log_level)
            raise InputError(f"{address}: no Dask scheduler answers there: {error}") from None
        self._executor = self._client.get_executor(pure=False)

    def threads(self) -> int:
        try:
            workers = self._client.nthreads(callback_timeout=self._wait_s)
        except (OSError, RuntimeError, AttributeError, CancelledError):  # a closed client has no `scheduler`
            raise self._lost() from None
        if workers:
            self._empty_since_s = None
        elif self._empty_since_s is None:
            self._empty_since_s = time.monotonic()
            warnings.warn(f"{self._address}: has no workers; waiting up to {self._wait_s:g} s", InputWarning, 2)
        elif time.monotonic() - self._empty_since_s > self._wait_s:
            raise InputError(f"{self._address}: has had no workers for {self._wait_s:g} s")
        return sum(workers.values())

    def submit(self, job: Job) -> Future[Result]:
        if job.case not in self._cases:
            self._cases[job.case] = job.scenario.mission.portable(job.scenario), _origin(job)
        if self._client.status != "running":
            raise self._lost()
        return self._executor.submit(_run_if_alike, *self._cases[job.case], job.seed, job.case, job.number, job.batch)

    def result(self, future: Future[Result]) -> Result:
        try:
            return future.result()
        except InputError as error:
            raise InputError(f"{self._address}: {error}") from None
        except CancelledError:
            raise self._lost() from None
        except Exception as error:  # such as a run that kills one worker after another, or a node without fsw
            raise InputError(f"{self._address}: a run failed there: {type(error).__name__}: {error}") from error

    def close(self) -> None:
        self._client.close()
        self._log.setLevel(self._log_level)

    def _lost(self) -> InputError:
        return InputError(f"{self._address}: the scheduler no longer answers")


def _origin(job: Job) -> dict[str, Any]:
    return software() | described(job.scenario)


def _run_if_alike(portable: Portable, origin: dict[str, Any], seed: int, case: int, number: int, batch: str) -> Result:
    job = Job(portable.unpacked(), seed, case, number, batch)
    if (job.batch, job.case) not in _checked:
        if difference := first_difference(_origin(job), origin):
            raise InputError(f"on a worker, {difference} as here; each needs the same packages and files")
        _checked.add((job.batch, job.case))
    return job.run()
