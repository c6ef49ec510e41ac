"""GPS time, as int64 nanoseconds since 1980-01-06, to and from calendars in other time systems."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.errors import InputError

SECOND_NS = 1_000_000_000
WEEK_NS = 604_800 * SECOND_NS

_ORIGIN = np.datetime64("1980-01-06", "ns")
_YEARS = (1972, 2199)  # from the start of today's UTC to well inside the range of int64

# UTC months that began just after a leap second (IERS Bulletin C). GPS - UTC was -9 s before the first.
_LEAP_MONTHS = (
    "1972-07 1973-01 1974-01 1975-01 1976-01 1977-01 1978-01 1979-01 1980-01 1981-07 1982-07 1983-07 1985-07 "
    "1988-01 1990-01 1991-01 1992-07 1993-07 1994-07 1996-01 1997-07 1999-01 2006-01 2009-01 2012-07 2015-07 "
    "2017-01"
)
_LEAPS_UTC_NS = (np.array(_LEAP_MONTHS.split(), "M8[ns]") - _ORIGIN).astype(np.int64)

# GLO is UTC without Moscow's three hours, as RINEX and SP3 use the name.
_UTC_SYSTEMS = ("UTC", "GLO")
_GPS_MINUS_SYSTEM_NS = {
    "GPS": 0,
    "GAL": 0,
    "QZS": 0,
    "IRN": 0,
    "BDT": 14 * SECOND_NS,
    "TAI": -19 * SECOND_NS,
    "TT": -51_184_000_000,
}
TIME_SYSTEMS = (*_GPS_MINUS_SYSTEM_NS, *_UTC_SYSTEMS)

_ISO = re.compile(r"(\d{4})-(?:(\d\d)-(\d\d)|(\d{3}))(?:[Tt ](\d\d):(\d\d)(?::(\d\d(?:\.\d*)?))?)?Z?")


class CalendarError(InputError):
    """A date or time does not exist. `index` is its place in the array that was given."""

    def __init__(self, message: str, index: int = 0) -> None:
        super().__init__(message)
        self.index = index


def from_calendar(fields: ArrayLike, system: str = "GPS", minute_60: bool = False) -> NDArray[np.int64]:
    """Convert [..., 6] year, month, day, hour, minute and second, as read on a clock of `system`.

    `minute_60` takes 16:60:00 for 17:00:00, as some producers of SP3 round it.
    """
    if system not in TIME_SYSTEMS:
        raise InputError(f"time system {system!r} is not one of {', '.join(TIME_SYSTEMS)}")
    fields = np.asarray(fields, np.float64)
    in_range = (fields >= (_YEARS[0], 1, 1, 0, 0, 0)) & (fields < (_YEARS[1] + 1, 13, 32, 24, 60, 61))
    if minute_60:
        in_range[..., 4] |= (fields[..., 4] == 60) & (fields[..., 5] == 0)
    in_range[..., :5] &= fields[..., :5] == np.floor(fields[..., :5])
    year, month, day, hour, minute = np.moveaxis(np.where(in_range, fields, 1).astype(np.int64), -1, 0)[:5]
    months = np.asarray((year - 1970) * 12 + month - 1).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype("m8[D]")
    valid = in_range.all(axis=-1) & (days.astype("M8[M]") == months)
    if not valid.all():
        index = int(np.argmin(valid))
        spelled = " ".join(f"{field:g}" for field in fields.reshape(-1, 6)[index])
        raise CalendarError(f"'{spelled}' is not a date and time from {_YEARS[0]} to {_YEARS[1]}", index)
    minute_ns = (days - _ORIGIN).astype(np.int64) + (hour * 60 + minute) * 60 * SECOND_NS
    if system in _UTC_SYSTEMS:  # looked up by the minute, so that 23:59:60 comes before the step
        offset_ns = (np.searchsorted(_LEAPS_UTC_NS, minute_ns, side="right") - 9) * SECOND_NS
    else:
        offset_ns = _GPS_MINUS_SYSTEM_NS[system]
    return minute_ns + offset_ns + np.rint(fields[..., 5] * SECOND_NS).astype(np.int64)


def to_calendar(time_ns: int) -> tuple[int, int, int, int, int, float]:
    """Return year, month, day, hour, minute and second in GPS time."""
    minutes, second_ns = divmod(int(time_ns), 60 * SECOND_NS)
    days, minutes = divmod(minutes, 1440)
    day = date(1980, 1, 6) + timedelta(days)
    return day.year, day.month, day.day, minutes // 60, minutes % 60, second_ns / SECOND_NS


def from_iso(text: str | Sequence[str] | NDArray[np.str_], system: str = "GPS") -> Any:
    """Convert ISO 8601 (month and day, or day of the year): an int for a string, else an int64 array."""
    if isinstance(text, str):
        return int(from_iso([text], system)[0])
    return from_calendar(np.reshape([_iso_fields(*item) for item in enumerate(text)], (-1, 6)), system)


def to_iso(time_ns: ArrayLike) -> Any:
    """Spell GPS time in ISO 8601: a string for a number, else an array. Decimals: 0, 3, 6 or 9."""
    time_ns = np.asarray(time_ns, np.int64)
    units: dict[Any, int] = {"s": SECOND_NS, "ms": 1_000_000, "us": 1_000, "ns": 1}
    unit = next(unit for unit, step_ns in units.items() if not (time_ns % step_ns).any())
    text = np.datetime_as_string(_ORIGIN + time_ns.astype("m8[ns]"), unit=unit)
    return text if time_ns.ndim else str(text)


def _iso_fields(index: int, text: str) -> list[float]:
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise CalendarError(f"{str(text)[:40]!r} is not a time like 2010-07-27T00:00:00", index)
    year, month, day, day_of_year, *clock = (float(group or 0) for group in match.groups())
    if day_of_year and _YEARS[0] <= year <= _YEARS[1]:
        named = date(int(year), 1, 1) + timedelta(day_of_year - 1)
        if named.year == year:
            month, day = named.month, named.day
    return [year, month, day, *clock]
