"""Integer bootstrapping of double-difference ambiguities: round the safest, condition the rest on it, and go on."""

from typing import Any

import numpy as np

from ...modelling import (
    Blocks,
    Layout,
    Real,
    Record,
    Sensor,
    State,
    Status,
    Struct,
    Vector,
    integer,
    kernel,
    local,
    nested,
    real,
    worse,
)
from .interface import GnssConfig

_MOST_SIGMA_CYCLES = 0.1  # rounding then fails less than once in a million, if the covariance is honest
_MOST_FRACTION_CYCLES = 0.2  # the validation: a float further from a whole number is not believed to be one
_HELD_SIGMA_CYCLES = 0.05  # what multipath and the antennas leave


class DoubleDifference(Struct):
    channel: int = integer()
    reference: int = integer()
    whole_cycles: Vector = real(shape=1)
    variance: Vector = real(shape=1)
    record_count: int = integer()
    records: list[Record] = nested(Record, shape=1)


class Integers:
    def __init__(self, layout: Layout) -> None:
        self.layout, self.sensor = layout, Sensor(layout, _double_difference_cycles, (DoubleDifference,))

    @kernel
    def hold(self, filter: Any, state: State[GnssConfig], links: Any, count: int) -> int:
        """The search is one candidate for each satellite, tried in the order of their variances."""
        pair, status, tried, highest = local(DoubleDifference), Status.OK, 0, -1.0
        for k in range(count):
            variance = filter.element(state, self._index(links[k].channel), self._index(links[k].channel))
            if state.memory.channels[links[k].channel].is_locked and (highest < 0.0 or variance < highest):
                pair.reference, highest = links[k].channel, variance
        for _ in range(count - 1 if highest >= 0.0 else 0):
            least = _MOST_SIGMA_CYCLES * _MOST_SIGMA_CYCLES
            pair.channel = pair.reference
            for k in range(count):
                c = links[k].channel
                if c != pair.reference and not tried >> c & 1 and state.memory.channels[c].is_locked:
                    variance = self._variance(filter, state, self._index(c), self._index(pair.reference))
                    if variance < least:
                        pair.channel, least = c, variance
            if pair.channel == pair.reference:
                break
            tried |= 1 << pair.channel
            cycles = _double_difference_cycles(self.layout.of(state.x), pair)
            if (
                abs(cycles - np.rint(cycles)) < _MOST_FRACTION_CYCLES
                and least > _HELD_SIGMA_CYCLES * _HELD_SIGMA_CYCLES / 4
            ):
                pair.whole_cycles, pair.variance = np.rint(cycles), _HELD_SIGMA_CYCLES * _HELD_SIGMA_CYCLES
                pair.record_count = 0
                status = worse(
                    status, filter.update(state, self.sensor, (pair,), pair.whole_cycles, pair.variance, 0, pair)
                )
        return status

    def _index(self, channel: int) -> int:
        return self.layout.index.ambiguity_cycles + channel

    @kernel
    def _variance(self, filter: Any, state: State[GnssConfig], i: int, j: int) -> Real:
        return filter.element(state, i, i) + filter.element(state, j, j) - 2.0 * filter.element(state, i, j)


def _double_difference_cycles(x: Blocks, pair: DoubleDifference) -> Real:
    return x.ambiguity_cycles[pair.channel] - x.ambiguity_cycles[pair.reference]
