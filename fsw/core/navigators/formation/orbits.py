"""The chief's orbit and the deputies' offsets from it: the paper's eq. 15 and 16, with more forces."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import (
    MOON_GM_M3PS2,
    SUN_GM_M3PS2,
    Blocks,
    Continuous,
    FilterKind,
    Layout,
    Matrix,
    Real,
    State,
    Vector,
    earth,
    kernel,
    moon_position_eci,
    real,
    solar_pressure_pa,
    sun_position_eci,
    third_body_acceleration,
)
from .interface import MOST_DEPUTIES, FormationConfig, FormationOutput
from .links import Linked, LinkMemory, per_axis


class OrbitsMemory(LinkMemory):
    sun_eci: Vector = real("Position (m) in the middle of the last step; see `place_bodies`.", 3)
    moon_eci: Vector = real("The same.", 3)


def place_bodies(memory: Any, gps_time_s: Real) -> None:
    """Set the Sun and the Moon, which the rates need even when their forces are off."""
    memory.sun_eci, memory.moon_eci = sun_position_eci(gps_time_s), moon_position_eci(gps_time_s)


def acceleration_eci(position_eci: Vector, area_m2pkg: Real, config: FormationConfig, memory: Any) -> Vector:
    return (
        earth.point_mass_acceleration(position_eci)
        + earth.j2_acceleration(position_eci) * config.j2
        + third_body_acceleration(position_eci, memory.sun_eci, SUN_GM_M3PS2 * config.sun_and_moon)
        + third_body_acceleration(position_eci, memory.moon_eci, MOON_GM_M3PS2 * config.sun_and_moon)
        + solar_pressure_pa(position_eci, memory.sun_eci) * area_m2pkg
    )


def gravity_gradient(position: Vector) -> Matrix:
    """Return the derivative of the Earth's central attraction, in 1/s^2."""
    inverse_radius = 1.0 / np.sqrt(position @ position)
    direction, strength = position * inverse_radius, earth.GM_M3PS2 * inverse_radius**3
    lower = np.tril(np.outer(direction * (3.0 * strength), direction) - np.eye(3) * strength)
    return lower + np.tril(lower, -1).T


class Orbits(Linked):
    """An area is a reflectivity coefficient times area over mass. A deputy's, like its orbit, is minus the chief's."""

    Memory = OrbitsMemory

    def __init__(self, kinds: Sequence[FilterKind], spacecraft: int) -> None:
        deputies = spacecraft - 1
        layout = Layout(chief_eci=6, relative_eci=(deputies, 6), chief_area_m2pkg=(), relative_area_m2pkg=deputies)
        args = (FormationConfig, OrbitsMemory)
        super().__init__(Continuous(layout, self.rates, self.noise_density, args, 2, self.slopes), kinds)

    def rates(self, x: Blocks, config: FormationConfig, memory: Any) -> dict[str, Any]:
        position, area = x.chief_eci[:3], x.chief_area_m2pkg
        chief = acceleration_eci(position, area, config, memory)
        relative = [
            [*deputy[3:], *(acceleration_eci(position + deputy[:3], area + extra_area, config, memory) - chief)]
            for deputy, extra_area in zip(x.relative_eci, x.relative_area_m2pkg, strict=True)
        ]
        return {"chief_eci": [*x.chief_eci[3:], *chief], "relative_eci": relative}

    def slopes(self, x: Blocks, config: FormationConfig, memory: Any) -> Matrix:
        """Return d rates / d state, without the gradients of the perturbing forces: 1e-4 of the rest near GEO."""
        matrix, areas = np.zeros((self.layout.size,) * 2, object), self.layout.index.chief_area_m2pkg
        chief = x.chief_eci[:3]
        for k, position in enumerate([chief, *(chief + x.relative_eci[:, :3])]):
            place, speed = slice(6 * k, 6 * k + 3), slice(6 * k + 3, 6 * k + 6)
            matrix[place, speed] = np.eye(3)
            matrix[speed, place] = gravity_gradient(position)
            matrix[speed, areas + k] = solar_pressure_pa(position, memory.sun_eci)
            if k > 0:  # these differences are all that makes the chief observable
                matrix[speed, :3] = matrix[speed, place] - matrix[3:6, :3]
                matrix[speed, areas] = matrix[speed, areas + k] - matrix[3:6, areas]
        return matrix

    def noise_density(self, x: Blocks, config: FormationConfig, memory: Any) -> dict[str, Any]:
        relative = [per_axis(0.0, density) for density in config.relative_density_m2ps3[: self.deputies]]
        return {
            "chief_eci": per_axis(0.0, config.chief_density_m2ps3),
            "relative_eci": self.in_use(config) * relative,
            "chief_area_m2pkg": config.area_density_m4pkg2ps,
            "relative_area_m2pkg": self.in_use(config) * config.area_density_m4pkg2ps,
        }

    def initial(self, config: FormationConfig) -> tuple[Vector, Vector]:
        relative, relative_variances = self.initial_relative(config)
        in_use, areas = self.in_use(config)[:, 0], config.initial_area_m2pkg[: self.deputies + 1]
        state = {
            "chief_eci": config.initial_chief_eci,
            "relative_eci": relative,
            "chief_area_m2pkg": areas[0],
            "relative_area_m2pkg": in_use * (areas[1:] - areas[0]),
        }
        variances = {
            "chief_eci": per_axis(config.chief_position_sigma_m, config.chief_velocity_sigma_mps) ** 2,
            "relative_eci": relative_variances,
            "chief_area_m2pkg": config.chief_area_sigma_m2pkg**2,
            "relative_area_m2pkg": in_use * config.relative_area_sigma_m2pkg**2,
        }
        return self.layout.state(state), self.layout.error(variances)

    def conditions(self, config: FormationConfig) -> dict[str, bool]:
        is_above = _is_above_ground(config.initial_chief_eci)
        return {"initial_chief_eci above the ground, in m": is_above} | super().conditions(config)

    @kernel
    def advance(self, state: State[FormationConfig], dt_s: Real) -> int:
        place_bodies(state.memory, state.time_ns * 1e-9 + 0.5 * dt_s)
        return self.filter.predict(state, dt_s, (state.config, state.memory))

    @kernel
    def recover(self, state: State[FormationConfig]) -> None:
        self.loosen_deputies(state)
        self.loosen(state, self.layout.index.chief_eci, 0.0)

    @kernel
    def report(self, state: State[FormationConfig], output: FormationOutput) -> None:
        self.report_deputies(state, output)
        self.filter.covariance(state, self.layout.index.chief_eci, output.chief_covariance)
        self._report_chief(self.layout.of(state.x), state.config, output)

    def _report_chief(self, x: Blocks, config: FormationConfig, output: FormationOutput) -> None:
        deputies = self.in_use(config)[:, 0] * (x.relative_area_m2pkg + x.chief_area_m2pkg)
        output.has_chief, output.chief_eci = 1, x.chief_eci
        output.area_m2pkg[:] = [x.chief_area_m2pkg, *deputies, *[0.0] * (MOST_DEPUTIES - self.deputies)]


def _is_above_ground(state_eci: Vector) -> Any:
    return state_eci[:3] @ state_eci[:3] > earth.RADIUS_M**2
