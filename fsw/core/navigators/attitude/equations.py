"""The state, its motion and its measurement. Each function runs on symbols and on NumPy numbers alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...modelling import (
    Blocks,
    Layout,
    Quaternion,
    Vector,
    direction_body,
    quaternion_rate,
    values,
    zonal_gravity,
)
from .interface import AttitudeConfig

LAYOUT = Layout(observer_eci=6, target_eci=6, attitude=Quaternion(), rate_body_radps=3)


def rates(x: Blocks, config: AttitudeConfig, *_: Any) -> dict[str, Any]:
    return {
        "observer_eci": _orbit_rate(x.observer_eci, config.gravity_degree),
        "target_eci": _orbit_rate(x.target_eci, config.gravity_degree),
        "attitude": quaternion_rate(x.attitude, x.rate_body_radps),
    }


def _orbit_rate(orbit_eci: Vector, gravity_degree: int) -> Vector:
    return np.concatenate([orbit_eci[3:], zonal_gravity(orbit_eci[:3], gravity_degree)])


def direction(x: Blocks, *_: Any) -> Vector:
    return direction_body(x.attitude, x.observer_eci[:3], x.target_eci[:3])


def initial_sigmas(config: AttitudeConfig) -> dict[str, Any]:
    return {
        "observer_eci": [config.observer_position_sigma_m] * 3 + [config.observer_velocity_sigma_mps] * 3,
        "target_eci": [config.target_position_sigma_m] * 3 + [config.target_velocity_sigma_mps] * 3,
        "attitude": [config.attitude_sigma_rad] * 3,
        "rate_body_radps": [config.rate_sigma_radps] * 3,
    }


def noise_density(x: Blocks, config: AttitudeConfig, *_: Any) -> dict[str, Any]:
    return {
        "observer_eci": [0.0] * 3 + [config.observer_acceleration_density_m2ps3] * 3,
        "target_eci": [0.0] * 3 + [config.target_acceleration_density_m2ps3] * 3,
        "attitude": [config.attitude_density_rad2ps] * 3,
        "rate_body_radps": [config.rate_density_rad2ps3] * 3,
    }


def estimated_blocks(settings: Mapping[str, Any] | np.ndarray) -> tuple[str, ...]:
    """Name the blocks of `LAYOUT` that a navigator's settings leave uncertain. The others are known."""
    fields = values(AttitudeConfig, **{name: settings[name] for name in AttitudeConfig.fields})
    sigmas, densities = initial_sigmas(fields), noise_density(Blocks({}), fields)
    return tuple(name for name in LAYOUT.blocks if np.any(sigmas[name]) or np.any(densities[name]))
