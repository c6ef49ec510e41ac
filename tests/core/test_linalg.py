"""The vector code against NumPy, at sizes that fill no whole number of lanes."""

from functools import cache

import numpy as np
import pytest

from fsw.aot.jit import Memory, call
from fsw.core.lang import kernel, nested, real, struct
from fsw.core.lang.expr import lift
from fsw.core.lang.kernel import Machine
from fsw.core.lang.memory import placeholder
from fsw.core.lang.structs import INT32, REAL, array_of
from fsw.core.linalg.small import symmetric_inverse
from fsw.core.linalg.sparse import DenseRows, SparseMatrix, SparseRows
from fsw.core.linalg.symmetric import add_outer, add_squares_below, copy_matrix, mirror, subtract_squares, transform
from fsw.core.linalg.views import as_rows

SIZE, MOVING = 19, 10  # three packs, of which the transition leaves the last alone
DENSE, SPARSE = DenseRows(), SparseRows([[lift(0), lift(7), *placeholder(array_of(INT32, 2))]])


@kernel
def exercise(m, factor):
    copy_matrix(m.transformed, m.matrix)
    transform(m.transformed, factor, m.entries)
    copy_matrix(m.downdated, m.matrix)
    add_outer(m.downdated, -1.0, m.dense.partials)
    copy_matrix(m.squared, m.matrix)
    subtract_squares(m.squared, as_rows(m.four), None)
    subtract_squares(m.squared, as_rows(m.dense.partials), 0.3)
    add_squares_below(m.gram, m.eight, 0.5)
    mirror(m.gram)
    DENSE.dots(m.dense, m.transformed, m.dense_dots)
    DENSE.times(m.dense, m.matrix, m.dense_product)
    SPARSE.times(m.sparse, m.matrix, m.sparse_product)
    m.dots[0], m.dots[1] = DENSE.dot(m.dense, m.dense_product), SPARSE.dot(m.sparse, m.sparse_product)


@cache
def exercised(lanes):
    rng = np.random.default_rng(1)
    is_variable = rng.random((SIZE, SIZE)) < 0.25
    is_variable[MOVING:] = False
    transition = np.eye(SIZE) + 0.5 * np.eye(SIZE, k=SIZE - 1)
    factor = SparseMatrix(np.where(is_variable, placeholder(array_of(REAL, (SIZE, SIZE))), transition))
    matrices, dense = ("matrix", "transformed", "downdated", "squared", "gram"), struct("Dense", DENSE.fields(SIZE))
    fields = {
        **{name: real(shape=(SIZE, SIZE), padded=True) for name in matrices},
        **{name: real(shape=SIZE, padded=True) for name in ("dense_product", "sparse_product", "dense_dots")},
        "dense": nested(dense),
        "four": nested(dense, shape=4),
        "eight": real(shape=(8, SIZE), padded=True),
        "sparse": nested(struct("Sparse", SPARSE.fields(SIZE))),
        "entries": real(shape=factor.entry_count),
        "dots": real(shape=2),
    }
    m, root = Memory(struct("Operands", fields)), rng.normal(size=(SIZE, SIZE))
    m.entries = transition[is_variable] = rng.normal(size=factor.entry_count)
    m.matrix, m.dense.partials = root @ root.T, rng.normal(size=SIZE)
    m.sparse.partials, m.sparse.columns = rng.normal(size=4), [18, 8]
    m.eight = rng.normal(size=(8, SIZE))
    m.record["four"]["partials"][:, :SIZE] = m.eight[:4]
    call(exercise, m, factor, machine=Machine(lanes, checked=True))
    return m, transition


@pytest.mark.parametrize("lanes", [1, 8])
def test_products_against_numpy(lanes):
    m, transition = exercised(lanes)
    dense, sparse = m.dense.partials, np.bincount([0, 7, *m.sparse.columns], m.sparse.partials)
    assert m.transformed == pytest.approx(transition @ m.matrix @ transition.T, abs=1e-12)
    assert m.downdated == pytest.approx(m.matrix - np.outer(dense, dense), abs=1e-13)
    assert m.squared == pytest.approx(m.matrix - m.eight[:4].T @ m.eight[:4] - 0.3 * np.outer(dense, dense), abs=1e-13)
    assert m.gram == pytest.approx(0.5 * m.eight.T @ m.eight, abs=1e-13)
    assert m.dense_dots == pytest.approx(m.transformed @ dense, abs=1e-11)
    assert m.dense_product == pytest.approx(dense @ m.matrix, abs=1e-12)
    assert m.sparse_product == pytest.approx(sparse @ m.matrix, abs=1e-12)
    assert m.dots == pytest.approx([dense @ m.matrix @ dense, sparse @ m.matrix @ sparse], rel=1e-13)


@pytest.mark.parametrize("lanes", [1, 8])
@pytest.mark.parametrize("name", ["transformed", "downdated", "squared", "gram"])
def test_results_are_symmetric_to_the_bit_and_the_padding_stays_zero(lanes, name):
    stored = exercised(lanes)[0].record[name]
    assert np.array_equal(stored, stored.T)
    assert not stored[SIZE:].any()


@pytest.mark.parametrize(
    "name", ["transformed", "downdated", "squared", "gram", "dense_product", "sparse_product", "dense_dots", "dots"]
)
def test_one_lane_and_eight_give_the_same_bits(name):
    assert getattr(exercised(1)[0], name).tobytes() == getattr(exercised(8)[0], name).tobytes()


def test_the_small_inverse_against_numpy():
    root = np.random.default_rng(1).normal(size=(4, 4))
    assert symmetric_inverse(np.tril(root @ root.T)) == pytest.approx(np.linalg.inv(root @ root.T), rel=1e-10)
