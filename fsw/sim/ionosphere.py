"""A three-dimensional ionosphere and plasmasphere. It has the real one's features, but fits no real day."""

import math

import numpy as np

from fsw.sim.bodies import days_since_j2000, sun_position_eci
from fsw.sim.constellation import L1_HZ
from fsw.sim.frames import DAY_S, EARTH_RATE_RADPS, Floats, length, rotate_about_z, sidereal_angle, unit

L1_DELAY_M_PER_TECU = 40.308e16 / L1_HZ**2

_MEAN_RADIUS_M = 6371e3
_DIPOLE_AXIS_ECEF = unit(np.array([0.049, -0.156, 0.987]))
_AFTERNOON_LAG_RAD = np.radians(30)  # ionisation peaks two hours after noon
_WAVELENGTHS_M = np.array([600e3, 1100e3, 2300e3])
_WAVE_SPEEDS_MPS = np.array([180.0, 350.0, 600.0])
_WAVE_AMPLITUDE = 0.04
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(32)
_NEAR_M = 300e3  # nodes are even over about this distance, then spread geometrically


class Ionosphere:
    """Electron density in proportion to `level`. Times are seconds after `start_ns`."""

    def __init__(self, start_ns: int, level: float, rng: np.random.Generator) -> None:
        self._start_ns, self._level = start_ns, level
        directions = unit(rng.standard_normal((len(_WAVELENGTHS_M), 3)))
        self._wave_vectors = 2 * np.pi * directions.T / _WAVELENGTHS_M
        self._wave_phases = rng.uniform(0, 2 * np.pi, len(_WAVELENGTHS_M))

    def electrons_per_m3(self, time_s: Floats, points_ecef_m: Floats) -> Floats:
        """Return the density at points [ray, point, 3], given a time per ray."""
        radius_m = length(points_ecef_m)
        sun_eci = unit(sun_position_eci(days_since_j2000(self._start_ns) + time_s / DAY_S))
        angle = sidereal_angle(self._start_ns) + EARTH_RATE_RADPS * time_s
        afternoon = rotate_about_z(sun_eci, _AFTERNOON_LAG_RAD - angle)
        day = 0.5 + 0.5 * np.tanh(2.5 * np.vecdot(points_ecef_m, afternoon[:, None]) / radius_m + 0.3)
        magnetic = (points_ecef_m @ _DIPOLE_AXIS_ECEF / radius_m) ** 2  # squared sine of magnetic latitude

        # The equatorial anomaly: a raised layer by day, with crests near 15 degrees on either side.
        tropics = np.exp(-magnetic / 0.067)
        crests = math.e * magnetic / 0.067 * tropics
        peak_per_m3 = 1.8e11 + 5e11 * day * (1 - 0.5 * magnetic + 0.4 * tropics + 0.9 * crests)
        above_peak_m = radius_m - _MEAN_RADIUS_M - (330e3 - 30e3 * day + 90e3 * day * tropics)
        scale_height_m = 50e3 + 15e3 * day + 0.07 * np.maximum(above_peak_m, 0)
        z = above_peak_m / scale_height_m
        chapman = peak_per_m3 * np.exp(0.5 * (1 - z - np.exp(-z)) - np.maximum(above_peak_m, 0) / 3000e3)

        travel = self._wave_phases - 2 * np.pi * np.outer(time_s, _WAVE_SPEEDS_MPS / _WAVELENGTHS_M)
        waves = _WAVE_AMPLITUDE * np.sin(points_ecef_m @ self._wave_vectors + travel[:, None]).sum(axis=-1)
        plasmasphere = 1.5e10 * (1 - 0.9 * magnetic) * (_MEAN_RADIUS_M / radius_m) ** 4 * (1 + np.tanh(z)) / 2
        return self._level * (chapman * (1 + waves) + plasmasphere)

    def slant_tecu(self, time_s: Floats, receiver_ecef_m: Floats, satellite_ecef_m: Floats) -> Floats:
        """Return the electron content along straight rays, one per row."""
        ray = satellite_ecef_m - receiver_ecef_m
        stretch = np.log1p(length(ray) / _NEAR_M)[:, None] / 2
        distance_m = _NEAR_M * np.expm1(stretch * (_NODES + 1))
        points = receiver_ecef_m[:, None] + distance_m[..., None] * unit(ray)[:, None]
        return (self.electrons_per_m3(time_s, points) * stretch * (distance_m + _NEAR_M)) @ _WEIGHTS / 1e16
