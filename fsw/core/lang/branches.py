"""Lets a model use `if`, `min` and `max` on run-time values: every path is recorded and one is selected."""

from collections.abc import Callable
from typing import Any

from .expr import Expr, where
from .memory import copied

MOST_DECISIONS = 8


def merged_paths(function: Callable[..., Any], *args: Any) -> Any:
    """Call a function once for each way through it, each time on copies: what it does to its arguments is lost."""

    def follow(forced: list[bool]) -> Any:
        tests: list[Expr] = []

        def decide(test: Expr) -> bool:
            if not any(test is earlier for earlier in tests):
                tests.append(test)
            if len(tests) > MOST_DECISIONS:
                raise TypeError(
                    f"more than {MOST_DECISIONS} branches on run-time values: loops need a fixed count, "
                    "and where() chooses without branching"
                )
            position = next(k for k, earlier in enumerate(tests) if earlier is test)
            return forced[position] if position < len(forced) else True

        outer, Expr.decide = Expr.decide, decide
        try:
            result = function(*map(copied, args))
        finally:
            Expr.decide = outer
        for position in reversed(range(len(forced), len(tests))):
            otherwise = follow([*forced, *[True] * (position - len(forced)), False])
            result = _merge(tests[position], result, otherwise)
        return result

    return follow([])


def _merge(test: Expr, taken: Any, otherwise: Any) -> Any:
    if isinstance(taken, dict):
        return {key: where(test, taken.get(key, 0.0), otherwise.get(key, 0.0)) for key in taken | otherwise}
    return where(test, taken, otherwise)
