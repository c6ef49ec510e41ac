"""The accelerations of one step that the precise model takes as known: they hardly change within its uncertainty."""

import numpy as np

from ...modelling import (
    MOON_GM_M3PS2,
    SUN_GM_M3PS2,
    Blocks,
    Harmonics,
    Real,
    Struct,
    Vector,
    angular_rate_ecef,
    batch,
    drifted_ecef,
    for_each,
    hill_axes_ecef,
    kernel,
    moon_position_eci,
    norm,
    real,
    sun_position_eci,
    third_body_acceleration,
    to_earth_fixed,
)

_GAUSS_NODE = 0.5 / np.sqrt(3.0)  # from mid-step, in steps: two samples there integrate a cubic exactly


class Sample(Struct):
    position_ecef_m: Vector = real(shape=3)
    acceleration_ecef_mps2: Vector = real(shape=3)


class Forcing(Struct):
    middle_ecef_mps2: Vector = real("At mid-step: the target's, and the chaser's minus it.", (2, 3))
    slope_ecef_mps3: Vector = real("Their rates of change.", (2, 3))
    hill_axes_ecef: Vector = real("The target's, at mid-step.", (3, 3))
    angular_rate_radps: float = real("Of its orbit.")
    samples: list[Sample] = batch(Sample, 4, "Early then late in the step, each the target then the chaser.")


@kernel
def find_forcing(forcing: Forcing, gravity: Harmonics, degree: int, x: Blocks, time_ns: int, dt_s: Real) -> None:
    for k in range(4):
        _place(forcing.samples[k], x, k & 1, dt_s * (0.5 + _GAUSS_NODE * (2 * (k >> 1) - 1)))
    bodies_ecef_m = _sun_and_moon_ecef(time_ns * 1e-9 + 0.5 * dt_s)
    for_each(_accelerate, forcing.samples, 4, (gravity, degree, bodies_ecef_m))
    _fit(forcing, x, dt_s)


@kernel
def _accelerate(sample: Sample, gravity: Harmonics, degree: int, bodies_ecef_m: Vector) -> None:
    field_mps2 = gravity.acceleration_ecef(np.copy(sample.position_ecef_m), degree)
    sample.acceleration_ecef_mps2 = field_mps2 + _tides(sample.position_ecef_m, bodies_ecef_m)


def _place(sample: Sample, x: Blocks, side: int, dt_s: Real) -> None:
    orbit_ecef = x.target_ecef + np.concatenate([x.position_m, x.velocity_mps]) * side
    sample.position_ecef_m = drifted_ecef(orbit_ecef, dt_s)[:3]


def _sun_and_moon_ecef(gps_time_s: Real) -> Vector:
    return np.array([to_earth_fixed(body(gps_time_s), gps_time_s) for body in (sun_position_eci, moon_position_eci)])


def _tides(position_m: Vector, bodies_m: Vector) -> Vector:
    sun, moon = bodies_m
    return third_body_acceleration(position_m, sun, SUN_GM_M3PS2) + third_body_acceleration(
        position_m, moon, MOON_GM_M3PS2
    )


def _fit(forcing: Forcing, x: Blocks, dt_s: Real) -> None:
    values = np.array([sample.acceleration_ecef_mps2 for sample in forcing.samples[:4]]).reshape(2, 2, 3)
    values[:, 1] = values[:, 1] - values[:, 0]
    forcing.middle_ecef_mps2 = 0.5 * (values[0] + values[1])
    forcing.slope_ecef_mps3 = (values[1] - values[0]) * (1.0 / (2.0 * _GAUSS_NODE * dt_s))
    middle_ecef = drifted_ecef(x.target_ecef, 0.5 * dt_s)
    forcing.hill_axes_ecef, forcing.angular_rate_radps = (
        hill_axes_ecef(middle_ecef),
        norm(angular_rate_ecef(middle_ecef)),
    )
    x.from_middle_s = -0.5 * dt_s
