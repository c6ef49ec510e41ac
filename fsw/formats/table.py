"""CSV tables of numbers against GPS time."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import groupby
from typing import IO

import numpy as np
import orjson
from numpy.typing import NDArray

from ..errors import InputError
from ..gpstime import to_iso

_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Table:
    """Named arrays, each with a first axis along `time_ns`, which rises strictly."""

    time_ns: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    columns: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __getitem__(self, name: str) -> np.ndarray:
        if name not in self.columns:
            raise InputError(f"the column {name!r} is missing")
        return self.columns[name]

    def take(self, rows: np.ndarray | slice) -> "Table":
        return Table(self.time_ns[rows], {name: values[rows] for name, values in self.columns.items()})

    def matching(self, time_ns: NDArray[np.int64]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Return the indices of the times that the table has, and its rows for them."""
        rows = np.searchsorted(self.time_ns, time_ns)
        found = np.flatnonzero(rows < len(self.time_ns))
        found = found[self.time_ns[rows[found]] == time_ns[found]]
        return found, rows[found]


def flattened(columns: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Give each element of an array a column: `name[0]`, `name[1]` and so on."""
    return {
        name + "".join(f"[{k}]" for k in place): values[:, *place]
        for name, values in columns.items()
        for place in np.ndindex(values.shape[1:])
    }


def write_table(file: IO[str], time_ns: np.ndarray, columns: Mapping[str, np.ndarray], header: bool = True) -> None:
    """Write `time_gps` and the columns, `flattened`.

    Numbers have the fewest digits that read back to the same bits. Masked ones are left blank.
    """
    flat = flattened(columns)
    if header:
        file.write(",".join(["time_gps", *flat]) + "\n")
    times = to_iso(time_ns)
    alike = [list(group) for _, group in groupby(flat.values(), lambda column: (column.dtype, type(column)))]
    for start in range(0, len(time_ns), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        cells = [times[rows].tolist(), *(_spelled([column[rows] for column in group]) for group in alike)]
        file.write("\n".join(map(",".join, zip(*cells, strict=True))) + "\n")


def _spelled(columns: list[np.ndarray]) -> list[str]:
    """Return the text of each row of some columns of one type."""
    kind = columns[0].dtype.kind
    if kind in "bif" and type(columns[0]) is np.ndarray:
        values = np.ascontiguousarray(np.array(columns, np.float64 if kind == "f" else np.int64).T)
        if np.isfinite(values).all():  # JSON spells these as CSV does, and orjson is ten times as fast as str
            return orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].split("],[")
    cells = [(column.astype(int) if kind == "b" else column).tolist() for column in columns]
    return [",".join("" if value is None else str(value) for value in row) for row in zip(*cells, strict=True)]
