"""The link log: every byte that went either way, in records that a kill cannot spoil. See docs/protocol.md."""

import json
import struct
import time
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from ..errors import InputError, InputWarning
from .packets import WORD

_MAGIC, _VERSION = b"FSWH", 1
_RECORD = struct.Struct(">IBBq")  # length, kind, spacecraft and time; the data and a CRC follow
_MOST_BYTES, _MOST_WAITING = 2**20, 256
FACTS = 0  # a record's kind, besides the link's SENT and RECEIVED


class Record(NamedTuple):
    kind: int
    spacecraft: int
    elapsed_ns: int
    data: bytes


class Recorder:
    """Records wait in memory for a `flush`: that keeps the work out of the latency, and a failed start off the disk."""

    def __init__(self, facts: dict[str, Any]) -> None:
        self._start_s, self._waiting = time.monotonic(), [(FACTS, 0, 0, json.dumps(facts).encode())]
        self._file: IO[bytes] | None = None

    @contextmanager
    def writing_to(self, path: Path) -> Iterator[None]:
        with path.open("wb") as self._file:
            self._file.write(_MAGIC + WORD.pack(_VERSION))
            try:
                self.flush()
                yield
            finally:
                self.flush()

    def write(self, spacecraft: int, kind: int, data: bytes, time_s: float) -> None:
        self._waiting.append((kind, spacecraft, int(1e9 * (time_s - self._start_s)), data))
        if len(self._waiting) >= _MOST_WAITING:
            self.flush()

    def flush(self) -> None:
        if self._file:
            parts: list[bytes] = []
            waiting, self._waiting = self._waiting, []
            for kind, spacecraft, elapsed_ns, data in waiting:
                head = _RECORD.pack(len(data), kind, spacecraft, elapsed_ns)
                parts += head, data, WORD.pack(zlib.crc32(data, zlib.crc32(head)))
            self._file.write(b"".join(parts))
            self._file.flush()


def read_facts(path: Path) -> dict[str, Any]:
    """Return what the bench noted at the start of a log."""
    first = next(read_records(path), None)
    try:
        facts = json.loads(first.data) if first and first.kind == FACTS else {}
    except ValueError:
        facts = {}
    return facts if isinstance(facts, dict) else {}


def read_records(path: Path) -> Iterator[Record]:
    """A last record that is cut short is warned of. Damage is an error."""
    try:
        with path.open("rb") as file:
            start = file.read(8)
            if start[:4] != _MAGIC or len(start) < 8:
                raise InputError(f"{path}: is not a link log of fsw hil feed")
            if (version := int.from_bytes(start[4:])) != _VERSION:
                raise InputError(f"{path}: version {version} is not {_VERSION}, which is what this release reads")
            while head := file.read(_RECORD.size):
                offset = file.tell() - len(head)
                length, *fields = _RECORD.unpack(head.ljust(_RECORD.size, b"\0"))
                data, crc = file.read(min(length, _MOST_BYTES)), file.read(WORD.size)
                if length <= _MOST_BYTES and len(crc) < WORD.size:
                    warnings.warn(f"{path}: ends within the record at byte {offset}, as after a kill", InputWarning, 2)
                    return
                if crc != WORD.pack(zlib.crc32(head + data)):
                    raise InputError(f"{path}: the record at byte {offset} fails its CRC")
                yield Record._make([*fields, data])
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
