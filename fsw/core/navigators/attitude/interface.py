"""The structs that callers of the `attitude` navigator fill and read."""

import math
from typing import Any

from ...modelling import (
    MOST_RECORDS,
    Choice,
    Matrix,
    Output,
    Record,
    StandardConfig,
    StandardInput,
    Vector,
    choice,
    integer,
    nested,
    real,
)


class AttitudeModel(Choice):
    """Which states the filter holds."""

    FULL = 0, "Both orbits, the attitude and the rate. One with zero sigma and zero noise is taken as known."


class AttitudePreset(Choice):
    """The cases of Shi et al. (2023). The attitude is estimated in all."""

    CASE_1 = 0, "Both orbits are known, and the observer does not turn."
    CASE_2 = 1, "The target's orbit is estimated too."
    CASE_3 = 2, "Both orbits are estimated, under J2 to J4."
    CASE_4 = 3, "Both orbits are estimated, and the observer turns at a known rate."
    CASE_5 = 4, "Both orbits and the rate are estimated."


class AttitudeSensor(Choice):
    """What a measurement's or a record's `sensor` means. The observer is spacecraft 0 and the subject is 1."""

    DIRECTION = 0, "The unit vector towards the target, in the observer's body axes; its sigmas are radians."


def _sigma(doc: str, default: float) -> Any:
    return real(doc, default=default, low=0.0, high=1e9)


def _density(doc: str) -> Any:
    return real(doc, low=0.0, high=1e6)


def _orbit(doc: str, default: tuple[float, ...]) -> Any:
    return real(f"{doc}: position (m) and velocity (m/s).", 6, default=default, low=-1e12, high=1e12)


class AttitudeConfig(StandardConfig, size=1024):
    """Settings of the `attitude` navigator. Sigmas are per axis, and describe the initial estimate."""

    model: int = choice(AttitudeModel)
    gravity_degree: int = integer("Highest zonal term: 0 is two-body, 2 adds J2, 4 adds J2 to J4.", low=0, high=4)
    observer_eci: Vector = _orbit("The observer's orbit", (4364519, 4896605, 2069541, -5233.679, 2603.935, 4876.467))
    target_eci: Vector = _orbit("The target's orbit", (-2486655, -6264246, 3002112, 4589.640, -3858.999, -4250.631))
    attitude: Vector = real("Unit quaternion, body to inertial.", 4, default=(1, 0, 0, 0), low=-1.001, high=1.001)
    rate_body_radps: Vector = real("The observer's angular velocity.", 3, low=-100.0, high=100.0)
    observer_position_sigma_m: float = _sigma("Of the observer's position.", 10e3)
    observer_velocity_sigma_mps: float = _sigma("Of its velocity.", 1.0)
    target_position_sigma_m: float = _sigma("Of the target's position.", 10e3)
    target_velocity_sigma_mps: float = _sigma("Of its velocity.", 1.0)
    attitude_sigma_rad: float = _sigma("Of the attitude.", 2 * math.sin(math.radians(2.5)) / math.sqrt(3))
    rate_sigma_radps: float = _sigma("Of the rate.", 0.0)
    observer_acceleration_density_m2ps3: float = _density("Unmodelled acceleration, per axis.")
    target_acceleration_density_m2ps3: float = _density("Unmodelled acceleration, per axis.")
    attitude_density_rad2ps: float = _density("Random walk of the attitude, per axis.")
    rate_density_rad2ps3: float = _density("Random walk of the rate, per axis.")


class AttitudeInput(StandardInput, size=1280):
    """One cycle's input. Clear it to zero first; with no measurements the navigator coasts."""


class AttitudeOutput(Output, size=4608):
    """One cycle's estimate."""

    observer_eci: Vector = real("Position (m) and velocity (m/s).", 6)
    target_eci: Vector = real("Position (m) and velocity (m/s).", 6)
    attitude: Vector = real("Unit quaternion, body to inertial.", 4)
    rate_body_radps: Vector = real(shape=3)
    covariance: Matrix = real(
        "Of the four fields above, in order; the attitude's error is a turn about the body axes. Known states have 0.",
        (18, 18),
    )
    records: list[Record] = nested(Record, "This cycle's measurements.", MOST_RECORDS, "record_count")
