"""A `Log` as the files measurements.csv and commands.csv. See docs/logs.md."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np

from ..api import Navigator
from ..bindings.manifest import Layout
from ..errors import InputError, InputWarning, unknown
from ..formats.csv_file import CsvFile, read_table, time_order
from ..formats.measurements import MEASUREMENT, Measurements
from ..formats.output import open_output
from ..formats.table import Table, write_table
from .feed import Log

MEASUREMENTS, COMMANDS = "measurements.csv", "commands.csv"
_NUMBERS = [f"{kind}_{k}" for k in (1, 2, 3) for kind in ("value", "sigma")]
_COLUMNS = ["sensor", "observer", "subject", *_NUMBERS]
_NOT_COMMANDS = ("time_ns", "measurement_count", "measurements")


@dataclass(frozen=True)
class SensorRows:
    """What one sensor's rows must hold. An end may be left out if it has one value, or none since it is not used."""

    size: int = 3  # of the numbers that it gives
    observers: Collection[int] = range(256)
    subjects: Collection[int] = range(256)


Sensors = Mapping[str, SensorRows]  # by name, in lower case


def write_log(folder: Path, log: Log, navigator: Navigator, known: Sensors) -> None:
    rows, sensors = log.measurements.rows, _sensors(navigator)
    names = np.empty(len(rows), object)
    for name, number in sensors.items():
        names[rows["sensor"] == number] = name
    columns = {"sensor": names, "observer": rows["observer"], "subject": rows["subject"]}
    sizes = _sizes(navigator, rows["sensor"], known)
    for k in range(sizes.max(initial=1)):
        for kind in ("value", "sigma"):
            columns[f"{kind}_{k + 1}"] = np.ma.masked_where(sizes <= k, rows[kind][:, k])
    with open_output(folder / MEASUREMENTS) as file:
        write_table(file, log.measurements.time_ns, columns)
    write_commands(folder, log.commands)


def write_commands(folder: Path, commands: Table) -> None:
    if len(commands.time_ns):
        with open_output(folder / COMMANDS) as file:
            write_table(file, commands.time_ns, commands.columns)


def read_log(folder: Path, navigator: Navigator, known: Sensors) -> Log:
    measurements = _read_measurements(CsvFile(folder / MEASUREMENTS, _start_ns(navigator)), navigator, known)
    return Log({}, measurements, read_commands(folder, navigator))


def _read_measurements(file: CsvFile, navigator: Navigator, known: Sensors) -> Measurements:
    for name in (name for name in file.names if name not in _COLUMNS):
        if get_close_matches(name, _COLUMNS, cutoff=0.7):
            raise file.header_error(str(unknown("column", name, _COLUMNS)))
        warnings.warn(f"{file.path}: the column {name!r} is ignored", InputWarning, stacklevel=2)
    if not len(file):
        raise InputError(f"{file.path}: holds no measurement")
    rows, names = np.zeros(len(file), MEASUREMENT), np.strings.lower(file.text("sensor"))
    sensors = _sensors(navigator)
    rows["sensor"] = -1
    for name, number in sensors.items():
        rows["sensor"][names == name] = number
    for index in np.flatnonzero(rows["sensor"] < 0)[:1]:
        raise file.error(index, str(unknown("sensor", names[index][:40], sensors)))
    for end in ("observer", "subject"):
        rows[end] = _read_ends(file, end, names, known)

    sizes = _sizes(navigator, rows["sensor"], known)
    present = [name for k, name in enumerate(_NUMBERS) if name in file.names or k // 2 < sizes.max()]
    numbers_by_name, blank = dict(zip(present, file.numbers(present).T, strict=True)), np.full(len(file), np.nan)
    for k in range(3):
        value, sigma = (numbers_by_name.get(f"{kind}_{k + 1}", blank) for kind in ("value", "sigma"))
        file.require((sizes > k) | np.isnan(value), f"value_{k + 1} must be blank: this sensor gives fewer numbers")
        file.require((sigma >= 0) | np.isnan(value), f"sigma_{k + 1} must be given, and 0 or more")
        rows["value"][:, k], rows["sigma"][:, k] = np.where(sizes > k, value, 0), np.where(sigma >= 0, sigma, 0)

    time_ns = file.time_ns()
    order = time_order(file, time_ns)
    measurements = Measurements(time_ns, rows)[order]
    most = navigator.input["measurements"].size
    repeated, rivals = _repeated(measurements, most)
    rival_rows = order[rivals]
    if repeated.any():
        file.warn(order[repeated.argmax()], f"repeats an earlier row ({repeated.sum()} in all); repeats are left out")
        measurements, order = measurements[~repeated], order[~repeated]
    for index in np.flatnonzero(measurements.time_ns[most:] == measurements.time_ns[:-most])[:1]:
        raise file.error(order[index + most], f"more than {most} measurements have this time")
    if len(rival_rows):
        cause = f"the sensor has another value at this time ({len(rival_rows)} in all), and both are fused"
        file.warn(rival_rows[0], f"{cause}; has a spreadsheet rounded the times?")
    return measurements


def _read_ends(file: CsvFile, end: str, sensors: np.ndarray, known: Sensors) -> np.ndarray:
    numbers = file.numbers([end])[:, 0] if end in file.names else np.full(len(file), np.nan)
    for name in np.unique(sensors).tolist():
        allowed, is_own = getattr(known.get(name, SensorRows()), f"{end}s"), sensors == name
        if len(allowed) <= 1:
            numbers[is_own & np.isnan(numbers)] = min(allowed, default=0)
        elif end not in file.names:
            raise file.header_error(f"the column {end!r} is missing, which {name} needs")
        allowed = sorted(allowed or range(256))
        words = (
            " or ".join(map(str, allowed)) if len(allowed) < 5 else f"a whole number from {allowed[0]} to {allowed[-1]}"
        )
        file.require(~is_own | np.isin(numbers, allowed), f"{end} must be {words}, for {name}")
    return numbers


def _repeated(measurements: Measurements, most: int) -> tuple[np.ndarray, np.ndarray]:
    """Find rows with the time, sensor and ends of an earlier one: those with its values too, and the others.

    Fused twice, a row would make the filter overconfident.
    """
    time_ns, rows = measurements.time_ns, measurements.rows
    repeated, alike = np.zeros((2, len(rows)), bool)
    for lag in range(1, most + 1):
        later = np.flatnonzero(time_ns[lag:] == time_ns[:-lag]) + lag
        for name in ("sensor", "observer", "subject"):
            later = later[rows[name][later] == rows[name][later - lag]]
        alike[later] = True
        repeated[later[(rows["value"][later] == rows["value"][later - lag]).all(axis=1)]] = True
    return repeated, alike & ~repeated


def has_table(path: Path) -> bool:
    """Say whether an optional file is there. One under a name that is nearly right is warned of."""
    if path.exists():
        return True
    for other in sorted(path.parent.iterdir()):
        if other.name.lower().split(".")[0] == path.stem:
            warnings.warn(f"{other}: is ignored; to be read it must be named {path.name}", InputWarning, 2)
    return False


def read_commands(folder: Path, navigator: Navigator, names: tuple[str, ...] = ()) -> Table:
    """Read the file, if there is one, and check it against the fields of the input, or those in `names`."""
    path = folder / COMMANDS
    if not has_table(path):
        return Table()
    layout = Layout(navigator.library.manifest, _facts(navigator)["input"])
    known = names or [name for name in layout.fields if name not in _NOT_COMMANDS and not layout.dtype[name].base.names]
    commands = read_table(path, _start_ns(navigator), known)
    for name, values in commands.columns.items():
        if name not in known:
            hint = unknown("column", name, known) if known else f"{navigator.name} takes no command such as {name!r}"
            raise InputError(f"{path}: {hint}")
        field = layout.dtype[name]
        if values.shape[1:] != field.shape:
            raise InputError(f"{path}: {name} must have shape {list(field.shape)}, not {list(values.shape[1:])}")
        if field.base.kind == "i" and ((values != np.rint(values)) | (abs(values) >= 2**31)).any():
            raise InputError(f"{path}: {name} must hold whole numbers")
    return commands


def read_truth(path: Path, navigator: Navigator) -> Table:
    """Read the file, if there is one. An array that lacks elements would be broadcast in scoring, so it is refused."""
    outputs = navigator.output.dtype
    truth = read_table(path, _start_ns(navigator), outputs.names or ()) if has_table(path) else Table()
    for name, values in truth.columns.items():
        shape = outputs[name].shape if name in (outputs.names or ()) else values.shape[1:]
        if len(shape) != values.ndim - 1 or shape[-1:] != values.shape[1:][-1:]:
            raise InputError(f"{path}: {name} has shape {list(values.shape[1:])}, but is estimated as {list(shape)}")
    return truth


def _start_ns(navigator: Navigator) -> int | None:
    return navigator.settings.get("start_time_ns")


def _facts(navigator: Navigator) -> Mapping[str, Any]:
    return navigator.library.manifest["navigators"][navigator.name]


def _sensors(navigator: Navigator) -> dict[str, int]:
    members = navigator.library.manifest["choices"][_facts(navigator)["sensors"]]["members"]
    return {name: member["value"] for name, member in members.items()}


def _sizes(navigator: Navigator, sensor: np.ndarray, known: Sensors) -> np.ndarray:
    """Return how many numbers the sensor of each row gives."""
    sizes = np.full(len(sensor), 3)
    for name, number in _sensors(navigator).items():
        sizes[sensor == number] = known.get(name, SensorRows()).size
    return sizes
