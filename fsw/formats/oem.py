"""CCSDS Orbit Ephemeris Messages, as KVN or XML. Accelerations and covariances are skipped."""

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from fsw.errors import InputError
from fsw.formats.limits import is_xml
from fsw.formats.lines import Lines
from fsw.formats.orbits import EARTH_FIXED_FRAME, Arc, Orbits
from fsw.formats.output import open_output, printable
from fsw.formats.source import FilePath
from fsw.gpstime import CalendarError, from_iso, to_iso

_STATE_UNITS = {"EPOCH": ""} | dict.fromkeys("XYZ", "km") | {f"{axis}_DOT": "km/s" for axis in "XYZ"}
_NUMBER = re.compile(r"[+-]?(\d{1,20}(\.\d*)?|\.\d+)([ED][+-]?0?\d?\d)?", re.IGNORECASE)
_MOST_DEPTH = 100
_GAP = 3.0  # a step this many times as long as both its neighbours


@dataclass
class Segment:
    lines: Lines
    row: int
    metadata: dict[str, str] = field(default_factory=dict)
    rows: list[int] = field(default_factory=list)
    states: list[list[str]] = field(default_factory=list)  # the epoch, then numbers

    def __getitem__(self, key: str) -> str:
        if not self.metadata.get(key):
            raise self.lines.error(self.row, f"the segment that starts here has no {key}")
        return self.metadata[key]

    def times(self, texts: list[str], rows: list[int]) -> NDArray[np.int64]:
        system = self["TIME_SYSTEM"].upper()
        try:
            return from_iso(texts, system)
        except InputError as error:
            row = rows[error.index] if isinstance(error, CalendarError) else self.row
            raise self.lines.error(row, str(error)) from None

    def epochs_ns(self) -> NDArray[np.int64]:
        time_ns = self.times([words[0] for words in self.states], self.rows)
        self.lines.warn_of_disorder(np.array(self.rows), time_ns)
        return time_ns

    def states_si(self) -> NDArray[np.float64]:
        for row, words in zip(self.rows, self.states, strict=True):
            for word in words[1:]:
                if not _NUMBER.fullmatch(word):
                    raise self.lines.error(row, f"{word[:40]!r} is not a number")
        return 1e3 * np.array([[float(w.upper().replace("D", "E")) for w in words[1:7]] for words in self.states])


def is_oem(lines: Lines) -> bool:
    return bool(re.search(rb"^\s{0,80}CCSDS_OEM_VERS|<(\w{1,20}:)?oem[\s>]", lines.text[:10_000], re.I | re.M))


def read_oem(path: FilePath) -> Orbits:
    """Return the orbits by OBJECT_NAME, in the file's own frame. Nothing is interpolated across segments."""
    segments = [segment for segment in parse_oem(Lines(path)) if segment.states]
    if not segments:
        raise InputError(f"{path}: holds no state")
    frame, center = segments[0]["REF_FRAME"].upper(), segments[0]["CENTER_NAME"].upper()
    arcs: dict[str, list[Arc]] = {}
    for segment in segments:
        for key, first in (("REF_FRAME", frame), ("CENTER_NAME", center)):
            if segment[key].upper() != first:
                raise segment.lines.error(segment.row, f"{key} changes from {first!r} to {segment[key]!r}")
        arcs.setdefault(segment["OBJECT_NAME"], []).extend(_arcs(segment))
    return Orbits(frame, arcs, center == "EARTH" and bool(EARTH_FIXED_FRAME.match(frame)), center)


def parse_oem(lines: Lines) -> list[Segment]:
    if not is_oem(lines):
        raise lines.error(0, "not a CCSDS OEM file")
    return _parse_xml(lines) if is_xml(lines.text) else _parse_kvn(lines)


def write_oem(path: FilePath, orbits: Orbits) -> None:
    """Write KVN, version 2.0, in GPS time, with a segment for each arc. An OEM describes one object."""
    if len(orbits.names) != 1:
        raise InputError(f"{path}: an OEM holds one object, not {len(orbits.names)}")
    name = orbits.names[0]
    with open_output(path) as file:
        file.write(f"CCSDS_OEM_VERS = 2.0\nCREATION_DATE = {datetime.now(UTC):%Y-%m-%dT%H:%M:%S}\n")
        file.write("ORIGINATOR = fsw\n")
        for arc in orbits.arcs[name]:
            velocity_mps = arc.velocity_mps
            if velocity_mps is None:
                whole = Orbits(orbits.frame, {name: [Arc(arc.time_ns, arc.position_m)]})
                velocity_mps = whole.states(name, arc.time_ns).velocity_mps
            states_km = np.hstack([arc.position_m, velocity_mps]) / 1e3
            if not np.isfinite(states_km).all():
                raise InputError(f"{path}: an OEM needs a position and a velocity at every time")
            epochs = to_iso(arc.time_ns)
            metadata = {
                "OBJECT_NAME": name,
                "OBJECT_ID": "UNKNOWN",
                "CENTER_NAME": orbits.center,
                "REF_FRAME": orbits.frame,
                "TIME_SYSTEM": "GPS",
                "START_TIME": epochs[0],
                "USEABLE_START_TIME": to_iso(arc.span_ns[0]),
                "USEABLE_STOP_TIME": to_iso(arc.span_ns[1]),
                "STOP_TIME": epochs[-1],
            }
            file.write("\nMETA_START\n")
            file.writelines(f"{key} = {printable(value)}\n" for key, value in metadata.items())
            file.write("META_STOP\n\n")
            for epoch, state in zip(epochs, states_km.tolist(), strict=True):
                file.write(epoch + "".join(f" {value:.15e}" for value in state) + "\n")


def _arcs(segment: Segment) -> list[Arc]:
    states, time_ns = segment.states_si(), segment.epochs_ns()
    time_ns, kept = np.unique(time_ns, return_index=True)
    start_ns, stop_ns = (
        int(segment.times([segment[key]], [segment.row])[0] if segment.metadata.get(key) else default_ns)
        for key, default_ns in (("USEABLE_START_TIME", time_ns[0]), ("USEABLE_STOP_TIME", time_ns[-1]))
    )
    steps_ns = np.pad(np.diff(time_ns), 1)
    neighbour_ns = np.maximum(steps_ns[:-2], steps_ns[2:])
    gaps = np.flatnonzero((steps_ns[1:-1] > _GAP * neighbour_ns) & (neighbour_ns > 0)) + 1
    return [
        Arc(part_ns, part[:, :3], part[:, 3:], usable_ns=(start_ns, stop_ns))
        for part_ns, part in zip(np.split(time_ns, gaps), np.split(states[kept], gaps), strict=True)
    ]


def _parse_kvn(lines: Lines) -> list[Segment]:
    segments: list[Segment] = []
    section = "HEADER"
    for row in range(len(lines)):
        line = lines[row].strip()
        words = line.split()
        if not words or words[0].upper().startswith("COMMENT"):
            continue
        if (marker := line.upper()) in ("META_START", "META_STOP", "COVARIANCE_START", "COVARIANCE_STOP"):
            section = marker
            if marker == "META_START":
                segments.append(Segment(lines, row))
        elif section == "COVARIANCE_START" or (section == "HEADER" and "=" in line):
            continue
        elif section == "META_START" and "=" in line:
            key, _, value = line.partition("=")
            if segments[-1].metadata.setdefault(key.strip().upper(), value.strip()) != value.strip():
                raise lines.error(row, f"{key.strip()[:40]} is given twice")
        elif segments and row == len(lines) - 1 and not lines.terminated and _is_cut(words, segments[-1]):
            lines.warn(row, "the file is cut off in this line, which is left out")
        elif segments and section == "META_STOP" and len(words) in (7, 10):
            segments[-1].rows.append(row)
            segments[-1].states.append(words)
        elif marker.startswith("CCSDS_OEM_VERS"):  # messages that were joined
            section = "HEADER"
        else:
            expected = "an epoch and 6 or 9 numbers" if section == "META_STOP" else "KEY = value"
            raise lines.error(row, f"expected {expected}, not {line[:40]!r}")
    return segments


def _is_cut(words: list[str], segment: Segment) -> bool:
    """Judge a last line that has no line end. A number that lost its last digits is still a number."""
    if len(words) not in (7, 10) or not _NUMBER.fullmatch(words[-1]):
        return True
    tails = {len(state[-1].partition(".")[2]) for state in segment.states[-20:]}
    if len(tails) == 1:
        return len(words[-1].partition(".")[2]) < tails.pop()
    return words[0][:19] < segment.metadata.get("STOP_TIME", "")[:19]


def _parse_xml(lines: Lines) -> list[Segment]:
    segments: list[Segment] = []
    path: list[str] = []
    pieces: list[str] = []
    state: dict[str, str] = {}
    parser = expat.ParserCreate("utf-8")

    def refuse(cause: str) -> None:
        raise lines.error(parser.CurrentLineNumber - 1, cause)

    def start(tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        units = _STATE_UNITS.get(tag) if path[-1:] == ["stateVector"] else None
        if units and attributes.get("units", units).lower() != units:
            refuse(f"{tag} is in {attributes['units']!r}, and the standard has {units}")
        if len(path) > _MOST_DEPTH:
            refuse(f"elements are nested more than {_MOST_DEPTH} deep")
        if tag == "segment" and "oem" in path[:2]:
            segments.append(Segment(lines, parser.CurrentLineNumber - 1))
        path.append(tag)
        pieces.clear()

    def end(_: str) -> None:
        tag, value = path.pop(), "".join(pieces).strip()
        if not segments or "oem" not in path[:2]:
            return
        if path[-1] == "metadata":
            segments[-1].metadata[tag] = value
        elif path[-1] == "stateVector":
            state[tag] = value
        elif tag == "stateVector":
            if missing := [key for key in _STATE_UNITS if key not in state]:
                refuse(f"the state vector has no {missing[0]}")
            segments[-1].rows.append(parser.CurrentLineNumber - 1)
            segments[-1].states.append([state.pop(key) for key in _STATE_UNITS])

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = pieces.append
    parser.StartDoctypeDeclHandler = lambda *_: refuse("an OEM has no DOCTYPE")  # nor entities to expand
    try:
        text = lines.text.decode()
    except UnicodeDecodeError:
        text = lines.text.decode("latin-1")
    body = text.lstrip()  # the XML declaration has to come first
    try:
        parser.Parse("\n" * text.count("\n", 0, len(text) - len(body)) + re.sub(r"\A<\?xml.*?\?>", "", body), False)
    except expat.ExpatError as error:
        raise lines.error(error.lineno - 1, f"bad XML: {expat.ErrorString(error.code)}") from None
    if path:
        lines.warn(len(lines) - 1, "the file is cut off; only its whole state vectors are used")
    return segments
