"""What the compiler does to formulas for speed must leave their results as NumPy has them."""

import math

import numpy as np
import pytest

from fsw.aot.jit import Memory, call
from fsw.aot.schedule import forks
from fsw.core.lang import Struct, integer, kernel, nanoseconds, nested, real, struct, where
from fsw.core.lang.derivatives import is_affine
from fsw.core.lang.expr import ancestors
from fsw.core.lang.memory import placeholder
from fsw.core.lang.structs import REAL, array_of
from fsw.core.limits import Limits
from fsw.core.linalg.views import abreast


def polynomial(x, degree):
    return sum(x**k / (k + 1) for k in range(degree))


def chosen(x):
    """Each side has work of its own, shares a sine with the other, and reads what is then overwritten."""
    a, b, switch = x[:3]
    first = where(switch > 0.0, polynomial(a, 12) * np.sin(b), np.cos(b) * x[3])
    second = where(switch > 0.0, polynomial(a, 12) + x[3], polynomial(b, 12))
    return [first, second, np.sin(b), where(a > 0.0, polynomial(first, 12), second)]


def overwrite(x):
    x[:] = chosen(x.copy())


def test_a_branch_around_the_side_not_chosen_changes_nothing():
    outputs = chosen(placeholder(array_of(REAL, 4)))
    assert [len(fork.selects) for fork in forks(ancestors(outputs), outputs)] == [2]
    for x in np.random.default_rng(1).uniform(-1, 1, (20, 4)):
        expected = chosen(x)
        call(overwrite, x)
        assert x == pytest.approx(expected, rel=1e-13)


class Item(Struct):
    values = real(shape=7)  # moved as four, two and one
    number = integer()
    results = real(shape=7)


def rearrange(item):
    item.results, item.values = item.values * item.number, [*item.values[1:], item.number]


@kernel
def rearrange_all(items):
    for g in range(len(abreast(items.all))):
        rearrange(abreast(items.all)[g])


def test_structs_abreast_keep_each_field_in_its_place():
    items = Memory(struct("Items", {"all": nested(Item, shape=16)}))
    record, values, numbers = items.record["all"], np.arange(112.0).reshape(16, 7), np.arange(16)[:, None]
    record["values"], record["number"] = values, numbers[:, 0]
    call(rearrange_all, items)
    np.testing.assert_array_equal(record["results"], values * numbers)
    np.testing.assert_array_equal(record["values"], np.hstack([values[:, 1:], numbers]))


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x, p: np.sin(p) * x[0] / p - x[1] + p * p, True),
        (lambda x, p: where(p > 0.0, x[0], -x[1]), True),
        (lambda x, p: where(x[0] > 0.0, p, 0.0), False),
        (lambda x, p: x[0] * x[1], False),
        (lambda x, p: p / x[0], False),
        (lambda x, p: abs(x[0]), False),
    ],
)
def test_only_what_is_linear_in_the_state_counts_as_affine(function, expected):
    x = placeholder(array_of(REAL, 2))
    assert is_affine([function(x, placeholder(REAL)[()])], x) == expected


class Entry(Struct):
    number = integer(low=1, high=9)
    free = real()


class Order(Struct):
    time_ns = nanoseconds()
    count = integer(low=0, high=3)
    entries = nested(Entry, shape=3, count="count")
    table = real(shape=(7, 7), low=-1.0)


LIMITS = {bounded_only: Limits(Order, bounded_only).hold for bounded_only in (False, True)}


@pytest.mark.parametrize(
    ("path", "value", "holds", "bounded_hold"),
    [
        (("entries", "number", 2), 0, True, True),  # not in use
        (("entries", "number", 1), 10, False, False),
        (("entries", "free", 0), math.nan, False, True),
        (("count", ()), 4, False, False),
        (("time_ns", ()), -1, False, False),
        (("time_ns", ()), 4 * 10**18, True, True),
        (("table", (6, 6)), -1.5, False, False),
        (("table", (3, 0)), math.inf, False, False),
    ],
)
def test_limits_find_any_number_out_of_range(path, value, holds, bounded_hold):
    order = Memory(Order)
    order.count, order.record["entries"]["number"] = 2, 5
    place = order.record
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    assert (call(LIMITS[False], order), call(LIMITS[True], order)) == (holds, bounded_hold)
