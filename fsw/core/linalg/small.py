"""Factorisations of small or sparse matrices, written out as formulas."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..lang import Matrix, Real, Vector, where
from ..lang.expr import lift, lift_all
from .lanes import as_packs, number_at, unsigned_zeros, zeroed_before

TINY = 1e-290  # a smaller pivot counts as zero, so that its inverse is finite
_ROUNDING = 1e-14  # of a diagonal element: elimination may leave this much where it should leave nothing
_INDEFINITE = 1e-9  # of a diagonal element: a pivot further below zero is no accident of rounding


def weighted_sum(weights: Vector | Sequence[Real], terms: Matrix | Sequence[Any]) -> Any:
    """Sum in up to three chains, which the processor works on side by side."""
    chains = np.array_split(range(len(weights)), min(3, -(-len(weights) // 3)))
    return sum(sum(weights[k] * terms[k] for k in chain) for chain in chains)


def is_pivot(pivot: Real, diagonal: Real) -> Any:
    """Say whether what elimination has left of a diagonal element is more than rounding."""
    return pivot > _ROUNDING * diagonal + TINY


def is_semi_definite(pivot: Real, diagonal: Real) -> Any:
    return pivot >= -_INDEFINITE * diagonal - TINY


def is_negligible(entry: Real, diagonal: Real, other_diagonal: Real) -> Any:
    """Say whether an element may stand beside a pivot of zero."""
    return entry * entry <= _INDEFINITE * diagonal * other_diagonal + TINY


def weighted_rows(lower: Matrix) -> tuple[Matrix, list[Real], Any]:
    """Return upper-triangular rows and weights that sum to a symmetric matrix, and whether it is semi-definite."""
    rows, diagonal, weights, is_valid = lift_all(np.triu(lower.T) * 1.0), np.diagonal(lower), [], lift(True)
    is_definite = lift(True)
    for k, row in enumerate(rows):
        is_used, is_empty = is_pivot(row[k], diagonal[k]), is_semi_definite(row[k], diagonal[k])
        weights.append(0.0 if row[k].equals(0) else where(is_used, 1.0 / row[k], 0.0))
        for i in range(k + 1, len(rows)):
            is_empty = is_empty & (row[i].equals(0) or is_negligible(row[i], diagonal[k], diagonal[i]))
            rows[i, i:] -= row[i:] * (row[i] * weights[k])
        is_valid = is_valid & (is_used | is_empty)
        is_definite = is_definite & is_used
    return rows, weights, where(is_definite, True, is_valid)  # the usual case is spared the other tests


def gram_schmidt(
    full: Matrix, weights: Vector, upper: Matrix, upper_weights: Sequence[Real], scale: Callable[[Real], Real]
) -> tuple[Matrix, Any]:
    """Do what `Factor.triangularise` does, for full rows of packs and upper-triangular ones of numbers."""
    rows, held, result, is_valid = list(full), list(weights), [], lift(True)
    for k, (joining, weight) in enumerate(zip(upper, upper_weights, strict=True)):
        if not lift(weight).equals(0):
            rows, held = [*rows, as_packs(joining)], [*held, weight]
        column = [number_at(row, k) for row in rows]
        total = weighted_sum(column, [row * weight for row, weight in zip(rows, held, strict=True)])
        pivot: Any = lift(number_at(total, k))
        inverse, factor = (0.0, 0.0) if pivot.equals(0) else where(pivot <= TINY, 0.0, [1.0 / pivot, scale(pivot)])
        rows = [row - (total * inverse) * entry for row, entry in zip(rows, column, strict=True)]
        result.append(unsigned_zeros(zeroed_before(total * factor, k)))
        is_valid = is_valid & ~(pivot < 0.0)
    return np.array(result), is_valid


def symmetric_inverse(lower: Matrix) -> Matrix:
    """Invert a positive definite matrix, given by its lower triangle, by sweeping each pivot in turn."""
    size = len(lower)
    matrix = np.tril(lower) + np.tril(lower, -1).T
    for k in range(size):
        inverse_pivot, column = 1.0 / matrix[k, k], matrix[k].copy()
        scaled = column * inverse_pivot
        for i in range(size):
            for j in range(i + 1):
                matrix[i, j] = matrix[j, i] = matrix[i, j] - scaled[i] * column[j]
        matrix[k] = matrix[:, k] = scaled
        matrix[k, k] = -inverse_pivot
    return -matrix
