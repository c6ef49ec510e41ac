"""A navigator that runs on a flight side, and is put back where it was whenever the link or the flight side fails."""

import struct
import time
from collections import Counter
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..api import Navigator
from ..core.lang.structs import aligned_zeros
from ..core.status import Status
from ..errors import InputError
from .address import Address
from .layout import Words, wires_of, words_of
from .link import Link, LinkDown, Request, Tap
from .packets import (
    CRC_BYTES,
    CYCLE_TIME,
    HEADER_BYTES,
    PIECE,
    PIECE_BYTES,
    UNKNOWN_NAVIGATOR,
    WORD,
    FlightStatus,
    Packet,
    Type,
    is_catching_up,
)

T = TypeVar("T")
_RETRY_S = 0.05


class LinkError(InputError):
    """The flight side could not be reached in time, refused a request, or does not keep to the protocol."""


class RemoteNavigator:
    """Starts the flight side with the settings of a local `Navigator`, which is not run.

    A checkpoint is fetched every `checkpoint_cycles`, and the inputs since then are kept. After a failure the
    checkpoint is restored and they are sent again, for up to `timeout_s`; `notify` hears of it.
    """

    def __init__(
        self,
        navigator: Navigator,
        address: Address | str,
        *,
        timeout_s: float = 10.0,
        checkpoint_cycles: int = 100,
        tap: Tap | None = None,
        notify: Callable[[str], None] = lambda text: None,
    ) -> None:
        *self._older, self.wire = wires_of(navigator.library.manifest, navigator.name).values()
        self.navigator, self._newest = navigator, self.wire
        self._unsent = np.zeros(0, np.intp)  # the words of an input that the flight side's edition lacks
        self.link = Link(Address.parse(address) if isinstance(address, str) else address, timeout_s, tap)
        self.checkpoint_cycles, self._notify = checkpoint_cycles, notify
        self.description = ""  # what the flight side says of itself
        self.counters: Counter[str] = Counter()  # the flight side's, while it served us, up to the last `status`
        self.recoveries = 0
        self._last_counters: dict[str, int] = {}
        self._checkpoint: bytes | None = None
        self._journal: list[Request] = []
        self.is_up = False
        try:
            self._reliably(lambda: None)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self.link.close()

    def __enter__(self) -> "RemoteNavigator":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, inputs: np.ndarray) -> np.ndarray:
        """Like `Navigator.run` with `check=False`: an output for each input, whose status tells of a refusal."""
        laid_out = self.navigator.new_inputs(len(inputs))
        laid_out[...] = inputs
        outputs = aligned_zeros(self.navigator.output.dtype, len(inputs))
        done = 0
        while done < len(inputs):
            rows = slice(done, done := done + self.cycles_to_checkpoint)
            self.step(self.requests(words_of(laid_out)[rows]), words_of(outputs)[rows])
            self.keep_checkpoint()
        return outputs

    def requests(self, inputs: Words) -> list[Request]:
        if len(self._unsent) and inputs[:, self._unsent].any():
            raise self._error(f"is of an earlier release, whose {self.wire.name} lacks a field that an input sets")
        times_ns, request = inputs.view(np.int64)[:, 0].tolist(), self.link.request
        return [request(Type.STEP, *pair) for pair in zip(self.wire.input.pack(inputs), times_ns, strict=True)]

    def step(self, requests: list[Request], outputs: Words) -> tuple[list[float], list[float]]:
        """Send each request when the last is answered, and fill outputs that are all zero.

        Returns the latencies, and the cycle times by the flight side's clock.
        """
        payloads: list[bytes] = []
        latencies_s: list[float] = []
        while left := requests[len(payloads) :]:
            plain, plain_s, sent_s = self.link.hurry(left) if self.is_up else ([], [], time.monotonic())
            self._journal += left[: len(plain)]
            payloads += plain
            latencies_s += plain_s
            if len(plain) < len(left):
                payloads.append(self._estimate(left[len(plain)]))
                latencies_s.append(time.monotonic() - sent_s)
        try:
            self.wire.output.unpack(payloads, outputs, CYCLE_TIME.size)
        except ValueError as error:
            raise self._error(f"sent an estimate that is not one of {self.wire.name}: {error}") from None
        return latencies_s, [CYCLE_TIME.unpack_from(payload)[0] for payload in payloads]

    def _estimate(self, request: Request) -> bytes:
        while True:
            reply = self._reliably(self._ask, request, Type.ESTIMATE)
            self._journal.append(request)
            if not is_catching_up(reply):
                return reply.payload
            request = self.link.request(Type.STEP, request.data[HEADER_BYTES:-CRC_BYTES], reply.time_ns)

    @property
    def cycles_to_checkpoint(self) -> int:
        return max(self.checkpoint_cycles - len(self._journal), 1)

    def send_unanswered(self, data: bytes) -> None:
        self._reliably(self.link.send, data)

    def keep_checkpoint(self) -> None:
        if len(self._journal) >= self.checkpoint_cycles:
            self.save()

    def save(self) -> bytes:
        self._checkpoint = checkpoint = self._reliably(self._fetch)
        self._journal.clear()
        return checkpoint

    def restore(self, checkpoint: bytes) -> None:
        """Continue from a checkpoint of any target. One that is refused changes nothing."""
        self._reliably(self._upload, checkpoint)
        self._checkpoint = checkpoint
        self._journal.clear()

    def status(self) -> FlightStatus:
        return self._reliably(self._tally)

    def reset(self) -> None:
        """Make the flight side forget its navigator, as a restart does."""
        self._reliably(self._ask, self.link.request(Type.RESET))

    def _reliably(self, action: Callable[..., T], *arguments: Any) -> T:
        give_up_s = None if self.is_up else time.monotonic() + self.link.timeout_s
        while True:
            try:
                if not self.is_up:
                    self._resume()
                return action(*arguments)
            except LinkDown as cause:
                if give_up_s is None:
                    give_up_s = time.monotonic() + self.link.timeout_s
                    self._notify(f"{self.link.address} {str(cause).partition(':')[0]}; reconnecting")
                elif time.monotonic() > give_up_s:
                    raise self._error(f"{cause} (tried for {self.link.timeout_s:g} s)") from None
                else:
                    time.sleep(_RETRY_S)
                self.is_up = False

    def _resume(self) -> None:
        """Whatever the flight side holds now is not trusted: it may have missed an input, or served another bench."""
        is_recovery = bool(self.description)
        self.link.open()
        status = self._status_of(self._ask(self.link.request(Type.ASK_STATUS)))
        self.description, self._last_counters = status.description, status.counters
        if self._checkpoint is None:
            self._configure(may_go_back=not is_recovery)
        else:
            self._upload(self._checkpoint)
        for request in self._journal:
            self._ask(request, Type.ESTIMATE)
        self.is_up = True
        if is_recovery:
            self.recoveries += 1
            start = "its settings" if self._checkpoint is None else "a checkpoint"
            self._notify(f"{self.link.address} is restored from {start} and {len(self._journal)} inputs")

    def _configure(self, may_go_back: bool) -> None:
        """A flight side of an earlier release is spoken to in its own edition, if the settings need no later one."""
        config = words_of(self.navigator.config)
        request = self.link.request(Type.CONFIGURE, WORD.pack(self.wire.signature) + self.wire.config.pack(config)[0])
        reply = self.link.exchange(request)
        is_unknown = reply.type == Type.STATUS and self._status_of(reply).result == UNKNOWN_NAVIGATOR
        if not (is_unknown and may_go_back and self._older):
            self._check(reply, Type.STATUS, f"the settings of {self.wire.name}")
            return
        self.wire, understood = self._older.pop(), np.zeros_like(config)
        self.wire.config.unpack(self.wire.config.pack(config), understood)
        self.wire.config.complete(understood)
        if self._newest.config.pack(understood) != self._newest.config.pack(config):
            raise self._error(f"has no {self.wire.name} with the settings of this release, and some of those are set")
        self._unsent = np.setdiff1d(self._newest.input.carried, self.wire.input.carried)
        self._configure(may_go_back)

    def _tally(self) -> FlightStatus:
        status = self._status_of(self._ask(self.link.request(Type.ASK_STATUS)))
        if status.signature != self.wire.signature:
            raise LinkDown("has lost its navigator")
        self.counters.update({name: (now - self._last_counters[name]) % 2**32 for name, now in status.counters.items()})
        self._last_counters = status.counters
        return status

    def _fetch(self) -> bytes:
        checkpoint, total = b"", 1
        while len(checkpoint) < total:
            payload = self._ask(self.link.request(Type.SAVE, WORD.pack(len(checkpoint))), Type.CHECKPOINT).payload
            if len(payload) <= PIECE.size or PIECE.unpack_from(payload)[2] != len(checkpoint):
                raise self._error("sent another piece of the checkpoint than was asked for")
            checkpoint, total = checkpoint + payload[PIECE.size :], PIECE.unpack_from(payload)[1]
        return checkpoint

    def _upload(self, checkpoint: bytes) -> None:
        for offset in range(0, len(checkpoint) or 1, PIECE_BYTES):
            piece = PIECE.pack(self.wire.signature, len(checkpoint), offset) + checkpoint[offset : offset + PIECE_BYTES]
            self._ask(self.link.request(Type.RESTORE, piece), what="the checkpoint")

    def _ask(self, request: Request, expected: int = Type.STATUS, what: str = "a request") -> Packet:
        return self._check(self.link.exchange(request), expected, what)

    def _check(self, reply: Packet, expected: int, what: str) -> Packet:
        if reply.type == Type.STATUS and (status := self._status_of(reply)).result < 0:
            if status.result == Status.NOT_INITIALISED:
                raise LinkDown("has lost its navigator")
            raise self._error(f"({status.description}) refused {what}: {status.meaning}")
        if reply.type != expected:
            raise self._error(f"answered with a packet of type {reply.type}, not {expected:d}")
        return reply

    def _status_of(self, reply: Packet) -> FlightStatus:
        try:
            return FlightStatus.of(reply.payload)
        except struct.error:
            raise self._error(f"sent a status of only {len(reply.payload)} bytes") from None

    def _error(self, text: str) -> LinkError:
        return LinkError(f"{self.link.address} {text}")
