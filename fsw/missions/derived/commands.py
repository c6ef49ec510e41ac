"""A model's commands in every cycle. Each holds until it is given anew."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.system import public_struct
from ...core.lang import Struct
from ...core.lang.structs import defaults
from ...core.navigator import Navigator
from ...errors import InputError, unknown
from ...formats.csv_file import read_table
from ...formats.table import Table


class Commands:
    def __init__(self, navigator: Navigator, layout: type[Struct]) -> None:
        self.layout, self._input = layout, public_struct(navigator, "input")

    def assign(self, record: np.ndarray, commands: Mapping[str, Any]) -> None:
        """Set some fields of a record of the commands, within their ranges."""
        for name, value in commands.items():
            if name not in self.layout.fields:
                if not self.layout.fields:
                    raise InputError(f"the model takes no command such as {name!r}")
                raise unknown("command", name, self.layout.fields)
            self._input.assign(record, name, value)

    def read(self, path: Path, start_ns: int) -> Table:
        table, record = read_table(path, start_ns, self.layout.fields), defaults(self.layout)
        try:
            if not (len(table.time_ns) and table.columns):
                raise InputError("holds no command")
            for name, rows in table.columns.items():
                is_whole = (
                    name in self.layout.fields and record[name].dtype.kind == "i" and (rows == np.rint(rows)).all()
                )
                if name in self.layout.fields and rows.shape[1:] != record[name].shape:
                    raise InputError(f"{name} must have shape {list(record[name].shape)}, not {list(rows.shape[1:])}")
                for bound in (rows.min(axis=0), rows.max(axis=0)):
                    self.assign(record, {name: bound.astype(np.int64) if is_whole else bound})
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return table

    def held(self, time_ns: NDArray[np.int64], changes: Table, constants: Mapping[str, Any]) -> np.ndarray:
        """Return a record for each time: the defaults, then the constants, then the last row of the changes."""
        first = defaults(self.layout)
        self.assign(first, constants)
        records, rows = np.full(len(time_ns), first), np.searchsorted(changes.time_ns, time_ns, "right") - 1
        for name, values in changes.columns.items():
            records[name][rows >= 0] = values[rows[rows >= 0]]
        return records

    def table(self, time_ns: NDArray[np.int64], records: np.ndarray) -> Table:
        return Table(time_ns, {name: records[name] for name in self.layout.fields if not records[name].dtype.names})
