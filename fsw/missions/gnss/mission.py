"""The mission of the `gnss` navigator."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...analysis.accuracy import score
from ...analysis.system import System
from ...api import Navigator
from ...core.navigators.gnss.interface import MOST_CHANNELS
from ...formats.table import Table
from ...run.feed import Config, Feed, Trial
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.score import Metrics, Series
from ...sim.frames import Floats, length
from ..loading import load_scenario
from ..loads import for_cycles
from . import feed, simulation
from .faults import RECEIVERS, GnssSpoiler
from .results import estimate_columns
from .system import gnss_system


class GnssMission(Mission[simulation.Settings, Floats]):
    Settings = simulation.Settings
    log_files = feed.LOG_FILES

    def prepare(self, settings: simulation.Settings) -> Floats:
        return simulation.prepare(settings)

    def draw(self, settings: simulation.Settings, prepared: Floats, rng: np.random.Generator) -> Trial:
        return simulation.draw(settings, prepared, rng)

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        return estimate_columns(outputs)

    def metrics(self, settings: simulation.Settings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        estimate = outputs["relative_ecef"], outputs["covariance"]
        result = score(truth.time_ns, *estimate, truth["relative_ecef"], truth["target_ecef"], settings.settle_s)
        return {
            "relative_position_m": result.position_rms_m,
            "relative_velocity_mps": result.velocity_rms_mps,
            "nees": result.position_nees,
        }

    def is_lost(self, metrics: Metrics) -> bool:
        return False

    def traces(self, config: Config, truth: Table, outputs: np.ndarray) -> Series:
        return {
            "3-D error (m)": length((outputs["relative_ecef"] - truth["relative_ecef"])[:, :3]),
            "3-D sigma (m)": np.sqrt(np.trace(outputs["covariance"][:, :3, :3], axis1=1, axis2=2)),
        }

    def write_log(self, folder: Path, log: feed.GnssLog, navigator: Navigator) -> None:
        feed.write_log(folder, log)

    def read_log(self, folder: Path, navigator: Navigator) -> feed.GnssLog:
        return feed.read_log(folder, navigator)

    def spoiler(self) -> GnssSpoiler:
        return GnssSpoiler()

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        """Broadcast orbits cost more than precise ones, and a low mask fills every channel."""
        usual, full = load_scenario("gnss").simulation, {"channels": MOST_CHANNELS, "elevation_mask_rad": -0.3}
        receivers = {f"{name}_receiver": replace(getattr(usual, f"{name}_receiver"), **full) for name in RECEIVERS}
        return for_cycles("gnss", cycles, **receivers)

    def system(self, scenario: Scenario, prepared: Floats, trial: Trial) -> System:
        return gnss_system(scenario, prepared, trial)


MISSION = GnssMission
