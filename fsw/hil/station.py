"""One flight side on the bench: its inputs go out on schedule, through the faults."""

import heapq
import math
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..core.lang.structs import aligned_zeros
from ..core.status import Status
from ..gpstime import SECOND_NS
from ..run.faults import Fate, Injector
from .layout import HEALTH_WORD, STATUS_WORD, Words, words_of
from .link import Request
from .remote import LinkError, RemoteNavigator
from .timing import Durations

_NO_FAULT = Fate()
_BATCH_S = 0.02  # between looks at the status line and at Ctrl-C


@dataclass
class Tally:
    """What all stations of a run have seen."""

    cycles: int = 0
    answered: int = 0
    deadline_misses: int = 0
    refused: Counter[str] = field(default_factory=Counter)
    unexplained_refusals: int = 0  # that no injected fault accounts for
    latency: Durations = field(default_factory=Durations)  # from sending an input to having its estimate
    jitter: Durations = field(default_factory=Durations)  # from the time that an input was due to sending it
    cycle_time: Durations = field(default_factory=Durations)  # of the step alone, by the flight side's clock


class Schedule:
    """When each input is due. Every time is counted from the first, so that no lateness adds up."""

    def __init__(
        self, time_ns: np.ndarray, speed: float | None, deadline_s: float | None, tick: Callable[[float], None]
    ) -> None:
        """A `speed` of None is lock step. `tick` is called every cycle and while waiting, with the time to spare."""
        self.time_ns, self.speed, self._deadline_s, self.tick = time_ns, speed, deadline_s, tick
        self.start_s: float | None = None
        self.stop_cause = ""

    def wait_for(self, time_ns: int) -> float:
        """Return when the data of that time were due, by `time.monotonic`."""
        now_s = time.monotonic()
        self.start_s = self.start_s or now_s
        if self.speed is None:
            return now_s
        due_s = self.start_s + (time_ns - self.time_ns.item(0)) / SECOND_NS / self.speed
        while not self.stop_cause and (left_s := due_s - time.monotonic()) > 0:
            self.tick(left_s)
            time.sleep(min(max(due_s - time.monotonic(), 0.0), 0.25))
        return due_s

    def deadline_s(self, cycle: int) -> float:
        """By default an estimate must be back when the next input is due."""
        if self._deadline_s is not None or self.speed is None or len(self.time_ns) < 2:
            return self._deadline_s or math.inf
        cycle = min(cycle, len(self.time_ns) - 2)
        return (self.time_ns.item(cycle + 1) - self.time_ns.item(cycle)) / SECOND_NS / self.speed


class Station:
    """A cycle without an answer has the status NO_SOLUTION."""

    def __init__(
        self,
        remote: RemoteNavigator,
        schedule: Schedule,
        tally: Tally,
        injector: Injector | None,
        restart: Callable[[], None],
    ) -> None:
        self.remote, self.injector = remote, injector
        self.cycle = self.health = 0
        self._schedule, self._tally, self._restart = schedule, tally, restart
        self._held: list[tuple[int, int, list[Request], Fate]] = []  # by when they are due, then the newest first

    def run(self, inputs: np.ndarray) -> np.ndarray:
        outputs, schedule = aligned_zeros(self.remote.navigator.output.dtype, len(inputs)), self._schedule
        input_words, output_words, done = words_of(inputs), words_of(outputs), 0
        try:
            while not schedule.stop_cause and (left := min(len(inputs) - done, len(schedule.time_ns) - self.cycle)):
                rows = slice(done, done + min(left, self._batch()))
                if self.injector:
                    is_answered = self._through_faults(self.injector, inputs[done, ...], output_words[rows])
                else:
                    due_ns, requests = schedule.time_ns.item(self.cycle), self.remote.requests(input_words[rows])
                    is_answered = self._deliver(due_ns, self.cycle, requests, _NO_FAULT, output_words[rows])
                if not is_answered:
                    if schedule.stop_cause:
                        break
                    output_words[rows, STATUS_WORD] = Status.NO_SOLUTION
                self.cycle += rows.stop - done
                self._tally.cycles += rows.stop - done
                done = rows.stop
                self.remote.keep_checkpoint()
                schedule.tick(0.0)
        except LinkError as error:
            schedule.stop_cause = schedule.stop_cause or str(error)
        output_words[done:] = 0
        output_words[done:, STATUS_WORD] = Status.NO_SOLUTION
        return outputs

    def _batch(self) -> int:
        """Plain lock step packs and unpacks many cycles at once, though it still sends them one by one."""
        if self.injector or self._schedule.speed or not self._tally.answered:
            return 1
        return min(math.ceil(_BATCH_S / max(self._tally.latency.last_s, 1e-5)), self.remote.cycles_to_checkpoint)

    def _next_ns(self) -> float:
        times_ns = self._schedule.time_ns
        return times_ns.item(self.cycle + 1) if self.cycle + 1 < len(times_ns) else math.inf

    def _through_faults(self, injector: Injector, input: np.ndarray, output: Words) -> bool:
        """Hold this cycle's packet until it is due, and deliver all that are due before the next cycle."""
        fate, next_ns, is_answered = injector.apply(input), self._next_ns(), False
        due_ns = self._schedule.time_ns.item(self.cycle) + fate.delay_ns
        if "reorder" in fate.kinds and due_ns < next_ns < math.inf:
            due_ns = next_ns
        heapq.heappush(self._held, (due_ns, -self.cycle, self.remote.requests(words_of(input)), fate))
        if "restart" in fate.kinds:
            self.remote.status()  # its counters would be lost
            self._restart()
        while self._held and self._held[0][0] < next_ns:
            due_ns, cycle, requests, its_fate = heapq.heappop(self._held)
            if -cycle == self.cycle:
                is_answered = self._deliver(due_ns, -cycle, requests, its_fate, output)
            else:
                self._deliver(due_ns, -cycle, requests, its_fate, np.zeros_like(output))
        if is_answered:
            output.view(np.int64)[0, 0] -= fate.clock_error_ns  # an estimate is scored at the time that it really holds
        return is_answered

    def _deliver(self, due_ns: int, cycle: int, requests: list[Request], fate: Fate, outputs: Words) -> bool:
        schedule, tally = self._schedule, self._tally
        due_s = schedule.wait_for(due_ns)
        if schedule.stop_cause or "drop" in fate.kinds:
            return False
        if fate.rng:
            self.remote.send_unanswered(fate.damaged(requests[0].data))
            return False
        if "duplicate" in fate.kinds:
            self.remote.send_unanswered(requests[0].data)
        allowed_s = schedule.deadline_s(cycle)
        if schedule.speed:
            tally.jitter.add([time.monotonic() - due_s])
            allowed_s -= tally.jitter.last_s
        latencies_s, cycle_times_s = self.remote.step(requests, outputs)
        tally.latency.add(latencies_s)
        tally.cycle_time.add(cycle_times_s)
        tally.answered += len(requests)
        tally.deadline_misses += sum(latency_s > allowed_s for latency_s in latencies_s)
        self.health = outputs.item(-1, HEALTH_WORD)
        for status in outputs.view(np.int32)[:, STATUS_WORD].tolist():
            if status < 0:
                self._count_refusal(status, fate)
        return True

    def _count_refusal(self, status: int, fate: Fate) -> None:
        self._tally.refused[{int(one): one.name for one in Status}.get(status, str(status))] += 1
        is_explained = self.injector is not None and (status == Status.STALE or "late" in fate.kinds)
        self._tally.unexplained_refusals += not is_explained
