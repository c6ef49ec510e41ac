"""Symbolic stand-ins for structs and arrays, which note what a formula reads and writes."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from .expr import Expr, Symbols, lift
from .kernel import MACHINE
from .structs import REAL, Array, Lanes, Number, Spec, Struct


@dataclass(frozen=True)
class Cell:
    """Where one number lies."""

    memory: "Memory"
    offset: int
    number: Number
    lane_stride: int | None


class Memory:
    """What one pointer reaches."""

    def __init__(self, spec: Spec) -> None:
        self._arrays: list[tuple[np.ndarray, np.ndarray]] = []  # each as first read, and as it is now
        self.root = self._open(spec, 0, None)

    def writes(self) -> Iterator[tuple[Cell, Expr]]:
        for before, after in self._arrays:
            for old, new in zip(before.flat, after.flat, strict=True):
                if new is not old:
                    yield old.data, lift(new)

    def _open(self, spec: Spec, offset: int, lane_stride: int | None) -> Any:
        """Return an array of symbols, a record, or a list of records."""
        contents = self._read(spec, offset, lane_stride)
        if not isinstance(contents, Expr | list) or any(isinstance(x, Record) for x in np.array(contents).flat):
            return contents
        before = np.array(contents, object)
        self._arrays.append((before, before.copy().view(Symbols)))
        return self._arrays[-1][1]

    def _read(self, spec: Spec, offset: int, lane_stride: int | None) -> Any:
        if isinstance(spec, Lanes):
            return self._read(spec.element, offset, spec.stride if MACHINE.lanes > 1 else None)
        if isinstance(spec, Array):
            return [self._read(spec.element, offset + k * spec.stride, lane_stride) for k in range(spec.length)]
        if isinstance(spec, Number):
            cell = Cell(self, offset, spec, lane_stride)
            return Expr("load", data=cell, kind=float if spec == REAL else int, wide=lane_stride is not None)
        fields = spec.fields
        return Record(lambda name: self._open(fields[name].spec, offset + fields[name].offset, lane_stride), spec)


class Record:
    """A struct inside a formula. Fields are opened when first used, so large structs cost nothing."""

    def __init__(self, open_field: Any, layout: Any) -> None:
        vars(self).update(_open_field=open_field, _layout=layout, _opened={})

    def _field(self, name: str) -> Any:
        if name not in self._layout.fields:
            raise AttributeError(f"{self._layout.__name__} has no field {name!r}")
        if name not in self._opened:
            self._opened[name] = self._open_field(name)
        return self._opened[name]

    def __getattr__(self, name: str) -> Any:
        field = self._field(name)
        return field[()] if isinstance(field, np.ndarray) and field.ndim == 0 else field

    def __setattr__(self, name: str, value: Any) -> None:
        self._field(name)[...] = value


def copied(value: Any) -> Any:
    """Return an argument of a formula such that writing to it, as `rate -= bias` does, reaches nothing else."""
    if isinstance(value, Record):
        return Record(lambda name: copied(value._field(name)), value._layout)
    if isinstance(value, list):
        return [copied(item) for item in value]
    if isinstance(value, Struct):
        twin = type(value)()
        vars(twin).update({name: copied(item) for name, item in vars(value).items()})
        return twin
    return copy.copy(value) if hasattr(type(value), "__copy__") else value


def placeholder(spec: Spec | tuple[Spec, ...]) -> Any:
    """Return symbols of that layout, for finding a model's structure before it is compiled."""
    return tuple(map(placeholder, spec)) if isinstance(spec, tuple) else Memory(spec).root
