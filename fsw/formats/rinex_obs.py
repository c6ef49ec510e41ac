"""GPS L1 code and phase from and to RINEX observation files."""

import warnings
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fsw.errors import InputError, InputWarning
from fsw.formats.gps import PRN_COUNT, Observations
from fsw.formats.lines import Lines
from fsw.formats.output import open_output, printable
from fsw.formats.rinex import format_header
from fsw.formats.rinex_epochs import MAX_EPOCHS, Epochs
from fsw.formats.source import FilePath
from fsw.gpstime import to_calendar, to_iso

# In order of preference. L1 comes before LA, the C/A phase of RINEX 2.20, because every receiver has it.
_CODES = ("C1C", "C1W", "C1P", "C1Y", "C1X", "C1L", "C1S")
_PHASES = ("L1C", "LA", "L1W", "L1P", "L1Y", "L1X", "L1L", "L1S")
_RINEX3_NAMES = {"C1": "C1C", "CA": "C1C", "P1": "C1W", "L1": "L1C"}
_RECORDS_AT_ONCE = 8192  # their temporaries stay in the cache
_ENOUGH = 0.8  # a preferred signal is taken if it has this share of the values that the fullest one has


@dataclass(frozen=True)
class _File:
    """Every L1 signal of one file, as [epochs, PRN_COUNT] tables."""

    path: FilePath
    time_ns: NDArray[np.int64]
    values: dict[str, NDArray[np.float64]]
    lost_lock: dict[str, NDArray[np.bool_]]


def read_observations(*paths: FilePath) -> Observations:
    """Read one receiver's files, in any order. One code and one phase signal serve throughout."""
    return read_receivers(paths)[0]


def read_receivers(*receivers: Sequence[FilePath]) -> list[Observations]:
    """Read each receiver's files, choosing signals that all have, so that satellite biases cancel."""
    if not all(receivers):
        raise InputError("no observation file was given")
    with ThreadPoolExecutor(2) as pool:  # one file is parsed while crx2rnx expands another
        read = pool.map(_read_file, [path for paths in receivers for path in paths])
        files = [[next(read) for _ in paths] for paths in receivers]
    codes, phases = _choose(files, _CODES, "code"), _choose(files, _PHASES, "phase")
    return [_merge(*choice) for choice in zip(files, codes, phases, strict=True)]


def write_observations(path: FilePath, observations: Observations, marker: str = "UNKNOWN") -> None:
    """Write RINEX 3.04 with C1C and L1C. The format rounds time to 100 ns and values to three decimals."""
    values = np.stack([observations.code_m, observations.phase_cycles], axis=-1)
    if not len(values) or ((values <= -999_999_999.999) | (values >= 9_999_999_999.999)).any():
        raise InputError(f"{path}: there is no epoch, or a value is too large for a RINEX field")
    if len(values) > MAX_EPOCHS:
        raise InputError(f"{path}: {len(values):,} epochs are more than the limit of {MAX_EPOCHS:,} in a file")
    calendar = [to_calendar(time_ns) for time_ns in (observations.time_ns + 50) // 100 * 100]
    header = [
        (printable(marker), "MARKER NAME"),
        ("SPACEBORNE", "MARKER TYPE"),
        ("", "OBSERVER / AGENCY"),
        ("", "REC # / TYPE / VERS"),
        ("", "ANT # / TYPE"),
        (f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
        (f"{0:14.4f}" * 3, "ANTENNA: DELTA H/E/N"),
        ("G    2 C1C L1C", "SYS / # / OBS TYPES"),
        ("G L1C", "SYS / PHASE SHIFT"),
        (("{:6d}" * 5 + "{:13.7f}     GPS").format(*calendar[0]), "TIME OF FIRST OBS"),
    ]
    with open_output(path) as file:
        file.write(format_header("OBSERVATION DATA", header))
        for fields, row, lost_lock in zip(calendar, values, observations.lost_lock, strict=True):
            seen = np.flatnonzero(~np.isnan(row).all(axis=1))
            file.write("> {:4d} {:02d} {:02d} {:02d} {:02d}{:11.7f}  0{:3d}\n".format(*fields, len(seen)))
            for column in seen:
                code_m, phase_cycles = row[column]
                record = f"G{column + 1:02d}{code_m:14.3f}  {phase_cycles:14.3f}{'1' * int(lost_lock[column])}"
                file.write(record.replace("nan", "   ").rstrip() + "\n")


def _read_file(path: FilePath) -> _File:
    epochs = Epochs(Lines(path))
    if not len(epochs.time_ns):
        raise InputError(f"{path}: holds no epoch of observations")
    gps = epochs.system == ord("G")
    unknown = gps & ((epochs.prn < 1) | (epochs.prn > PRN_COUNT))
    if unknown.any():
        epochs.lines.warn(epochs.record_rows[unknown][0], f"GPS satellites beyond 1 to {PRN_COUNT} are left out")
    gps &= ~unknown
    cells = epochs.epoch * PRN_COUNT + epochs.prn - 1
    once = np.bincount(cells[gps])[cells[gps]] == 1
    if not once.all():
        epochs.lines.warn(epochs.record_rows[gps][~once][0], "a satellite listed twice in an epoch is left out")
        gps[gps] = once

    file = _File(path, epochs.time_ns, {}, {})
    for index, layout in enumerate(epochs.layouts):
        records = np.flatnonzero(gps & (epochs.layout == index))
        for name in layout.types:
            signal = _RINEX3_NAMES.get(name, name)
            if name == "C1" and "CA" in layout.types:  # RINEX 2.12 renamed the C/A code
                continue
            if signal in _CODES + _PHASES:
                if signal not in file.values:
                    file.values[signal] = np.full((len(file.time_ns), PRN_COUNT), np.nan)
                    file.lost_lock[signal] = np.repeat(epochs.power_failed[:, None], PRN_COUNT, axis=1)
                for start in range(0, len(records), _RECORDS_AT_ONCE):
                    some = records[start : start + _RECORDS_AT_ONCE]
                    values, lost_lock = epochs.read(some, layout, name)
                    file.values[signal].ravel()[cells[some]] = values
                    file.lost_lock[signal].ravel()[cells[some[lost_lock]]] = True
    return file


def _choose(receivers: list[list[_File]], signals: tuple[str, ...], what: str) -> list[str]:
    """Return a signal for each receiver: the same one wherever that is possible."""
    candidates = []
    for files in receivers:
        counts = dict.fromkeys(signals, 0)
        for file in files:
            held = {name: int(np.isfinite(file.values[name]).sum()) for name in signals if name in file.values}
            if not any(held.values()):
                raise InputError(f"{file.path}: holds no GPS L1 {what}")
            counts |= {name: counts[name] + count for name, count in held.items()}
        candidates.append([name for name in signals if counts[name] >= _ENOUGH * max(counts.values())])
    shared = [name for name in signals if all(name in names for names in candidates)]
    chosen = [(shared or names)[0] for names in candidates]
    if not shared:
        used = " and ".join(f"{files[0].path} gives {name}" for files, name in zip(receivers, chosen, strict=True))
        message = f"{used}: with no {what} signal in common, satellite biases do not cancel"
        warnings.warn(message, InputWarning, stacklevel=3)
    return chosen


def _merge(files: list[_File], code: str, phase: str) -> Observations:
    for file in files:
        for signal in (code, phase):
            if signal not in file.values or np.isnan(file.values[signal]).all():
                raise InputError(f"{file.path}: has no {signal}, which the receiver's other files use")
    time_ns, first, epoch = np.unique(
        np.concatenate([file.time_ns for file in files]), return_index=True, return_inverse=True
    )
    code_m = np.concatenate([file.values[code] for file in files])
    phase_cycles = np.concatenate([file.values[phase] for file in files])
    owner = np.repeat(np.arange(len(files)), [len(file.time_ns) for file in files])
    for row in np.flatnonzero(owner != owner[first[epoch]]):
        kept = first[epoch[row]]
        if (np.abs(code_m[row] - code_m[kept]) > 10.0).any():  # more than smoothing can explain
            raise InputError(
                f"{files[owner[kept]].path} and {files[owner[row]].path} disagree at "
                f"{to_iso(time_ns[epoch[row]])}: they are not from one receiver"
            )
    lost_lock = np.zeros((len(time_ns), PRN_COUNT), bool)
    rows, columns = np.nonzero(np.concatenate([file.lost_lock[phase] for file in files]))
    lost_lock[epoch[rows], columns] = True
    return Observations(time_ns, code_m[first], phase_cycles[first], lost_lock)
