"""The structs that callers of the `formation` navigator fill and read."""

from typing import Any

from ...modelling import (
    MOST_RECORDS,
    Choice,
    Output,
    Record,
    StandardConfig,
    StandardInput,
    Vector,
    choice,
    flag,
    integer,
    nested,
    real,
)

MOST_SPACECRAFT = 7
MOST_DEPUTIES = MOST_SPACECRAFT - 1


class FormationModel(Choice):
    """Which states are estimated."""

    ORBITS = 0, "The chief's orbit, the deputies' relative orbits, and each one's response to sunlight."
    PVA = 1, "Each deputy's relative position, velocity and acceleration, with no knowledge of orbits."


class FormationPreset(Choice):
    """Named sets of settings."""

    PRECISE = 0, "RK4, J2, Sun, Moon and estimated solar pressure, tuned for orbits near the geostationary."
    PAPER = 1, "Cachim et al.: two-body gravity, Euler steps, no gate."
    PVA = 2, "The filter that they compare with, which needs no absolute state."


class FormationSensor(Choice):
    """What a measurement's `sensor` means. Spacecraft 0 is the chief; a record's `source` is 256 observer + subject."""

    RANGE_BEARING = 0, "Range (m), right ascension and declination (rad) of the subject, in inertial axes."
    RANGE = 1, "Range (m) alone."


def _not_negative(doc: str, default: float, shape: Any = ()) -> Any:
    return real(doc, shape, default=default, low=0.0, high=1e12)


class FormationConfig(StandardConfig, size=1536):
    """Settings of the `formation` navigator. Sigmas are per axis, and those of initial errors unless they say."""

    model: int = choice(FormationModel)
    spacecraft: int = integer("In use, chief included; at most as built.", default=2, low=2, high=MOST_SPACECRAFT)
    initial_chief_eci: Vector = real(
        "Position (m) and velocity (m/s).", 6, default=(43399e3, 0.0, 0.0, 0.0, 3030.6, 0.0), low=-1e12, high=1e12
    )
    initial_relative_eci: Vector = real("Each deputy minus the chief.", (MOST_DEPUTIES, 6), low=-1e12, high=1e12)
    chief_position_sigma_m: float = _not_negative("", 100.0)
    chief_velocity_sigma_mps: float = _not_negative("", 0.01)
    relative_position_sigma_m: float = _not_negative("", 100.0)
    relative_velocity_sigma_mps: float = _not_negative("", 0.01)
    chief_density_m2ps3: float = _not_negative("The chief's unmodelled acceleration, per axis.", 5e-11)
    relative_density_m2ps3: Vector = _not_negative("Each deputy's, relative to the chief.", 1e-17, MOST_DEPUTIES)
    j2: int = flag("Model the Earth's flattening.", default=1)
    sun_and_moon: int = flag("Model their gravity.", default=1)
    initial_area_m2pkg: Vector = real(
        "Each spacecraft's reflectivity coefficient times area over mass.",
        MOST_SPACECRAFT,
        default=0.01,
        low=0,
        high=100,
    )
    chief_area_sigma_m2pkg: float = _not_negative("Of the chief's; the deputies share this error.", 0.005)
    relative_area_sigma_m2pkg: float = _not_negative("Of each deputy's minus the chief's.", 0.001)
    area_density_m4pkg2ps: float = _not_negative("Random walk of the chief's and of each difference.", 0.0)
    relative_acceleration_sigma_mps2: float = _not_negative("PVA only; the acceleration starts at 0.", 1e-4)
    jerk_density_m2ps5: float = _not_negative("PVA only: random walk of the relative acceleration.", 1e-14)
    curvature_weight: float = _not_negative("Times a lone range's second-order error, added to its noise.", 10.0)
    recovery_position_sigma_m: float = _not_negative("Added to every position when a link is locked out.", 100.0)
    recovery_velocity_sigma_mps: float = _not_negative("Added to every velocity then.", 0.1)


class FormationInput(StandardInput, size=1152):
    """One cycle's input. Clear it to zero first; with no measurements the navigator coasts."""


class FormationOutput(Output, size=4352):
    """One cycle's estimate. What belongs to a deputy that is not in use is zero."""

    has_chief: int = flag("0 under the PVA model, which leaves the chief's fields and the areas zero.")
    chief_eci: Vector = real("Position (m) and velocity (m/s).", 6)
    chief_covariance: Vector = real("Of `chief_eci`.", (6, 6))
    relative_eci: Vector = real("Each deputy minus the chief: position (m) and velocity (m/s).", (MOST_DEPUTIES, 6))
    relative_covariance: Vector = real("Of each row of `relative_eci`.", (MOST_DEPUTIES, 6, 6))
    area_m2pkg: Vector = real("Each spacecraft's reflectivity coefficient times area over mass.", MOST_SPACECRAFT)
    records: list[Record] = nested(Record, "This cycle's measurements.", MOST_RECORDS, "record_count")
