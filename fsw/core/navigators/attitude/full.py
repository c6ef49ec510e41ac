"""The equations as a model that any filter can run. One serves all cases: a known state has zero variance."""

from collections.abc import Sequence
from typing import Any

from ...modelling import (
    MEAN_RADIUS_M,
    Continuous,
    FilterKind,
    Measurement,
    Sensor,
    Standard,
    State,
    Struct,
    Vector,
    kernel,
    maximum,
    minimum,
    norm,
    real,
)
from . import equations
from .equations import LAYOUT
from .interface import AttitudeConfig, AttitudeOutput, AttitudeSensor

_MOST_TURN_RAD = 0.2  # in one step, where RK4 loses a millionth of the turn

# Far beyond these, no filter's linearisation holds, and repeated widening would end in overflow.
_WIDEST_ORBIT_SHARE = 0.02  # of the radius and of the speed
_WIDEST_ATTITUDE_RAD = 0.02
_WIDEST_RATE_RADPS = 2e-5


class Full(Standard):
    class Scratch(Struct):
        variances: Vector = real(shape=LAYOUT.size)

    def __init__(self, kinds: Sequence[FilterKind]) -> None:
        args = (AttitudeConfig, self.Memory)
        process = Continuous(LAYOUT, equations.rates, equations.noise_density, args)
        sensor = Sensor(LAYOUT, equations.direction, (*args, Measurement), number=AttitudeSensor.DIRECTION)
        super().__init__(process, [sensor], kinds)

    def initial(self, config: AttitudeConfig) -> tuple[Vector, Vector]:
        x = LAYOUT.state({name: getattr(config, name) for name in LAYOUT.blocks})
        return LAYOUT.normalised(x), LAYOUT.error(equations.initial_sigmas(config)) ** 2

    def conditions(self, config: AttitudeConfig) -> dict[str, bool]:
        observer, target = config.observer_eci[:3], config.target_eci[:3]
        turn_rad = norm(config.rate_body_radps) * config.max_step_s
        return {
            "observer_eci and target_eci above the ground, in m": minimum(norm(observer), norm(target)) > MEAN_RADIUS_M,
            "observer_eci and target_eci apart": norm(target - observer) > 0.0,
            "attitude of length 1": abs(norm(config.attitude) - 1.0) < 1e-3,
            f"the length of rate_body_radps times max_step_s at most {_MOST_TURN_RAD}": turn_rad <= _MOST_TURN_RAD,
        }

    @kernel
    def allows(self, state: State[AttitudeConfig], measurement: Measurement) -> bool:
        return measurement.observer == 0 and measurement.subject == 1

    @kernel
    def recover(self, state: State[AttitudeConfig]) -> None:
        """Drop the correlations, which a long coast falsifies, and widen the variances within bounds."""
        variances = state.scratch.variances
        for i in range(len(variances)):
            variances[i] = self.filter.element(state, i, i)
        self._widen(variances, state.x, state.config)
        self.filter.reset(state, state.x, variances)

    def _widen(self, variances: Vector, x: Vector, config: AttitudeConfig) -> None:
        widest: dict[str, Any] = {"attitude": _WIDEST_ATTITUDE_RAD, "rate_body_radps": _WIDEST_RATE_RADPS}
        for name in ("observer_eci", "target_eci"):
            halves = x[LAYOUT.values[name]].reshape(2, 3)
            widest[name] = [_WIDEST_ORBIT_SHARE * norm(half) for half in halves for _ in range(3)]
        variances[:] = maximum(minimum(100.0 * variances, LAYOUT.error(widest) ** 2), self.initial(config)[1])

    @kernel
    def report(self, state: State[AttitudeConfig], output: AttitudeOutput) -> None:
        _write_blocks(state.x, output)
        self.filter.covariance(state, 0, output.covariance)


def _write_blocks(x: Vector, output: AttitudeOutput) -> None:
    for name, where in LAYOUT.values.items():
        setattr(output, name, x[where])
