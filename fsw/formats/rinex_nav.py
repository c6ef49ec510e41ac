"""GPS LNAV ephemerides from and to RINEX navigation files."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.errors import InputError
from fsw.formats.gps import EPHEMERIS, PRN_COUNT
from fsw.formats.lines import BLANK, Lines, Rows
from fsw.formats.output import open_output
from fsw.formats.rinex import JOINED, Header, format_header, read_header
from fsw.formats.source import FilePath
from fsw.gpstime import SECOND_NS, WEEK_NS, to_calendar

# A record's lines and fields. The names that are not in EPHEMERIS are converted, or not needed.
_RECORD = (
    ("toc", "af0_s", "af1_sps", "af2_sps2"),
    ("iode", "crs_m", "delta_n_radps", "m0_rad"),
    ("cuc_rad", "eccentricity", "cus_rad", "sqrt_a_sqrtm"),
    ("toe_s", "cic_rad", "omega0_rad", "cis_rad"),
    ("i0_rad", "crc_m", "omega_rad", "omega_dot_radps"),
    ("idot_radps", "l2_codes", "week", "l2p_flag"),
    ("accuracy_m", "health", "tgd_s", "iodc"),
    ("transmitted_s", "fit_interval_h"),
)
_PLACES = {name: (line, field) for line, names in enumerate(_RECORD) for field, name in enumerate(names)}
_COPIED = [name for name in _PLACES if name in (EPHEMERIS.names or ()) and name != "health"]
_WIDTH = 19
_SHORTEST_FIT_H = 4.0


def read_ephemerides(*paths: FilePath) -> NDArray[np.void]:
    """Return the EPHEMERIS records of all the files, healthy or not, by satellite and time."""
    if not paths:
        raise InputError("no navigation file was given")
    parts = []
    for path in paths:
        lines = Lines(path)
        ephemerides, rows = parse_ephemerides(lines, read_header(lines, "rinex-nav"))
        usable = (
            (ephemerides["prn"] >= 1)
            & (ephemerides["prn"] <= PRN_COUNT)
            & (np.abs(ephemerides["sqrt_a_sqrtm"] - 5153.6) < 500.0)
            & (ephemerides["eccentricity"] >= 0.0)
            & (ephemerides["eccentricity"] < 0.5)
        )
        if not usable.any():
            raise InputError(f"{path}: holds no GPS LNAV ephemeris")
        if not usable.all():
            lines.warn(rows[~usable][0], f"no GPS satellite has this number or orbit ({(~usable).sum()} left out)")
        parts.append(ephemerides[usable])
    merged = np.concatenate(parts)
    return merged[np.lexsort([merged["transmitted_ns"], merged["toe_ns"], merged["prn"]])]


def select_ephemerides(ephemerides: NDArray[np.void], time_ns: ArrayLike) -> NDArray[np.int64]:
    """Return [N, PRN_COUNT] indices: of the ephemerides whose fit interval holds the time, the nearest.

    The index is -1 where there is none, and where the nearest is unhealthy: an older one would
    not know of the manoeuvre or fault.
    """
    time_ns = np.asarray(time_ns, np.int64)
    order = np.argsort(time_ns, kind="stable")
    sorted_ns = time_ns[order]
    chosen = np.full((PRN_COUNT, len(time_ns)), -1)
    nearest_ns = np.full(chosen.shape, np.iinfo(np.int64).max)
    toe_ns = ephemerides["toe_ns"]
    reach_ns = (ephemerides["fit_interval_s"] * SECOND_NS / 2).astype(np.int64)
    starts = np.searchsorted(sorted_ns, toe_ns - reach_ns)
    stops = np.searchsorted(sorted_ns, toe_ns + reach_ns, side="right")
    for index in np.argsort(ephemerides["transmitted_ns"], kind="stable"):  # the later one wins a tie
        span = slice(starts[index], stops[index])
        cells = (ephemerides["prn"][index] - 1, span)
        distance_ns = np.abs(sorted_ns[span] - toe_ns[index])
        chosen[cells][distance_ns <= nearest_ns[cells]] = -1 if ephemerides["health"][index] else index
        nearest_ns[cells] = np.minimum(nearest_ns[cells], distance_ns)
    return chosen.T[np.argsort(order)]


def write_ephemerides(path: FilePath, ephemerides: NDArray[np.void]) -> None:
    """Write RINEX 3.04. The fields that EPHEMERIS lacks, such as the issue of data, are zero."""
    with open_output(path) as file:
        file.write(format_header("N: GNSS NAV DATA", []))
        for ephemeris in ephemerides:
            week, toe_ns = divmod(int(ephemeris["toe_ns"]), WEEK_NS)
            values = {name: ephemeris[name] for name in (*_COPIED, "health")} | {
                "week": week,
                "toe_s": toe_ns / SECOND_NS,
                "transmitted_s": (ephemeris["transmitted_ns"] - week * WEEK_NS) / SECOND_NS,
                "fit_interval_h": ephemeris["fit_interval_s"] / 3600,
            }
            fields = {name: f"{values.get(name, 0):19.12E}" for name in _PLACES}
            fields["toc"] = "{:4d} {:02d} {:02d} {:02d} {:02d} {:02.0f}".format(*to_calendar(ephemeris["toc_ns"]))
            body = "\n    ".join("".join(fields[name] for name in names) for names in _RECORD)
            file.write(f"G{ephemeris['prn']:02d} {body}\n")


def parse_ephemerides(lines: Lines, header: Header) -> tuple[NDArray[np.void], Rows]:
    """Return every whole GPS LNAV record of a file, and the line that each starts on."""
    indent = 3 if header.version < 3 else 4
    records = _find_records(lines, header, indent)
    rows = records[:, 0]

    def read(name: str, required: bool = True) -> NDArray[np.float64]:
        line, field = _PLACES[name]
        values = lines.numbers(records[:, line], indent + _WIDTH * field, _WIDTH)
        if required:
            lines.require(~np.isnan(values), records[:, line], f"field {field + 1} ({name}) is blank")
        return values

    ephemerides = np.zeros(len(rows), EPHEMERIS)
    for name in _COPIED:
        ephemerides[name] = read(name)
    prn, health, toe_s = lines.numbers(rows, indent - 3, 2), read("health"), read("toe_s")
    lines.require((prn >= 0) & (prn < 100), rows, "expected a satellite number")
    lines.require(np.abs(toe_s) <= 2 * WEEK_NS / SECOND_NS, records[:, 3], "toe is not a second of the week")
    ephemerides["prn"] = prn
    ephemerides["health"] = np.ceil(np.minimum(np.abs(health), 2**30))
    edges = (2, 5, 8, 11, 14, 17, 22) if indent == 3 else (3, 8, 11, 14, 17, 20, 23)
    ephemerides["toc_ns"] = lines.times(rows, edges)

    # Producers differ on the week number (modulo 1024, or that of transmission), so the date decides.
    ephemerides["toe_ns"] = _nearest(toe_s, ephemerides["toc_ns"])
    # Zero and blank mean unknown, and some write the flag, 0 or 1, in place of hours.
    fit_h = read("fit_interval_h", required=False)
    ephemerides["fit_interval_s"] = 3600 * np.where((fit_h > _SHORTEST_FIT_H) & (fit_h <= 146), fit_h, _SHORTEST_FIT_H)
    sent_s = read("transmitted_s", required=False)  # 0.9999e9 if unknown
    sent_s = np.where(np.abs(sent_s) < 1e7, sent_s, toe_s - ephemerides["fit_interval_s"] / 2)
    ephemerides["transmitted_ns"] = _nearest(sent_s, ephemerides["toe_ns"])
    return ephemerides, rows


def _nearest(second_of_week: NDArray[np.float64], near_ns: NDArray[np.int64]) -> NDArray[np.int64]:
    ahead_ns = np.rint(second_of_week * SECOND_NS).astype(np.int64) - near_ns
    return near_ns + (ahead_ns + WEEK_NS // 2) % WEEK_NS - WEEK_NS // 2


def _find_records(lines: Lines, header: Header, indent: int) -> Rows:
    """Return [records, 8] line numbers. A record starts where a line is not indented."""
    rows = np.arange(header.rows.stop, len(lines))
    rows = rows[(lines.columns(rows, 0, 80) != BLANK).any(axis=1)]
    if not len(rows) or (header.version < 3 and header.system not in "GM"):
        return np.zeros((0, len(_RECORD)), np.int64)
    lines.require(lines.strings(rows, 60, 13) != b"RINEX VERSION", rows, JOINED)
    lead = lines.strings(rows, 0, 2)
    new = header.version >= 4
    opens = np.strings.startswith(lead, b">") if new else lead != b"  "
    lines.require(opens[:1], rows, "expected the start of a record")
    starts = np.flatnonzero(opens)
    heights = np.diff(starts, append=len(rows)) - new
    system = lines.strings(rows[starts], 6 if new else 0, 1)
    if new:
        wanted = (lines.strings(rows[starts], 2, 5) == b"EPH G") & (lines.strings(rows[starts], 10, 4) == b"LNAV")
    elif header.version >= 3:
        wanted = (system == b"G") | ((system == b" ") & (header.system == "G"))
        lines.require(wanted | np.strings.isupper(system), rows[starts], "expected a satellite like G05")
    else:
        wanted = np.ones(len(starts), bool)

    least_height = len(_RECORD) if wanted[-1] or (not new and system[-1] not in b"RS") else 2 if new else 4
    inside_a_field = not lines.terminated and (len(lines[int(rows[-1])].rstrip()) - indent) % _WIDTH
    if heights[-1] < least_height or inside_a_field:
        lines.warn(rows[starts[-1]], "the file is cut off in the record that starts here, which is left out")
        wanted[-1] = False
    lines.require(heights[wanted] == len(_RECORD), rows[starts[wanted]], "this GPS record does not have 8 lines")
    records = rows[starts[wanted, None] + new + np.arange(len(_RECORD))]
    continued = records[:, 1:].ravel()  # shifted to the left, the first number would lose its sign
    lines.require(lines.strings(continued, 0, indent) == b" " * indent, continued, f"expected {indent} blanks first")
    return records
