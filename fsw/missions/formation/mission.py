"""The mission of the `formation` navigator."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from ...analysis.system import System
from ...core.lang import values
from ...core.navigators.formation.interface import MOST_DEPUTIES
from ...core.navigators.formation.orbits import place_bodies
from ...core.standard import MOST_MEASUREMENTS
from ...errors import InputError
from ...formats.table import Table
from ...gpstime import SECOND_NS
from ...run.feed import Config, Feed, Trial
from ...run.log_tables import SensorRows
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.score import ORBIT_COLUMNS, Metrics, Series, nees
from ...sim.frames import Floats, length
from ..loading import load_scenario
from ..loads import for_cycles
from ..systems import own_system, true_config, turns
from . import simulation
from .simulation import Prepared


class FormationMission(Mission[simulation.Settings, Prepared]):
    Settings = simulation.Settings

    def prepare(self, settings: simulation.Settings) -> Prepared:
        return simulation.prepare(settings)

    def draw(self, settings: simulation.Settings, prepared: Prepared, rng: np.random.Generator) -> Trial:
        return simulation.draw(settings, prepared, rng)

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        blocks = {"chief_": (outputs["chief_eci"], outputs["chief_covariance"])} if _has_chief(config) else {}
        for k in range(config["spacecraft"] - 1):
            blocks[f"deputy{k + 1}_d"] = outputs["relative_eci"][:, k], outputs["relative_covariance"][:, k]
        values, sigmas = {}, {}
        for prefix, (state, covariance) in blocks.items():
            for k, name in enumerate(ORBIT_COLUMNS):
                values[prefix + name], sigmas[f"sigma_{prefix}{name}"] = state[:, k], np.sqrt(covariance[:, k, k])
        return values | sigmas

    def orbits_eci(self, config: Config, outputs: np.ndarray) -> Series:
        if not _has_chief(config):
            return {}
        chief, relative = outputs["chief_eci"], outputs["relative_eci"]
        return {"chief": chief} | {f"deputy{k + 1}": chief + relative[:, k] for k in range(config["spacecraft"] - 1)}

    def metrics(self, settings: simulation.Settings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        """Return 3-D RMS errors after settling, and the mean NEES of each spacecraft's position and velocity."""
        elapsed_s = (truth.time_ns - config["start_time_ns"]) / SECOND_NS
        late = slice(np.searchsorted(elapsed_s, min(settings.settling_s, elapsed_s[-1] / 2)), None)
        truth, outputs, deputies = truth.take(late), outputs[late], config["spacecraft"] - 1
        true = truth["relative_eci"].reshape(len(outputs), deputies, 6)  # one deputy's must not be taken for all
        error = outputs["relative_eci"][:, :deputies] - true
        covariance, rms_m = outputs["relative_covariance"][:, :deputies], _rms_position_m(error)
        figures = {"relative_position_m": rms_m[: -1 if settings.extra else None].mean()}
        if settings.extra:
            figures["extra_position_m"] = rms_m[-1]
        if _has_chief(config):
            chief_error = outputs["chief_eci"] - truth["chief_eci"]
            figures["absolute_position_m"] = _rms_position_m(chief_error)
            figures["absolute_nees"] = nees(chief_error, outputs["chief_covariance"])
            error = np.concatenate([chief_error[:, None], error], axis=1)
            covariance = np.concatenate([outputs["chief_covariance"][:, None], covariance], axis=1)
        return figures | {"nees": nees(error, covariance)}

    def sensors(self) -> dict[str, SensorRows]:
        return {"range": SensorRows(1)}

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        """As many spacecraft as are built, and in every cycle as many links as an input holds."""
        offsets, count = load_scenario("sunrise").simulation.offsets_eci, sizes["spacecraft"]
        offsets += (tuple(0.5 * number for number in offsets[0]),)
        pairs = tuple(sorted(combinations(range(count), 2))[:MOST_MEASUREMENTS])
        return for_cycles("sunrise", cycles, offsets_eci=offsets[:count], slots=(pairs,), slot_s=1.0, measuring_s=1.0)

    def system(self, scenario: Scenario, prepared: Prepared, trial: Trial) -> System:
        chief, *deputies = prepared.initial_eci
        relative = np.pad(deputies, ((0, MOST_DEPUTIES - len(deputies)), (0, 0)))
        config = true_config(scenario, trial, initial_chief_eci=chief, initial_relative_eci=relative)
        if config.spacecraft != len(deputies) + 1:
            raise InputError(
                f"{scenario.source}: spacecraft is {config.spacecraft}, but {len(deputies) + 1} are simulated"
            )
        system = own_system(scenario, trial, config, spacecraft=config.spacecraft)

        def args(time_s: Any) -> tuple:
            memory = values(system.process.args[1])
            place_bodies(memory, config.start_time_ns / SECOND_NS + time_s)
            return config, memory

        readings = [replace(one, in_metres=[0]) for one in system.readings]
        return replace(system, args=args, readings=readings, motions=turns(system, "the whole formation"))


def _rms_position_m(error: Floats) -> Floats:
    return np.sqrt(np.mean(length(error[..., :3]) ** 2, axis=0))


def _has_chief(config: Config) -> bool:
    return config["model"] != "pva"


MISSION = FormationMission
