"""Runs a link log's requests through the library in this process, and compares its answers with the recorded ones."""

import struct
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..api import Library, Navigator
from ..bindings.manifest import Layout
from ..core.lang.structs import aligned_zeros
from ..core.status import Status
from ..errors import InputError
from .layout import STATUS_WORD, Wire, wires_of, words_of
from .link import RECEIVED, SENT
from .packets import CYCLE_TIME, PIECE, TO_FLIGHT, WORD, FlightStatus, Framer, Packet, Type
from .recording import read_records


@dataclass(frozen=True)
class Replayed:
    spacecraft: int
    time_ns: int  # of the input
    recorded: np.ndarray  # the output that came over the link
    difference: str  # the first field that is not the same bit for bit; empty if all are


def exchanges(path: Path) -> Iterator[tuple[int, Packet, Packet]]:
    """Yield the spacecraft, the request and its first answer, in the order of the answers."""
    framers: dict[int, dict[int, Framer]] = defaultdict(lambda: {SENT: Framer(TO_FLIGHT), RECEIVED: Framer()})
    waiting: dict[int, Packet] = {}  # a bench asks one thing at a time
    for kind, spacecraft, _, data in read_records(path):
        for packet in framers[spacecraft][kind].feed(data) if kind in (SENT, RECEIVED) else ():
            if kind == SENT:
                waiting[spacecraft] = packet
            elif spacecraft in waiting and waiting[spacecraft].request == packet.request:
                yield spacecraft, waiting.pop(spacecraft), packet


class _Shadow:
    """Does what one flight side did."""

    def __init__(self, library: Library) -> None:
        self._library, self._gathered = library, b""
        wires = (wire for name in library.navigators for wire in wires_of(library.manifest, name).values())
        self._wires = {wire.signature: wire for wire in wires}
        self._running: tuple[Navigator, Wire] | None = None

    def _wire(self, payload: bytes) -> Wire:
        if (wire := self._wires.get(WORD.unpack_from(payload)[0])) is None:
            raise InputError("its navigator is not in this library, or has other fields there")
        return wire

    def configure(self, payload: bytes) -> None:
        wire, manifest = self._wire(payload), self._library.manifest
        layout = Layout(manifest, manifest["navigators"][wire.name]["config"])
        config = aligned_zeros(layout.dtype)
        wire.config.unpack([payload], words_of(config), WORD.size)
        wire.config.complete(words_of(config))
        self._running = Navigator(wire.name, library=self._library, **layout.as_dict(config)), wire

    def restore(self, payload: bytes) -> None:
        _, total, offset = PIECE.unpack_from(payload)
        self._gathered = self._gathered[:offset] + payload[PIECE.size :]
        if len(self._gathered) == total:
            self._started()[0].restore(self._gathered)

    def step(self, request: Packet, reply: Packet) -> tuple[np.ndarray, str] | None:
        navigator, wire = self._started()
        inputs, recorded = navigator.new_inputs(1), aligned_zeros(navigator.output.dtype, 1)
        wire.output.unpack([reply.payload], words_of(recorded), CYCLE_TIME.size)
        if words_of(recorded)[0, STATUS_WORD] == Status.CATCHING_UP:
            return None  # the same input follows, and `run` catches up by itself
        wire.input.unpack([request.payload], words_of(inputs))
        outputs = navigator.run(inputs, check=False)
        if wire.output.pack(words_of(outputs))[0] == reply.payload[CYCLE_TIME.size :]:
            return recorded, ""
        differing = (name for name in outputs.dtype.names or () if _bits(outputs[name]) != _bits(recorded[name]))
        return recorded, next(differing)

    def _started(self) -> tuple[Navigator, Wire]:
        if not self._running:
            raise InputError("it uses a navigator before it configures one")
        return self._running


def _bits(values: np.ndarray) -> bytes:
    names = values.dtype.names
    return b"".join(_bits(values[name]) for name in names) if names else values.tobytes()


def replay(path: Path, library: Library) -> Iterator[Replayed]:
    """Yield each estimate of the log, also those that were made again after a restore."""
    shadows: dict[int, _Shadow] = defaultdict(lambda: _Shadow(library))
    for spacecraft, request, reply in exchanges(path):
        shadow = shadows[spacecraft]
        try:
            if reply.type == Type.ESTIMATE and (result := shadow.step(request, reply)):
                yield Replayed(spacecraft, request.time_ns, *result)
            elif reply.type == Type.STATUS and FlightStatus.of(reply.payload).result == Status.OK:
                if request.type == Type.CONFIGURE:
                    shadow.configure(request.payload)
                elif request.type == Type.RESTORE:
                    shadow.restore(request.payload)
        except (ValueError, struct.error) as error:
            raise InputError(f"{path}: request {request.request}: {error}") from None
