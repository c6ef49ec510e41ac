"""Which sensor measures what and when, and the noisy values that it gives of a true path."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.linalg.rotations import wrapped
from ...errors import InputError, unknown
from ...formats.measurements import Measurements
from ...gpstime import SECOND_NS
from ...sim.frames import Floats
from .equations import Equations, Instrument
from .settings import ModelSettings, Schedule, Sigma

_SHARE_OF_SPREAD = 0.1  # a default sigma, over the spread that the first estimate gives the reading
_SHARE_OF_VALUE = 1e-3  # over the reading itself, where that spread is zero


@dataclass(frozen=True)
class Channel:
    """One sensor with one observer and one subject."""

    instrument: Instrument
    ends: tuple[int, int]
    time_ns: NDArray[np.int64]
    sigma: Floats
    true_sigma: Floats

    def measured(self, states: Floats, settings: Floats, rng: np.random.Generator) -> Measurements:
        """`states` has a row for each of its times."""
        sensor, fixed = self.instrument.sensor, np.tile([*settings, *self.ends], (len(states), 1))
        value = rng.normal(self.instrument.reading(np.hstack([states, fixed])), self.true_sigma)
        value[~np.isfinite(value)] = np.nan  # which the navigator skips
        value[:, list(sensor.angles)] = wrapped(value[:, list(sensor.angles)])
        return Measurements.of(self.time_ns, sensor.number, value, self.sigma, *self.ends)


def ticks_ns(
    settings: ModelSettings, period_s: float, start_s: float = 0.0, end_s: float | None = None
) -> NDArray[np.int64]:
    end_s = settings.duration_s if end_s is None else min(end_s, settings.duration_s)
    count = max(int(np.floor((end_s - start_s) / period_s * (1 + 1e-12))) + 1, 0)
    return settings.start_ns + np.unique(np.rint((start_s + period_s * np.arange(count)) * SECOND_NS).astype(np.int64))


def channels(equations: Equations, settings: ModelSettings, truth: Floats) -> Iterator[Channel]:
    """`truth` is the numbers of the truth's settings."""
    schedules = {name.lower(): schedule for name, schedule in settings.sensors.items()}
    for name in schedules.keys() - equations.instruments.keys():
        raise unknown("sensor", name, equations.instruments)
    for name, instrument in equations.instruments.items():
        if (schedule := schedules.get(name, Schedule())).rate_hz == 0:
            continue
        period_s = 1 / schedule.rate_hz if schedule.rate_hz else settings.interval_s
        time_ns = ticks_ns(settings, period_s, schedule.start_s, schedule.end_s)
        try:
            if instrument.reads_itself:
                raise InputError("it reads its measurement's value or sigma, so cannot be simulated: set rate_hz = 0")
            ends = _chosen_ends(instrument, schedule)
            sigma = _default_sigma(equations, instrument, ends, truth) if schedule.sigma is None else schedule.sigma
            true_sigma = sigma if schedule.true_sigma is None else schedule.true_sigma
            sigmas = _each(sigma, instrument), _each(true_sigma, instrument)
        except InputError as error:
            raise InputError(f"sensors.{name}: {error}") from None
        yield from (Channel(instrument, pair, time_ns, *sigmas) for pair in ends)


def _chosen_ends(instrument: Instrument, schedule: Schedule) -> list[tuple[int, int]]:
    chosen = []
    for k, (what, given) in enumerate((("observers", schedule.observers), ("subjects", schedule.subjects))):
        allowed, given = instrument.allowed[k] or range(256), given or ()
        if len(set(given)) < len(given) or set(given) - set(allowed):
            raise InputError(f"{what} must be different numbers from {allowed[0]} to {allowed[-1]} that the model has")
        chosen.append(given or sorted({pair[k] for pair in instrument.ends}))
    pairs = [(observer, subject) for observer in chosen[0] for subject in chosen[1]]
    if not (pairs := [pair for pair in pairs if pair in instrument.ends or not instrument.has_declared_ends]):
        raise InputError("the model's ends have no such pair of an observer and a subject")
    return pairs


def _default_sigma(equations: Equations, instrument: Instrument, ends: list[tuple[int, int]], truth: Floats) -> Sigma:
    x, sigma = equations.first_estimate(truth)
    points = np.array([[*x, *truth, *pair] for pair in ends])
    spread = np.linalg.norm(instrument.slopes(points) * sigma, axis=-1).max(axis=0)
    size = np.maximum(abs(instrument.reading(points)).max(axis=0), 1.0)
    if not np.isfinite(spread + size).all():
        raise InputError("give its sigma, since it has no slope at the first estimate from which to choose one")
    chosen = np.where(spread > 0, _SHARE_OF_SPREAD * spread, _SHARE_OF_VALUE * size)
    return tuple(float(f"{one:.2g}") for one in chosen)


def _each(sigma: Sigma, instrument: Instrument) -> Floats:
    if np.size(sigma) not in (1, size := instrument.sensor.size):
        raise InputError(f"give one sigma, or one for each of its {size} numbers")
    return np.broadcast_to(np.array(sigma, float), size)
