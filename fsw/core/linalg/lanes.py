"""Formulas that move numbers between vector lanes. Their results do not depend on the number of lanes."""

from typing import Any, cast

import numpy as np

from ..lang import MACHINE, Real, Vector, where
from ..lang.expr import Expr, as_real, lift
from ..lang.structs import MOST_LANES


def lane(pack: Real, index: int) -> Any:
    return Expr("lane", (pack,), index) if lift(pack).wide else pack


def shuffle(first: Real | Expr, second: Real | Expr, sources: list[int]) -> Any:
    """Fill each lane from the given one of `first`, or, counting on past its end, of `second`."""
    return Expr("shuffle", (lift(first), lift(second)), tuple(sources), wide=True)


def zeros_like(packs: Vector) -> Vector:
    """Return as many packs of zeros, to start a sum in a kernel."""
    return np.full(np.shape(packs), shuffle(0.0, 0.0, [0] * MACHINE.lanes) if MACHINE.lanes > 1 else lift(0.0))[()]


def zeroed_before(packs: Vector, first: int) -> Vector:
    """Return packs with their numbers before `first`, which may lie outside them, set to zero."""
    if MACHINE.lanes == 1:
        return where([k >= first for k in range(len(packs))], packs, 0.0)
    places = np.arange(float(len(packs) * MACHINE.lanes)).reshape(len(packs), -1)
    return where([gathered(place) >= first for place in places], packs, 0.0)


def shifted_down(octet: Vector, distance: int, fill: Real) -> Vector:
    """Move `MOST_LANES` numbers, held as packs, that many places towards the first."""
    if MACHINE.lanes == 1:
        return np.array([*octet[distance:], *[fill] * distance], object)
    return np.array([shuffle(octet[0], fill, [k + distance for k in range(MOST_LANES)])])


def sums_to_end(octet: Vector) -> Vector:
    """Return for each of `MOST_LANES` numbers the sum of it and all after it."""
    for distance in (1, 2, 4):
        octet = octet + shifted_down(octet, distance, 0.0)
    return octet


def gathered(numbers: Vector) -> Real:
    """Put a number in each lane; lanes left over are zero."""
    lanes, pack = MACHINE.lanes, cast(Real, lift(0.0))
    if lanes == 1:
        return numbers[0]
    for index, number in enumerate(numbers):
        if not lift(number).equals(0):
            pack = shuffle(pack, as_real(number), [lanes + k if k == index else k for k in range(lanes)])
    return pack


def as_packs(numbers: Vector) -> Vector:
    return np.array([gathered(numbers[k : k + MACHINE.lanes]) for k in range(0, len(numbers), MACHINE.lanes)], object)


def number_at(packs: Vector, index: int) -> Real:
    return lane(packs[index // MACHINE.lanes], index % MACHINE.lanes)


def numbers_in(packs: Vector, count: int) -> Vector:
    return np.array([number_at(packs, k) for k in range(count)])


def unsigned_zeros(packs: Vector) -> Vector:
    """Turn -0 into 0. With one lane, known zeros are left out of a sum, which can change no more than that sign."""
    return np.array([Expr("add", (as_real(pack), lift(0.0))) for pack in packs])


def sum_packs(packs: Vector) -> Real:
    """Add all the numbers in some packs, always in the order of the widest vector unit."""
    step = MOST_LANES // MACHINE.lanes
    partial: list[Any] = [sum(packs[k::step], 0.0) for k in range(step)]
    while len(partial) > 1:
        half = len(partial) // 2
        partial = [a + b for a, b in zip(partial[:half], partial[half:], strict=True)]
    result, distance = partial[0], MACHINE.lanes // 2
    while distance:
        result = result + shuffle(result, result, [k ^ distance for k in range(MACHINE.lanes)])
        distance //= 2
    return lane(result, 0)


def sums_abreast(rows: Any) -> Real:
    """Return a pack with `sum_packs` of each row of packs in its lane."""
    lanes = MACHINE.lanes
    if lanes == 1:
        return sum_packs(rows[0])
    partial = [sum(packs, 0.0) for packs in rows]
    while len(partial) > 1:
        half = len(partial) // 2
        near = [lanes + k - half if k & half else k for k in range(lanes)]
        far = [lanes + k if k & half else k + half for k in range(lanes)]
        partial = [
            shuffle(a, b, near) + shuffle(a, b, far) for a, b in zip(partial[:half], partial[half:], strict=True)
        ]
    return partial[0]


def transposed_block(block: Vector) -> Vector:
    """Transpose a square block held as a pack per row, by exchanging ever larger corners."""
    rows, lanes, size = list(block), MACHINE.lanes, 1
    while size < lanes:
        for upper in (row for row in range(lanes) if not row & size):
            pair = rows[upper], rows[upper + size]
            rows[upper] = shuffle(*pair, [lanes + k - size if k & size else k for k in range(lanes)])
            rows[upper + size] = shuffle(*pair, [lanes + k if k & size else k + size for k in range(lanes)])
        size *= 2
    return np.array(rows, object)


def mirrored_block(block: Vector) -> Vector:
    """Return a square block with its lower triangle copied to the upper."""
    lanes, flipped = MACHINE.lanes, transposed_block(block)
    if lanes == 1:
        return block
    return np.array(
        [shuffle(block[i], flipped[i], [k if k <= i else lanes + k for k in range(lanes)]) for i in range(lanes)]
    )
