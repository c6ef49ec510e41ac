"""The checkpoint: a header, the settings, the navigator's memory and a CRC. docs/formats.md has the bytes."""

import zlib
from typing import Any

import numpy as np

from .inventory import Inventory, get, put
from .lang import Struct, kernel
from .status import Status

MAGIC = int.from_bytes(b"FSWC", "little")
VERSION = 1
HEADER_BYTES, CRC_BYTES = 24, 4
_MAGIC, _VERSION, _LENGTH, _NAME, MODEL, _LAYOUT = range(0, HEADER_BYTES, 4)

# CRC-32 as in zlib, half a byte at a time: a table of 16 entries costs less flash than one of 256.
_CRC_TABLE = np.array([zlib.crc32(bytes([k << 4]), 0xFFFFFFFF) ^ 0xFFFFFFFF for k in range(16)], np.int64)


@kernel
def crc32(data: Any, length: int) -> int:
    crc = 0xFFFFFFFF
    for k in range(length):
        crc ^= data[k]
        crc = crc >> 4 ^ _CRC_TABLE[crc & 15]
        crc = crc >> 4 ^ _CRC_TABLE[crc & 15]
    return crc ^ 0xFFFFFFFF


@kernel
def check_envelope(data: Any, size: int, name: int) -> int:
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
    def __init__(self, name: int, model: int, config: Inventory, memory: type[Struct]) -> None:
        self.name, self.model, self.config, self.memory = name, model, config, Inventory(memory)
        self.layout = self.config.fingerprint ^ self.memory.fingerprint
        self.bytes = HEADER_BYTES + self.config.bytes + self.memory.bytes + CRC_BYTES

    @kernel
    def write(self, config: Any, memory: Any, data: Any) -> None:
        put(data, _MAGIC, 4, MAGIC)
        put(data, _VERSION, 4, VERSION)
        put(data, _LENGTH, 4, self.bytes)
        put(data, _NAME, 4, self.name)
        put(data, MODEL, 4, self.model)
        put(data, _LAYOUT, 4, self.layout)
        end = self.memory.write(memory, data, self.config.write(config, data, HEADER_BYTES))
        put(data, end, CRC_BYTES, crc32(data, end))

    @kernel
    def read(self, config: Any, memory: Any, data: Any) -> int:
        """Unpack bytes that have passed `check_envelope`."""
        if get(data, _LAYOUT, 4) != self.layout or get(data, _LENGTH, 4) != self.bytes:
            return Status.FOREIGN_CHECKPOINT
        self.memory.read(memory, data, self.config.read(config, data, HEADER_BYTES))
        return Status.OK
