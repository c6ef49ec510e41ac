"""1 / x and 1 / sqrt(x) in vectors, compiled as the library is: by refined estimates where there is AVX-512."""

import ctypes

import numpy as np

from bench.toolchain import kernel_library
from fsw.core.lang import Struct, kernel, real
from fsw.core.lang.structs import defaults
from fsw.core.linalg.views import packed

COUNT = 4096
SPECIAL = [0.0, -0.0, np.inf, -np.inf, np.nan, -1.0, 5e-324, 1.0]


class Table(Struct):
    x = real(shape=COUNT, padded=True)
    inverse = real(shape=COUNT, padded=True)
    inverse_root = real(shape=COUNT, padded=True)


def inverses(x):
    return 1.0 / x, 1.0 / np.sqrt(x)


@kernel
def fill(table):
    for p in range(len(packed(table.x))):
        packed(table.inverse)[p], packed(table.inverse_root)[p] = inverses(packed(table.x)[p])
    return 0


def test_they_are_within_two_units_in_the_last_place_and_exact_at_the_ends():
    table = defaults(Table)
    table["x"] = [*SPECIAL, *10.0 ** np.random.default_rng(1).uniform(-300, 300, COUNT - len(SPECIAL))]
    assert kernel_library("estimates", fill, [Table]).step(ctypes.c_void_p(table.ctypes.data)) == 0
    with np.errstate(all="ignore"):
        for name, exact in zip(("inverse", "inverse_root"), inverses(table["x"].astype(np.longdouble)), strict=True):
            exact, is_finite = exact.astype(float), np.isfinite(exact.astype(float))
            np.testing.assert_array_equal(table[name][~is_finite], exact[~is_finite])
            np.testing.assert_array_max_ulp(table[name][is_finite], exact[is_finite], 2)
