"""Euler and classical Runge-Kutta steps for any derivative."""

from typing import Any

import numpy as np

from ..lang import Arguments, Choice, Real, Vector, kernel


class Integrator(Choice):
    """How the state is carried over one step."""

    RK4 = 0, "Classical fourth-order Runge-Kutta."
    EULER = 1, "Forward Euler."


# Per integrator and stage, in steps: the slope's share of the result, and where the next slope is taken.
_STAGES = np.array([4, 1])
_SHARES = np.array([[1 / 6, 1 / 3, 1 / 3, 1 / 6], [1.0, 0.0, 0.0, 0.0]])
_REACHES = np.array([[0.5, 0.5, 1.0, 0.0], [0.0, 0.0, 0.0, 0.0]])


@kernel
def integrate(system: Any, integrator: int, x: Vector, dt_s: Real, args: Arguments, work: Any) -> None:
    """Step x' = system.derivative(x, args) in place. `work` has two arrays like x, `probe` and `change`."""
    _begin(system, x, work)
    for stage in range(_STAGES[integrator]):
        _stage(system, x, args, work, dt_s * _SHARES[integrator, stage], dt_s * _REACHES[integrator, stage])
    _finish(system, x, work)


def _begin(system: Any, x: Vector, work: Any) -> None:
    work.probe[system.moving], work.change[system.moving] = x[system.moving], 0.0


def _stage(system: Any, x: Vector, args: Arguments, work: Any, share_s: Real, reach_s: Real) -> None:
    probe = x.copy()
    probe[system.moving] = work.probe[system.moving]
    slopes = system.derivative(probe, args)
    for k in system.moving:
        work.change[k] += share_s * slopes[k]
        work.probe[k] = x[k] + reach_s * slopes[k]


def _finish(system: Any, x: Vector, work: Any) -> None:
    x[system.moving] += work.change[system.moving]
