"""Relative position, velocity and acceleration, driven by white jerk: the paper's eq. 1 to 6."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import Blocks, Continuous, FilterKind, Layout, State, Vector, kernel
from .interface import FormationConfig, FormationOutput
from .links import Linked, LinkMemory


class Pva(Linked):
    Memory = LinkMemory

    def __init__(self, kinds: Sequence[FilterKind], spacecraft: int) -> None:
        layout = Layout(relative_eci=(spacecraft - 1, 6), acceleration_eci=(spacecraft - 1, 3))
        # The series ends at its second term, so the transition is exact, as is an RK4 step.
        process = Continuous(layout, self.rates, self.noise_density, (FormationConfig, LinkMemory), order=2)
        super().__init__(process, kinds)

    def rates(self, x: Blocks, config: FormationConfig, memory: Any) -> dict[str, Any]:
        return {"relative_eci": np.hstack([x.relative_eci[:, 3:], x.acceleration_eci])}

    def noise_density(self, x: Blocks, config: FormationConfig, memory: Any) -> dict[str, Any]:
        return {"acceleration_eci": self.in_use(config) * np.full(3, config.jerk_density_m2ps5)}

    def initial(self, config: FormationConfig) -> tuple[Vector, Vector]:
        relative, variances = self.initial_relative(config)
        acceleration = self.in_use(config) * np.full(3, config.relative_acceleration_sigma_mps2**2)
        return (
            self.layout.state({"relative_eci": relative}),
            self.layout.error({"relative_eci": variances, "acceleration_eci": acceleration}),
        )

    @kernel
    def report(self, state: State[FormationConfig], output: FormationOutput) -> None:
        self.report_deputies(state, output)
        _clear_chief(output)


def _clear_chief(output: FormationOutput) -> None:
    output.has_chief = 0
    output.chief_eci[:] = output.chief_covariance[:] = output.area_m2pkg[:] = 0.0
