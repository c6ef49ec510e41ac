"""What a file holds, judged by its content."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fsw.errors import InputError
from fsw.formats.lines import Lines
from fsw.formats.oem import is_oem, parse_oem
from fsw.formats.rinex import read_header, rinex_kind
from fsw.formats.rinex_epochs import Epochs
from fsw.formats.rinex_nav import parse_ephemerides
from fsw.formats.source import FilePath
from fsw.formats.sp3 import is_sp3, parse_sp3
from fsw.gpstime import TIME_SYSTEMS


@dataclass(frozen=True)
class Contents:
    kind: str  # rinex-obs, rinex-nav, sp3 or oem
    records: int  # observation epochs, GPS LNAV ephemerides, SP3 epochs or OEM states
    time_ns: NDArray[np.int64]  # of the records; empty if their time system cannot be converted
    satellites: list[str]
    details: dict[str, str] = field(default_factory=dict)


def identify(path: FilePath) -> Contents:
    """Count and describe the records. A file with no GPS data is no error here."""
    lines = Lines(path)
    describers = {"rinex-obs": _observations, "rinex-nav": _navigation, "sp3": _sp3, "oem": _oem}
    return describers[kind_of(lines)](lines)


def kind_of(lines: Lines) -> str:
    # OEM comes first because XML may be one line, too long for the other tests.
    kind = "oem" if is_oem(lines) else "sp3" if is_sp3(lines) else rinex_kind(lines)
    if kind not in ("rinex-obs", "rinex-nav", "sp3", "oem"):
        found = f", but {kind}" if kind else ""
        raise InputError(f"{lines.path}: not a RINEX observation or navigation, SP3 or OEM file{found}")
    return kind


def _observations(lines: Lines) -> Contents:
    epochs = Epochs(lines)
    gps = epochs.system == ord("G")
    types = {}
    for index, layout in enumerate(epochs.layouts):
        records = np.flatnonzero(gps & (epochs.layout == index))
        for name in layout.types:
            if name[:2] in ("C1", "P1", "CA", "L1", "LA") and np.isfinite(epochs.read(records, layout, name)[0]).any():
                types[name] = True
    details = {
        "version": f"{epochs.version:.2f}",
        "time_system": epochs.time_system,
        "gps_l1_signals": " ".join(types),
    }
    return Contents("rinex-obs", len(epochs.time_ns), epochs.time_ns, epochs.satellites(), details)


def _navigation(lines: Lines) -> Contents:
    header = read_header(lines, "rinex-nav")
    ephemerides, _ = parse_ephemerides(lines, header)
    names = [f"G{prn:02d}" for prn in np.unique(ephemerides["prn"])]
    return Contents("rinex-nav", len(ephemerides), ephemerides["toe_ns"], names, {"version": f"{header.version:.2f}"})


def _sp3(lines: Lines) -> Contents:
    file = parse_sp3(lines)
    names = [name.decode() for name in np.unique(file.records["name"])]
    details = {"version": file.version, "time_system": file.time_system, "frame": file.frame}
    return Contents("sp3", len(file.time_ns), file.time_ns, names, details)


def _oem(lines: Lines) -> Contents:
    segments = [segment for segment in parse_oem(lines) if segment.states]
    times_ns = [np.zeros(0, np.int64)]
    if all(segment["TIME_SYSTEM"].upper() in TIME_SYSTEMS for segment in segments):
        times_ns += [segment.epochs_ns() for segment in segments]
    keys = {"time_system": "TIME_SYSTEM", "frame": "REF_FRAME", "center": "CENTER_NAME"}
    details = {name: ", ".join(sorted({segment[key] for segment in segments})) for name, key in keys.items()}
    names = sorted({segment["OBJECT_NAME"] for segment in segments})
    count = sum(len(segment.states_si()) for segment in segments)
    return Contents("oem", count, np.concatenate(times_ns), names, details)
