"""A model's dynamics in the form that filters use: a step, its transition matrix and its noise."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from ..lang import Arguments, Matrix, Real, Struct, Vector, jacobian, kernel
from ..lang.branches import merged_paths
from ..lang.derivatives import is_affine
from ..lang.expr import lift, lift_all
from ..lang.memory import placeholder
from ..lang.structs import REAL, array_of
from ..layout import Block, Layout
from ..linalg.sparse import product
from .integrators import integrate


class Process:
    layout: Layout
    args: tuple[type[Struct], ...]  # the structs that the model is given after the state; constant over a step

    def step(self, x: Vector, dt_s: Real, args: Arguments, integrator: int, work: Any) -> None:
        """Carry a state, or one in each lane, forward in place."""
        raise NotImplementedError

    @kernel
    def advance(self, x: Vector, dt_s: Real, args: Arguments, integrator: int, work: Any) -> None:
        """Step, and then normalise the angles and quaternions."""
        self.step(x, dt_s, args, integrator, work)
        self._normalise(x)

    def _normalise(self, x: Vector) -> None:
        x[:] = self.layout.normalised(x)

    def transition(self, before: Vector, after: Vector, dt_s: Real, args: Arguments) -> Matrix:
        """Return d error after / d error before."""
        raise NotImplementedError

    def noise(self, x: Vector, dt_s: Real, args: Arguments) -> Matrix:
        """Return the covariance that the step adds."""
        raise NotImplementedError

    def motion(self, x: Vector, dt_s: Real, args: Arguments) -> Vector:
        """Return what the model gives for a state: its rates, or the next state."""
        raise NotImplementedError

    @cached_property
    def is_affine(self) -> bool:
        x, _, dt_s, args = self.placeholders()
        is_flat = all(type(block) is Block for block in self.layout.blocks.values())
        return is_flat and is_affine(self.motion(x, dt_s, args), x)

    def placeholders(self) -> tuple[Vector, Vector, Real, Any]:
        """Return symbolic arguments for `transition`, which show what is zero in every step."""
        before, after = (placeholder(array_of(REAL, self.layout.stored)) for _ in range(2))
        return before, after, placeholder(REAL)[()], placeholder(self.args)

    def _in_errors(self, transition: Matrix, before: Vector, after: Vector) -> Matrix:
        return product(self.layout.tangents(after)[1], product(transition, self.layout.tangents(before)[0]))


class Continuous(Process):
    """x' = rates(x, *args), driven by white noise of spectral density noise_density(x, *args).

    Both functions return a dict by block name; blocks left out are constant, or free of noise. The transition
    matrix is the exponential series to `order`, of the Jacobian at mid-step. That Jacobian, d rates / d state,
    is derived unless `jacobian(x, *args)` gives it.
    """

    def __init__(
        self,
        layout: Layout,
        rates: Callable[..., dict],
        noise_density: Callable[..., dict],
        args: tuple[type[Struct], ...] = (),
        order: int = 4,
        jacobian: Callable[..., Matrix] | None = None,
    ) -> None:
        self.layout, self.args, self.order = layout, args, order
        self._rates, self._noise_density, self._jacobian = rates, noise_density, jacobian

    def derivative(self, x: Vector, args: Arguments) -> Vector:
        return lift_all(self.layout.state(merged_paths(self._rates, self.layout.of(x), *args)))

    def density(self, x: Vector, args: Arguments) -> Vector:
        return self.layout.error(merged_paths(self._noise_density, self.layout.of(x), *args))

    def motion(self, x: Vector, dt_s: Real, args: Arguments) -> Vector:
        return self.derivative(x, args)

    @cached_property
    def moving(self) -> list[int]:
        """The elements of the state whose rate is not always zero."""
        x, _, _, args = self.placeholders()
        return [k for k, rate in enumerate(self.derivative(x, args)) if not rate.equals(0)]

    @kernel
    def step(self, x: Vector, dt_s: Real, args: Arguments, integrator: int, work: Any) -> None:
        integrate(self, integrator, x, dt_s, args, work)

    def slopes(self, x: Vector, args: Arguments) -> Matrix:
        """Return d rates / d state among the estimated blocks."""
        if self._jacobian is None:
            matrix = jacobian(self.derivative(x, args), x)
        else:
            matrix = lift_all(merged_paths(self._jacobian, self.layout.of(x), *args))
        for name, block in self.layout.blocks.items():
            if block.size == 0:
                matrix[self.layout.values[name]] = matrix[:, self.layout.values[name]] = lift(0.0)
        return matrix

    def transition(self, before: Vector, after: Vector, dt_s: Real, args: Arguments) -> Matrix:
        middle = before + 0.5 * self.layout.change(after, before)
        slopes = self.slopes(middle, args)
        series = identity = lift_all(np.eye(self.layout.stored))
        for term in range(self.order, 0, -1):
            series = identity + product(slopes, series) * (dt_s / term)
        return self._in_errors(series, before, after)

    def noise(self, x: Vector, dt_s: Real, args: Arguments) -> Matrix:
        """Integrate the noise exactly along chains of plain integrators, such as acceleration to position."""
        layout = self.layout
        density = np.diag(self.density(x, args))
        slopes = self._in_errors(self.slopes(x, args), x, x)
        chain = np.array([[float(slope.equals(1)) for slope in row] for row in slopes])
        powers = [np.linalg.matrix_power(chain, k) / math.factorial(k) for k in range(4)]
        powers = [power for power in powers if power.any()]
        if np.linalg.matrix_power(chain, layout.size).any():  # a loop, not a chain
            powers = powers[:1]
        terms = (
            product(product(left, density), right.T) * (dt_s ** (i + j + 1) / (i + j + 1))
            for i, left in enumerate(powers)
            for j, right in enumerate(powers)
        )
        return sum(terms, np.zeros(density.shape))


class Discrete(Process):
    """x = step(x, dt_s, *args), which adds the covariance noise(x, dt_s, *args).

    `step` returns a dict by block name; blocks left out keep their values.
    """

    def __init__(
        self,
        layout: Layout,
        step: Callable[..., dict],
        noise: Callable[..., Matrix],
        args: tuple[type[Struct], ...] = (),
    ) -> None:
        self.layout, self.args, self._step, self._noise = layout, args, step, noise

    def motion(self, x: Vector, dt_s: Real, args: Arguments) -> Vector:
        unchanged = {name: x[where] for name, where in self.layout.values.items()}
        return self.layout.state(
            merged_paths(lambda *own: unchanged | self._step(*own), self.layout.of(x), dt_s, *args)
        )

    def step(self, x: Vector, dt_s: Real, args: Arguments, integrator: int, work: Any) -> None:
        x[:] = self.motion(x, dt_s, args)

    def transition(self, before: Vector, after: Vector, dt_s: Real, args: Arguments) -> Matrix:
        return self._in_errors(jacobian(self.motion(before, dt_s, args), before), before, after)

    def noise(self, x: Vector, dt_s: Real, args: Arguments) -> Matrix:
        return lift_all(merged_paths(self._noise, self.layout.of(x), dt_s, *args))
