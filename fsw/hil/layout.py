"""How a navigator's structs travel: big-endian, without padding, and of a counted array only what is in use."""

import math
import sys
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core.lang.structs import FIRST_EDITION
from ..core.model import Output
from ..errors import InputError, unknown

Words = NDArray[np.uint32]
STATUS_WORD, HEALTH_WORD = (Output.fields[name].offset // 4 for name in ("status", "health"))  # of every output
_BIG_ENDIAN = np.dtype(">u4")
_HIGH_WORD_FIRST = {4: [0], 8: [1, 0] if sys.byteorder == "little" else [0, 1]}


class Numbers(NamedTuple):
    name: str
    type: str  # i4, i8 or f8
    offset: int
    length: int
    default: tuple[float, ...] = ()  # none if it is zero

    @property
    def width(self) -> int:
        return int(self.type[1])


@dataclass
class Section:
    """A struct's fixed part, or one counted array, of which `numbers` are the first element."""

    name: str = ""
    counter: str = ""
    count_offset: int = -1
    capacity: int = 1
    stride: int = 0
    numbers: list[Numbers] = field(default_factory=list)

    def words(self) -> NDArray[np.intp]:
        """Return where each element's 32-bit words lie in the struct, in the order of the wire."""
        first = [
            (run.offset + k * run.width) // 4 + half
            for run in self.numbers
            for k in range(run.length)
            for half in _HIGH_WORD_FIRST[run.width]
        ]
        return np.add.outer(np.arange(self.capacity) * (self.stride // 4), first)


def words_of(records: np.ndarray) -> Words:
    """See a record, or a row of them, as rows of 32-bit words."""
    return records.reshape(-1).view(np.uint32).reshape(-1, records.itemsize // 4)


def _alike(counts: Words) -> Iterator[tuple[slice, list[int]]]:
    """Yield each stretch of rows with the same counts, which NumPy then moves at once."""
    first = 0
    for key, group in groupby(counts.tolist()):
        rows = slice(first, first := first + len(list(group)))
        yield rows, key


class WireLayout:
    """The fields that an edition has, where they lie in the struct now."""

    def __init__(self, manifest: dict[str, Any], name: str, edition: float = math.inf) -> None:
        self._structs, self._edition, self.sections = manifest["structs"], edition, [Section()]
        self.later = Section()  # the numbers of later editions whose defaults are not zero
        self.struct_bytes: int = self._structs[name]["bytes"]
        self._add_struct(self.sections[0], name, "", 0)
        self._words = [section.words() for section in self.sections]
        self.most_bytes = 4 * sum(words.size for words in self._words)
        self._counts_in_struct = np.array([section.count_offset // 4 for section in self.sections[1:]], np.intp)
        fixed = self._words[0][0].tolist()
        self._counts_on_wire = np.array([fixed.index(word) for word in self._counts_in_struct], np.intp)
        self._order = lru_cache(256)(self._find_order)

    def _add_struct(self, section: Section, name: str, prefix: str, offset: int) -> None:
        fields = self._structs[name]["fields"]
        for key, facts in fields.items():
            path, start, shape = prefix + key, offset + facts["offset"], facts["shape"]
            if facts.get("since", FIRST_EDITION) > self._edition and section is not self.later:
                if section is self.sections[0] and "count" not in facts:
                    self._add_field(self.later, facts, shape, path, start)
            elif "count" in facts and section is self.sections[0]:
                counter, count_offset = prefix + facts["count"], offset + fields[facts["count"]]["offset"]
                self.sections.append(Section(path, counter, count_offset, shape[0], facts["bytes"] // shape[0]))
                self._add_field(self.sections[-1], facts, shape[1:], f"{path}[]", start)
            else:
                self._add_field(section, facts, shape, path, start)

    def _add_field(self, section: Section, facts: dict[str, Any], shape: list[int], path: str, offset: int) -> None:
        if (type := facts["type"]) not in self._structs:
            default = tuple(np.ravel(facts.get("default", ())).tolist())
            if default or section is not self.later:
                section.numbers.append(Numbers(path, type, offset, math.prod(shape), default))
            return
        for k in range(math.prod(shape)):
            prefix = f"{path}[{k}]." if shape else f"{path}."
            self._add_struct(section, type, prefix, offset + k * self._structs[type]["bytes"])

    def _find_order(self, *counts: int) -> NDArray[np.intp]:
        for section, count in zip(self.sections[1:], counts, strict=True):
            if count > section.capacity:
                signed = count - (count >> 31 << 32)
                raise InputError(f"{section.counter} must be from 0 to {section.capacity}, not {signed}")
        return np.concatenate([words[:count].ravel() for words, count in zip(self._words, (1, *counts), strict=True)])

    def pack(self, records: Words) -> list[bytes]:
        packed: list[bytes] = []
        for rows, counts in _alike(records.take(self._counts_in_struct, 1)):
            wire = records[rows].take(self._order(*counts), 1).astype(_BIG_ENDIAN)
            packed += wire.view(f"V{4 * wire.shape[1]}").ravel().tolist()
        return packed

    def unpack(self, payloads: Sequence[bytes], records: Words, start: int = 0) -> None:
        """Fill records that are all zero, each from `payload[start:]`. Raises ValueError unless that is just one."""
        for length, group in groupby(payloads, len):
            data = b"".join(group)
            if length % 4 or length < start + 4 * self._words[0].size:
                raise ValueError(f"{length} bytes cannot hold it")
            wire = np.frombuffer(data, _BIG_ENDIAN).astype(np.uint32).reshape(-1, length // 4)[:, start // 4 :]
            for rows, counts in _alike(wire.take(self._counts_on_wire, 1)):
                order = self._order(*counts)
                if len(order) != wire.shape[1]:
                    raise ValueError(f"{length - start} bytes came where the counts call for {4 * len(order)}")
                records[rows, order] = wire[rows]
            records = records[len(wire) :]

    def complete(self, record: Words) -> None:
        """Give the fields of later editions their defaults."""
        for run in self.later.numbers:
            record.reshape(-1).view(np.uint8)[run.offset :][: run.width * run.length].view(run.type)[:] = run.default

    @property
    def carried(self) -> NDArray[np.intp]:
        """The words of the struct that can go over the link."""
        return np.concatenate([words.ravel() for words in self._words])

    def lines(self) -> list[str]:
        lines = []
        for section in self.sections:
            lines += [f"repeat {section.counter} {section.capacity}"] * bool(section.counter)
            lines += [f"{run.type} {run.length} {run.name}" for run in section.numbers]
        return lines


class Wire:
    """One navigator's three structs as of an edition, by default the newest.

    Both ends must agree on the `signature`, the CRC of their `text`.
    """

    def __init__(self, manifest: dict[str, Any], name: str, edition: float = math.inf) -> None:
        if name not in manifest["navigators"]:
            raise unknown("navigator", name, manifest["navigators"])
        layouts = {
            key: WireLayout(manifest, manifest["navigators"][name][key], edition)
            for key in ("config", "input", "output")
        }
        self.name, (self.config, self.input, self.output) = name, layouts.values()
        lines = [f"navigator {name}", *(line for key, one in layouts.items() for line in (key, *one.lines()))]
        self.text = "".join(line + "\n" for line in lines)
        self.signature = zlib.crc32(self.text.encode())


def wires_of(manifest: dict[str, Any], name: str) -> dict[int, Wire]:
    """Return a wire for each edition in which the navigator's structs grew, the first included, in order."""
    structs = manifest["structs"].values()
    editions = {
        FIRST_EDITION,
        *(field.get("since", FIRST_EDITION) for one in structs for field in one["fields"].values()),
    }
    wires: dict[int, Wire] = {}
    for edition in sorted(editions):
        wire = Wire(manifest, name, edition)
        if all(wire.signature != earlier.signature for earlier in wires.values()):
            wires[edition] = wire
    return wires
