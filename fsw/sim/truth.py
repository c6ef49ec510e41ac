"""Truth orbits, integrated under the chosen forces and burns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import DOP853, DenseOutput, OdeSolution

from fsw.errors import InputError
from fsw.gpstime import SECOND_NS
from fsw.sim.checks import require_integer, require_range, require_vector
from fsw.sim.forces import ForceModel, Forces, Spacecraft
from fsw.sim.frames import (
    EARTH_RADIUS_M,
    Floats,
    hill_axes,
    inertial_to_ecef,
    length,
    sidereal_angle,
)

_LOWEST_RADIUS_M = EARTH_RADIUS_M + 100e3
_EDGE_TOLERANCE_S = 0.05


@dataclass(frozen=True)
class Burn:
    """A constant thrust along the spacecraft's own Hill axes."""

    spacecraft: int
    start_s: float  # after the start of the run
    duration_s: float
    delta_v_hill_mps: tuple[float, float, float]

    def __post_init__(self) -> None:
        require_integer(self, "spacecraft")
        require_range(self, "start_s")
        require_range(self, "duration_s", 1e-3)
        require_vector(self, "delta_v_hill_mps")

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s


class TruthOrbits:
    """Spacecraft integrated as one system, so that they share their steps and most of their error."""

    def __init__(
        self,
        start_ns: int,
        duration_s: float,
        initial_states_eci: ArrayLike,
        forces: Forces,
        spacecraft: Sequence[Spacecraft] | None = None,
        burns: Sequence[Burn] = (),
        tolerance: float = 1e-13,
    ) -> None:
        states = np.asarray(initial_states_eci, float)
        if states.ndim != 2 or states.shape[1] != 6 or not states.size or not (abs(states) < 1e13).all():
            raise InputError("initial_states_eci must be finite and under 1e13, with a row of six per spacecraft")
        if too_low(states):
            raise InputError("initial_states_eci puts a spacecraft below 100 km; is it in metres?")
        if not 0 < duration_s < np.inf:
            raise InputError(f"duration_s must be positive and finite, not {duration_s!r}")
        spacecraft = [Spacecraft()] * len(states) if spacecraft is None else spacecraft
        if len(spacecraft) != len(states) or any(burn.spacecraft >= len(states) for burn in burns):
            raise InputError(f"spacecraft and burns must fit the {len(states)} initial states")

        self.start_ns, self.end_ns = start_ns, start_ns + round(duration_s * SECOND_NS)
        self._model = ForceModel(forces, spacecraft, start_ns)
        self._tolerance, self._has_shadows = tolerance, forces.solar_pressure
        switches = {time for burn in burns for time in (burn.start_s, burn.end_s) if time < duration_s}
        flat, steps = states.ravel(), []
        for begin_s, end_s in pairwise(sorted({0.0, duration_s} | switches)):
            firing = [burn for burn in burns if burn.start_s <= begin_s < burn.end_s]
            steps += list(self._steps(begin_s, end_s, flat, firing))
            flat = steps[-1](end_s)
        self._solution = OdeSolution([0.0] + [step.t for step in steps], steps)

    def state_eci(self, time_ns: ArrayLike) -> Floats:
        """Return [time, spacecraft, 6] for times from `start_ns` to `end_ns`, in any order."""
        elapsed_s = (np.atleast_1d(time_ns) - self.start_ns) / SECOND_NS
        span_s = (self.end_ns - self.start_ns) / SECOND_NS
        if (outside := elapsed_s[~((elapsed_s >= 0) & (elapsed_s <= span_s))]).size:
            raise InputError(f"the orbits span 0 to {span_s:g} s, but {outside[0]:g} s was asked for")
        return self._solution(elapsed_s).T.reshape(len(elapsed_s), -1, 6)

    def state_ecef(self, time_ns: ArrayLike) -> Floats:
        return inertial_to_ecef(self.state_eci(time_ns), sidereal_angle(np.atleast_1d(time_ns))[:, None])

    def _steps(self, begin_s: float, end_s: float, flat: Floats, firing: list[Burn]) -> Iterator[DenseOutput]:
        """Yield steps that end on shadow edges: error control misses those kinks, by centimetres an orbit."""
        scale = np.resize(np.repeat([1e6, 1e3], 3), flat.shape)  # m and m/s, where a component passes zero

        def start(from_s: float, state: Floats, to_s: float) -> DOP853:
            rates, first_s = partial(self._rates, firing=firing), min(30.0, to_s - from_s)
            tolerances = {"rtol": self._tolerance, "atol": self._tolerance * scale}
            return DOP853(rates, from_s, state, to_s, first_step=first_s, **tolerances)

        solver = start(begin_s, flat, end_s)
        while solver.t < end_s:
            if solver.status == "finished":
                solver = start(solver.t, solver.y, end_s)
            before = solver.y
            failure = solver.step()
            if failure or too_low(solver.y):
                cause = failure or "a spacecraft falls below 100 km"
                raise InputError(f"the orbits stop after {solver.t:.0f} s: {cause}")
            step = solver.dense_output()
            if (edge_s := self._first_shadow_edge_s(step)) is None:
                yield step
            else:
                solver = start(step.t_old, before, edge_s)

    def _first_shadow_edge_s(self, step: DenseOutput) -> float | None:
        if not self._has_shadows or step.t - step.t_old < 3 * _EDGE_TOLERANCE_S:
            return None
        times_s = np.linspace(step.t_old + _EDGE_TOLERANCE_S, step.t - _EDGE_TOLERANCE_S, 65)
        margins = self._model.shadow_margins_rad(times_s, step(times_s).T.reshape(len(times_s), -1, 6))
        row, column = np.nonzero(margins[:-1] * margins[1:] < 0)
        if not row.size:
            return None
        share = margins[row, column] / (margins[row, column] - margins[row + 1, column])
        return float(np.min(times_s[row] + share * (times_s[1] - times_s[0])))

    def _rates(self, elapsed_s: float, flat: Floats, firing: list[Burn]) -> Floats:
        states = flat.reshape(-1, 6)
        acceleration = self._model.acceleration_eci(elapsed_s, states)
        for burn in firing:
            axes = hill_axes(states[burn.spacecraft])
            acceleration[burn.spacecraft] += burn.delta_v_hill_mps @ axes / burn.duration_s
        return np.concatenate([states[:, 3:], acceleration], axis=1).ravel()


def too_low(states: Floats) -> bool:
    """Say whether any of the states is under 100 km, where the force models end."""
    return bool(length(states.reshape(-1, 6)[:, :3]).min() < _LOWEST_RADIUS_M)
