"""The checkpoint: a header, the settings, the navigator's memory and a CRC. docs/formats.md has the bytes."""

import zlib

import numpy as np

from .editions import editions_of
from .inventory import get, inventory, put
from .lang import Bytes, Struct, Switch, kernel
from .lang.structs import defaults
from .preset import Preset
from .status import Status

MAGIC = int.from_bytes(b"FSWC", "little")
VERSION = 1
HEADER_BYTES, CRC_BYTES = 24, 4
_MAGIC, _VERSION, _LENGTH, _NAME, MODEL, _LAYOUT = range(0, HEADER_BYTES, 4)

# CRC-32 as in zlib, half a byte at a time: a table of 16 entries costs less flash than one of 256.
_CRC_TABLE = np.array([zlib.crc32(bytes([k << 4]), 0xFFFFFFFF) ^ 0xFFFFFFFF for k in range(16)], np.int64)


@kernel
def crc32(data: Bytes, length: int) -> int:
    crc = 0xFFFFFFFF
    for k in range(length):
        crc ^= data[k]
        crc = crc >> 4 ^ _CRC_TABLE[crc & 15]
        crc = crc >> 4 ^ _CRC_TABLE[crc & 15]
    return crc ^ 0xFFFFFFFF


@kernel
def check_envelope(data: Bytes, size: int, name: int) -> int:
    """Say whether the bytes are a whole checkpoint of that navigator, in a format that this release reads."""
    if size < HEADER_BYTES + CRC_BYTES or get(data, _MAGIC, 4) != MAGIC:
        return Status.DAMAGED_CHECKPOINT
    length = get(data, _LENGTH, 4)
    if not HEADER_BYTES + CRC_BYTES <= length <= size:
        return Status.DAMAGED_CHECKPOINT
    if crc32(data, length - CRC_BYTES) != get(data, length - CRC_BYTES, CRC_BYTES):
        return Status.DAMAGED_CHECKPOINT
    if get(data, _VERSION, 4) != VERSION or get(data, _NAME, 4) != name:
        return Status.FOREIGN_CHECKPOINT
    return Status.OK


class Checkpoint:
    """Writes the newest edition of one model, and reads any."""

    def __init__(self, name: int, model: int, config: type[Struct], memory: type[Struct]) -> None:
        self.name, self.model = name, model
        self.newest, *older = (_Edition(config, memory, one) for one in reversed(editions_of(config, memory)))
        self.bytes, self.has_older = self.newest.bytes, bool(older)
        self._editions = Switch(dict(enumerate([self.newest, *(_Completed(one, config, memory) for one in older)])))
        self._marks = np.array([[one.fingerprint, one.bytes] for one in (self.newest, *older)], np.int64)

    @kernel
    def write(self, config: Struct, memory: Struct, data: Bytes) -> None:
        put(data, _MAGIC, 4, MAGIC)
        put(data, _VERSION, 4, VERSION)
        put(data, _LENGTH, 4, self.bytes)
        put(data, _NAME, 4, self.name)
        put(data, MODEL, 4, self.model)
        put(data, _LAYOUT, 4, self.newest.fingerprint)
        end = self.newest.memory.write(memory, data, self.newest.config.write(config, data, HEADER_BYTES))
        put(data, end, CRC_BYTES, crc32(data, end))

    @kernel
    def age(self, data: Bytes) -> int:
        """Return by how many editions bytes that have passed `check_envelope` are behind, or -1 if they are of none."""
        for k in range(len(self._marks)):
            if get(data, _LAYOUT, 4) == self._marks[k, 0] and get(data, _LENGTH, 4) == self._marks[k, 1]:
                return k
        return -1

    @kernel
    def read(self, config: Struct, memory: Struct, data: Bytes) -> Status:
        """Unpack into cleared structs. What the checkpoint's edition lacks gets its default."""
        age = self.age(data)
        if age < 0:
            return Status.FOREIGN_CHECKPOINT
        self._editions.read(age, config, memory, data)
        return Status.OK


class _Edition:
    def __init__(self, config: type[Struct], memory: type[Struct], edition: int) -> None:
        self.config, self.memory = inventory(config, edition), inventory(memory, edition)
        self.fingerprint = self.config.fingerprint ^ self.memory.fingerprint
        self.bytes = HEADER_BYTES + self.config.bytes + self.memory.bytes + CRC_BYTES

    @kernel
    def read(self, config: Struct, memory: Struct, data: Bytes) -> None:
        self.memory.read(memory, data, self.config.read(config, data, HEADER_BYTES))


class _Completed:
    """An older edition, read over the defaults."""

    def __init__(self, edition: _Edition, config: type[Struct], memory: type[Struct]) -> None:
        self.edition, self.config, self.memory = edition, Preset(defaults(config)), Preset(defaults(memory))

    @kernel
    def read(self, config: Struct, memory: Struct, data: Bytes) -> None:
        self.config.fill(config)
        self.memory.fill(memory)
        self.edition.read(config, memory, data)
