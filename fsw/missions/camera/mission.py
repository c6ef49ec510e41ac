"""The mission of the `camera` navigator."""

from collections.abc import Mapping

import numpy as np

from ...analysis.system import System
from ...errors import InputError
from ...formats.table import Table
from ...gpstime import SECOND_NS
from ...run.feed import Config, Feed, Log, Trial
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.score import ORBIT_COLUMNS, Metrics, Series, nees, sigmas_of
from ...sim.frames import length
from ..loads import for_cycles
from . import simulation
from .simulation import Prepared, scored_observer
from .system import camera_system

_LOST_SHARE = 0.5  # of the separation
_COLUMNS = tuple(f"d{name}" for name in ORBIT_COLUMNS)


class CameraMission(Mission[simulation.Settings, Prepared]):
    Settings = simulation.Settings
    is_team = True

    def prepare(self, settings: simulation.Settings) -> Prepared:
        return simulation.prepare(settings)

    def draw(self, settings: simulation.Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
        return simulation.draw(settings, prepared, rng)

    def team(self, config: Config, feed: Log) -> list[Config]:
        """A navigator runs on each spacecraft; but the second of a pair only if it has a camera."""
        count, observers = config["spacecraft_count"], feed.measurements.rows["observer"]
        if observers.max(initial=0) >= count:
            raise InputError(f"a measurement's observer is {observers.max()}, but spacecraft_count is {count}")
        return [{"spacecraft": k} for k in range(count if count > 2 or observers.any() else 1)]

    def share(self, feed: Log, member: int, members: int) -> Log:
        """Each has its own camera's images, and the others' messages of the last cycle."""
        time_ns = feed.time_ns
        message_count = np.minimum(np.arange(len(time_ns)), 1) * (members - 1)
        commands = Table(time_ns, {**_at_every_cycle(feed.commands, time_ns), "message_count": message_count})
        return Log(feed.config, feed.measurements[feed.measurements.rows["observer"] == member], commands)

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        """Each observer's estimate of its subject, as `dx_m_0` and so on."""
        values: dict[str, np.ndarray] = {}
        for observer, own in enumerate(outputs.T):
            sigmas = sigmas_of(own["covariance"])
            for prefix, numbers in (("", own["relative_hill"]), ("sigma_", sigmas)):
                values |= {
                    f"{prefix}{name}_{observer}": column for name, column in zip(_COLUMNS, numbers.T, strict=True)
                }
        return values

    def metrics(self, settings: simulation.Settings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        late = truth.time_ns - config["start_time_ns"] >= settings.scored_from_s * SECOND_NS
        scored, true = outputs[late, scored_observer(config["spacecraft_count"])], truth["relative_hill"][late]
        error = scored["relative_hill"] - true
        return {
            "relative_position_m": float(length(error[:, :3]).mean()),
            "relative_velocity_mps": float(length(error[:, 3:]).mean()),
            "separation_m": float(length(true[:, :3]).mean()),
            "nees": nees(error, scored["covariance"]),
        }

    def is_lost(self, metrics: Metrics) -> bool:
        return metrics["relative_position_m"] > _LOST_SHARE * metrics["separation_m"]

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        return for_cycles("camera-trio" if sizes["ring"] > 2 else "camera-pair", cycles, scored_from_s=0.0)

    def system(self, scenario: Scenario, prepared: Prepared, trial: Trial) -> System:
        return camera_system(scenario, prepared, trial)


def _at_every_cycle(commands: Table, time_ns: np.ndarray) -> Series:
    columns = {}
    for name, values in commands.columns.items():
        columns[name] = np.zeros((len(time_ns), *values.shape[1:]), values.dtype)
        columns[name][np.searchsorted(time_ns, commands.time_ns)] = values
    return columns


MISSION = CameraMission
