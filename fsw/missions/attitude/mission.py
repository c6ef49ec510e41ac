"""The mission of the `attitude` navigator."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...analysis.system import System
from ...core.navigators.attitude.equations import LAYOUT, estimated_blocks
from ...formats.table import Table
from ...run.feed import Config, Feed, Trial
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.score import ORBIT_COLUMNS, Metrics, Series, nees, sigmas_of
from ...sim.attitude import turn_between_rad
from ...sim.frames import length
from ..loads import for_cycles
from ..systems import own_system, true_config, turns
from . import simulation
from .simulation import Prepared

_SPACECRAFT = ("observer", "target")


class AttitudeMission(Mission[simulation.Settings, Prepared]):
    Settings = simulation.Settings
    medians = ("attitude_deg", "absolute_position_m", "rate_degps")

    def prepare(self, settings: simulation.Settings) -> Prepared:
        return simulation.prepare(settings)

    def draw(self, settings: simulation.Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
        return simulation.draw(settings, prepared, rng)

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        orbits = [f"{spacecraft}_{column}" for spacecraft in _SPACECRAFT for column in ORBIT_COLUMNS]
        rates = [f"rate_{axis}_radps" for axis in "xyz"]
        values = np.hstack([outputs[name] for name in LAYOUT.blocks])
        sigmas = sigmas_of(outputs["covariance"])
        uncertain = [f"sigma_{name}" for name in (*orbits, *(f"attitude_{axis}_rad" for axis in "xyz"), *rates)]
        return dict(zip([*orbits, "q0", "q1", "q2", "q3", *rates, *uncertain], [*values.T, *sigmas.T], strict=True))

    def orbits_eci(self, config: Config, outputs: np.ndarray) -> Series:
        return {name: outputs[f"{name}_eci"] for name in _SPACECRAFT}

    def metrics(self, settings: simulation.Settings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        """Return the errors at the end of the run, and the NEES of the estimated blocks over its second half."""
        errors = {name: truth[name] - outputs[name] for name in LAYOUT.blocks}
        errors["attitude"] = turn_between_rad(outputs["attitude"], truth["attitude"])
        final = {name: error[-1] for name, error in errors.items()}
        figures = {"attitude_deg": math.degrees(length(final["attitude"]))}
        estimated = estimated_blocks(config)
        if orbits := [name for name in estimated if name.endswith("_eci")]:
            figures["absolute_position_m"] = max(float(length(final[name][:3])) for name in orbits)
        if "rate_body_radps" in estimated:
            figures["rate_degps"] = math.degrees(length(final["rate_body_radps"]))
        late = slice(len(outputs) // 2, None)
        error, covariance = np.hstack(list(errors.values()))[late], outputs["covariance"][late]
        uncertain = np.flatnonzero(np.diagonal(covariance[-1]))
        return figures | {"nees": nees(error[:, uncertain], covariance[:, uncertain[:, None], uncertain])}

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        return for_cycles((scenario.preset or "case_5").replace("case_", "attitude-"), cycles)

    def system(self, scenario: Scenario, prepared: Prepared, trial: Trial) -> System:
        truth = scenario.simulation
        orbits = {"observer_eci": truth.observer.state_eci(), "target_eci": truth.target.state_eci()}
        config = true_config(scenario, trial, **orbits, attitude=truth.attitude, rate_body_radps=truth.rate_body_radps)
        system = own_system(scenario, trial, config)
        return replace(
            system, motions=turns(system, "both orbits and the attitude together"), quadratic_block="attitude"
        )


MISSION = AttitudeMission
