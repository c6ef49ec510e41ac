"""The model that `define` makes: its hooks are the user's functions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .dynamics.process import Process
from .filters.filter import Filter
from .filters.settings import FilterKind
from .lang import Matrix, Real, Struct, Vector, kernel, real, struct, view
from .lang.branches import merged_paths
from .layout import Layout, Quaternion
from .linalg.sparse import spread
from .model import Output, State
from .sensors.sensor import Sensor
from .standard import Measurement, Standard, StandardConfig, StandardInput
from .status import Status, worse

_LEAST_VARIANCE_SHARE = 1e-13  # of the terms that sum to it; below this a plain covariance has lost it

Ends = Sequence[tuple[int, int]]  # pairs of an observer and a subject


@dataclass(frozen=True)
class Definition:
    """The user's functions, each made to take all of its arguments."""

    process: Process
    sensors: list[Sensor]
    initial: Callable[[StandardConfig], Mapping[str, Any]]  # by block
    initial_sigma: Callable[[StandardConfig], Mapping[str, Any]]
    conditions: Callable[[StandardConfig], dict[str, bool]]
    ends: Mapping[int, Ends]  # of the sensors that take no others, by number
    outputs: Mapping[str, Sensor]  # each of one number, from the state and the settings
    covariances: Sequence[str]  # the output's fields; the last has all the states


def sigma_name(name: str) -> str:
    """Return `angle_sigma_rad` for `angle_rad`."""
    stem, _, unit = name.rpartition("_")
    return f"{stem}_sigma_{unit}" if stem else f"{name}_sigma"


class Defined(Standard):
    def __init__(self, definition: Definition, kinds: Sequence[FilterKind]) -> None:
        super().__init__(definition.process, definition.sensors, kinds)
        self.definition, self.layout, self.Memory = definition, definition.process.layout, definition.process.args[1]
        self._extras: _Extra = _Extra()
        for name in definition.covariances:
            self._extras = _Covariance(self.filter, name, self._extras)
        for name, function in definition.outputs.items():
            self._extras = _Quantity(self.filter, name, function, self._extras)
        if definition.outputs:
            self.Scratch = struct("Scratch", {"partials": real(shape=self.layout.size, padded=True), "value": real()})

    def initial(self, config: StandardConfig) -> tuple[Vector, Vector]:
        x = first_state(self.layout, merged_paths(self.definition.initial, config))
        return self.layout.normalised(x), self.layout.error(merged_paths(self.definition.initial_sigma, config)) ** 2

    def conditions(self, config: StandardConfig) -> dict[str, bool]:
        own = dict(self.definition.conditions(config))
        if any(isinstance(block, Quaternion) for block in self.layout.blocks.values()):
            own["a finite initial estimate, with no quaternion of length 0"] = np.isfinite(sum(self.initial(config)[0]))
        return own

    def allows(self, state: State, measurement: Measurement) -> bool:
        is_allowed = True
        for number, ends in self.definition.ends.items():
            fits = len(self.filter.sensors) > 1 and measurement.sensor != number
            for observer, subject in ends:
                is_pair = (measurement.observer == observer) & (measurement.subject == subject)
                fits = is_pair if fits is False else fits | is_pair
            is_allowed &= fits
        return is_allowed

    def command(self, state: State, input: StandardInput) -> None:
        for name in self.Memory.fields:
            setattr(state.memory, name, getattr(input, name))

    @kernel
    def update(self, state: State, input: StandardInput, output: Output) -> int:
        self.command(state, input)
        return self._extras.checked(state, self.take_measurements(state, input, output))

    @kernel
    def report(self, state: State, output: Output) -> None:
        self._copy_blocks(state.x, output)
        self._extras.report(state, output)

    def _copy_blocks(self, x: Vector, output: Output) -> None:
        for name in self.layout.blocks:
            setattr(output, name, getattr(self.layout.of(x), name))


def first_state(layout: Layout, blocks: Mapping[str, Any]) -> Vector:
    """Blocks left out are zero, or level if they are attitudes."""
    level = {name: [1.0, 0.0, 0.0, 0.0] for name, block in layout.blocks.items() if isinstance(block, Quaternion)}
    return layout.state(level | dict(blocks))


class _Extra:
    """What the output has besides the blocks. A kernel cannot loop over constants, so each links to the rest."""

    def checked(self, state: State, status: int) -> int:
        """Return the update's status, or a worse one."""
        return status

    def report(self, state: State, output: Output) -> None:
        pass


class _Covariance(_Extra):
    def __init__(self, filter: Filter, name: str, rest: _Extra) -> None:
        self.filter, self.rest, self._field = filter, rest, view(lambda output: output.fields[name])

    @kernel
    def report(self, state: State, output: Output) -> None:
        self.filter.covariance(state, 0, self._field(output))
        self.rest.report(state, output)


class _Quantity(_Extra):
    def __init__(self, filter: Filter, name: str, function: Sensor, rest: _Extra) -> None:
        self.filter, self.name, self.function, self.rest = filter, name, function, rest

    @kernel
    def checked(self, state: State, status: int) -> int:
        """A plain covariance can lose the variance of a well-known combination of poorly known states."""
        if state.config.filter == FilterKind.EKF:
            variance = self._variance(state)
            if not variance >= _LEAST_VARIANCE_SHARE * self._terms(state.matrix, state.scratch.partials):
                status = worse(status, Status.PRECISION_LOST if variance >= 0.0 else Status.NUMERICAL_FAILURE)
        return self.rest.checked(state, status)

    @kernel
    def report(self, state: State, output: Output) -> None:
        self._write(output, state.scratch, self._variance(state))
        self.rest.report(state, output)

    @kernel
    def _variance(self, state: State) -> Real:
        self._linearise(state.scratch, state.x, state.config)
        return self.filter.variance_along(state, state.scratch)

    def _linearise(self, scratch: Any, x: Vector, config: Struct) -> None:
        (scratch.value,), (gradient,) = self.function.linearised(x, (config,))
        scratch.partials = spread(list(gradient.items()), len(scratch.partials))

    def _terms(self, covariance: Matrix, partials: Vector) -> Real:
        return sum((partials[k] ** 2 * covariance[k, k] for k in range(self.function.reach)), 0.0)

    def _write(self, output: Output, scratch: Any, variance: Real) -> None:
        setattr(output, self.name, scratch.value)
        setattr(output, sigma_name(self.name), np.sqrt(variance))
