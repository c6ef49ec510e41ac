"""CSV files of numbers against time, as people and spreadsheets save them. See docs/logs.md."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..gpstime import SECOND_NS, CalendarError, from_iso
from .lines import Lines
from .source import FilePath
from .table import Table

_TIME_COLUMNS = {"time_gps": "GPS", "time_utc": "UTC"}
_ELAPSED = "time_s"
_DELIMITERS = ",;\t|"
_MOST_TITLE_LINES = 100
_MOST_CELLS = 200_000_000
_ROWS_AT_ONCE = 16384
_CUT_OFF = "the file is cut off; its last row is left out"
_NOT_IN_A_NUMBER = re.compile(r"[^0-9eE+.,\n-]")
_MAY_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_MAY_BE_POINT_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")
# What a spreadsheet shows in a broken or narrow cell is no comment.
_COMMENT = re.compile(r"\s*#(?!(N/A|[A-Z/0]+[!?]|#{3,})\s*[,;\t|].*\d)")
_ELEMENT = re.compile(r"(\w+)((?:\[\d{1,6}\]){0,4})")


class CsvFile:
    """The header is the first line with a time column. Its names count in lower case, with `_` for a space."""

    def __init__(self, path: FilePath, start_ns: int | None = None) -> None:
        """Given a start, the time column may also be `time_s`, in seconds after it."""
        self.path, self._lines, self._start_ns = path, Lines(path), start_ns
        self._time_names = [*_TIME_COLUMNS, *[_ELAPSED] * (start_ns is not None)]
        self._header_row, self._delimiter, self._header = self._find_header()
        for name in filter(None, self._header):
            if self._header.count(name) > 1:
                raise self.header_error(f"the column {name!r} appears twice")
        self._time_name, *others = (name for name in self._time_names if name in self._header)
        if set(others) - {_ELAPSED}:  # beside a date, that is a column like any other
            raise self.header_error("there must be one time column, not two")
        self.names = [name for name in self._header if name and name != self._time_name]
        self._read_body()

    def _find_header(self) -> tuple[int, str, list[str]]:
        for row in range(min(len(self._lines), _MOST_TITLE_LINES)):
            found = []
            for delimiter in _DELIMITERS:
                cells = next(csv.reader([self._lines[row].lstrip("# ")], delimiter=delimiter, skipinitialspace=True))
                names = [re.sub(r"[\s-]+", "_", cell.strip().lower()) for cell in cells]
                if set(self._time_names) & set(names):
                    found.append((row, delimiter, names))
            if found:
                return max(found, key=lambda header: len(header[2]))
        wanted = " or ".join(self._time_names)
        raise self._lines.error(self._lines.first_row(), f"there is no header with a column {wanted}")

    def _read_body(self) -> None:
        if len(self._lines) * len(self._header) > _MOST_CELLS:
            raise InputError(f"{self.path}: more than the limit of {_MOST_CELLS:,} cells")
        text = np.dtypes.StringDType()
        records, rows, cells = self._records(), [np.zeros(0, int)], [np.zeros((0, len(self._header)), text)]
        while block := list(islice(records, _ROWS_AT_ONCE)):
            rows.append(np.array([row for row, _ in block]))
            cells.append(np.strings.strip(np.array([record for _, record in block], text)))
        self._rows, self._cells = np.concatenate(rows), np.concatenate(cells)
        if not self._lines.terminated and len(self) > 2 and self._rows[-1] == len(self._lines) - 1:
            self._judge_last_cell()
        for column in (k for k, name in enumerate(self._header) if not name):
            self.require(self._cells[:, column] == "", f"column {column + 1} has a value but no name")

    def _judge_last_cell(self) -> None:
        """With no line end it may be cut short, and a number that lost its exponent is still a number."""
        *before, last = self._cells[-20:, -1].tolist()
        is_start = len(set(before)) == 1 and before[0] != last and before[0].startswith(last)
        if is_start or (all(before) and not last) or re.fullmatch(r"[+-]|.*[\d.][eE][+-]?", last):
            self.warn(-1, _CUT_OFF)
            self._rows, self._cells = self._rows[:-1], self._cells[:-1]
        elif len(last) + 2 < min(map(len, before)):
            self.warn(-1, f"the file may be cut off: it has no last line end, and {last!r} is unusually short")

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        lines, first, width = self._lines, self._header_row + 1, len(self._header)
        texts = (lines[row] for row in range(first, len(lines)))
        texts = ("" if _COMMENT.match(text) else text + "\n" for text in texts)
        reader = csv.reader(texts, delimiter=self._delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                row = first + reader.line_num - 1
                if not "".join(cells).strip():
                    continue
                if len(cells) == width or (not "".join(cells[width:]).strip() and not any(self._header[len(cells) :])):
                    yield row, cells if len(cells) == width else (cells + [""] * width)[:width]
                elif len(cells) < width and row == len(lines) - 1 and not lines.terminated:
                    lines.warn(row, _CUT_OFF)
                else:
                    raise lines.error(row, f"the row has {len(cells)} cells, but the header has {width}")
        except csv.Error as error:
            raise lines.error(first + reader.line_num - 1, f"not valid CSV: {error}") from None

    def __len__(self) -> int:
        return len(self._rows)

    def header_error(self, cause: str) -> InputError:
        return self._lines.error(self._header_row, cause)

    def error(self, index: int | np.integer, cause: str) -> InputError:
        return self._lines.error(self._rows[index], cause)

    def warn(self, index: int | np.integer, cause: str) -> None:
        self._lines.warn(self._rows[index], cause)

    def require(self, good: NDArray[np.bool_], cause: str) -> None:
        self._lines.require(good, self._rows, cause)

    def text(self, name: str) -> np.ndarray:
        if name not in self._header:
            raise self.header_error(f"the column {name!r} is missing")
        return self._cells[:, self._header.index(name)]

    def time_ns(self) -> NDArray[np.int64]:
        if self._start_ns is not None and self._time_name == _ELAPSED:
            elapsed_s = self.numbers([_ELAPSED])[:, 0]
            self.require((elapsed_s >= 0) & (elapsed_s <= 1e9), f"{_ELAPSED} must be from 0 to 1e9 s after the start")
            return self._start_ns + np.rint(elapsed_s * SECOND_NS).astype(np.int64)
        cells, system = self.text(self._time_name), _TIME_COLUMNS[self._time_name]
        if not len(cells):
            return np.zeros(0, np.int64)
        is_new = np.append(True, cells[1:] != cells[:-1])
        texts = np.strings.replace(cells[is_new], ",", ".").tolist()
        if system == "UTC":
            texts = [text.removesuffix("+00:00") for text in texts]
        else:
            self.require(~np.strings.endswith(cells, "Z"), "a time that ends in Z is UTC: name the column time_utc")
        try:
            return from_iso(texts, system)[np.cumsum(is_new) - 1]
        except CalendarError as error:
            raise self.error(np.flatnonzero(is_new)[error.index], f"{self._time_name}: {error}") from None

    def numbers(self, names: Sequence[str]) -> NDArray[np.float64]:
        """Return [rows, names]; NaN where a cell is blank or says so. All these share one decimal mark."""
        cells = np.stack([self.text(name) for name in names], axis=1)
        cells = np.strings.replace(cells, "\N{MINUS SIGN}", "-")
        filled = np.flatnonzero((cells != "") & (np.strings.lower(cells) != "nan"))
        given = cells.ravel()[filled]

        def about(index: int | np.integer, cause: str) -> tuple[np.integer, str]:
            row, column = divmod(filled[index], len(names))
            return row, f"{names[column]}: {given[index][:40]!r} {cause}"

        def error(index: int | np.integer, cause: str) -> InputError:
            return self.error(*about(index, cause))

        if (commas := np.flatnonzero(np.strings.find(given, ",") >= 0)).size:
            if ((np.strings.find(given, ".") >= 0) & (np.strings.find(np.strings.lower(given), "e") < 0)).any():
                raise error(commas[0], "has a comma, but the file also has decimal points")
            if self._delimiter != ";" and all(map(_MAY_BE_THOUSANDS.fullmatch, given[commas])):
                raise error(commas[0], "is ambiguous: write a decimal point, and no mark between thousands")
        if self._delimiter == ";":  # as saved where a point marks thousands
            points = np.flatnonzero(np.strings.find(given, ".") >= 0)
            if points.size and all(map(_MAY_BE_POINT_THOUSANDS.fullmatch, given[points])):
                self.warn(*about(points[0], "is taken to have a decimal point, not a mark between thousands"))
        values = np.full(cells.shape, np.nan)
        for start in range(0, len(given), _ROWS_AT_ONCE):
            block = np.strings.replace(given[start : start + _ROWS_AT_ONCE], ",", ".")
            if (numbers := _parsed(block)) is None:
                index = next(k for k in range(len(block)) if _parsed(block[k : k + 1]) is None)
                raise error(start + index, "is not a finite number")
            values.flat[filled[start : start + _ROWS_AT_ONCE]] = numbers
        return values


def _parsed(cells: np.ndarray) -> NDArray[np.float64] | None:
    """NumPy alone would also take inf, 1_000 and the digits of other scripts."""
    try:
        with np.errstate(over="ignore"):
            numbers = cells.astype(np.float64)
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() and not _NOT_IN_A_NUMBER.search("\n".join(cells.tolist())) else None


def read_table(path: FilePath, start_ns: int | None = None, spellings: Iterable[str] = ()) -> Table:
    """Read finite numbers against time. The columns `name[0]`, `name[1]` and so on make one array.

    A name comes in lower case, or as one of the `spellings` has it.
    """
    file, spelled = CsvFile(path, start_ns), {name.lower(): name for name in spellings}
    elements: dict[str, dict[tuple[int, ...], str]] = {}
    for name in file.names:
        if not (match := _ELEMENT.fullmatch(name)):
            raise file.header_error(f"{name!r} is not a column name like speed_mps or position_m[0]")
        elements.setdefault(match[1], {})[tuple(map(int, re.findall(r"\d+", match[2])))] = name
    values = file.numbers(file.names) if file.names else np.zeros((len(file), 0))
    for name, column in zip(file.names, values.T, strict=True):
        file.require(~np.isnan(column), f"{name} has no value")
    columns = {}
    for name, places in elements.items():
        shape = tuple(index + 1 for index in max(places))
        if np.prod(shape, dtype=float) != len(places) or sorted(places) != list(np.ndindex(shape)):
            raise file.header_error(f"the columns of {name} must be numbered from 0, with none missing")
        order = [file.names.index(places[place]) for place in sorted(places)]
        columns[spelled.get(name, name)] = values[:, order].reshape(len(file), *shape)

    time_ns = file.time_ns()
    order_in_time = time_order(file, time_ns)
    if (repeats := order_in_time[1:][np.diff(time_ns[order_in_time]) == 0]).size:
        raise file.error(repeats[0], "an earlier row has the same time")
    return Table(time_ns, columns).take(order_in_time)


def time_order(file: CsvFile, time_ns: NDArray[np.int64]) -> NDArray[np.intp]:
    """Return the rows in time order, with a warning if that is not the file's."""
    if (late := np.flatnonzero(np.diff(time_ns) < 0) + 1).size:
        file.warn(late[0], f"the time goes back ({len(late)} in all); the rows are sorted")
    return np.argsort(time_ns, kind="stable")
