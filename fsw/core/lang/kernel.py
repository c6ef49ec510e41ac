"""The marks by which flight code speaks to the compiler. None of them loads it."""

from collections.abc import Callable
from dataclasses import dataclass
from types import MethodType
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

F = TypeVar("F", bound=Callable[..., Any])

# Flight code is typed as the NumPy code that it is. When compiled, these are pointers, registers or symbols.
Real: TypeAlias = float
Vector: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[np.float64]
Bytes: TypeAlias = NDArray[np.uint8]
Arguments: TypeAlias = tuple[Any, ...]  # the structs that a model's function takes after the state


@dataclass
class Machine:
    """What is being compiled for. The compiler sets it; only `linalg` and loops over lanes need read it."""

    lanes: int = 1  # doubles handled at once: 1 or MOST_LANES
    fused: bool = False  # a multiplication and an addition may be rounded once
    checked: bool = False  # an index out of bounds raises IndexError
    narrow: bool = False  # layouts are made for this machine alone, so scratch needs no room for more lanes
    estimates: bool = False  # the back end may refine the processor's estimates of 1 / x and 1 / sqrt(x)


MACHINE = Machine()


def kernel(function: F) -> F:
    """Mark a function or method for Numba to compile, with its loops and branches.

    It is compiled anew for each set of argument types, and `self` is a constant: its attributes are read
    when compiling. Any unmarked function that it calls is a formula, which is run once on symbols.
    """
    function.flight_role = "kernel"  # type: ignore[attr-defined]
    return function


def apart(function: F) -> F:
    """Mark a kernel of vector code that spills many registers. It keeps a stack frame of its own.

    Inlined, its spills would stay in its caller's frame, under all else that the caller goes on to call.
    """
    function.is_apart = True  # type: ignore[attr-defined]
    return kernel(function)


def view(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a function from one layout to another: in a kernel it shows the same memory in the new way.

    If it gives a `Field`, what is shown begins at that field's offset.
    """
    function.flight_role = "view"  # type: ignore[attr-defined]
    return function


def constant(function: F) -> F:
    """Mark a function of constants that runs while compiling. It must give the same object every time."""
    function.flight_role = "constant"  # type: ignore[attr-defined]
    return function


def role(function: object) -> str:
    return getattr(function.__func__ if isinstance(function, MethodType) else function, "flight_role", "formula")


def local(layout: Any) -> Any:
    """In a kernel, return a small zeroed struct on the stack. It lasts until the kernel returns."""
    raise RuntimeError("local() works in kernels only")


local.flight_role = "local"  # type: ignore[attr-defined]


class Switch:
    """Alternatives chosen at run time: `switch.name(key, ...)` calls `cases[key].name(...)`."""

    def __init__(self, cases: dict[int, Any]) -> None:
        self._cases = cases

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "flight_role":
            raise AttributeError(name)
        member = vars(self)[name] = Switch({key: getattr(case, name) for key, case in self._cases.items()})
        return member

    def __call__(self, key: int, *args: Any) -> Any:
        return self._cases[key](*args)
