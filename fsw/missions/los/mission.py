"""The mission of the `los` navigator."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...analysis.system import System
from ...formats.table import Table
from ...run.feed import Config, Feed, Trial
from ...run.log_tables import SensorRows
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.score import Metrics, Series, nees, sigmas_of
from ...sim.frames import Floats
from ..loads import for_cycles
from ..systems import SCALE, own_system, true_config
from . import simulation
from .simulation import ARCSEC_RAD

_STATES = ("radial_m", "along_track_m", "radial_mps", "along_track_mps")
_NAMES = [f"{block}[{k}]" for block in ("position_m", "velocity_mps") for k in range(2)]  # in an analysis


class LosMission(Mission[simulation.Settings, Floats]):
    Settings = simulation.Settings
    acronyms = ("los",)

    def prepare(self, settings: simulation.Settings) -> Floats:
        return simulation.prepare(settings)

    def draw(self, settings: simulation.Settings, prepared: Floats, rng: np.random.Generator) -> Trial:
        return simulation.draw(settings, prepared, rng)

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        sigmas = sigmas_of(outputs["covariance"])
        return {
            "angle_rad": outputs["angle_rad"],
            **dict(zip(_STATES, outputs["state_hill"].T, strict=True)),
            "sigma_angle_rad": outputs["angle_sigma_rad"],
            **{f"sigma_{name}": sigma for name, sigma in zip(_STATES, sigmas.T, strict=True)},
        }

    def metrics(self, settings: simulation.Settings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        """`los_arcsec` is the paper's figure, the filter's own standard deviation; the actual error is beside it."""
        error_rad = np.angle(np.exp(1j * (outputs["angle_rad"] - truth["angle_rad"])))
        return {
            "los_arcsec": np.sqrt(np.mean(outputs["angle_sigma_rad"] ** 2)) / ARCSEC_RAD,
            "los_error_arcsec": np.sqrt(np.mean(error_rad**2)) / ARCSEC_RAD,
            "nees": np.mean((error_rad / outputs["angle_sigma_rad"]) ** 2),
            "state_nees": nees(outputs["state_hill"] - truth["state_hill"], outputs["covariance"]),
        }

    def sensors(self) -> dict[str, SensorRows]:
        return {"angle": SensorRows(1)}

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        return for_cycles("los", cycles)

    def system(self, scenario: Scenario, prepared: Floats, trial: Trial) -> System:
        config = true_config(scenario, trial, initial_state_hill=scenario.simulation.initial_state_hill)
        system = own_system(scenario, trial, config)
        return replace(system, motions={SCALE: system.x}, names=_NAMES)


MISSION = LosMission
