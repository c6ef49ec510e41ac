"""The mission of any model made by `define`. All of it follows from the model's own functions."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.system import System, standard_system
from ...aot.model_file import explained, model_sources
from ...api import Navigator
from ...core.defined import Defined, sigma_name
from ...core.lang import values, where
from ...core.layout import Quaternion
from ...core.model import Config as CommonConfig
from ...core.standard import MOST_MEASUREMENTS
from ...errors import InputError, InputWarning, unknown
from ...formats.table import Table, flattened
from ...gpstime import SECOND_NS
from ...run.feed import Config, Feed, Log, Trial
from ...run.log_tables import COMMANDS, SensorRows
from ...run.mission import SIGMA
from ...run.scenario import Scenario
from ...run.score import Metrics, Series, nees, sigmas_of
from ...run.settings import with_time
from ..loads import SEED
from ..systems import true_config
from .commands import Commands
from .equations import Equations
from .file_mission import FileMission
from .settings import ModelSettings, Schedule
from .simulation import Simulation

_MOST_COMMANDS = 100  # changes that an analysis follows one by one
_MOST_TRACED = 2  # blocks


class DerivedMission(FileMission[ModelSettings, Simulation]):
    Settings = ModelSettings

    def __init__(self, source: str) -> None:
        super().__init__(source)
        model = self.navigator.models[0]([])
        assert isinstance(model, Defined), "only a model made by define() has a derived mission"
        self.model, self.layout = model, model.layout
        self.equations = Equations(model, [sensor.name.lower() for sensor in self.navigator.sensors])

    def simulation(self, table: Any, folder: Path, filter: Config) -> ModelSettings:
        """The truth takes the file's [filter] now, so that a sweep of the filter's settings leaves it alone."""
        settings = super().simulation(table, folder, filter)
        of_model = (self.navigator.Config.fields.keys() - CommonConfig.fields.keys()) | {"max_step_s"}
        truth = {name: value for name, value in filter.items() if name in of_model}
        truth |= {name: with_time(name, value) for name, value in settings.truth.items()}
        usual_ns = self.navigator.settings(next(iter(self.navigator.presets)))["start_time_ns"].item()
        start_ns = truth.pop("start_time_ns", usual_ns)
        return replace(settings, truth=truth, start_ns=settings.start_ns if "start_ns" in table else start_ns)

    def files(self, settings: ModelSettings) -> list[Path]:
        return super().files(settings) + (
            model_sources(str(settings.functions_file)) if settings.functions_file else []
        )

    def prepare(self, settings: ModelSettings) -> Simulation:
        return Simulation(settings, self.navigator, self.equations, self.source)

    def draw(self, settings: ModelSettings, prepared: Simulation, rng: np.random.Generator) -> Trial:
        return prepared.draw(rng)

    def spelled_out(self, settings: ModelSettings) -> ModelSettings:
        return self.prepare(settings).resolved()

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        quantities, sigmas = self.model.definition.outputs, self._by_block(sigmas_of(self._covariance(outputs)))
        columns = {name: outputs[name] for name in (*self.layout.blocks, *quantities)}
        columns |= {SIGMA + name: sigma for name, sigma in sigmas.items()}
        return flattened(columns | {SIGMA + name: outputs[sigma_name(name)] for name in quantities})

    def metrics(self, settings: ModelSettings, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        """Return the RMS length of each block's error, and the NEES of all that the truth has, after settling."""
        elapsed_s = (truth.time_ns - config["start_time_ns"]) / SECOND_NS
        late = elapsed_s >= (elapsed_s[-1] / 2 if settings.settle_s is None else settings.settle_s)
        error, covariance = self._error(truth, outputs)[late], self._covariance(outputs)[late]
        if not len(error) or np.isnan(error).all():
            return {}
        figures = {
            name: float(np.sqrt(np.mean(block**2) * block[0].size))
            for name, block in self._by_block(error).items()
            if not np.isnan(block).all()
        }
        judged = np.flatnonzero(~np.isnan(error[0]) & (sigmas_of(covariance) > 0).all(axis=0))
        return figures | (
            {"nees": nees(error[:, judged], covariance[:, judged[:, None], judged])} if len(judged) else {}
        )

    def errors(self, config: Config, truth: Table, outputs: np.ndarray) -> Series:
        errors = flattened(self._by_block(self._error(truth, outputs)))
        return {name: error for name, error in errors.items() if np.isfinite(error).any()}

    def traces(self, config: Config, truth: Table, outputs: np.ndarray) -> Series:
        errors, sigmas = map(self._by_block, (self._error(truth, outputs), sigmas_of(self._covariance(outputs))))
        return {
            f"{kind} of {name}": np.linalg.norm(blocks[name].reshape(len(outputs), -1), axis=1)
            for name in [name for name in errors if np.isfinite(errors[name]).all()][:_MOST_TRACED]
            for kind, blocks in (("Error", errors), ("Sigma", sigmas))
        }

    def _covariance(self, outputs: np.ndarray) -> np.ndarray:
        return outputs[self.model.definition.covariances[-1]]

    def _error(self, truth: Table, outputs: np.ndarray) -> np.ndarray:
        """Return [rows, error states]: estimate minus truth, and NaN for the blocks that the truth lacks."""
        estimated = {name: outputs[name].reshape(len(outputs), -1) for name in self.layout.blocks}
        true = [truth.columns.get(name, np.nan * own).reshape(own.shape) for name, own in estimated.items()]
        return self.equations.minus(np.hstack([*estimated.values(), *true]))

    def _by_block(self, errors: np.ndarray) -> Series:
        """Name the parts of [rows, error states]. The error of a quaternion is three angles."""
        blocks = {}
        for name, block in self.layout.blocks.items():
            if block.size:
                own = errors[:, self.layout.errors[name]].reshape(-1, *block.error_shape)
                blocks[f"{name}_rad" if isinstance(block, Quaternion) else name] = own
        return blocks

    def sensors(self) -> dict[str, SensorRows]:
        return {name: SensorRows(one.sensor.size, *one.allowed) for name, one in self.equations.instruments.items()}

    def read_log(self, folder: Path, navigator: Navigator) -> Log:
        """A command holds until its next row, as it holds in flight until the next step."""
        log: Log = super().read_log(folder, navigator)
        commands = Commands(self.navigator, self.equations.Commands)
        if lacking := [name for name in commands.layout.fields if name not in log.commands.columns]:
            warnings.warn(f"{folder / COMMANDS}: gives no {', '.join(lacking)}; the default is taken", InputWarning, 2)
        return replace(log, commands=commands.table(log.time_ns, commands.held(log.time_ns, log.commands, {})))

    def read_truth(self, path: Path, navigator: Navigator) -> Table:
        truth = super().read_truth(path, navigator)
        for name in truth.columns.keys() - self.layout.blocks.keys():
            raise InputError(f"{path}: {unknown('block', name, self.layout.blocks)}")
        return truth

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        """Every sensor measures every subject once a second, as far as an input has room."""
        scenario.make_navigator({})  # bad settings are an error, unlike a truth that fails
        sensors, room = {}, MOST_MEASUREMENTS
        for k, (name, instrument) in enumerate(self.equations.instruments.items(), 1):
            ends = instrument.ends[: max(room - (len(self.equations.instruments) - k), min(room, 1))]
            ends = [pair for pair in ends if pair[0] == ends[0][0]] if len(ends) < len(instrument.ends) else ends
            observers, subjects = (tuple(sorted({pair[end] for pair in ends})) for end in range(2))
            sensors[name] = Schedule(None if ends else 0.0, observers=observers, subjects=subjects)
            room -= len(ends)
        try:
            return scenario.with_simulation(duration_s=cycles - 1.0, sensors=sensors).trial(SEED).log
        except InputError as error:
            warnings.warn(f"{error}; so the load is of measurements too vague to need a truth", InputWarning, 2)
            return super().worst_case(scenario, sizes, cycles)

    def system(self, scenario: Scenario, prepared: Simulation, trial: Trial) -> System:
        """The path starts at the truth's own first state, before any error is drawn, and has no noise."""
        settings, truth = prepared.settings, dict(prepared.settings.truth)
        if settings.truth_function:
            truth |= prepared.as_first_estimate(self.layout.state(trial.truth.take(slice(1)).columns).astype(float))
        sigmas = {name: value for name, value in scenario.filter.items() if name.startswith("initial_sigma_")}
        config = true_config(scenario, trial, **truth | sigmas)
        with explained(self.source):
            system = standard_system(scenario.source, self.model, config, trial.log.measurements)
        changes_s, commands, is_averaged = _pieces(trial.log.commands)

        def args(time_s: Any) -> tuple[Any, ...]:
            now = {name: rows[0] for name, rows in commands.items()}
            for k, change_s in enumerate(changes_s, 1):
                now = {name: where(time_s >= change_s, rows[k], now[name]) for name, rows in commands.items()}
            return config, values(self.equations.Commands, **now)

        notes = ["The path follows the model's dynamics, not the truth_function."] * bool(settings.truth_function)
        notes += [f"The commands are averaged over {_MOST_COMMANDS} stretches."] * is_averaged
        return replace(system, args=args, jumps_s=changes_s, notes=notes)


def _pieces(commands: Table) -> tuple[list[float], Series, bool]:
    """Return the times at which the commands change, their values around those, and whether these are means."""
    elapsed_s = (commands.time_ns - commands.time_ns[0]) / SECOND_NS
    flat = np.column_stack([np.zeros(len(elapsed_s)), *flattened(commands.columns).values()])
    starts = np.append(0, np.flatnonzero(np.diff(flat[:-1], axis=0).any(axis=1)) + 1)
    if len(starts) <= _MOST_COMMANDS:
        return elapsed_s[starts[1:]].tolist(), {name: rows[starts] for name, rows in commands.columns.items()}, False
    starts, spans_s = starts[np.linspace(0, len(starts), _MOST_COMMANDS, False).astype(int)], np.diff(elapsed_s)
    means = {
        name: (np.add.reduceat(rows[:-1].T * spans_s, starts, -1) / np.add.reduceat(spans_s, starts)).T
        for name, rows in commands.columns.items()
    }
    means |= {name: rows[starts] for name, rows in commands.columns.items() if rows.dtype.kind != "f"}
    return elapsed_s[starts[1:]].tolist(), means, True
