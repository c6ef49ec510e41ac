"""Symbolic numbers. Running NumPy code on them records its arithmetic, ready to differentiate and compile."""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, ClassVar
from weakref import WeakValueDictionary

import numpy as np

COMPARISONS = {name: getattr(operator, name) for name in ("lt", "le", "eq", "ne")}
_FOLDS: dict[str, Callable[..., Any]] = {
    **COMPARISONS,
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    "and": operator.and_,
    "or": operator.or_,
    "not": operator.not_,
    "real": float,
}


class Expr:
    """One operation on earlier ones. Equal expressions are the same object, so each is computed once."""

    __slots__ = ("__weakref__", "args", "data", "kind", "op", "serial", "wide")
    op: str
    args: tuple[Expr, ...]
    data: Any  # a constant's value, a leaf's origin
    kind: type  # float, int or bool
    wide: bool  # has a value in each vector lane
    serial: int  # order of creation, which is the order of execution

    decide: ClassVar[Callable[[Expr], bool] | None] = None  # set while `branches` explores a function
    _known: ClassVar[WeakValueDictionary[tuple, Expr]] = WeakValueDictionary()
    _serials: ClassVar[Any] = itertools.count()

    def __new__(cls, op: str, args: tuple = (), data: Any = None, kind: type = float, wide: bool = False) -> Expr:
        key = (op, tuple(arg.serial for arg in args), data, kind, wide)
        node = cls._known.get(key)
        if node is None:
            node = cls._known[key] = object.__new__(cls)
            node.op, node.args, node.data, node.kind = op, args, data, kind
            node.wide = op != "lane" and (wide or any(arg.wide for arg in args))
            node.serial = next(cls._serials)
        return node

    def equals(self, value: float) -> bool:
        """Say whether this is known, before anything runs, to be that constant."""
        return self.op == "const" and self.data == value

    def __hash__(self) -> int:
        return self.serial

    def __repr__(self) -> str:
        return repr(self.data) if self.op == "const" else f"<{self.op} {self.serial}>"

    def __bool__(self) -> bool:
        if self.op == "const":
            return bool(self.data)
        if Expr.decide is None:
            raise TypeError("this value is not known until run time: use where(), or branch in a kernel")
        return Expr.decide(self if self.kind is bool else binary("ne", self, 0))

    def __float__(self) -> float:
        if self.op != "const":
            raise TypeError(
                "a run-time value cannot become a Python float: call NumPy rather than math, "
                "and build arrays with np.array([...]) rather than by filling np.zeros"
            )
        return float(self.data)

    def __index__(self) -> int:
        if self.op != "const":
            raise TypeError("sizes and loop counts must be fixed: flight code does not allocate")
        return operator.index(self.data)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Any:
        if method != "__call__" or ufunc.__name__ not in UFUNCS:
            raise TypeError(f"np.{ufunc.__name__} is not available in flight code")
        result = elementwise(UFUNCS[ufunc.__name__], *inputs)
        if out is None:
            return result
        out[0][...] = result
        return out[0]

    def __getattr__(self, name: str) -> Any:
        # NumPy applies a function to an array of objects by calling their method of that name.
        if name not in UFUNCS:
            raise AttributeError(name)
        return lambda *others: UFUNCS[name](self, *others)


def lift(value: Any) -> Expr:
    if isinstance(value, Expr):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return lift(value.item())
    for kind, types in ((bool, bool | np.bool_), (int, int | np.integer), (float, float | np.floating)):
        if isinstance(value, types):
            return Expr("const", data=kind(value), kind=kind)
    raise TypeError(f"expected a number, got {type(value).__name__}")


def elementwise(function: Callable[..., Any], *values: Any) -> Any:
    if not any(isinstance(value, np.ndarray | list | tuple) for value in values):
        return function(*values)
    boxed = [np.array(value, object) for value in values]
    return np.frompyfunc(function, len(values), 1)(*boxed)


def lift_all(values: Any) -> np.ndarray:
    return np.asarray(elementwise(lift, values), object)


def _operation(op: str, args: tuple[Expr, ...], kind: type) -> Expr:
    if op in _FOLDS and all(arg.op == "const" for arg in args):
        return lift(_FOLDS[op](*(arg.data for arg in args)))
    return Expr(op, args, kind=kind)


def as_real(value: Any) -> Expr:
    value = lift(value)
    return value if value.kind is float else _operation("real", (value,), float)


def _promoted(*values: Any) -> tuple[Expr, ...]:
    lifted = tuple(map(lift, values))
    return lifted if len({value.kind for value in lifted}) == 1 else tuple(map(as_real, lifted))


def binary(op: str, left: Any, right: Any) -> Expr:
    """Combine two numbers. Zeros and ones vanish here, which is how sparsity is found."""
    a, b = _promoted(left, right)
    if op in ("add", "sub") and b.equals(0):
        return a
    if op in ("add", "sub") and a.equals(0):
        return b if op == "add" else negative(b)
    if op == "sub" and a is b and a.kind is int:
        return lift(0)
    if op == "mul":
        for factor, other in ((a, b), (b, a)):
            if factor.equals(0):
                return factor
            if factor.equals(1) or factor.equals(-1):
                return other if factor.data == 1 else negative(other)
    return _operation(op, (a, b), bool if op in COMPARISONS else a.kind)


def negative(value: Any) -> Expr:
    a = lift(value)
    return a.args[0] if a.op == "neg" else _operation("neg", (a,), a.kind)


def divide(left: Any, right: Any) -> Expr:
    a, b = as_real(left), as_real(right)
    if b.op == "const":
        return binary("mul", a, 1.0 / b.data)
    return a if a.equals(0) else Expr("div", (a, b))


def power(base: Any, exponent: Any) -> Any:
    a: Any = lift(base)
    n = lift(exponent)
    if n.op != "const" or 2 * n.data != int(2 * n.data):
        return function("exp", binary("mul", n, function("log", a)))
    if n.data < 0:
        return divide(1.0, power(a, -n.data))
    if n.data != int(n.data):
        return power(a, int(n.data)) * function("sqrt", a)
    if n.data < 2:
        return a if n.data else lift(1.0)
    half = power(a, int(n.data) // 2)
    return half * half * a if n.data % 2 else half * half


def function(op: str, *args: Any) -> Any:
    reals = tuple(map(as_real, args))
    if op == "sqrt" and reals[0].op == "const" and reals[0].data >= 0:
        return lift(math.sqrt(reals[0].data))
    return Expr(op, reals)


def _select(condition: Any, if_true: Any, if_false: Any) -> Any:
    if not any(isinstance(value, Expr) for value in (condition, if_true, if_false)):
        return if_true if condition else if_false
    test, (a, b) = lift(condition), _promoted(if_true, if_false)
    if test.op == "const" or a is b:
        return a if a is b or test.data else b
    return Expr("select", (test if test.kind is bool else binary("ne", test, 0), a, b), kind=a.kind)


def where(condition: Any, if_true: Any, if_false: Any) -> Any:
    """Choose between two values. Both may be computed, so neither may depend on being chosen."""
    values = (condition, if_true, if_false)
    if any(np.asarray(value, object if isinstance(value, Expr) else None).dtype == object for value in values):
        return elementwise(_select, *values)
    return np.where(*values)[()]


def minimum(a: Any, b: Any) -> Any:
    return elementwise(lambda a, b: _select(b < a, b, a), a, b)


def maximum(a: Any, b: Any) -> Any:
    return elementwise(lambda a, b: _select(b > a, b, a), a, b)


def clip(value: Any, low: Any, high: Any) -> Any:
    """Bound a value. NaN stays NaN."""
    return minimum(maximum(value, low), high)


def pick(index: Any, choices: Any) -> Any:
    """Return `choices[index]` for an index known only at run time; one out of range takes the nearest end."""
    if not isinstance(index, Expr) or index.op == "const":
        return choices[min(max(operator.index(index), 0), len(choices) - 1)]

    def one(*options: Any) -> Expr:
        promoted = _promoted(*options)
        if all(option is promoted[0] for option in promoted):
            return promoted[0]
        return Expr("pick", (index, *promoted), kind=promoted[0].kind)

    result = np.empty(np.shape(choices[0]), object)
    for at in np.ndindex(result.shape):
        result[at] = one(*(np.asarray(option, object)[at] for option in choices))
    return result[()] if result.ndim == 0 else result.view(Symbols)


def element(choices: Any, index: Any) -> Any:
    """Like `pick`, for an index that cannot be out of range, which saves bounding it."""
    return pick(
        Expr("trusted", (index,), kind=int) if isinstance(index, Expr) and index.op != "const" else index, choices
    )


class Symbols(np.ndarray):
    """An array of symbolic numbers that can also be indexed by one."""

    def __getitem__(self, key: Any) -> Any:
        first, *rest = key if isinstance(key, tuple) and key else (key,)
        if isinstance(first, Expr):
            picked = pick(first, self)
            return picked[tuple(rest)] if rest else picked
        return super().__getitem__(key)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar else array.view(Symbols)


def ancestors(outputs: Iterable[Expr], stop: Callable[[Expr], bool] = lambda node: False) -> list[Expr]:
    """Return all that the outputs depend on, in the order of execution, without looking behind `stop`."""
    found: dict[int, Expr] = {}
    pending = list(outputs)
    while pending:
        node = pending.pop()
        if node.serial not in found:
            found[node.serial] = node
            if not stop(node):
                pending.extend(node.args)
    return [found[serial] for serial in sorted(found)]


def total(terms: Iterable[Any]) -> Any:
    """Sum pairwise, which keeps the chain of dependent additions short."""
    terms = list(terms)
    half = (len(terms) + 1) // 2
    return reduce(operator.add, terms, 0.0) if len(terms) < 3 else total(terms[:half]) + total(terms[half:])


def _binary(op: str, swapped: bool = False) -> Callable[[Any, Any], Expr]:
    return (lambda a, b: binary(op, b, a)) if swapped else (lambda a, b: binary(op, a, b))


def _function(op: str) -> Callable[..., Any]:
    return lambda *args: function(op, *args)


def _cosine_of_arcsine(x: Any) -> Any:
    return function("sqrt", (1.0 - x) * (1.0 + x))


# By NumPy's name, with Python's where there is an operator.
_OPERATORS: dict[tuple[str, str], Callable[..., Any]] = {
    ("add", "add"): _binary("add"),
    ("subtract", "sub"): _binary("sub"),
    ("multiply", "mul"): _binary("mul"),
    ("divide", "truediv"): divide,
    ("power", "pow"): power,
    ("bitwise_and", "and"): _binary("and"),
    ("bitwise_or", "or"): _binary("or"),
    ("less", "lt"): _binary("lt"),
    ("less_equal", "le"): _binary("le"),
    ("greater", "gt"): _binary("lt", swapped=True),
    ("greater_equal", "ge"): _binary("le", swapped=True),
    ("equal", "eq"): _binary("eq"),
    ("not_equal", "ne"): _binary("ne"),
    ("negative", "neg"): negative,
    ("positive", "pos"): lift,
    ("absolute", "abs"): lambda a: _operation("abs", (lift(a),), lift(a).kind),
    ("invert", "invert"): lambda a: _operation("not", (lift(a),), bool),
}
UFUNCS: dict[str, Callable[..., Any]] = {
    **{name: implementation for (name, _), implementation in _OPERATORS.items()},
    **{name: _function(name) for name in ("sqrt", "sin", "cos", "arctan2", "exp", "log", "rint")},
    "conjugate": lift,
    "square": lambda x: x * x,
    "tan": lambda x: function("sin", x) / function("cos", x),
    "arctan": lambda x: function("arctan2", x, 1.0),
    "arcsin": lambda x: function("arctan2", x, _cosine_of_arcsine(x)),
    "arccos": lambda x: function("arctan2", _cosine_of_arcsine(x), x),
    "hypot": lambda x, y: function("sqrt", x * x + y * y),
    "sign": lambda x: _select(x > 0, 1.0, _select(x < 0, -1.0, x)),
    "isfinite": lambda x: abs(x) < math.inf,
    "minimum": minimum,
    "maximum": maximum,
    "deg2rad": lambda x: x * (math.pi / 180),
    "radians": lambda x: x * (math.pi / 180),
}


def _define_operator(name: str, implementation: Callable[..., Any]) -> None:
    setattr(Expr, f"__{name}__", lambda *args: elementwise(implementation, *args))
    if name in ("add", "sub", "mul", "truediv", "pow", "and", "or"):
        setattr(Expr, f"__r{name}__", lambda b, a: elementwise(implementation, a, b))


for (_, _name), _implementation in _OPERATORS.items():
    _define_operator(_name, _implementation)
