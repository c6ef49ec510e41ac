"""The header that all RINEX files share."""

from dataclasses import dataclass

from fsw import __version__
from fsw.formats.lines import Lines

_FIRST_LABEL = "RINEX VERSION / TYPE"
JOINED = "a second header starts here; give joined files one by one"
_KINDS = {"O": "rinex-obs", "M": "rinex-met", "C": "rinex-clock"} | dict.fromkeys("NGHELJ", "rinex-nav")


@dataclass(frozen=True)
class Header:
    version: float
    system: str  # G, R, E ... or M for mixed
    rows: range  # the body starts at `rows.stop`


def label(line: str) -> str:
    return line[60:80].strip().upper()


def opens_header(line: str) -> bool:
    return _FIRST_LABEL in line.upper()


def rinex_kind(lines: Lines) -> str | None:
    """Return None for a file that is not RINEX."""
    line = lines[lines.first_row()].upper()
    return _KINDS.get(line[20:21], "rinex") if opens_header(line) else None


def read_header(lines: Lines, kind: str) -> Header:
    first = lines.first_row()
    line = lines[first].upper()
    found = rinex_kind(lines)
    if found != kind:
        wanted = {"rinex-obs": "observation", "rinex-nav": "navigation"}[kind]
        raise lines.error(first, f"not a RINEX {wanted} file" + (f", but {found}" if found else ""))
    try:
        version = float(line[:20])
    except ValueError:
        version = 0.0
    if not 2 <= version < 5:
        raise lines.error(first, f"RINEX version {line[:20].strip()!r} is not 2, 3 or 4")
    # RINEX 2 gives each system's navigation files a type letter of their own.
    system = {"G": "R", "H": "S", "E": "E", "L": "E", "J": "J"}.get(line[20], line[40:41].strip() or "G")
    for row in range(first, len(lines)):
        if label(lines[row]) == "END OF HEADER" or lines[row].strip() == "END OF HEADER":
            return Header(version, system, range(first, row + 1))
    raise lines.error(len(lines) - 1, "the file ends before END OF HEADER")


def format_header(file_type: str, records: list[tuple[str, str]]) -> str:
    """Return a RINEX 3.04 header for GPS around (content, label) records."""
    records = [
        (f"{'3.04':>9}{'':11}{file_type:20}G: GPS", _FIRST_LABEL),
        (f"fsw {__version__}", "PGM / RUN BY / DATE"),
        *records,
        ("", "END OF HEADER"),
    ]
    return "".join(f"{content:60.60}{name}\n" for content, name in records)
