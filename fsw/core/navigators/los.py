"""The direction of a deputy in its chief's orbit plane, from that angle alone (Banas and Crassidis)."""

import math
from typing import Any

import numpy as np

from ..modelling import Blocks, FilterKind, Layout, Matrix, Real, Room, Vector, define, real

_LONGEST_ARC_RAD = 0.25  # of the chief's orbit in one step; the series below are then exact to rounding
_TERMS = 17

SETTINGS = {
    "mean_motion_radps": real("Of the chief's circular orbit.", default=0.0011, low=0.0, high=1.0),
    "acceleration_density_m2ps3": real("Disturbance, per axis.", default=6.54e-6**2, low=0.0, high=1e12),
    "initial_state_hill": real("Radial and along-track: position (m), velocity (m/s).", 4, low=-1e9, high=1e9),
    "initial_position_sigma_m": real("Per axis.", default=1.0, low=1e-12, high=1e9),
    "initial_velocity_sigma_mps": real("Per axis.", default=1e-3, low=1e-15, high=1e9),
    "fixed_range_m": real(
        "Above 0, the angle is the linear function of position that holds at this range and `fixed_angle_rad`.",
        low=0.0,
        high=1e9,
    ),
    "fixed_angle_rad": real(default=math.pi / 4, low=-math.pi, high=math.pi),
}

# Hill's equations, with time in radians of the orbit. Their closed forms cancel away all digits at a step of a
# microsecond, so the transition and the noise are summed as series, each element from its own leading term.
_HILL = np.array([[0.0, 0, 1, 0], [0, 0, 0, 1], [3, 0, 0, 2], [0, 0, -2, 0]])
_IS_POSITION = (1, 1, 0, 0)
_TRANSITION_TERMS, _NOISE_TERMS = [np.eye(4)], [np.diag([0.0, 0, 1, 1])]
for _k in range(1, _TERMS):
    _TRANSITION_TERMS.append(_HILL @ _TRANSITION_TERMS[-1] / _k)
    _NOISE_TERMS.append((_HILL @ _NOISE_TERMS[-1] + _NOISE_TERMS[-1] @ _HILL.T) / (_k + 1))


def _series(terms: list[Matrix], i: int, j: int, first: int, arc_rad: Real) -> Real:
    """Sum element (i, j) from the term `first` on. Of any two in a row, one is zero."""
    coefficients = [float(term[i, j]) for term in terms[first:]]
    is_odd, result = not any(coefficients[::2]), 0.0
    for coefficient in reversed(coefficients[is_odd::2]):
        result = result * (arc_rad * arc_rad) + coefficient
    return result * arc_rad if is_odd else result


def step(x: Blocks, dt_s: Real, config: Any) -> dict[str, Vector]:
    rate, state = config.mean_motion_radps, x.state_hill
    arc_rad, units = rate * dt_s, {1: dt_s, 0: rate * dt_s, -1: rate * rate * dt_s}
    change = [
        sum(
            _series(_TRANSITION_TERMS, i, j, 1, arc_rad) * units[_IS_POSITION[i] - _IS_POSITION[j]] * state[j]
            for j in range(4)
        )
        for i in range(4)
    ]
    return {"state_hill": state + np.array(change)}


def noise(x: Blocks, dt_s: Real, config: Any) -> Matrix:
    arc_rad, spans = config.mean_motion_radps * dt_s, (dt_s, dt_s * dt_s, dt_s * dt_s * dt_s)
    covariance = np.empty((4, 4), object)
    for i, j in np.ndindex(4, 4):
        order = _IS_POSITION[i] + _IS_POSITION[j]
        covariance[i, j] = (
            config.acceleration_density_m2ps3 * spans[order] * _series(_NOISE_TERMS, i, j, order, arc_rad)
        )
    return covariance


def angle(x: Blocks, config: Any) -> Real:
    """atan2(radial, along-track) of the deputy, in radians. The observer is 0, the chief, and the subject 1."""
    radial, along = x.state_hill[:2]
    if config.fixed_range_m > 0.0:
        across_m = radial * np.cos(config.fixed_angle_rad) - along * np.sin(config.fixed_angle_rad)
        return config.fixed_angle_rad + across_m / config.fixed_range_m
    return np.arctan2(radial, along)


def initial_sigma(config: Any) -> dict[str, list[Real]]:
    return {"state_hill": [config.initial_position_sigma_m] * 2 + [config.initial_velocity_sigma_mps] * 2}


def conditions(config: Any) -> dict[str, bool]:
    (radial, along), arc_rad = config.initial_state_hill[:2], config.mean_motion_radps * config.max_step_s
    return {
        "a position other than zero in initial_state_hill": (radial != 0.0) | (along != 0.0),
        f"mean_motion_radps times max_step_s at most {_LONGEST_ARC_RAD}": arc_rad <= _LONGEST_ARC_RAD,
    }


NAVIGATOR = define(
    "los",
    Layout(state_hill=4),  # deputy minus chief
    step=step,
    noise=noise,
    sensors=[angle],
    angles={angle: [0]},
    ends={angle: [(0, 1)]},
    initial=lambda config: {"state_hill": config.initial_state_hill},
    initial_sigma=initial_sigma,
    settings=SETTINGS,
    conditions=conditions,
    outputs={"angle_rad": angle},
    preset={"filter": FilterKind.SRKF, "initial_state_hill": (0.0, 1000.0, 0.55, 0.0)},
    preset_name="paper",
    filters=list(FilterKind),
    room=Room(config_bytes=512, input_bytes=1280, output_bytes=1024, state_bytes=32 * 1024, records=16),
    doc=__doc__,
)
