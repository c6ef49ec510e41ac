"""Formulas, kernels and structs: compiled code must do what the same Python does."""

import math

import numpy as np
import pytest
from scipy.stats import chi2

from fsw.aot.jit import Memory, call
from fsw.core.dynamics.integrators import Integrator
from fsw.core.dynamics.process import Continuous
from fsw.core.filters.editing import chi_square_limit
from fsw.core.lang import Struct, Switch, clip, integer, jacobian, kernel, local, nested, pick, real, where
from fsw.core.lang.branches import merged_paths
from fsw.core.lang.memory import placeholder
from fsw.core.lang.structs import REAL, array_of
from fsw.core.layout import Angle, Known, Layout, Quaternion


def every_operation(x):
    a, b, c = x
    return [
        a * b - c / a + (-b) ** 3 + c**-2,
        np.sin(a * b) * np.cos(c) + np.tan(0.3 * a),
        np.exp(a) * np.log(c) + c**1.5 + c**b + 2.0**a,
        np.arctan2(a, b) + np.arcsin(0.4 * a) + np.arccos(0.4 * b) + np.arctan(c),
        np.hypot(a, b) + np.sqrt(x @ x) + abs(a - b) + np.rint(3.0 * a) + np.sign(b),
        where((a > b) & (c < 1.5), a * a, b * c) + clip(a, -0.5, 0.5) + np.maximum(a, b),
    ]


def branching(x):
    a, b, c = x
    if a > b:
        if c > 1.0 or b < 0.0:
            return [a * c, min(a, b * c)]
        return [a * a, b]
    return [max(a, b, c) * a, np.sin(b) if a < 0.0 else c]


@pytest.mark.parametrize("function", [every_operation, branching])
def test_values_and_derivatives_against_python_and_differences(function):
    def derive(values, slopes, x):
        values[:] = merged_paths(function, x)
        slopes[:] = jacobian(values, x)

    for x in np.random.default_rng(1).uniform([-2, -2, 0.3], 2, (60, 3)):
        expected = np.array(function(x))
        values, slopes = np.zeros(len(expected)), np.zeros((len(expected), 3))
        call(derive, values, slopes, x)
        differences = [np.subtract(function(x + step), function(x - step)) / 2e-7 for step in 1e-7 * np.eye(3)]
        assert values == pytest.approx(expected, rel=1e-13)
        assert slopes == pytest.approx(np.transpose(differences), rel=1e-5, abs=1e-6)


def test_zeros_and_ones_of_a_jacobian_are_known_before_it_runs():
    x = placeholder(array_of(REAL, 3))
    matrix = jacobian([x[1], x[0] * x[2] + 0.0 * x[1]], x)
    assert [[entry.equals(0) for entry in row] for row in matrix] == [[True, False, True], [False, True, False]]
    assert matrix[0, 1].equals(1)


def test_a_formula_reads_before_it_overwrites_and_an_index_is_held_in_range():
    def shift(x, index):
        picked = x[index] + pick(index, [10.0, 20.0, 30.0, 40.0])
        x[:] = np.roll(x, 1) * [1, 1, 1, 2]
        return picked

    for index, expected in [(-7, 11.0), (0, 11.0), (2, 33.0), (3, 44.0), (99, 44.0)]:
        x = np.array([1.0, 2.0, 3.0, 4.0])
        assert call(shift, x, index) == expected
        assert x.tolist() == [4.0, 1.0, 2.0, 6.0]


def endless(x):
    while x > 1.0:
        x = x * 0.5
    return x


@pytest.mark.parametrize(
    ("mistake", "hint"),
    [
        (lambda x: 1.0 if x > 0 else 2.0, "use where"),
        (math.sin, "NumPy rather than math"),
        (range, "must be fixed"),
        (np.cosh, "np.cosh is not available"),
        (lambda x: merged_paths(endless, x), "loops need a fixed count"),
    ],
)
def test_what_cannot_be_compiled_says_what_to_do(mistake, hint):
    with pytest.raises(TypeError, match=hint):
        mistake(placeholder(REAL)[()])


class Tally(Struct):
    count = integer()
    total = real()


class Ledger(Struct, size=128):
    kind = integer()
    amounts = real(shape=3)
    tallies = nested(Tally, shape=2)


RULES = Switch({0: lambda amount: amount, 1: lambda amount: amount * amount})


@kernel
def post(ledger, count):
    tally = local(Tally)
    for k in range(count):
        tally.count += 1
        tally.total += RULES(ledger.kind, ledger.amounts[k])
    ledger.tallies[ledger.kind] = tally


def test_a_kernel_loops_switches_and_copies_and_the_checks_catch_a_bad_index():
    ledger = Memory(Ledger)
    ledger.amounts = [1.0, 2.0, 3.0]
    for ledger.kind in (0, 1):
        call(post, ledger, 3)
    assert ledger.record["tallies"].tolist() == [(3, 6.0), (3, 14.0)]
    with pytest.raises(IndexError):
        call(post, ledger, 4)


def test_structs_are_laid_out_as_in_c_and_keep_their_size():
    assert [field.offset for field in Ledger.fields.values()] == [0, 8, 32]
    assert Ledger.dtype.itemsize == 128
    with pytest.raises(ValueError, match="needs 16 bytes and has 8"):
        type("Small", (Struct,), {"pair": real(shape=2)}, size=8)


class Work(Struct):
    probe = real(shape=2)
    change = real(shape=2)


LOGISTIC = Continuous(Layout(y=(), t=()), lambda x: {"y": x.y * (1.0 - x.y) * np.cos(x.t), "t": 1.0}, dict)


@kernel
def integrate_over_a_second(integrator, x, steps, work):
    for _ in range(steps):
        LOGISTIC.advance(x, 1.0 / steps, (), integrator, work)


@pytest.mark.parametrize(("integrator", "order"), [(Integrator.EULER, 1), (Integrator.RK4, 4)])
def test_the_order_of_each_integrator(integrator, order):
    errors = []
    for steps in (20, 40):
        x = np.array([0.2, 0.0])
        call(integrate_over_a_second, int(integrator), x, steps, Memory(Work))
        errors.append(x[0] - 1 / (1 + 4 * np.exp(-np.sin(1.0))))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.15)


def test_a_layout_adds_and_measures_errors_consistently():
    layout = Layout(position=2, heading=Angle(), attitude=Quaternion(), known=Known(1))
    x, error = np.array([1.0, 2.0, 3.1, 0.5, -0.5, 0.5, 0.5, 9.0]), np.array([0.1, 0.2, 0.3, 0.01, -0.02, 0.03])
    moved = layout.plus(x, error)
    assert moved[[2, 7]] == pytest.approx([3.4 - 2 * np.pi, 9.0])
    assert np.linalg.norm(moved[3:7]) == pytest.approx(1.0)
    assert layout.minus(moved, x) == pytest.approx(error)
    assert layout.minus(moved * [1, 1, 1, -1, -1, -1, -1, 1], x) == pytest.approx(error)
    outward, inward = (matrix.astype(float) for matrix in layout.tangents(x))
    assert outward @ error == pytest.approx((layout.plus(x, 1e-7 * error) - x) / 1e-7, abs=1e-7)
    assert inward @ outward == pytest.approx(np.eye(6))


def test_chi_square_limits_against_scipy():
    degrees = np.arange(1, 65)
    assert [chi_square_limit(k) for k in degrees] == pytest.approx(chi2.isf(0.05, degrees), abs=2e-6)
