"""Matrices and rows whose zeros are known when compiling."""

from typing import Any, TypeAlias

import numpy as np

from ..lang import Matrix, Real, Vector, integer, kernel, real, total, where
from ..lang.expr import element, lift, lift_all
from ..lang.structs import MOST_LANES, round_up
from .lanes import sum_packs, sums_abreast
from .small import weighted_sum
from .symmetric import copy_matrix, transform, transform_dense, transform_rows_dense, transform_small
from .views import abreast, blocked, by_lanes, groups, packed, tiled

_PANEL_ROWS = 6  # sums built side by side: enough to fill the pipeline, few enough to stay in registers
_DENSE_SHARE = 0.75  # of elements that vary; above it, passing over the constants saves less than symmetry does


class SparseMatrix:
    """The shape of a square matrix of symbols. Constants go into the code; the rest are stored as `entries`."""

    def __init__(self, symbols: Matrix) -> None:
        matrix = lift_all(symbols)
        self.size = len(matrix)
        self._constants = np.array([[x.data if x.op == "const" else np.nan for x in row] for row in matrix], float)
        self._variable = np.isnan(self._constants)
        self.entry_count = max(int(self._variable.sum()), 1)
        self._transform: Any = _transform_sparse
        self._transform_rows: Any = _transform_rows
        if self.size <= MOST_LANES:
            self._transform = _transform_small
        elif self._variable.mean() > _DENSE_SHARE:
            self._variable[:] = True  # all is stored, and rows of zeros fill the last panel
            self.entry_count, self._transform = (
                round_up(self.size, MOST_LANES) * self.size + MOST_LANES,
                transform_dense,
            )
            self._transform_rows = transform_rows_dense
        self._rows = [i for i in range(self.size) if (self._constants[i] != np.eye(self.size)[i]).any()]
        self.active = max(self._rows, default=-1) + 1

    def store(self, entries: Vector, matrix: Matrix) -> None:
        entries[: self._variable.sum()] = np.asarray(matrix, object)[self._variable]

    def load(self, entries: Vector) -> Matrix:
        matrix = self._constants.astype(object)
        matrix[self._variable] = entries[: self._variable.sum()]
        return lift_all(matrix)

    def multiply(self, entries: Vector, column: Vector) -> None:
        """column = F column"""
        matrix, before = self.load(entries), column.copy()
        for start in range(0, len(self._rows), _PANEL_ROWS):
            rows = self._rows[start : start + _PANEL_ROWS]
            column[rows] = sum(matrix[rows, k] * before[k] for k in range(self.size))

    @kernel
    def transform(self, matrix: Matrix, entries: Vector, scratch: Matrix) -> None:
        """matrix = F matrix F', symmetric to the last bit. `scratch` is another matrix like it."""
        self._transform(matrix, self, entries, scratch)

    @kernel
    def transform_rows(self, result: Matrix, upper: Matrix, entries: Vector) -> None:
        """Make the first rows of `result` upper F'. The upper-triangular matrix is used up."""
        self._transform_rows(result, upper, self, entries)


@kernel
def _transform_rows(result: Matrix, upper: Matrix, factor: SparseMatrix, entries: Vector) -> None:
    copy_matrix(result, upper)
    for g in range(groups(len(upper))):
        factor.multiply(entries, abreast(result)[g])


@kernel
def _transform_sparse(matrix: Matrix, factor: SparseMatrix, entries: Vector, scratch: Matrix) -> None:
    transform(matrix, factor, entries)


@kernel
def _transform_small(matrix: Matrix, factor: SparseMatrix, entries: Vector, scratch: Matrix) -> None:
    transform_small(matrix, factor, entries)


class DenseRows:
    """Products with a row whose `partials` are all stored, in order."""

    def fields(self, size: int) -> dict[str, Any]:
        return {"partials": real(shape=size, padded=True)}

    def store(self, row: Any, gradient: dict) -> None:
        row.partials = spread(list(gradient.items()), len(row.partials))

    def spread(self, row: Any, size: int) -> Vector:
        return row.partials

    @kernel
    def dot(self, row: Any, vector: Vector) -> Real:
        return _dot_packs(packed(row.partials), packed(vector))

    @kernel
    def dots(self, row: Any, matrix: Matrix, product: Vector) -> None:
        """product = matrix row'"""
        for g in range(len(packed(product))):
            packed(product)[g] = _dots_abreast(packed(row.partials), blocked(matrix)[g])

    @kernel
    def times(self, row: Any, matrix: Matrix, product: Vector) -> None:
        """product = row matrix"""
        for t in range(len(tiled(product))):
            tiled(product)[t] = weighted_sum(row.partials, tiled(matrix)[t])


class SparseRows:
    """Products with a row that stores a few `partials`, and the `columns` in which they stand.

    `patterns` has the columns of each row that may come, as symbols. Where it makes no row longer, the columns that are
    known when compiling come first in every row, and are not stored.
    """

    def __init__(self, patterns: list[list[Any]]) -> None:
        self._fixed = sorted({column.data for pattern in patterns for column in pattern if column.op == "const"})
        self._free = max(sum(column.op != "const" for column in pattern) for pattern in patterns)
        if len(self._fixed) + self._free > max(map(len, patterns)):
            self._fixed, self._free = [], max(map(len, patterns))

    def fields(self, size: int) -> dict[str, Any]:
        return {"partials": real(shape=len(self._fixed) + self._free), "columns": integer(shape=max(self._free, 1))}

    def store(self, row: Any, gradient: dict) -> None:
        fixed = {
            column.data: slope
            for column, slope in gradient.items()
            if column.data in self._fixed and column.op == "const"
        }
        free = [item for item in gradient.items() if not (item[0].op == "const" and item[0].data in fixed)]
        free += [(0, 0.0)] * (self._free - len(free))
        row.partials = [*(fixed.get(column, 0.0) for column in self._fixed), *(slope for _, slope in free)]
        row.columns[: self._free] = [column for column, _ in free]

    def _columns(self, row: Any) -> tuple[Any, ...]:
        return (*self._fixed, *row.columns[: self._free])

    def spread(self, row: Any, size: int) -> Vector:
        """Return the row with all its zeros."""
        return spread(list(zip(self._columns(row), row.partials, strict=True)), size)

    def dot(self, row: Any, vector: Vector) -> Real:
        return weighted_sum(row.partials, [element(vector, column) for column in self._columns(row)])

    @kernel
    def dots(self, row: Any, matrix: Matrix, product: Vector) -> None:
        """product = matrix row'"""
        for k in range(len(matrix)):
            product[k] = self.dot(row, matrix[k])

    @kernel
    def times(self, row: Any, matrix: Matrix, product: Vector) -> None:
        """product = row matrix"""
        strips, partials, columns = by_lanes(packed, tiled), np.copy(row.partials), self._columns(row)
        for t in range(len(strips(product))):
            strips(product)[t] = _sparse_combination(partials, columns, strips(matrix)[t])


Rows: TypeAlias = DenseRows | SparseRows


def spread(entries: list[tuple[Any, Real]], size: int) -> Vector:
    return np.array([total(where(column == k, value, 0.0) for column, value in entries) for k in range(size)])


def _dot_packs(a: Vector, b: Vector) -> Real:
    return sum_packs(a * b)


def _dots_abreast(packs: Vector, blocks: Matrix) -> Real:
    return sums_abreast(blocks.T * packs)


def _sparse_combination(partials: Vector, columns: tuple[Any, ...], rows: Matrix) -> Vector:
    return weighted_sum(partials, [element(rows, column) for column in columns])


def product(left: Matrix, right: Matrix) -> Matrix:
    """Multiply matrices of symbols, passing over their zeros; `@` would take seconds at 50 states."""
    left, right = lift_all(left), lift_all(right)
    result = np.full((len(left), right.shape[1]), lift(0.0))
    filled = [[j for j, x in enumerate(row) if not x.equals(0)] for row in right]
    for (i, k), factor in np.ndenumerate(left):
        for j in () if lift(factor).equals(0) else filled[k]:
            result[i, j] = result[i, j] + factor * right[k, j]
    return result
