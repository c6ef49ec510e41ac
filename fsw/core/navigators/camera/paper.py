"""Wang et al.'s model: Hill-Clohessy-Wiltshire motion, and consensus around a ring of three."""

from collections.abc import Sequence
from typing import Any

from ...modelling import (
    Blocks,
    Continuous,
    FilterKind,
    Layout,
    Matrix,
    Measurement,
    Real,
    Sensor,
    State,
    Status,
    Struct,
    Vector,
    consensus_correction,
    flag,
    hill,
    kernel,
    nanoseconds,
    nested,
    real,
    worse,
)
from .interface import CameraConfig, CameraInput, CameraOutput, CameraSensor
from .ring import Ring, RingMemory, Thrusts, all_finite, first_estimate, measure, other_links, place_of

LAYOUT = Layout(position_m=3, velocity_mps=3)


def rates(x: Blocks, config: CameraConfig, memory: Thrusts) -> dict:
    ours, subject, _ = memory.thrusts_hill_mps2
    acceleration = hill.hcw_acceleration(x.position_m, x.velocity_mps, config.mean_motion_radps)
    return {"position_m": x.velocity_mps, "velocity_mps": acceleration + subject - ours}


def noise_density(x: Blocks, config: CameraConfig, memory: Thrusts) -> dict:
    return {"velocity_mps": config.acceleration_density_m2ps3}


def closing_state(ours: Vector, second: Vector, third: Vector, mean_motion_radps: Real) -> Vector:
    """Return the state of our subject that closes the loop with the other two spacecraft's estimates."""
    onward, back = other_links(ours, second, third, hill.circular_orbit(mean_motion_radps))
    return -(onward + back)


class _Neighbour(Struct):
    is_known: int = flag()
    time_ns: int = nanoseconds()
    relative_hill: Vector = real(shape=6)


class Paper(Ring):
    class Memory(RingMemory):
        neighbours: Any = nested(_Neighbour, "The latest word from our subject, and from the third spacecraft.", 2)

    class Scratch(Struct):
        covariance: Matrix = real(shape=(6, 6))
        links: Matrix = real("The neighbours' estimates, brought to the present.", (2, 6))
        correction: Vector = real(shape=6)

    def __init__(self, kinds: Sequence[FilterKind], ring: int, window: int) -> None:
        args = (CameraConfig, self.Memory)
        camera = Sensor(LAYOUT, measure, (*args, Measurement), number=CameraSensor.LINE_OF_SIGHT)
        super().__init__(Continuous(LAYOUT, rates, noise_density, args), [camera], kinds)
        self.most_spacecraft = ring

    def initial(self, config: CameraConfig) -> tuple[Vector, Vector]:
        x, variances = first_estimate(config)
        return LAYOUT.state(x), LAYOUT.error(variances)

    @kernel
    def update(self, state: State[CameraConfig], input: CameraInput, output: CameraOutput) -> int:
        status = self._listen(state, input)
        has_consensus = state.memory.messages_used > 0 and self._find_correction(state)
        status = worse(status, self.take_input(state, input, output))
        if has_consensus:
            state.x = state.x + state.scratch.correction
        else:
            state.memory.messages_used = 0
        return status

    @kernel
    def _listen(self, state: State[CameraConfig], input: CameraInput) -> int:
        status = Status.OK
        for k in range(input.message_count):
            message = input.messages[k]
            if not (self.is_from_neighbour(state, message) and _is_plausible(message.relative_hill)):
                status = Status.MEASUREMENT_SKIPPED
                continue
            neighbour = state.memory.neighbours[place_of(state.config, message.sender) - 1]
            if not neighbour.is_known or message.time_ns > neighbour.time_ns:
                neighbour.is_known, neighbour.time_ns = 1, message.time_ns
                neighbour.relative_hill = message.relative_hill
                state.memory.messages_used += 1
        return status

    @kernel
    def _find_correction(self, state: State[CameraConfig]) -> bool:
        """A neighbour's estimate of the last cycle, carried to the present, is its prior, as the paper wants."""
        config, memory, scratch = state.config, state.memory, state.scratch
        for k in range(2):
            neighbour = memory.neighbours[k]
            age_s = (state.time_ns - neighbour.time_ns) * 1e-9
            if not neighbour.is_known or age_s > config.max_message_age_s:
                return False
            thrust = memory.thrusts_hill_mps2[(k + 2) % 3] - memory.thrusts_hill_mps2[k + 1]
            scratch.links[k] = hill.hcw_solution(neighbour.relative_hill, thrust, config.mean_motion_radps, age_s)
        self.filter.covariance(state, 0, scratch.covariance)
        agreed = closing_state(state.x, scratch.links[0], scratch.links[1], config.mean_motion_radps)
        scratch.correction = consensus_correction(state.x, scratch.covariance, agreed, config.consensus_gain)
        return all_finite(scratch.correction)


def _is_plausible(relative: Vector) -> bool:
    return abs(relative).sum() < 1e8
