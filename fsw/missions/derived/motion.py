"""The true motion of a model: its own dynamics, driven by its own noise. None of the filter's arithmetic is used."""

import math

import numpy as np

from ...errors import InputError
from ...gpstime import SECOND_NS
from ...sim.frames import Floats
from .equations import Equations

_TOLERANCE = 1e-10  # of each state, and of its first sigma
_LONGEST_SPAN = 0.3  # of the fastest time constant, over which the noise is integrated at once
_MOST_STEPS = 100_000  # in one cycle


class Motion:
    """One run's. `given` is the numbers of the commands and then of the settings."""

    def __init__(self, equations: Equations, scale: Floats, max_step_s: float, rng: np.random.Generator) -> None:
        self._equations, self._rng = equations, rng
        self._floor = _TOLERANCE * np.where(scale > 0, scale, 1e-3)
        self._step_s = math.inf  # of the integration, which the error of each step adjusts
        self._longest_ns = max(round(max_step_s * SECOND_NS), 1)

    def advanced(self, x: Floats, span_ns: int, given: list[float]) -> Floats:
        x = (self._continuous if self._equations.is_continuous else self._discrete)(x, span_ns, given)
        if not np.isfinite(x).all():
            raise InputError("the state is no longer finite")
        return x

    def _continuous(self, x: Floats, span_ns: int, given: list[float]) -> Floats:
        """White noise is three kicks with Simpson's weights, which is exact for a double integrator."""
        slopes, span_s = self._equations.slopes.at([*x.tolist(), *given]), span_ns / SECOND_NS
        fastest = abs(np.linalg.eigvals(np.where(np.isfinite(slopes), slopes, 0.0))).max()
        steps = _checked(span_s * fastest / _LONGEST_SPAN)
        for _ in range(steps):
            for share in (1 / 6, 4 / 6):
                x = self._flown(self._kicked(x, share * span_s / steps, given), 0.5 * span_s / steps, given)
            x = self._kicked(x, span_s / steps / 6, given)
        return x

    def _kicked(self, x: Floats, span_s: float, given: list[float]) -> Floats:
        noise = self._rng.standard_normal(self._equations.layout.size)
        kicked = self._equations.kick.at([*x.tolist(), *noise.tolist(), span_s, *given])
        if not math.isfinite(kicked.sum()) and not (self._equations.density(np.append(x, given)) >= 0).all():
            raise InputError("a noise density is negative or not a number")
        return kicked

    def _flown(self, x: Floats, span_s: float, given: list[float]) -> Floats:
        for _ in range(_MOST_STEPS):
            step_s = min(self._step_s, span_s)
            after, error = self._equations.flow.at([*x.tolist(), step_s, *given])
            excess = (abs(error) / (self._floor + _TOLERANCE * abs(x))).max()
            if step_s == self._step_s or not excess <= 1.0:
                self._step_s = step_s * (min(0.9 * (excess + 1e-9) ** -0.2, 5.0) if excess < 1e3 else 0.2)
            if excess <= 1.0:
                x, span_s = after, span_s - step_s
            if not span_s > 0.0:
                return x
            if self._step_s < 1e-12 * span_s:
                break
        raise InputError("the rates are not finite, or too fast or too rough to integrate")

    def _discrete(self, x: Floats, span_ns: int, given: list[float]) -> Floats:
        """A long interval is cut into steps of `max_step_s`, as the navigator cuts it."""
        for step in range(_checked(span_ns / self._longest_ns)):
            dt_s = min(span_ns - step * self._longest_ns, self._longest_ns) / SECOND_NS
            x = self._equations.step.at([*x.tolist(), dt_s, *given])
            noise = self._equations.noise.at([*x.tolist(), dt_s, *given])
            x = self._plus(x, _root(noise) @ self._rng.standard_normal(len(noise)))
        return x

    def _plus(self, x: Floats, error: Floats) -> Floats:
        return self._equations.plus.at([*x.tolist(), *error.tolist()])


def _checked(steps: float) -> int:
    if not steps <= _MOST_STEPS:
        raise InputError(f"one cycle would take more than {_MOST_STEPS:,} steps")
    return max(math.ceil(steps), 1)


def _root(covariance: Floats) -> Floats:
    """Found from the correlations, since the variances may differ by many orders of magnitude."""
    variances = np.diagonal(covariance)
    if np.isfinite(covariance).all() and (variances >= 0).all():
        sigma = np.sqrt(np.where(variances > 0, variances, 1.0))
        correlation = covariance / np.outer(sigma, sigma)
        values, vectors = np.linalg.eigh(correlation)
        if values.min() > -1e-9 and abs(correlation - correlation.T).max() < 1e-9:
            return np.sqrt(variances)[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))
    raise InputError("the noise is not a covariance: it must be finite, symmetric and not indefinite")
