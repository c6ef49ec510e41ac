"""Checks that the numbers in a struct lie within the ranges that their fields state."""

import math
import sys
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .lang import kernel, view
from .lang.structs import INT32, REAL, Array, Field, Number, Spec
from .linalg.views import as_numbers

_MOST_UNROLLED = 40  # numbers in an array; a longer one is checked in a loop


class Limits:
    """`hold(memory)` says whether they do. With `bounded_only`, a number with no stated range may be anything."""

    def __init__(self, spec: Spec, bounded_only: bool = False, field: Field | None = None) -> None:
        self._field, self._bounded_only = replace(field or Field(spec), spec=spec, count=None, offset=0), bounded_only
        self._loops: Any = None
        for array, counter in self._long_arrays(self._field, -1):
            self._loops = _Loop(array, counter, Limits(array.spec.element, bounded_only, array), self._loops)
        self.hold = self._hold_all if self._loops else self._singles_hold

    @kernel
    def _hold_all(self, memory: Any) -> bool:
        return self._singles_hold(memory) and self._loops.hold(memory)

    def _singles_hold(self, memory: Any) -> Any:
        result: Any = True
        for test in self._tests(memory, self._field):
            result = result & test
        return result

    def _tests(self, value: Any, field: Any) -> Iterator[Any]:
        spec = field.spec
        if not self._count(field) or self._is_looped(field):
            return
        if spec == REAL:
            yield (value >= max(field.low, -sys.float_info.max)) & (value <= min(field.high, sys.float_info.max))
        elif isinstance(spec, Number):
            yield from [value >= int(field.low)] if field.low > -math.inf else []
            yield from [value <= int(field.high)] if field.high < math.inf else []
        elif isinstance(spec, Array):
            for element in value:
                yield from self._tests(element, replace(field, spec=spec.element))
        else:
            for name, member in spec.fields.items():
                if self._count(member) and not self._is_looped(member):
                    yield from self._tests(getattr(value, name), member)

    def _long_arrays(self, field: Any, counter: int) -> Iterator[tuple[Any, int]]:
        """Yield each with the 32-bit word that says how much of it is in use, or -1."""
        spec = field.spec
        if self._is_looped(field):
            yield field, counter
        elif isinstance(spec, Array):
            for k in range(spec.length):
                yield from self._long_arrays(
                    replace(field, spec=spec.element, offset=field.offset + k * spec.stride), -1
                )
        elif not isinstance(spec, Number):
            for member in spec.fields.values():
                counter = (field.offset + spec.fields[member.count].offset) // 4 if member.count else -1
                if self._count(member):
                    yield from self._long_arrays(replace(member, offset=field.offset + member.offset), counter)

    def _is_looped(self, field: Field) -> bool:
        return isinstance(field.spec, Array) and (field.count is not None or self._count(field) > _MOST_UNROLLED)

    def _count(self, field: Any) -> int:
        """Return how many of a field's numbers are checked."""
        if isinstance(field.element, Number):
            is_bounded = field.low > -math.inf or field.high < math.inf
            each = int(is_bounded or (field.element == REAL and not self._bounded_only))
        else:
            each = sum(map(self._count, field.element.fields.values()))
        return each * math.prod(field.shape)


class _Loop:
    """One long array, and a link to the next."""

    def __init__(self, array: Field, counter: int, element: Limits, following: "_Loop | None") -> None:
        self._array, self._counter, self._element = array, counter, element
        self._rest = following.hold if following else _always

    @view
    def _items(self, memory: Any) -> Any:
        return self._array

    @kernel
    def hold(self, memory: Any) -> bool:
        items, is_within = self._items(memory), True
        for k in range(len(items) if self._counter < 0 else min(len(items), as_numbers(memory, INT32)[self._counter])):
            is_within &= self._element.hold(items[k])
        return is_within and self._rest(memory)


def _always(memory: Any) -> bool:
    return True
