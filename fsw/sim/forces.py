"""The natural forces on the truth orbits. Arrays have a row per spacecraft."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from fsw.core.dynamics.solar_pressure import PRESSURE_PA
from fsw.core.dynamics.sun_and_moon import ASTRONOMICAL_UNIT_M, MOON_GM_M3PS2, SUN_GM_M3PS2
from fsw.formats.icgem import EGM2008, GravityField, read_icgem
from fsw.sim import bodies
from fsw.sim.checks import require_integer, require_range
from fsw.sim.frames import (
    DAY_S,
    EARTH_RADIUS_M,
    EARTH_RATE_RADPS,
    Floats,
    corotation_velocity,
    length,
    rotate_about_z,
    sidereal_angle,
)
from fsw.sim.gravity import Harmonics

_FLATTENING = 1 / 298.257223563

# Vallado's exponential atmosphere, as km and kg/m^3. The last row carries its top scale height onward.
# fmt: off
_HEIGHTS_KM, _DENSITIES = np.array([
    (100, 5.297e-7), (110, 9.661e-8), (120, 2.438e-8), (130, 8.484e-9), (140, 3.845e-9), (150, 2.070e-9),
    (180, 5.464e-10), (200, 2.789e-10), (250, 7.248e-11), (300, 2.418e-11), (350, 9.518e-12),
    (400, 3.725e-12), (450, 1.585e-12), (500, 6.967e-13), (600, 1.454e-13), (700, 3.614e-14),
    (800, 1.170e-14), (900, 5.245e-15), (1000, 3.019e-15), (1000 + 100 * 268, 3.019e-15 * np.exp(-100)),
]).T
# fmt: on
_LOG_DENSITIES = np.log(_DENSITIES)


@dataclass(frozen=True)
class Forces:
    """Which forces act. `Forces()` has them all; `TWO_BODY` has none but the central one."""

    gravity_degree: int = 20
    gravity_order: int | None = None  # None: the same as the degree
    gravity_file: str | Path | None = None  # an ICGEM file; None: EGM2008
    sun: bool = True
    moon: bool = True
    solar_pressure: bool = True
    drag: bool = True

    def __post_init__(self) -> None:
        require_integer(self, "gravity_degree", 0, 360)
        if self.gravity_order is not None:
            require_integer(self, "gravity_order", 0, self.gravity_degree)


TWO_BODY = Forces(gravity_degree=0, sun=False, moon=False, solar_pressure=False, drag=False)


@dataclass(frozen=True)
class Spacecraft:
    """A sphere, to drag and sunlight."""

    mass_kg: float = 100.0
    area_m2: float = 1.0
    drag_coefficient: float = 2.2
    reflectivity_coefficient: float = 1.3

    def __post_init__(self) -> None:
        require_range(self, "mass_kg", 1e-6)
        require_range(self, "area_m2 drag_coefficient reflectivity_coefficient", high=1e9)


@cache
def _egm2008(degree: int) -> GravityField:
    return read_icgem(EGM2008, degree)


class ForceModel:
    """The chosen forces, made ready for a set of spacecraft and a start time."""

    def __init__(self, forces: Forces, spacecraft: Sequence[Spacecraft], start_ns: int) -> None:
        file, degree = forces.gravity_file, forces.gravity_degree
        field = read_icgem(file, degree) if file else _egm2008(degree)
        order = degree if forces.gravity_order is None else forces.gravity_order
        self._forces = forces
        self._gm_m3ps2 = field.gm_m3ps2
        self._harmonics = Harmonics(field, order)
        self._start_angle_rad = sidereal_angle(start_ns)
        self._start_days = bodies.days_since_j2000(start_ns)
        area_m2pkg = np.array([one.area_m2 / one.mass_kg for one in spacecraft])
        self._drag_m2pkg = area_m2pkg * [one.drag_coefficient for one in spacecraft]
        sunlight_m2pkg = area_m2pkg * [one.reflectivity_coefficient for one in spacecraft]
        self._sunlight_m3ps2 = PRESSURE_PA * ASTRONOMICAL_UNIT_M**2 * sunlight_m2pkg

    def acceleration_eci(self, elapsed_s: float, state_eci: Floats) -> Floats:
        forces, position = self._forces, state_eci[:, :3]
        days = self._start_days + elapsed_s / DAY_S
        total = np.zeros(position.shape)
        if forces.gravity_degree:
            angle = self._start_angle_rad + EARTH_RATE_RADPS * elapsed_s
            total += rotate_about_z(self._harmonics.acceleration_ecef(rotate_about_z(position, -angle)), angle)
        if forces.sun or forces.solar_pressure:
            sun = bodies.sun_position_eci(days)
            towards_sun = _inverse_square(sun - position)
            if forces.sun:
                total += SUN_GM_M3PS2 * (towards_sun - _inverse_square(sun))  # less its pull on the Earth
            if forces.solar_pressure:
                total -= (self._sunlight_m3ps2 * sunlit_fraction(position, sun))[:, None] * towards_sun
        if forces.moon:
            moon = bodies.moon_position_eci(days)
            total += MOON_GM_M3PS2 * (_inverse_square(moon - position) - _inverse_square(moon))
        if forces.drag:
            total += drag(state_eci, self._drag_m2pkg)
        return total - self._gm_m3ps2 * _inverse_square(position)

    def shadow_margins_rad(self, elapsed_s: Floats, states_eci: Floats) -> Floats:
        """Return a row per time of angles that change sign at the edges of penumbra and umbra."""
        sun_m = bodies.sun_position_eci(self._start_days + elapsed_s / DAY_S)
        sun, earth, apart = _discs_rad(states_eci[..., :3], sun_m[:, None])
        return np.hstack([apart - earth - sun, apart - np.abs(earth - sun)])


def sunlit_fraction(position_m: Floats, sun_m: Floats) -> Floats:
    """Return the share of the Sun's disc that a spherical Earth leaves in view."""
    if _far_from_shadow(position_m, sun_m):
        return np.ones(len(position_m))
    sun, earth, apart = _discs_rad(position_m, sun_m)
    if np.all(apart > sun + earth):
        return np.ones_like(apart)
    # The discs overlap in two circular segments; clipping extends that to discs apart or one in the other.
    hidden = np.zeros_like(apart)
    for own, other in ((sun, earth), (earth, sun)):
        angle = 2 * np.arccos(np.clip((apart**2 + own**2 - other**2) / (2 * apart * own), -1, 1))
        hidden += own**2 * (angle - np.sin(angle)) / 2
    return 1 - hidden / (np.pi * sun**2)


def _far_from_shadow(position_m: Floats, sun_m: Floats) -> bool:
    """Say whether all are outside a cone wider than the penumbra. For a few rows, plain numbers are fastest."""
    sun_range_m = math.hypot(*sun_m.tolist())
    for position, along_m2 in zip(position_m.tolist(), (position_m @ sun_m).tolist(), strict=True):
        radius_m, depth_m = math.hypot(*position), min(along_m2 / sun_range_m, 0.0)
        if not radius_m**2 - depth_m**2 > (EARTH_RADIUS_M + 0.01 * radius_m) ** 2:
            return False
    return True


def air_density_kgpm3(position_m: Floats) -> Floats:
    radius_m = length(position_m)
    height_m = radius_m - EARTH_RADIUS_M * (1 - _FLATTENING * (position_m[:, 2] / radius_m) ** 2)
    return np.exp(np.interp(height_m / 1e3, _HEIGHTS_KM, _LOG_DENSITIES))


def drag(state_eci: Floats, effective_area_m2pkg: Floats) -> Floats:
    """Return the drag of an atmosphere that turns with the Earth."""
    airspeed = state_eci[:, 3:] - corotation_velocity(state_eci[:, :3])
    strength = 0.5 * effective_area_m2pkg * air_density_kgpm3(state_eci[:, :3]) * length(airspeed)
    return -strength[:, None] * airspeed


def _discs_rad(position_m: Floats, sun_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the apparent radii of the Sun and the Earth, and the angle between their centres."""
    to_sun = sun_m - position_m
    sun_range, earth_range = length(to_sun), length(position_m)
    sun = np.arcsin(bodies.SUN_RADIUS_M / sun_range)
    earth = np.arcsin(np.minimum(EARTH_RADIUS_M / earth_range, 1.0))
    apart = np.arccos(np.clip(-np.vecdot(position_m, to_sun) / (sun_range * earth_range), -1, 1 - 1e-15))
    return sun, earth, apart


def _inverse_square(vector: Floats) -> Floats:
    return vector / (np.vecdot(vector, vector) ** 1.5)[..., None]
