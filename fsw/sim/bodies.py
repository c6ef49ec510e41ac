"""Where the Sun and the Moon are, from short series: good to a few tenths of a degree in this century."""

import numpy as np

from fsw.core.dynamics.sun_and_moon import ASTRONOMICAL_UNIT_M
from fsw.gpstime import SECOND_NS
from fsw.sim.frames import DAY_S, J2000_NS, Floats

SUN_RADIUS_M = 6.957e8

_OBLIQUITY_RAD = np.radians(23.43929)
_PRECESSION_DEG_PER_DAY = 1.3972 / 36525

# The Moon's mean elongation, the Sun's and the Moon's mean anomalies, and the Moon's argument of latitude.
_ARGUMENTS_RAD = np.radians([297.85019, 357.52911, 134.96340, 93.27210])
_ARGUMENTS_RAD_PER_DAY = np.radians([12.19074912, 0.98560028, 13.06499295, 13.22935024])

# The largest terms of the ELP-2000 theory: multiples of the arguments, then longitude and latitude
# (degrees, sines) and distance (km, cosines).
_MOON_TERMS = np.array(
    [
        (0, 0, 1, 0, 6.2888, 0.0, -20905.4),
        (2, 0, -1, 0, 1.2740, 0.0, -3699.1),
        (2, 0, 0, 0, 0.6583, 0.0, -2956.0),
        (0, 0, 2, 0, 0.2136, 0.0, -569.9),
        (0, 1, 0, 0, -0.1851, 0.0, 48.9),
        (0, 0, 0, 2, -0.1143, 0.0, -3.1),
        (2, 0, -2, 0, 0.0588, 0.0, 246.2),
        (2, -1, -1, 0, 0.0571, 0.0, -152.1),
        (2, 0, 1, 0, 0.0533, 0.0, -170.7),
        (2, -1, 0, 0, 0.0458, 0.0, -204.6),
        (0, 1, -1, 0, -0.0409, 0.0, -129.6),
        (1, 0, 0, 0, -0.0347, 0.0, 108.7),
        (0, 1, 1, 0, -0.0304, 0.0, 104.8),
        (0, 0, 0, 1, 0.0, 5.1281, 0.0),
        (0, 0, 1, 1, 0.0, 0.2806, 0.0),
        (0, 0, 1, -1, 0.0, 0.2777, 0.0),
        (2, 0, 0, -1, 0.0, 0.1732, 0.0),
        (2, 0, -1, 1, 0.0, 0.0554, 0.0),
        (2, 0, -1, -1, 0.0, 0.0463, 0.0),
        (2, 0, 0, 1, 0.0, 0.0326, 0.0),
    ]
)


def days_since_j2000(time_ns: int) -> float:
    return (time_ns - J2000_NS) / (DAY_S * SECOND_NS)


def sun_position_eci(days: Floats | float) -> Floats:
    """Return metres, for days since J2000."""
    anomaly = _ARGUMENTS_RAD[1] + _ARGUMENTS_RAD_PER_DAY[1] * days
    longitude_deg = 280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly) + 0.020 * np.sin(2 * anomaly)
    distance_au = 1.00014 - 0.01671 * np.cos(anomaly) - 0.00014 * np.cos(2 * anomaly)
    return _from_ecliptic_of_date(days, longitude_deg, 0.0, distance_au * ASTRONOMICAL_UNIT_M)


def moon_position_eci(days: Floats | float) -> Floats:
    """Return metres, for days since J2000."""
    angles = (_ARGUMENTS_RAD + np.multiply.outer(days, _ARGUMENTS_RAD_PER_DAY)) @ _MOON_TERMS[:, :4].T
    longitude_deg, latitude_deg = (np.sin(angles) @ _MOON_TERMS[:, 4:6]).T
    distance_m = 1e3 * (385000.6 + np.cos(angles) @ _MOON_TERMS[:, 6])
    return _from_ecliptic_of_date(days, 218.31645 + 13.17639647 * days + longitude_deg, latitude_deg, distance_m)


def _from_ecliptic_of_date(
    days: Floats | float, longitude_deg: Floats, latitude_deg: Floats | float, distance_m: Floats
) -> Floats:
    longitude, latitude = np.radians(longitude_deg - _PRECESSION_DEG_PER_DAY * days), np.radians(latitude_deg)
    yz = (np.cos(latitude) * np.sin(longitude) + 1j * np.sin(latitude)) * np.exp(1j * _OBLIQUITY_RAD)
    return (distance_m * np.array([np.cos(latitude) * np.cos(longitude), yz.real, yz.imag])).T
