"""A text file as numbered lines, with whole columns of fixed-width fields read at once."""

import warnings
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from fsw.errors import InputError, InputWarning
from fsw.formats.limits import MAX_LINE_BYTES, MAX_LINES, is_xml, line_too_long, too_many_lines
from fsw.formats.source import FilePath, read_source
from fsw.gpstime import TIME_SYSTEMS, CalendarError, from_calendar

BLANK = ord(" ")
_BLOCK_BYTES = 2**18  # searched at once: the temporaries stay in the cache
_EXACT_DIGITS = 15  # so many fit a float whole

Rows = NDArray[np.int64]  # line numbers, from 0

# Turns Fortran's D exponent into E, and spoils what Python alone takes for a number: nan, inf, 1_000.
_NUMERIC = bytes(
    ord("E") if byte in b"Dd" else byte if byte in b"0123456789+-.Ee " else ord("?") for byte in range(256)
)


class Lines:
    """Errors and warnings made here name the file and the line."""

    def __init__(self, path: FilePath) -> None:
        self.path = path
        self.text = read_source(path)
        self.terminated = self.text.endswith(b"\n")  # if not, the last line may be cut short
        characters, ends, count = np.frombuffer(self.text, np.uint8), [], 0
        for start in range(0, len(characters), _BLOCK_BYTES):
            ends.append(start + np.flatnonzero(characters[start : start + _BLOCK_BYTES] == ord("\n")))
            if (count := count + len(ends[-1])) > MAX_LINES:
                raise too_many_lines(path)
        self._ends = np.concatenate(ends if self.terminated else [*ends, np.array([len(characters)])])
        self._starts = np.concatenate([[0], self._ends[:-1] + 1])
        self.lengths = self._ends - self._starts
        if self.lengths.max() > MAX_LINE_BYTES and not is_xml(self.text):
            raise line_too_long(path, int(np.argmax(self.lengths > MAX_LINE_BYTES)))

    def __len__(self) -> int:
        return len(self._ends)

    def __getitem__(self, row: int) -> str:
        start, end = self._starts.item(row), self._ends.item(row)
        if end - start > MAX_LINE_BYTES:
            raise line_too_long(self.path, row)
        line = self.text[start:end]
        try:
            return line.decode()
        except UnicodeDecodeError:  # only names and comments hold more than ASCII
            return line.decode("latin-1")

    def first_row(self) -> int:
        """Return the first line that is not blank."""
        return next((row for row in range(min(len(self), 100)) if self[row].strip()), 0)

    def error(self, row: int | np.integer, cause: str) -> InputError:
        return InputError(f"{self.path}, line {row + 1}: {cause}")

    def warn(self, row: int | np.integer, cause: str) -> None:
        warnings.warn(f"{self.path}, line {row + 1}: {cause}", InputWarning, stacklevel=2)

    def require(self, good: NDArray[np.bool_] | np.bool_, rows: Rows, cause: str) -> None:
        if not good.all():
            raise self.error(rows[np.argmin(good)], cause)

    def columns(self, rows: Rows, start: int | Rows, width: int) -> NDArray[np.uint8]:
        """Return [rows, width] characters, blank past the end of a line or of the file."""
        if len(rows) and rows.max() >= len(self):
            start = np.where(rows < len(self), start, len(self.text))
            rows = np.minimum(rows, len(self) - 1)
        ends = self._ends[rows]
        first = np.minimum(self._starts[rows] + start, ends)
        last = max(len(self.text) - width, 0)
        characters = _windows(self.text.ljust(width), width, np.minimum(first, last))
        if len(late := np.flatnonzero(first > last)):
            characters[late] = _windows(self.text[last:].ljust(2 * width), width, first[late] - last)
        present = ends - first
        for column in range(present.min(initial=width), width):
            np.copyto(characters[:, column], BLANK, where=present <= column)
        return characters

    def strings(self, rows: Rows, start: int, width: int) -> NDArray[np.bytes_]:
        return self.columns(rows, start, width).view(f"S{width}")[:, 0]

    def numbers(self, rows: Rows, start: int | Rows, width: int, point: int | None = None) -> NDArray:
        """Read a field of each row, NaN where blank. `point` is where in it the decimal point must stand."""
        characters = self.columns(rows, start, width)
        values, filled = _decimals(characters), np.ones(len(rows), bool)
        if len(others := np.flatnonzero(np.isnan(values))):
            values[others], filled[others] = _any_numbers(characters[others])
        bad = filled & ~(np.abs(values) < 1e30)
        if point is not None:  # a line that has shifted sideways would still give numbers, but wrong ones
            bad |= filled & (values != 0) & (characters[:, point] != ord("."))
        if bad.any():
            index = np.argmax(bad)
            column = np.broadcast_to(start, len(rows))[index] + 1
            field = characters[index].tobytes().decode("latin-1")
            raise self.error(
                rows[index], f"{field!r} is not a number that fits columns {column} to {column + width - 1}"
            )
        return values

    def times(self, rows: Rows, edges: Sequence[int], system: str = "GPS") -> NDArray[np.int64]:
        """Read year to second from the six fields between `edges`. Two-digit years mean 1980 to 2079."""
        if system not in TIME_SYSTEMS:
            raise InputError(f"{self.path}: time system {system!r} is not one of {', '.join(TIME_SYSTEMS)}")
        fields = np.stack([self.numbers(rows, edges[i], edges[i + 1] - edges[i]) for i in range(6)], axis=-1)
        year = fields[:, 0]
        year += np.select([year < 0, year < 80, year < 100], [0, 2000, 1900])
        try:
            return from_calendar(fields, system, minute_60=True)
        except CalendarError as error:
            raise self.error(rows[error.index], str(error)) from None

    def warn_of_disorder(self, rows: Rows, time_ns: NDArray[np.int64]) -> None:
        late = np.flatnonzero(np.diff(time_ns) <= 0) + 1
        if len(late):
            self.warn(
                rows[late[0]],
                f"epoch out of order or repeated ({len(late)} in all); they are sorted and repeats left out",
            )


def _windows(text: bytes, width: int, starts: NDArray[np.int64]) -> NDArray[np.uint8]:
    return np.ndarray(len(text) - width + 1, f"V{width}", text, strides=(1,))[starts].view(np.uint8).reshape(-1, width)


def _decimals(characters: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Read the rows like `  -12.345` that have their point, if any, in one column. The others are NaN.

    An exact whole number over an exact power of ten is rounded once, so the bits are those that `float` gives.
    """
    columns = np.ascontiguousarray(characters.T)
    points = np.flatnonzero((columns == ord(".")).any(axis=1))
    point = points[0] if len(points) else len(columns)
    if len(columns) > _EXACT_DIGITS or not point:
        return np.full(len(characters), np.nan)
    digits, blank, minus = columns - np.uint8(ord("0")), columns[:point] == BLANK, columns[:point] == ord("-")
    fits, leads = digits < 10, blank | minus
    digits *= fits.view(np.uint8)
    leads[1:] &= blank[:-1]
    fits[: point - 1] |= leads[:-1]
    fits[point : point + 1] = columns[point : point + 1] == ord(".")
    fraction = digits[point + 1 :]
    zeros = np.zeros((16 - point - len(fraction), len(characters)), np.uint8)
    groups = np.concatenate([zeros, digits[:point], fraction])
    for kind, scale in (("u1", 10), ("u2", 10**2), ("u4", 10**4), ("f8", 10**8)):  # join neighbours, in narrow types
        groups = groups[::2].astype(kind) * scale + groups[1::2]
    values = groups[0] / 10 ** len(fraction)
    np.negative(values, out=values, where=minus.any(axis=0))
    values[~fits.all(axis=0)] = np.nan
    return values


def _any_numbers(characters: NDArray[np.uint8]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return each row's number, NaN if it has none, and whether it is other than blank."""
    width = characters.shape[1]
    fields = np.frombuffer(characters.tobytes().translate(_NUMERIC), f"S{width}")
    filled = fields != b" " * width
    values = np.full(len(fields), np.nan)
    try:
        values[filled] = fields[filled].astype(np.float64)
    except ValueError:
        for index in np.flatnonzero(filled):
            with suppress(ValueError):
                values[index] = float(fields[index])
    return values, filled
