"""The structs that callers of the `camera` navigator fill and read.

The spacecraft form a ring: each runs one navigator, and its camera looks at the next, its subject. All can have
the same settings but for `spacecraft`. A relative state is the subject's position (m) and velocity (m/s) minus the
observer's, in the observer's Hill axes.
"""

from typing import Any

from ...modelling import (
    Choice,
    Output,
    Record,
    StandardConfig,
    StandardInput,
    Struct,
    Vector,
    choice,
    flag,
    integer,
    nanoseconds,
    nested,
    real,
)

MOST_SPACECRAFT = 3
MOST_MESSAGES = 4  # in one cycle: a timely and a late one from each neighbour


class CameraModel(Choice):
    """How the spacecraft move, and what is made of the neighbours' messages."""

    PRECISE = 0, "Nonlinear motion; the filter is reset from a fit of all cameras' past images."
    PAPER = 1, "Wang et al. (2022): Hill-Clohessy-Wiltshire motion, with consensus among three."


class CameraPreset(Choice):
    """Named sets of settings."""

    PRECISE = 0, "The precise model, with J2."
    PAPER = 1, "The paper's model and noise values."


class CameraSensor(Choice):
    """What a measurement's `sensor` means."""

    LINE_OF_SIGHT = 0, "The unit vector from the camera to the subject, in the observer's Hill axes."


def _not_negative(doc: str, default: float) -> Any:
    return real(doc, default=default, low=0.0, high=1e9)


def _by_spacecraft(doc: str, length: int, limit: float) -> Any:
    return real(doc, (MOST_SPACECRAFT, length), low=-limit, high=limit)


class CameraConfig(StandardConfig, size=1024):
    """Settings of the `camera` navigator. Arrays have a row for each spacecraft."""

    model: int = choice(CameraModel)
    spacecraft_count: int = integer("In the ring.", default=2, low=2, high=MOST_SPACECRAFT)
    spacecraft: int = integer("The one that this navigator is on.", low=0, high=MOST_SPACECRAFT - 1)
    camera_offsets_hill_m: Vector = _by_spacecraft("From its centre of mass, in its own Hill axes.", 3, 1e4)
    initial_relative_hill: Vector = _by_spacecraft("First estimate of its subject's relative state.", 6, 1e8)
    initial_position_sigma_m: float = _not_negative("Of those, per axis; the rows count as independent.", 100.0)
    initial_velocity_sigma_mps: float = _not_negative("Likewise.", 5.0)
    acceleration_density_m2ps3: float = _not_negative("Unmodelled relative acceleration, per axis.", 1e-11)

    mean_motion_radps: float = real("Paper model: of the circular orbit.", default=1.126e-3, low=1e-8, high=1e-2)
    consensus_gain: float = real("Paper model: the pull towards the neighbours.", default=0.03, low=0.0, high=1.0)
    max_message_age_s: float = _not_negative("Paper model: older estimates of neighbours are not used.", 100.0)

    orbits_eci: Vector = _by_spacecraft("Precise model: its state at the start. Only our own row is read.", 6, 1e10)
    orbit_position_sigma_m: float = _not_negative("Precise model: of that, per axis.", 100.0)
    orbit_velocity_sigma_mps: float = _not_negative("Likewise.", 0.1)
    orbit_density_m2ps3: float = _not_negative("Precise model: unmodelled acceleration of our own orbit.", 1e-6)
    oblate: int = flag("Precise model: 1 includes J2.", default=1)
    refit_steps: int = integer(
        "Precise model: epochs that the refit visits in one cycle; 0 turns it off.", default=16, low=0, high=4096
    )
    refit_interval_s: float = _not_negative("Precise model: the refit takes one image in each such interval.", 20.0)


class CameraMessage(Struct, size=192):
    """What a spacecraft tells its neighbours after each step. It holds no pointers, and may be late or lost."""

    time_ns: int = nanoseconds("GPS time at which the rest holds.")
    sender: int = integer(low=0, high=MOST_SPACECRAFT - 1)
    has_image: int = flag("1 if the sender measured `line_of_sight` at that time.")
    relative_hill: Vector = real("The sender's estimate of its subject.", 6)
    line_of_sight: Vector = real("As in the sender's input.", 3)
    sigma: Vector = real("Likewise.", 3)


class CameraInput(StandardInput, size=2304):
    """One cycle's input. Clear it to zero first. It has one measurement at most: ours of our subject."""

    thrusts_hill_mps2: Vector = _by_spacecraft("Each one's known acceleration from now until the next step.", 3, 1e3)
    message_count: int = integer("Elements of `messages` in use.", low=0, high=MOST_MESSAGES)
    messages: list[CameraMessage] = nested(
        CameraMessage, "Received since the last step.", MOST_MESSAGES, "message_count"
    )


class CameraOutput(Output, size=1024):
    """One cycle's estimate."""

    relative_hill: Vector = real("The subject's position (m) and velocity (m/s) minus ours, in our Hill axes.", 6)
    covariance: Vector = real("Of `relative_hill`.", (6, 6))
    message: CameraMessage = nested(CameraMessage, "To be sent to the other spacecraft.")
    messages_used: int = integer("Of this cycle's input.")
    refit_age_s: float = real("Precise model: time since the refit last reset the filter, or started anew.")
    refit_nis: float = real("Precise model: that fit's mean squared normalised innovation, ideally 1.")
    records: list[Record] = nested(Record, "This cycle's measurement.", 3, "record_count")
