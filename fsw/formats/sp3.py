"""SP3 orbit and clock files, versions a to d."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fsw.errors import InputError, InputWarning
from fsw.formats.lines import BLANK, Lines, Rows
from fsw.formats.orbits import EARTH_FIXED_FRAME, INERTIAL_FRAME, Arc, Orbits
from fsw.formats.output import open_output, printable
from fsw.formats.source import FilePath
from fsw.gpstime import SECOND_NS, WEEK_NS, to_calendar, to_iso

_RECORD = np.dtype(
    [
        ("name", "S3"),
        ("time_ns", "i8"),
        ("interval_ns", "i8"),  # of the file that it came from
        ("position_m", "f8", 3),
        ("velocity_mps", "f8", 3),
        ("clock_s", "f8"),
        ("clock_stepped", "?"),
        ("manoeuvred", "?"),
    ]
)
_ABSENT_CLOCK_US = 999_999.999_999
_GPS_ORIGIN_MJD = 44_244


@dataclass(frozen=True)
class Sp3File:
    version: str
    frame: str
    time_system: str
    time_ns: NDArray[np.int64]  # of each epoch
    records: NDArray[np.void]  # the positions that are present


def is_sp3(lines: Lines) -> bool:
    return bool(re.match(r"#[a-d ][PV ][ \d]{4} ", lines[lines.first_row()], re.IGNORECASE))


def read_sp3(*paths: FilePath) -> Orbits:
    """Join the files, in any order, into one table."""
    if not paths:
        raise InputError("no SP3 file was given")
    return join_sp3(paths, [parse_sp3(Lines(path)) for path in paths])


def join_sp3(paths: Sequence[FilePath], files: Sequence[Sp3File]) -> Orbits:
    earth_fixed = not INERTIAL_FRAME.match(files[0].frame)
    for path, file in zip(paths, files, strict=True):
        if not len(file.records):
            raise InputError(f"{path}: holds no satellite position")
        if file.frame != files[0].frame and (not earth_fixed or INERTIAL_FRAME.match(file.frame)):
            raise InputError(f"{path}: frame {file.frame!r} differs from {files[0].frame!r} of {paths[0]}")
        if earth_fixed and file.frame and not EARTH_FIXED_FRAME.match(file.frame):
            warnings.warn(f"{path}: the frame {file.frame!r} is unknown, and taken for Earth-fixed", InputWarning, 3)
    # Where files overlap, the one that starts later holds: a day's closing epoch often lacks its clocks.
    records = np.concatenate([file.records for file in sorted(files, key=lambda file: -file.time_ns.min())])
    records = records[np.lexsort([records["time_ns"], records["name"]])]
    repeated = (records["name"][1:] == records["name"][:-1]) & (np.diff(records["time_ns"]) == 0)
    clash = repeated & (np.abs(np.diff(records["position_m"], axis=0)).max(axis=1) > 1000.0)
    if clash.any():
        record = records[1:][clash][0]
        raise InputError(
            f"{', '.join(map(str, paths))}: two different orbits for {record['name'].decode()} "
            f"at {to_iso(record['time_ns'])}"
        )
    records = records[np.append(True, ~repeated)]

    longest_step_ns = 1.5 * np.maximum(records["interval_ns"][1:], records["interval_ns"][:-1])
    breaks = (records["name"][1:] != records["name"][:-1]) | records["manoeuvred"][1:]
    breaks |= np.diff(records["time_ns"]) > longest_step_ns
    arcs: dict[str, list[Arc]] = {}
    for part in np.split(records, np.flatnonzero(breaks) + 1):
        velocity_mps = None if np.isnan(part["velocity_mps"]).any() else part["velocity_mps"].copy()
        time_ns, position_m, clock_s = (part[name].copy() for name in ("time_ns", "position_m", "clock_s"))
        arc = Arc(time_ns, position_m, velocity_mps, clock_s, part["clock_stepped"].copy())
        arcs.setdefault(part["name"][0].decode(), []).append(arc)
    return Orbits(files[0].frame, arcs, earth_fixed)


def parse_sp3(lines: Lines) -> Sp3File:
    first = lines.first_row()
    if not is_sp3(lines):
        raise lines.error(first, "not an SP3 file")
    rows = _whole_rows(lines, np.arange(first, len(lines)))
    lead = lines.strings(rows, 0, 2)
    descriptors = rows[lead == b"%c"]
    system = lines[int(descriptors[0])][9:12].strip().upper() if len(descriptors) else ""
    system = "GPS" if system in ("", "CCC") else system  # versions a and b know no other

    kind = lines.strings(rows, 0, 1)
    epoch = np.cumsum(kind == b"*") - 1
    known = np.isin(kind, [b"*", b"P", b"V"]) | np.isin(lead, [b"EP", b"EV", b"/*"])
    known[~known] = (lines.columns(rows[~known], 0, 80) == BLANK).all(axis=1)
    lines.require(known | (epoch < 0), rows, "not an SP3 record")
    time_ns = lines.times(rows[kind == b"*"], (2, 7, 10, 13, 16, 19, 31), system)
    lines.warn_of_disorder(rows[kind == b"*"], time_ns)

    is_position, is_velocity = (kind == b"P") & (epoch >= 0), (kind == b"V") & (epoch >= 0)
    positions, velocities = rows[is_position], rows[is_velocity]
    records = np.zeros(len(positions), _RECORD)
    records["name"] = _names(lines, positions)
    records["time_ns"] = time_ns[epoch[is_position]]
    steps_ns = np.sort(np.diff(np.sort(time_ns)))
    steps_ns = steps_ns[steps_ns > 0]
    records["interval_ns"] = steps_ns[(len(steps_ns) - 1) // 2] if len(steps_ns) else 0
    records["position_m"] = 1e3 * _vectors(lines, positions)
    clock_us = lines.numbers(positions, 46, 14)
    records["clock_s"] = np.where(np.abs(clock_us) < int(_ABSENT_CLOCK_US), 1e-6 * clock_us, np.nan)
    records["clock_stepped"] = lines.strings(positions, 74, 1) == b"E"
    records["manoeuvred"] = lines.strings(positions, 78, 1) == b"M"
    records["velocity_mps"] = np.nan
    if len(velocities):
        owner = np.searchsorted(positions, velocities) - 1
        lines.require(owner >= 0, velocities, "a velocity with no position before it")
        lines.require(_names(lines, velocities) == records["name"][owner], velocities, "a velocity out of place")
        records["velocity_mps"][owner] = 0.1 * _vectors(lines, velocities)
    present = ~np.isnan(records["position_m"]).any(axis=1)
    title = lines[first]
    if len(velocities) and not _velocities_fit(records[present]):
        lines.warn(velocities[0], "the velocities are not in dm/s, to judge by the positions, and are left out")
        records["velocity_mps"] = np.nan
    return Sp3File(title[1].strip() or "a", title[46:51].strip().upper(), system, time_ns, records[present])


def write_sp3(path: FilePath, orbits: Orbits) -> None:
    """Write SP3-d in GPS time, with an epoch for each time in the table. Positions round to 1 mm."""
    names = orbits.names
    if not names or not all(re.fullmatch(r"[A-Z]\d\d", name) for name in names):
        raise InputError(f"{path}: SP3 needs satellite names like G05 or L01, not {names}")
    if not orbits.earth_fixed and not (orbits.center == "EARTH" and INERTIAL_FRAME.match(orbits.frame)):
        raise InputError(f"{path}: in SP3, {orbits.frame!r} about {orbits.center!r} would pass for Earth-fixed")
    arcs = [arc for name in names for arc in orbits.arcs[name]]
    time_ns = np.unique(np.concatenate([arc.time_ns for arc in arcs]))
    kinds = "PV" if all(arc.velocity_mps is not None for arc in arcs) else "P"
    tables = []
    for name in names:
        states = orbits.states(name, time_ns)
        position_km, velocity_dmps = (
            np.nan_to_num(states.position_m / 1e3),
            np.nan_to_num(10 * states.velocity_mps),
        )
        if np.abs(position_km).max() >= 999_999:
            raise InputError(f"{path}: {name} is too far away for an SP3 field")
        table = np.full((len(time_ns), 2, 4), _ABSENT_CLOCK_US)
        table[:, 0, :3], table[:, 1, :3] = position_km, velocity_dmps
        table[:, 0, 3] = np.nan_to_num(1e6 * states.clock_s, nan=_ABSENT_CLOCK_US)
        tables.append(table)
    with open_output(path) as file:
        file.write(_format_header(orbits, time_ns, kinds[-1]))
        for epoch, epoch_ns in enumerate(time_ns):
            file.write(f"*  {_format_time(epoch_ns)}\n")
            for name, table in zip(names, tables, strict=True):
                for kind, values in zip(kinds, table[epoch].tolist(), strict=False):
                    file.write(kind + name + "".join(f"{value:14.6f}" for value in values) + "\n")
        file.write("EOF\n")


def _whole_rows(lines: Lines, rows: Rows) -> Rows:
    """Drop EOF or, from a file that lacks it, an unfinished last epoch."""
    kind = lines.strings(rows, 0, 1)
    ends = np.flatnonzero(lines.strings(rows, 0, 3) == b"EOF")
    if len(ends):
        after = slice(ends[0], None)
        lines.require(kind[after] != b"*", rows[after], "an epoch after EOF; give joined files one by one")
        return rows[: ends[0]]
    starts = np.flatnonzero(kind == b"*")
    if not len(starts):
        raise lines.error(rows[-1], "the file ends before its first epoch")
    counts = np.add.reduceat(np.isin(kind, [b"P", b"V"]).astype(int), starts)
    if counts[-1] < max(1, counts[-2:][0]) or (not lines.terminated and lines.lengths[-1] < 60):
        lines.warn(rows[starts[-1]], "the file is cut off in the epoch that starts here, which is left out")
        return rows[: starts[-1]]
    lines.warn(rows[-1], "the file ends without EOF, and may be cut off")
    return rows


def _names(lines: Lines, rows: Rows) -> NDArray[np.bytes_]:
    characters = lines.columns(rows, 1, 3)
    characters = np.where(characters == BLANK, np.frombuffer(b"G0?", np.uint8), characters)
    named = (characters >= tuple(b"A00")) & (characters <= tuple(b"Z99"))
    lines.require(named.all(axis=1), rows, "expected a satellite like G05")
    return characters.view("S3")[:, 0]


def _vectors(lines: Lines, rows: Rows) -> NDArray[np.float64]:
    """Read x, y and z: NaN where the file marks them absent, with zeros or with nines."""
    lines.require(lines.lengths[rows] >= 46, rows, "the record is too short")
    vectors = np.stack([lines.numbers(rows, column, 14) for column in (4, 18, 32)], axis=-1)
    vectors[(vectors == 0).all(axis=1) | (np.abs(vectors) >= 999_999.999).any(axis=1)] = np.nan
    return vectors


def _velocities_fit(records: NDArray[np.void]) -> bool:
    """Catch velocities in m/s or km/s: far too slow to carry a satellite from one row to the next."""
    records = records[np.lexsort([records["time_ns"], records["name"]])]
    chord_m = np.linalg.norm(np.diff(records["position_m"], axis=0), axis=1)
    path_m = np.linalg.norm(records["velocity_mps"][1:], axis=1) * np.diff(records["time_ns"]) / SECOND_NS
    compared = path_m > 0
    return not compared.any() or bool(np.median(chord_m[compared] / path_m[compared]) < 3)


def _format_time(time_ns: int) -> str:
    return "{:4d} {:2d} {:2d} {:2d} {:2d} {:11.8f}".format(*to_calendar((time_ns + 5) // 10 * 10))


def _format_header(orbits: Orbits, time_ns: NDArray[np.int64], kind: str) -> str:
    names = orbits.names
    week, week_ns = divmod(int(time_ns[0]), WEEK_NS)
    day, day_ns = divmod(int(time_ns[0]), WEEK_NS // 7)
    interval_s = np.diff(time_ns).min() / SECOND_NS if len(time_ns) > 1 else 0.0
    systems = {name[0] for name in names}
    slots = [*names, *["  0"] * 85]
    lists = ["".join(slots[start : start + 17]) for start in range(0, max(85, len(names)), 17)]
    header = [
        f"#d{kind}{_format_time(time_ns[0])} {len(time_ns):7d} ORBIT {printable(orbits.frame):5.5} FIT  FSW",
        f"## {week:4d} {week_ns / SECOND_NS:15.8f} {interval_s:14.8f} {_GPS_ORIGIN_MJD + day:5d} "
        f"{day_ns / (WEEK_NS // 7):15.13f}",
        f"+  {len(names):3d}   {lists[0]}",
        *(f"+        {line}" for line in lists[1:]),
        *["++       " + "  0" * 17] * len(lists),
        f"%c {systems.pop() if len(systems) == 1 else 'M'}  cc GPS ccc" + " cccc" * 4 + " ccccc" * 4,
        "%c cc cc ccc ccc" + " cccc" * 4 + " ccccc" * 4,
        *[f"%f {0:10.7f} {0:12.9f} {0:14.11f} {0:18.15f}"] * 2,
        *["%i" + "    0" * 4 + "      0" * 4 + f"{0:10d}"] * 2,
        *["/* "] * 4,
    ]
    return "\n".join(header) + "\n"
