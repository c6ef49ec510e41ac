"""A measurement function in the form that filters use."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..lang import Arguments, Matrix, Struct, Vector, pick
from ..lang.branches import merged_paths
from ..lang.derivatives import Gradient, gradients
from ..lang.expr import Expr, Symbols, ancestors, lift, lift_all
from ..lang.memory import placeholder
from ..lang.structs import REAL, array_of
from ..layout import Layout
from ..linalg.rotations import wrapped


class Sensor:
    """y = measure(x, *args): a few numbers with independent noise. Those listed in `angles` wrap.

    `args` are structs, and their integers may index the state, as in `x.ambiguity[link.channel]`. The derivative
    by the state's error is derived unless `jacobian(x, *args)` gives it. `number` marks the sensor's records.
    """

    def __init__(
        self,
        layout: Layout,
        measure: Callable[..., Any],
        args: tuple[type[Struct], ...] = (),
        angles: Sequence[int] = (),
        number: int = 0,
        jacobian: Callable[..., Matrix] | None = None,
    ) -> None:
        self.layout, self.args, self.angles, self.number = layout, args, angles, int(number)
        self._measure, self._jacobian = measure, jacobian
        _, partials = self.linearised(placeholder(array_of(REAL, layout.stored)), placeholder(args))
        self.size = len(partials)
        self.columns = [list(gradient) for gradient in partials]  # of each number's partial derivatives
        self.width = max(map(len, partials))  # the most states that one of its numbers depends on

    @cached_property
    def reach(self) -> int:
        """How many error states it depends on, counted from the first to the last that it does."""
        x, error = (placeholder(array_of(REAL, length)) for length in (self.layout.stored, self.layout.size))
        used = {node.serial for node in ancestors(self.predicted(self.layout.plus(x, error), placeholder(self.args)))}
        return max((k + 1 for k, symbol in enumerate(error) if symbol.serial in used), default=1)

    def predicted(self, x: Vector, args: Arguments) -> Vector:
        return lift_all(np.ravel(merged_paths(self._measure, self.layout.of(x.view(Symbols)), *args)))

    def minus(self, value: Vector, reference: Vector) -> Vector:
        differences = np.ravel(value) - reference
        return np.array([wrapped(d) if k in self.angles else d for k, d in enumerate(differences)], object)

    def linearised(self, x: Vector, args: Arguments) -> tuple[Vector, list[Gradient]]:
        """Return the prediction, and for each number its partial derivatives by column, itself a symbol."""
        predicted = self.predicted(x, args)
        if self._jacobian is None:
            return predicted, gradients(list(predicted), self._seeds(x))
        matrix = lift_all(merged_paths(self._jacobian, self.layout.of(x), *args)).reshape(-1, self.layout.size)
        return predicted, [{lift(k): h for k, h in enumerate(row) if not h.equals(0)} for row in matrix]

    def _seeds(self, x: Vector) -> Callable[[Expr], Gradient | None]:
        seeds: dict[int, Gradient] = {
            value.serial: {lift(k): slope for k, slope in enumerate(row) if not slope.equals(0)}
            for value, row in zip(x, self.layout.tangents(x)[0], strict=True)
        }

        def seed(node: Expr) -> Gradient | None:
            # A state picked at run time gets one column, picked at run time, not a column for each candidate.
            if node.op == "pick" and node.serial not in seeds:
                candidates = [seed(choice) or {} for choice in node.args[1:]]
                if all(len(c) == 1 and lift(*c.values()).equals(1) for c in candidates):
                    seeds[node.serial] = {pick(node.args[0], [next(iter(c)) for c in candidates]): 1.0}
            return seeds.get(node.serial)

        return seed
