"""Exact, sparse derivatives of recorded arithmetic."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from .expr import Expr, ancestors, function, lift, lift_all, pick, where

Gradient = dict[Hashable, Any]  # the non-zero partial derivatives, by column

# The partial derivative of a result `y` by each of its arguments.
_PARTIALS: dict[str, Callable[..., tuple]] = {
    "add": lambda y, a, b: (1.0, 1.0),
    "sub": lambda y, a, b: (1.0, -1.0),
    "mul": lambda y, a, b: (b, a),
    "div": lambda y, a, b: (1.0 / b, -y * (1.0 / b)),
    "neg": lambda y, a: (-1.0,),
    "abs": lambda y, a: (where(a < 0.0, -1.0, 1.0),),
    "sqrt": lambda y, a: (0.5 * (1.0 / y),),
    "sin": lambda y, a: (function("cos", a),),
    "cos": lambda y, a: (-function("sin", a),),
    "arctan2": lambda y, a, b: (b * (1.0 / (a * a + b * b)), -a * (1.0 / (a * a + b * b))),
    "exp": lambda y, a: (y,),
    "log": lambda y, a: (1.0 / a,),
    "rint": lambda y, a: (0.0,),
}


def gradients(outputs: Sequence[Any], seed: Callable[[Expr], Gradient | None]) -> list[Gradient]:
    """Differentiate forwards. `seed` gives the gradient of each independent variable, and None for the rest."""
    results = [lift(output) for output in outputs]
    known: dict[int, Gradient] = {}
    for node in ancestors(results, stop=lambda node: seed(node) is not None):
        gradient = seed(node)
        if gradient is None:
            gradient = _chain(node, [known[arg.serial] for arg in node.args])
        known[node.serial] = {column: value for column, value in gradient.items() if not lift(value).equals(0)}
    return [known[result.serial] for result in results]


def _chain(node: Any, inner: list[Gradient]) -> Gradient:
    columns = dict.fromkeys(column for gradient in inner for column in gradient)
    if node.kind is not float or not columns:
        return {}
    if node.op == "select":
        return {c: where(node.args[0], inner[1].get(c, 0.0), inner[2].get(c, 0.0)) for c in columns}
    if node.op == "pick":
        return {c: pick(node.args[0], [gradient.get(c, 0.0) for gradient in inner[1:]]) for c in columns}
    partials = _PARTIALS[node.op](node, *node.args)
    return {c: sum(lift(p) * g[c] for p, g in zip(partials, inner, strict=True) if c in g) for c in columns}


def jacobian(outputs: Any, inputs: Any) -> np.ndarray:
    """Return d outputs / d inputs, where the inputs are distinct symbols."""
    variables = np.ravel(inputs)
    seeds: dict[int, Gradient] = {variable.serial: {k: 1.0} for k, variable in enumerate(variables)}
    rows = gradients(list(np.ravel(outputs)), lambda node: seeds.get(node.serial))
    return lift_all([[row.get(k, 0.0) for k in range(len(variables))] for row in rows])


def is_affine(outputs: Any, inputs: Any) -> bool:
    """Say whether the outputs are linear in the inputs but for a constant, as far as their arithmetic shows."""
    variables, degrees = {variable.serial for variable in np.ravel(inputs)}, dict[int, int]()
    for node in ancestors(lift_all(outputs).flat):
        inner = [degrees[arg.serial] for arg in node.args]
        if node.op == "mul":
            degrees[node.serial] = sum(inner)
        elif (
            node.op in ("add", "sub", "neg")
            or (node.op == "div" and not inner[1])
            or (node.op == "select" and not inner[0])
        ):
            degrees[node.serial] = max(inner)
        else:
            degrees[node.serial] = 2 if any(inner) else int(node.serial in variables)
    return max(degrees.values()) <= 1
