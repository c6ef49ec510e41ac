"""The language of the flight core: structs, kernels and formulas. See docs/architecture.md."""

from .derivatives import jacobian
from .expr import clip, maximum, minimum, pick, total, where
from .kernel import MACHINE, Arguments, Bytes, Matrix, Real, Switch, Vector, apart, constant, kernel, local, view
from .structs import (
    Choice,
    Struct,
    choice,
    flag,
    integer,
    long_integer,
    nanoseconds,
    nested,
    real,
    real_lanes,
    struct,
    values,
)

__all__ = [
    "MACHINE",
    "Arguments",
    "Bytes",
    "Choice",
    "Matrix",
    "Real",
    "Struct",
    "Switch",
    "Vector",
    "apart",
    "choice",
    "clip",
    "constant",
    "flag",
    "integer",
    "jacobian",
    "kernel",
    "local",
    "long_integer",
    "maximum",
    "minimum",
    "nanoseconds",
    "nested",
    "pick",
    "real",
    "real_lanes",
    "struct",
    "total",
    "values",
    "view",
    "where",
]
