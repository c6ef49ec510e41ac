"""Evaluates the core's recorded arithmetic without a build: on numbers, on arrays of them, or under Numba."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ..core.lang.expr import Expr, ancestors, lift_all
from ..core.lang.memory import placeholder
from ..core.lang.structs import REAL, array_of
from ..sim.frames import Floats

_INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "and": "&", "or": "|"}
_INFIX |= {"lt": "<", "le": "<=", "eq": "==", "ne": "!="}
_PREFIX = {"neg": "-", "real": "1.0 * ", "trusted": ""}
_ON_NUMBERS: dict[str, Any] = {
    **{name: getattr(math, name) for name in ("sqrt", "sin", "cos", "exp", "log")},
    "arctan2": math.atan2,
    "rint": np.rint,
    "whole": int,
    "do_not": lambda a: not a,
    "select": lambda test, a, b: a if test else b,
    "pick": lambda index, *choices: choices[min(max(index, 0), len(choices) - 1)],
}
_ON_ARRAYS: dict[str, Any] = {
    **{name: getattr(np, name) for name in ("sqrt", "sin", "cos", "exp", "log", "arctan2", "rint")},
    "whole": lambda a: a.astype(np.int64),
    "do_not": np.logical_not,
    "select": np.where,
    "pick": lambda index, *choices: np.select([index <= k for k in range(len(choices))], choices, choices[-1]),
}
_MOST_VALUES = 4_000_000  # held at once while evaluating on arrays


def symbols(count: int) -> np.ndarray:
    return placeholder(array_of(REAL, count))


class Formula:
    """The function from the symbols `inputs` to the expressions `outputs`, which may have any shape."""

    def __init__(self, outputs: Any, inputs: Any) -> None:
        outputs = lift_all(outputs)
        names = {symbol.serial: f"x[{k}]" for k, symbol in enumerate(inputs)}
        lines, self._constants = ["def formula(x, out):"], {}
        for node in ancestors(outputs.flat):
            if node.op == "const":
                self._constants[f"v{node.serial}"] = node.data
            elif node.op == "load":
                lines.append(f"    v{node.serial} = {'whole' * (node.kind is int)}({names[node.serial]})")
            else:
                lines.append(f"    v{node.serial} = {_code(node)}")
        lines += [f"    out[{k}] = v{node.serial}" for k, node in enumerate(outputs.flat) if not node.equals(0)]
        self.shape, self._size, self._length = outputs.shape, outputs.size, len(lines)
        self._program = compile("\n".join([*lines, "    return"]), "<formula>", "exec")
        self.on_numbers, self._on_arrays = self._bound(_ON_NUMBERS), self._bound(_ON_ARRAYS)

    def _bound(self, functions: dict[str, Any]) -> Callable[[Any, Any], None]:
        """Return a function (x, out) that fills the flat `out`, but for elements that are always zero."""
        scope = functions | self._constants
        exec(self._program, scope)
        return scope["formula"]

    def at(self, numbers: list[float]) -> Floats:
        """Evaluate at one point, given as Python's own numbers."""
        out = np.zeros(self._size)
        try:
            self.on_numbers(numbers, out)
        except (ArithmeticError, ValueError):  # Python raises even on a side that `select` would drop
            return self(np.array([numbers], float))[0]
        return out.reshape(self.shape)

    def __call__(self, x: Floats) -> Floats:
        """Evaluate at one point, or at each row. Outside the formula's domain the results are not finite."""
        if x.ndim == 1:
            return self.at(x.tolist())
        columns, chunk = np.zeros((self._size, len(x))), _MOST_VALUES // self._length + 1
        with np.errstate(all="ignore"):
            for first in range(0, len(x), chunk):
                self._on_arrays(x[first : first + chunk].T, columns[:, first : first + chunk])
        return np.ascontiguousarray(columns.T).reshape(len(x), *self.shape)


def _code(node: Expr) -> str:
    args = [f"v{arg.serial}" for arg in node.args]
    if node.op in _INFIX:
        return f" {_INFIX[node.op]} ".join(args)
    if node.op in _PREFIX:
        return _PREFIX[node.op] + args[0]
    return f"{'do_not' if node.op == 'not' else node.op}({', '.join(args)})"
