"""Keplerian elements."""

from dataclasses import dataclass

import numpy as np

from fsw.sim.checks import require_range
from fsw.sim.frames import EARTH_GM_M3PS2, Floats, rotate_about_z


@dataclass(frozen=True)
class Elements:
    """Osculating elements of an ellipse."""

    semi_major_axis_m: float
    eccentricity: float = 0.0
    inclination_rad: float = 0.0
    node_rad: float = 0.0
    perigee_rad: float = 0.0
    mean_anomaly_rad: float = 0.0

    def __post_init__(self) -> None:
        require_range(self, "semi_major_axis_m", 1.0, 1e12)
        require_range(self, "eccentricity", 0.0, 0.999)
        require_range(self, "inclination_rad node_rad perigee_rad mean_anomaly_rad", -1e6, 1e6)

    def state_eci(self, gm_m3ps2: float = EARTH_GM_M3PS2) -> Floats:
        e = self.eccentricity
        anomaly = true_anomaly(eccentric_anomaly(self.mean_anomaly_rad, e), e)
        semi_latus_m = self.semi_major_axis_m * (1 - e * e)
        latitude = self.perigee_rad + anomaly
        radial, transverse = orbit_direction(
            np.array([latitude, latitude + np.pi / 2]), self.inclination_rad, self.node_rad
        )
        nearness = 1 + e * np.cos(anomaly)
        velocity = np.sqrt(gm_m3ps2 / semi_latus_m) * (e * np.sin(anomaly) * radial + nearness * transverse)
        return np.concatenate([semi_latus_m / nearness * radial, velocity])


def eccentric_anomaly(mean_anomaly_rad: Floats | float, eccentricity: Floats | float) -> Floats:
    """Solve Kepler's equation by Newton's method, from Danby's starting value."""
    mean = np.remainder(mean_anomaly_rad, 2 * np.pi)
    anomaly = mean + 0.85 * eccentricity * np.sign(np.pi - mean)
    for _ in range(50):
        step = (anomaly - eccentricity * np.sin(anomaly) - mean) / (1 - eccentricity * np.cos(anomaly))
        anomaly = anomaly - step
        if (abs(step) < 1e-10).all():  # the error left is of the order of the step squared
            break
    return anomaly


def true_anomaly(eccentric_anomaly_rad: Floats, eccentricity: Floats | float) -> Floats:
    sine, cosine = np.sin(eccentric_anomaly_rad), np.cos(eccentric_anomaly_rad)
    return np.arctan2(np.sqrt(1 - eccentricity**2) * sine, cosine - eccentricity)


def orbit_direction(latitude_rad: Floats, inclination_rad: Floats | float, node_rad: Floats | float) -> Floats:
    """Return the unit vector at an argument of latitude in an orbit plane."""
    sine = np.sin(latitude_rad)
    from_node = [np.cos(latitude_rad), sine * np.cos(inclination_rad), sine * np.sin(inclination_rad)]
    return rotate_about_z(np.stack(from_node, axis=-1), node_rad)
