"""What both models share: a place in the ring of spacecraft, a camera, known thrusts, and messages."""

from typing import Any

import numpy as np

from ...modelling import (
    Blocks,
    Measurement,
    Real,
    Standard,
    State,
    Status,
    Struct,
    Vector,
    flag,
    hill,
    integer,
    kernel,
    line_of_sight,
    nested,
    pick,
    real,
    where,
)
from .interface import MOST_SPACECRAFT, CameraConfig, CameraInput, CameraOutput


class Thrusts(Struct):
    thrusts_hill_mps2: Vector = real("Ours, our subject's, and the third spacecraft's.", (MOST_SPACECRAFT, 3))


class RingMemory(Thrusts):
    has_image: int = flag("1 if `image` was taken at the time of the estimate.")
    messages_used: int = integer("In the step that ended at that time.")
    image: Measurement = nested(Measurement)


def spacecraft_at(config: CameraConfig, places: int) -> int:
    """Return the spacecraft so many places after ours, up to a whole turn of the ring."""
    ahead = config.spacecraft + places
    return where(ahead < config.spacecraft_count, ahead, ahead - config.spacecraft_count)


def place_of(config: CameraConfig, spacecraft: int) -> int:
    """Undo `spacecraft_at`."""
    places = spacecraft - config.spacecraft
    return where(places < 0, places + config.spacecraft_count, places)


def measure(x: Blocks, config: CameraConfig, memory: Any, measurement: Any) -> Vector:
    return line_of_sight(x.position_m, pick(config.spacecraft, config.camera_offsets_hill_m))


def first_estimate(config: CameraConfig) -> tuple[dict, dict]:
    """Return the subject's state and its variances, by block."""
    relative = pick(config.spacecraft, config.initial_relative_hill)
    variances = {"position_m": config.initial_position_sigma_m**2, "velocity_mps": config.initial_velocity_sigma_mps**2}
    return {"position_m": relative[:3], "velocity_mps": relative[3:]}, variances


def other_links(ours: Vector, second: Vector, third: Vector, orbit: Vector) -> tuple[Vector, Vector]:
    """Turn the next two relative states of a ring of three into our Hill axes, in which all three sum to zero.

    The others' axes are found from the estimates themselves, so nothing else need be known of them.
    """
    onward = hill.in_chief_axes(second, ours, orbit)
    return onward, hill.in_chief_axes(third, ours + onward, orbit)


def relative_state(x: Vector) -> Vector:
    """Every layout begins with the subject's position and velocity."""
    return x[:6]


def all_finite(values: Vector) -> bool:
    return np.isfinite(abs(values).sum())


class Ring(Standard):
    most_spacecraft = MOST_SPACECRAFT

    def conditions(self, config: CameraConfig) -> dict[str, bool]:
        fits = (config.spacecraft < config.spacecraft_count) & (config.spacecraft_count <= self.most_spacecraft)
        return {f"spacecraft below spacecraft_count, and that at most {self.most_spacecraft}": fits}

    @kernel
    def allows(self, state: State[CameraConfig], measurement: Measurement) -> bool:
        config = state.config
        return measurement.observer == config.spacecraft and measurement.subject == spacecraft_at(config, 1)

    @kernel
    def predict(self, state: State[CameraConfig], dt_s: Real) -> int:
        state.memory.has_image = state.memory.messages_used = 0
        return self.filter.predict(state, dt_s, (state.config, state.memory))

    advance = predict

    @kernel
    def is_from_neighbour(self, state: State[CameraConfig], message: Any) -> bool:
        config = state.config
        return config.spacecraft != message.sender < config.spacecraft_count and message.time_ns <= state.time_ns

    @kernel
    def take_input(self, state: State[CameraConfig], input: CameraInput, output: CameraOutput) -> int:
        """Note the thrusts, fuse the image, and keep it for the neighbours."""
        memory = state.memory
        if input.measurement_count > 1:
            return Status.BAD_INPUT
        for place in range(state.config.spacecraft_count):
            memory.thrusts_hill_mps2[place] = input.thrusts_hill_mps2[spacecraft_at(state.config, place)]
        image = input.measurements[0]
        if input.measurement_count and all_finite(image.value) and all_finite(image.sigma):
            memory.has_image, memory.image = 1, image
        return self.take_measurements(state, input, output)

    @kernel
    def report_ring(self, state: State[CameraConfig], output: CameraOutput) -> None:
        _write_estimate(output, state.x, state.memory, state.time_ns, state.config.spacecraft)
        self.filter.covariance(state, 0, output.covariance)

    report = report_ring


def _write_estimate(output: CameraOutput, x: Vector, memory: RingMemory, time_ns: int, spacecraft: int) -> None:
    message = output.message
    output.relative_hill = message.relative_hill = relative_state(x)
    output.messages_used, output.refit_age_s, output.refit_nis = memory.messages_used, 0.0, 0.0
    message.time_ns, message.sender, message.has_image = time_ns, spacecraft, memory.has_image
    message.line_of_sight = where(memory.has_image, memory.image.value, 0.0)
    message.sigma = where(memory.has_image, memory.image.sigma, 0.0)
