"""The packets of docs/protocol.md. c/packet.c is the flight side's framing."""

import struct
import zlib
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from ..core.status import Status

VERSION = 1
APID = 0x2F5
TO_FLIGHT, TO_BENCH = 0x1800 | APID, 0x0800 | APID  # a packet's first two bytes
HEADER_BYTES, CRC_BYTES = 24, 4
MOST_PAYLOAD_BYTES = 65507 - HEADER_BYTES - CRC_BYTES  # what one datagram holds
PIECE_BYTES = 4096  # of a checkpoint
PIECE = struct.Struct(">III")  # signature, total and offset; the bytes follow
WORD = struct.Struct(">I")
CYCLE_TIME = struct.Struct(">d")
COUNTERS = (
    "accepted",
    "steps",
    "repeated",
    "out_of_sequence",
    "bad_header",
    "bad_crc",
    "truncated",
    "oversized",
    "unknown_version",
    "unknown_type",
    "malformed",
)

_HEADER = struct.Struct(">HHHqBBI")  # its CRC follows
_STATUS = struct.Struct(f">iII{len(COUNTERS)}I")
_UNSEGMENTED, _COUNT_MASK, _LENGTH_BIAS = 0xC000, 0x3FFF, 7
UNKNOWN_NAVIGATOR = -101
_RESULTS = {
    -100: "MALFORMED: The payload does not fit its type.",
    UNKNOWN_NAVIGATOR: "UNKNOWN_NAVIGATOR: It lacks that navigator, or has one with other fields.",
    **{int(status): f"{status.name}: {status.doc}" for status in Status},
}


class Type(IntEnum):
    ASK_STATUS = 1
    CONFIGURE = 2
    STEP = 3
    SAVE = 4
    RESTORE = 5
    RESET = 6
    STATUS = 129
    ESTIMATE = 130
    CHECKPOINT = 131


_ESTIMATE_MARK, _CATCHING_UP = bytes([VERSION, Type.ESTIMATE]), WORD.pack(Status.CATCHING_UP)
_ESTIMATE_STATUS = slice(40, 44)  # after the header, the cycle time and the output's time


class Packet(NamedTuple):
    type: int
    request: int
    time_ns: int
    payload: bytes


def encode(
    type: int, request: int, time_ns: int, payload: bytes, sequence: int, way: int = TO_FLIGHT, version: int = VERSION
) -> bytes:
    length = HEADER_BYTES + len(payload) + CRC_BYTES - _LENGTH_BIAS
    header = _HEADER.pack(way, _UNSEGMENTED | sequence & _COUNT_MASK, length, time_ns, version, type, request)
    body = header + WORD.pack(zlib.crc32(header)) + payload
    return body + WORD.pack(zlib.crc32(body))


def is_final_estimate(data: bytes, request: bytes) -> bool:
    """Say quickly whether the bytes are just one sound ESTIMATE for that request, with no catching up left to do."""
    return (
        data[14:20] == _ESTIMATE_MARK + request[16:20]
        and len(data) == (data[4] << 8 | data[5]) + _LENGTH_BIAS >= _ESTIMATE_STATUS.stop + CRC_BYTES
        and zlib.crc32(data[:-CRC_BYTES]) == int.from_bytes(data[-CRC_BYTES:])
        and data[_ESTIMATE_STATUS] != _CATCHING_UP
    )


def is_catching_up(estimate: Packet) -> bool:
    return estimate.payload.startswith(_CATCHING_UP, _ESTIMATE_STATUS.start - HEADER_BYTES)


class Framer:
    """Finds the packets that go one way in a stream of bytes, and counts the stretches that it passes over."""

    def __init__(self, way: int = TO_BENCH) -> None:
        self.damaged = 0
        self._mark, self._held, self._is_lost = way.to_bytes(2), b"", False

    @property
    def is_empty(self) -> bool:
        return not self._held

    def feed(self, data: bytes) -> list[Packet]:
        data, start, packets = self._held + data, 0, []
        while len(data) - start >= HEADER_BYTES:
            _, _, length, time_ns, version, type, request = _HEADER.unpack_from(data, start)
            end = start + length + _LENGTH_BIAS
            is_header = self._is_header(data, start)
            if is_header and end <= len(data) and _has_crc(data, start, end):
                if version == VERSION:
                    packets.append(Packet(type, request, time_ns, data[start + HEADER_BYTES : end - CRC_BYTES]))
                self.damaged += version != VERSION
                start, self._is_lost = end, False
                continue
            following = self._next_header(data, start + 1)
            if is_header and end > len(data) and following is None:
                break
            self.damaged += is_header or not self._is_lost
            start, self._is_lost = following or len(data) - HEADER_BYTES + 1, True
        self._held = data[start:]
        return packets

    def _is_header(self, data: bytes, at: int) -> bool:
        return (
            data.startswith(self._mark, at)
            and _has_crc(data, at, at + HEADER_BYTES)
            and data[at + 2] >= _UNSEGMENTED >> 8
            and (data[at + 4] << 8 | data[at + 5]) + _LENGTH_BIAS >= HEADER_BYTES + CRC_BYTES
        )

    def _next_header(self, data: bytes, at: int) -> int | None:
        while 0 <= (at := data.find(self._mark, at)) <= len(data) - HEADER_BYTES:
            if self._is_header(data, at):
                return at
            at += 1
        return None


def _has_crc(data: bytes, start: int, end: int) -> bool:
    return zlib.crc32(data[start : end - CRC_BYTES]) == WORD.unpack_from(data, end - CRC_BYTES)[0]


@dataclass(frozen=True)
class FlightStatus:
    result: int  # of the request that this answers
    signature: int  # of the navigator that runs; 0 if none does
    most_packet_bytes: int
    counters: dict[str, int]
    description: str

    @classmethod
    def of(cls, payload: bytes) -> "FlightStatus":
        result, signature, most_bytes, *counters = _STATUS.unpack_from(payload)
        text = "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in payload[_STATUS.size :])
        return cls(result, signature, most_bytes, dict(zip(COUNTERS, counters, strict=True)), text)

    @property
    def meaning(self) -> str:
        return _RESULTS.get(self.result, f"result {self.result}")
