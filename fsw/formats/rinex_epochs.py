"""The layout of a RINEX observation file: where its epochs, satellites and fields are."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from fsw.formats.lines import BLANK, Lines, Rows
from fsw.formats.rinex import JOINED, label, opens_header, read_header

MAX_EPOCHS = 1_000_000
FIELD_WIDTH = 16  # the value (F14.3), the loss-of-lock digit and the signal strength

_DEFAULT_TIME_SYSTEMS = {"R": "GLO", "E": "GAL", "C": "BDT", "J": "QZS", "I": "IRN"}
_POWER_FAILURE, _SLIP_REPORT = 1, 6


@dataclass(frozen=True)
class Layout:
    """The fields of a GPS record. Header records inside the body may change them."""

    types: tuple[str, ...] = ()
    scales: dict[str, int] = field(default_factory=dict)  # divisors by type; "" stands for every type


class Epochs:
    """Every whole epoch of observations, in the file's order, and the satellite records of each."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        header = read_header(lines, "rinex-obs")
        self.version = header.version
        self._old = header.version < 3
        self.time_system = self._named_time_system(header.rows) or _DEFAULT_TIME_SYSTEMS.get(header.system, "GPS")
        self.layouts = [self._read_layout(header.rows, Layout())]
        if self._old and not self.layouts[0].types:
            raise lines.error(header.rows[-1], "the header has no # / TYPES OF OBSERV")

        self.rows, flags, counts, layouts = self._walk(header.rows.stop).T
        edges = (0, 3, 6, 9, 12, 15, 26) if self._old else (1, 6, 9, 12, 15, 18, 29)
        self.time_ns = lines.times(self.rows, edges, self.time_system)
        lines.warn_of_disorder(self.rows, self.time_ns)
        self.power_failed = flags == _POWER_FAILURE

        # From here on, an element per satellite record.
        self.epoch = np.repeat(np.arange(len(counts)), counts)
        self.layout = layouts[self.epoch]
        place = np.arange(counts.sum()) - (np.cumsum(counts) - counts)[self.epoch]
        if self._old:
            heights = np.array([self._record_height(layout) for layout in self.layouts])[self.layout]
            self.record_rows = (self.rows + (counts + 11) // 12)[self.epoch] + place * heights
            name_rows, name_column = self.rows[self.epoch] + place // 12, 32 + 3 * (place % 12)
        else:
            self.record_rows = self.rows[self.epoch] + 1 + place
            name_rows, name_column = self.record_rows, np.zeros_like(place)
        self.system, tens, units = lines.columns(name_rows, name_column, 3).T.astype(np.int64)
        self.system[self.system == BLANK] = ord("G" if header.system == "M" else header.system)
        tens[tens == BLANK] = ord("0")
        named = _within(self.system, "A", "Z") & _within(tens, "0", "9") & _within(units, "0", "9")
        lines.require(named, name_rows, "expected a satellite like G05; is the epoch's count of them wrong?")
        self.prn = 10 * (tens - ord("0")) + units - ord("0")

    def satellites(self) -> list[str]:
        return [f"{chr(key // 100)}{key % 100:02d}" for key in np.unique(100 * self.system + self.prn)]

    def read(self, records: Rows, layout: Layout, name: str) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """Return one type of observation, NaN where blank or zero, and bit 0 of its loss-of-lock digit."""
        index = layout.types.index(name)
        rows = self.record_rows[records] + (index // 5 if self._old else 0)
        column = FIELD_WIDTH * (index % 5) if self._old else 3 + FIELD_WIDTH * index
        values = self.lines.numbers(rows, column, 14, point=10)
        values[values == 0] = np.nan
        digit = self.lines.columns(rows, column + 14, 1)[:, 0]
        return values / layout.scales.get(name, layout.scales.get("", 1)), digit % 2 == 1

    def _named_time_system(self, rows: range) -> str | None:
        """The name is looked for in the whole record: passed over in a wrong column, it would shift every epoch."""
        for row in rows:
            line = self.lines[row].upper()
            if label(line) == "TIME OF FIRST OBS" and (name := re.search(r"[A-Z]\w{1,2}", line[:60])):
                return {"BDS": "BDT", "GST": "GAL"}.get(name[0], name[0])
        return None

    def _record_height(self, layout: Layout) -> int:
        return (len(layout.types) + 4) // 5 if self._old else 1

    def _walk(self, row: int) -> NDArray[np.int64]:
        """Return row, flag, satellite count and layout of each epoch. Each says where the next is."""
        lines, flag_column = self.lines, 28 if self._old else 31
        epochs: list[int] = []
        runs = self._plain_runs(row, flag_column)
        while row < len(lines):
            if row in runs and len(self.layouts) == 1 and len(epochs) + runs[row].size <= 4 * MAX_EPOCHS:
                epochs += runs[row][:-1].ravel().tolist()
                row = int(runs[row][-1, 0])
            line = lines[row]
            if not line.strip():
                row += 1
                continue
            flag_text, count_text = (
                line[flag_column : flag_column + 1],
                line[flag_column + 1 : flag_column + 4],
            )
            marked = line[26:28] == "  " if self._old else line[0] == ">"
            if row == len(lines) - 1 and not lines.terminated and len(count_text) < 3:
                flag, count = 0, 1  # a piece of an epoch line, which the test below reports
            elif marked and flag_text and flag_text in "0123456 " and (count_text.strip() or "0").isdecimal():
                flag, count = int(flag_text.strip() or 0), int(count_text.strip() or 0)
            elif opens_header(line):
                raise lines.error(row, JOINED)
            else:
                raise lines.error(row, f"expected the start of an epoch, not {line[:35]!r}")
            is_event = _POWER_FAILURE < flag < _SLIP_REPORT
            end = row + 1 + count
            if self._old and count and not is_event:
                end = row + (count + 11) // 12 + count * self._record_height(self.layouts[-1])
            if end > len(lines) if is_event else end >= len(lines) and self._is_cut(row, end, count):
                lines.warn(row, "the file is cut off in the epoch that starts here, which is left out")
                break
            if is_event:
                if self._named_time_system(range(row + 1, end)) not in (None, self.time_system):
                    raise lines.error(row, f"the time system changes from {self.time_system} in this event")
                layout = self._read_layout(range(row + 1, end), self.layouts[-1])
                if layout != self.layouts[-1]:
                    self.layouts.append(layout)
            elif flag != _SLIP_REPORT:  # those slips have been repaired
                epochs += row, flag, count, len(self.layouts) - 1
                if len(epochs) > 4 * MAX_EPOCHS:
                    raise lines.error(row, f"more than the limit of {MAX_EPOCHS} epochs")
            row = end
        return np.array(epochs, np.int64).reshape(-1, 4)

    def _plain_runs(self, first: int, flag_column: int) -> dict[int, NDArray[np.int64]]:
        """Find at once the runs of epochs with flag 0 that each end where the next starts, by their first rows."""
        lines = self.lines
        rows = first + np.flatnonzero((lines.lengths > flag_column + 3)[first:])
        rows = rows[lines.strings(rows, flag_column - 2, 4) == b"  0 "]
        tens, units = lines.columns(rows, flag_column + 2, 2).T.astype(np.int64)
        tens[tens == BLANK] = ord("0")
        counts = 10 * (tens - ord("0")) + units - ord("0")
        plain = _within(tens, "0", "9") & _within(units, "0", "9") & (counts > 0)
        if not self._old:
            plain &= lines.strings(rows, 0, 1) == b">"
        ends = rows + ((counts + 11) // 12 if self._old else 1) + counts * self._record_height(self.layouts[0])
        edges = np.flatnonzero(np.diff(plain[:-1] & (ends[:-1] == rows[1:]), prepend=False, append=False))
        epochs = np.stack([rows, 0 * rows, counts, 0 * rows], axis=1)
        return {int(rows[start]): epochs[start : stop + 1] for start, stop in edges.reshape(-1, 2).tolist()}

    def _is_cut(self, row: int, end: int, count: int) -> bool:
        """Judge the last epoch of the file, which should reach from `row` to just before `end`."""
        lines, height = self.lines, self._record_height(self.layouts[-1])
        missing = end - len(lines)
        if missing >= height:
            return True
        # Editors drop blank lines at the end. Believe that if another record ends in as many.
        other_ends = range(end - (count - 1) * height, end, height)
        if missing and all(any(lines[stop - 1 - i].strip() for i in range(missing)) for stop in other_ends):
            return True
        if lines.terminated or not count:
            return False
        # With no line end, the line must stop after a value, and no sooner than the epoch before did.
        indent = 0 if self._old else 3
        width, width_before = (len(lines[stop - 1 - missing].rstrip()) - indent for stop in (end, row))
        if width < 0 or 0 < width % FIELD_WIDTH < 14:
            return True
        return width + 2 < width_before and not label(lines[row - 1 - missing])[:1].isalpha()

    def _read_layout(self, rows: range, layout: Layout) -> Layout:
        """Apply the header records that list GPS observation types and their scale factors."""
        records: list[tuple[int, str, list[str]]] = []
        for row in rows:
            line = self.lines[row].upper()
            name = label(line)
            if name in (
                "# / TYPES OF OBSERV",
                "SYS / # / OBS TYPES",
                "OBS SCALE FACTOR",
                "SYS / SCALE FACTOR",
            ):
                if line[:6].strip() or not records:
                    records.append((row, name, []))
                records[-1][2].extend(line[:60].split())
        for row, name, words in records:
            if name.startswith("SYS"):
                if words[:1] != ["G"]:
                    continue
                words = words[1:]
            number = int(words[0]) if words and words[0].isdecimal() else 0
            types = tuple(word for word in words if not word.isdecimal())
            if "SCALE" in name and number > 0:
                layout = replace(layout, scales=layout.scales | dict.fromkeys(types or ("",), number))
            elif "TYPES" in name and number == len(types):
                layout = replace(layout, types=types)
            else:
                raise self.lines.error(row, f"the number in {name} does not fit the types that it lists")
        return layout


def _within(characters: NDArray[np.int64], low: str, high: str) -> NDArray[np.bool_]:
    return (characters >= ord(low)) & (characters <= ord(high))
