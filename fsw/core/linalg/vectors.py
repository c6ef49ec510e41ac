"""Arithmetic on whole padded vectors."""

from ..lang import Matrix, Real, Vector, kernel
from .views import tiled


@kernel
def set_scaled(result: Vector, factor: Real, vector: Vector) -> None:
    for t in range(len(tiled(result))):
        tiled(result)[t] = factor * tiled(vector)[t]


@kernel
def add_scaled(result: Vector, factor: Real, vector: Vector) -> None:
    for t in range(len(tiled(result))):
        tiled(result)[t] += factor * tiled(vector)[t]


@kernel
def set_sum_and_difference(total: Vector, difference: Vector, a: Vector, b: Vector) -> None:
    for t in range(len(tiled(a))):
        tiled(total)[t], tiled(difference)[t] = tiled(a)[t] + tiled(b)[t], tiled(a)[t] - tiled(b)[t]


@kernel
def set_zero(vector: Vector) -> None:
    for t in range(len(tiled(vector))):
        tiled(vector)[t] = 0.0


@kernel
def clear_matrix(matrix: Matrix) -> None:
    for i in range(len(matrix)):
        set_zero(matrix[i])


@kernel
def rotate(first: Vector, second: Vector, a: Real, b: Real, c: Real) -> None:
    """first, second = a first + b second, second + c first"""
    for t in range(len(tiled(first))):
        _rotate(tiled(first)[t], tiled(second)[t], a, b, c)


def _rotate(first: Vector, second: Vector, a: Real, b: Real, c: Real) -> None:
    first[:], second[:] = a * first + b * second, second + c * first
