"""What both models share: the measurements between spacecraft, and recovery when one of them is locked out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import (
    Blocks,
    Continuous,
    FilterKind,
    Measurement,
    Real,
    Sensor,
    Standard,
    State,
    Status,
    Struct,
    Vector,
    Verdict,
    copy_struct,
    distance,
    integer,
    kernel,
    nested,
    pick,
    range_and_bearing,
    where,
    worse,
)
from .interface import MOST_DEPUTIES, MOST_SPACECRAFT, FormationConfig, FormationInput, FormationOutput, FormationSensor

_RECOVERY_GROWTH = 3.0  # of the relative variances, so that repeated recoveries reach an error of any size


class LinkMemory(Struct):
    bad_cycles: Any = integer("Cycles in a row that rejected some measurement of each one.", MOST_SPACECRAFT, low=0)


class LinkScratch(Struct):
    link: Measurement = nested(Measurement)


def offset_eci(x: Blocks, link: Any) -> Vector:
    """Return the subject's position minus the observer's."""

    def from_chief(spacecraft: Any) -> Vector:
        return pick(spacecraft - 1, x.relative_eci[:, :3]) * where(spacecraft > 0, 1.0, 0.0)

    return from_chief(link.subject) - from_chief(link.observer)


def per_axis(position: Any, velocity: Any) -> Vector:
    return np.array([position] * 3 + [velocity] * 3)


class Linked(Standard):
    """A model with a block `relative_eci`. Deputies that are built but not in use stay at zero, with no variance."""

    Scratch = LinkScratch

    def __init__(self, process: Continuous, kinds: Sequence[FilterKind]) -> None:
        self.layout, args = process.layout, (*process.args, Measurement)
        self.deputies = self.layout.blocks["relative_eci"].shape[0]
        sensors = [
            Sensor(
                self.layout,
                lambda x, config, memory, link: range_and_bearing(offset_eci(x, link)),
                args,
                angles=[1],
                number=FormationSensor.RANGE_BEARING,
            ),
            Sensor(
                self.layout,
                lambda x, config, memory, link: distance(offset_eci(x, link)),
                args,
                number=FormationSensor.RANGE,
            ),
        ]
        super().__init__(process, sensors, kinds)

    def in_use(self, config: FormationConfig) -> Vector:
        """Return a column with 1 for each deputy in use and 0 for the rest."""
        return np.array([[where(k + 1 < config.spacecraft, 1.0, 0.0)] for k in range(self.deputies)])

    def initial_relative(self, config: FormationConfig) -> tuple[Vector, Vector]:
        sigmas = per_axis(config.relative_position_sigma_m, config.relative_velocity_sigma_mps)
        return self.in_use(config) * config.initial_relative_eci[: self.deputies], self.in_use(config) * sigmas**2

    def conditions(self, config: FormationConfig) -> dict[str, bool]:
        return {f"spacecraft at most {self.deputies + 1}": config.spacecraft <= self.deputies + 1}

    @kernel
    def allows(self, state: State[FormationConfig], measurement: Measurement) -> bool:
        last = max(measurement.observer, measurement.subject)
        return measurement.observer != measurement.subject and last < state.config.spacecraft

    @kernel
    def weighed(self, state: State[FormationConfig], measurement: Measurement) -> Measurement:
        """Trust a lone range less while its direction is unsure: an error e across a range r adds e^2 / 2r to it."""
        link, weight = state.scratch.link, state.config.curvature_weight
        copy_struct(link, measurement)
        if link.sensor == FormationSensor.RANGE and link.sigma[0] >= 0.0 and weight > 0.0:
            link.sigma[0] = self._curved_sigma(state.x, link, weight * self._offset_variance(state, link))
        return link

    def _curved_sigma(self, x: Vector, link: Any, spread_m2: Real) -> Real:
        return np.hypot(link.sigma[0], spread_m2 / (2.0 * distance(offset_eci(self.layout.of(x), link))))

    @kernel
    def _offset_variance(self, state: State[FormationConfig], link: Measurement) -> Real:
        """Return the sum over the three axes."""
        variance, before_first = 0.0, self.layout.index.relative_eci - 6
        for axis in range(3):
            i = before_first + 6 * max(link.observer, link.subject) + axis
            j = before_first + 6 * min(link.observer, link.subject) + axis
            variance += self.filter.element(state, i, i)
            if min(link.observer, link.subject) > 0:
                variance += self.filter.element(state, j, j) - 2.0 * self.filter.element(state, i, j)
        return variance

    @kernel
    def update(self, state: State[FormationConfig], input: FormationInput, output: FormationOutput) -> int:
        status = self.take_measurements(state, input, output)
        if status >= 0 and _is_any_locked_out(state.memory, state.config.lockout_cycles, output):
            self.recover(state)
            return worse(status, Status.RESTARTED)
        return status

    @kernel
    def recover(self, state: State[FormationConfig]) -> None:
        self.loosen_deputies(state)

    @kernel
    def loosen_deputies(self, state: State[FormationConfig]) -> None:
        """Loosen them all: one link cannot tell which of its ends has moved, and the chief moves every deputy."""
        state.memory.bad_cycles = 0
        for k in range(state.config.spacecraft - 1):
            self.loosen(state, self.layout.index.relative_eci + 6 * k, _RECOVERY_GROWTH)

    @kernel
    def loosen(self, state: State[FormationConfig], first: int, growth: float) -> None:
        for k in range(6):
            sigma = state.config.recovery_position_sigma_m if k < 3 else state.config.recovery_velocity_sigma_mps
            variance = sigma * sigma + growth * self.filter.element(state, first + k, first + k)
            self.filter.widen(state, first + k, variance)

    @kernel
    def report_deputies(self, state: State[FormationConfig], output: FormationOutput) -> None:
        for k in range(MOST_DEPUTIES):
            if k < min(state.config.spacecraft - 1, self.deputies):
                output.relative_eci[k] = self.layout.of(state.x).relative_eci[k]
                self.filter.covariance(state, self.layout.index.relative_eci + 6 * k, output.relative_covariance[k])
            else:
                output.relative_eci[k] = 0.0
                output.relative_covariance[k] = 0.0


@kernel
def _is_any_locked_out(memory: Any, lockout_cycles: int, output: FormationOutput) -> bool:
    """Count by spacecraft: after one of them burns, most measurements still pass the gate."""
    fused, rejected = 0, 0  # a bit per spacecraft
    for k in range(output.record_count):
        record = output.records[k]
        ends = 1 << (record.source >> 8) | 1 << (record.source & 255)
        fused |= ends * (record.verdict == Verdict.FUSED)
        rejected |= ends * (record.verdict == Verdict.REJECTED)
    locked = False
    for k in range(MOST_SPACECRAFT):
        if rejected >> k & 1:
            memory.bad_cycles[k] = min(memory.bad_cycles[k] + 1, lockout_cycles)
            locked |= 0 < lockout_cycles <= memory.bad_cycles[k]
        elif fused >> k & 1:
            memory.bad_cycles[k] = 0
    return locked
