"""The named blocks of a state vector, and how errors are added to them and measured between them."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np

from .lang import Matrix, Vector, real, struct, view
from .lang.expr import lift_all
from .lang.structs import FIRST_EDITION, Array
from .linalg.rotations import quaternion_tangents, turn_between, turned, unit, wrapped


class Block:
    """Ordinary numbers: one, or an array of the given shape. All methods take and give flat arrays."""

    since = FIRST_EDITION

    def __init__(self, shape: int | tuple[int, ...] = ()) -> None:
        self.shape = (shape,) if isinstance(shape, int) else shape
        self.stored = self.size = int(np.prod(self.shape))  # numbers held; dimensions of their error

    @property
    def error_shape(self) -> tuple[int, ...]:
        return self.shape if self.size == self.stored else (self.size,)

    def plus(self, value: Vector, error: Vector) -> Vector:
        return self.normalised(value + error)

    def minus(self, value: Vector, reference: Vector) -> Vector:
        return value - reference

    def normalised(self, value: Vector) -> Vector:
        return value

    def rounding(self, value: Vector, error: Vector) -> Vector:
        """Return what `plus` loses of an error that is far smaller than the value."""
        return error - self.minus(self.plus(value, error), value)

    def tangents(self, value: Vector) -> tuple[Matrix, Matrix]:
        """Return the derivatives of `plus` by the error and of `minus` by the value, where the error is 0."""
        return np.eye(self.stored, self.size), np.eye(self.size, self.stored)


class Angle(Block):
    """Radians, kept from -pi to pi."""

    def minus(self, value: Vector, reference: Vector) -> Vector:
        return wrapped(value - reference)

    def normalised(self, value: Vector) -> Vector:
        return wrapped(value)


class Quaternion(Block):
    """An attitude: four numbers, with a three-number error about the body axes."""

    def __init__(self) -> None:
        super().__init__(4)
        self.size = 3

    def plus(self, value: Vector, error: Vector) -> Vector:
        return turned(value, error)

    def minus(self, value: Vector, reference: Vector) -> Vector:
        return turn_between(value, reference)

    def normalised(self, value: Vector) -> Vector:
        return unit(value)

    def rounding(self, value: Vector, error: Vector) -> Vector:
        return np.zeros(3)  # the value is never large

    def tangents(self, value: Vector) -> tuple[Matrix, Matrix]:
        return 0.5 * quaternion_tangents(value), 2.0 * quaternion_tangents(value).T


class Known(Block):
    """Numbers that are propagated with the state but not estimated: they have no error and no covariance."""

    def __init__(self, shape: int | tuple[int, ...] = ()) -> None:
        super().__init__(shape)
        self.size = 0

    def plus(self, value: Vector, error: Vector) -> Vector:
        return value

    def minus(self, value: Vector, reference: Vector) -> Vector:
        return value[:0]


class Blocks:
    """A state vector's blocks as attributes. Writing to one writes to the vector."""

    def __init__(self, arrays: dict[str, np.ndarray]) -> None:
        vars(self)["_arrays"] = arrays

    def __getattr__(self, name: str) -> Any:
        if name not in self._arrays:
            raise AttributeError(f"the state has no block {name!r}; it has {', '.join(self._arrays)}")
        return self._arrays[name] if self._arrays[name].ndim else self._arrays[name].item()

    def __setattr__(self, name: str, value: Any) -> None:
        self._arrays[name][...] = value

    def __copy__(self) -> "Blocks":
        return Blocks({name: array.copy() for name, array in self._arrays.items()})


class Layout:
    """`Layout(position_m=3, clock_m=(), attitude=Quaternion())`: each block is a shape or a `Block`.

    Put the blocks that move first: prediction then skips the rest.
    """

    def __init__(self, **blocks: int | tuple[int, ...] | Block) -> None:
        self.blocks = {name: b if isinstance(b, Block) else Block(b) for name, b in blocks.items()}
        self.values: dict[str, slice] = {}  # where each block lies in the state
        self.errors: dict[str, slice] = {}  # and in the error, which the covariance describes
        self.stored = self.size = 0
        for name, block in self.blocks.items():
            self.values[name] = slice(self.stored, self.stored + block.stored)
            self.errors[name] = slice(self.size, self.size + block.size)
            self.stored += block.stored
            self.size += block.size
        self.index: Any = SimpleNamespace(**{name: where.start for name, where in self.errors.items()})
        self._struct = struct("Blocks", {name: real(shape=block.shape) for name, block in self.blocks.items()})

    @view
    def of(self, x: Vector) -> Any:
        """See a state vector by its blocks, in a kernel or a formula."""
        if isinstance(x, Array):
            return self._struct
        return Blocks({name: x[self.values[name]].reshape(block.shape) for name, block in self.blocks.items()})

    def state_field(self, doc: str = "") -> Any:
        """Declare room for a state vector, which grows with the layout."""
        return real(doc, self.stored, since=tuple(b.since for b in self.blocks.values() for _ in range(b.stored)))

    def error_field(self, doc: str = "", axes: int = 1) -> Any:
        """Declare padded room for an error, or with two axes for its covariance."""
        editions = tuple(block.since for block in self.blocks.values() for _ in range(block.size))
        return real(doc, (self.size,) * axes, padded=True, since=editions)

    def state(self, blocks: Mapping[str, Any]) -> Vector:
        """Join named blocks into a state vector; those left out are zero."""
        return self._joined(blocks, self.values, self.stored)

    def error(self, blocks: Mapping[str, Any]) -> Vector:
        """Like `state`, for a number per error dimension, such as a variance."""
        return self._joined(blocks, self.errors, self.size)

    def _joined(self, blocks: Mapping[str, Any], places: dict[str, slice], size: int) -> Vector:
        vector = np.full(size, 0.0, object)
        for name, value in blocks.items():
            if name not in places:
                raise ValueError(f"the state has no block {name!r}; it has {', '.join(places)}")
            flat, length = np.ravel(np.array(value, object)), len(vector[places[name]])
            if len(flat) not in (1, length):
                raise ValueError(f"block {name!r} takes {length} numbers, not {len(flat)}")
            vector[places[name]] = flat
        return vector

    def plus(self, x: Vector, error: Vector) -> Vector:
        return np.concatenate([b.plus(x[self.values[n]], error[self.errors[n]]) for n, b in self.blocks.items()])

    def minus(self, x: Vector, reference: Vector) -> Vector:
        return np.concatenate([b.minus(x[self.values[n]], reference[self.values[n]]) for n, b in self.blocks.items()])

    def rounding(self, x: Vector, error: Vector) -> Vector:
        return np.concatenate([b.rounding(x[self.values[n]], error[self.errors[n]]) for n, b in self.blocks.items()])

    def change(self, x: Vector, reference: Vector) -> Vector:
        """Return x - reference number by number, with angles taken the short way round."""
        change = x - reference
        for name, block in self.blocks.items():
            if isinstance(block, Angle):
                change[self.values[name]] = wrapped(change[self.values[name]])
        return change

    def normalised(self, x: Vector) -> Vector:
        return np.concatenate([block.normalised(x[self.values[name]]) for name, block in self.blocks.items()])

    def tangents(self, x: Vector) -> tuple[Matrix, Matrix]:
        """Return d state / d error and d error / d state, at x."""
        outward, inward = (
            np.zeros((self.stored, self.size), object),
            np.zeros((self.size, self.stored), object),
        )
        for name, block in self.blocks.items():
            values, errors = self.values[name], self.errors[name]
            outward[values, errors], inward[errors, values] = block.tangents(x[values])
        return lift_all(outward * 1.0), lift_all(inward * 1.0)
