"""All that the tools need of a navigator, ours or a user's. docs/modelling.md says how to write one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import numpy as np

from ..api import Library, Navigator, stock_library
from ..bindings.manifest import whole
from ..errors import InputError
from ..formats.table import Table
from . import log_tables
from .faults import Spoiler
from .feed import Config, Feed, Trial
from .score import LOST_SQUARE, Metrics, Series, first_instance
from .settings import from_table

if TYPE_CHECKING:
    from ..analysis.system import System
    from .scenario import Scenario

S = TypeVar("S")  # the settings of a simulation
P = TypeVar("P")  # what all of its runs share

SIGMA = "sigma_"
_ROWS_AT_ONCE = 1024
_MOST_TRACES = 6


@dataclass(frozen=True)
class NoSettings:
    pass


class Portable(Protocol):
    """What is pickled and sent to a cluster's workers."""

    def unpacked(self) -> Scenario: ...


class Mission(Generic[S, P]):
    """Each method has a default that suits a navigator whose input is a `StandardInput`, or says what is lacking.

    `config` is the running navigator's settings. `outputs` are [cycles], or [cycles, members] for a team.
    """

    Settings: type[Any] = NoSettings  # a frozen dataclass with defaults, filled from a scenario's [simulation]
    medians: tuple[str, ...] = ()  # the metrics whose median over runs is reported; for the others it is the mean
    acronyms: tuple[str, ...] = ()  # words of the metrics' names that reports write in capitals
    log_files: tuple[str, ...] = (log_tables.MEASUREMENTS, log_tables.COMMANDS)
    is_team: bool = False  # several navigators run together, and pass `message` to the others' `messages`

    def __init__(self, source: str) -> None:
        self.source = source  # a built-in navigator's name, or the path of a model file

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mission) and self.source == other.source

    def __hash__(self) -> int:
        return hash(self.source)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.source!r})"

    # The navigator

    @property
    def name(self) -> str:
        return self.source

    def library_for(self, preset: str | None, settings: Config) -> Library:
        """Return a build for this machine that can run those settings."""
        return stock_library()

    def make_navigator(self, preset: str | None, settings: dict[str, Any]) -> Navigator:
        return Navigator.configured(self.name, preset, settings, self.library_for(preset, settings))

    def team(self, config: Config, feed: Any) -> Sequence[Config]:
        """Return, for each navigator that runs, the settings in which it differs."""
        return [{}]

    def share(self, feed: Any, member: int, members: int) -> Feed:
        """Return what one member of the team is fed."""
        return feed

    # Its simulation

    def simulation(self, table: Any, folder: Path, filter: Config) -> S:
        """Read a scenario's [simulation]. Its files are in `folder`, and `filter` is its [filter]."""
        return from_table(self.Settings, table, "simulation", folder)

    def spelled_out(self, settings: S) -> S:
        """Return the same simulation with the defaults that depend on the model written in, for a user to change."""
        return settings

    def files(self, settings: S) -> list[Path]:
        """Return the user's code on which a run depends, with the data that it reads."""
        return []

    def prepare(self, settings: S) -> P:
        """Return what all runs share, such as orbits. Threads read it at once, so runs must not change it."""
        raise InputError(f"{self.name} has no simulation: write it with define(), or give its file a MISSION")

    def draw(self, settings: S, prepared: P, rng: np.random.Generator) -> Trial:
        """Return one run, as a pure function of the arguments."""
        raise NotImplementedError

    def portable(self, scenario: Scenario) -> Portable:
        """Return what another machine, which has only this package, needs to run the scenario."""
        return scenario

    # Its estimates and their score

    def columns(self, config: Config, outputs: np.ndarray) -> Series:
        """Return the columns of the estimates' CSV file, with their `sigma_` columns."""
        own = first_instance(outputs)
        return {name: own[name] for name in own.dtype.names or () if own.dtype[name].base.kind == "f"}

    def orbits_eci(self, config: Config, outputs: np.ndarray) -> Series:
        """Return [rows, 6] by spacecraft name, for OEM files, where the estimates are absolute."""
        return {}

    def metrics(self, settings: S, config: Config, truth: Table, outputs: np.ndarray) -> Metrics:
        """Return the figures of one run, `nees` among them, from the truth and the outputs row for row."""
        return {}

    def is_lost(self, metrics: Metrics) -> bool:
        """Say whether the run has diverged in a way that only the truth shows."""
        return metrics.get("nees", 0.0) > LOST_SQUARE

    def errors(self, config: Config, truth: Table, outputs: np.ndarray) -> Series:
        """Return estimate minus truth, for the columns with a sigma that come from outputs which the truth has."""
        if self.is_team:  # the truth does not say whose it is
            return {}
        chunks = []
        for start in range(0, len(outputs), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            ideal = whole(outputs[rows]).copy().view(outputs.dtype)
            for name in (name for name in ideal.dtype.names or () if ideal[name].dtype.kind == "f"):
                ideal[name] = np.nan
                if name in truth.columns:
                    ideal[name][tuple(map(slice, truth[name][rows].shape))] = truth[name][rows]
            estimated, known = (self.columns(config, each) for each in (outputs[rows], ideal))
            chunks.append({name: estimated[name] - known[name] for name in known if SIGMA + name in known})
        errors = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
        return {name: error for name, error in errors.items() if np.isfinite(error).any()}

    def traces(self, config: Config, truth: Table, outputs: np.ndarray) -> Series:
        """Return a few positive series, by their labels, that show a run's accuracy in one plot."""
        sigmas = [(name, values) for name, values in self.columns(config, outputs).items() if SIGMA in name]
        return dict([(name, values) for name, values in sigmas if values.any()][:_MOST_TRACES])

    # Its log folder

    def sensors(self) -> Mapping[str, log_tables.SensorRows]:
        """Say, by each sensor's name in lower case, what its rows in a log must hold."""
        return {}

    def write_log(self, folder: Path, log: Any, navigator: Navigator) -> None:
        log_tables.write_log(folder, log, navigator, self.sensors())

    def read_log(self, folder: Path, navigator: Navigator) -> Any:
        """Return a dataclass that is a `Feed`, with an empty `config`."""
        return log_tables.read_log(folder, navigator, self.sensors())

    def read_truth(self, path: Path, navigator: Navigator) -> Table:
        return log_tables.read_truth(path, navigator)

    # Its faults, its worst-case load and its linear system

    def spoiler(self) -> Spoiler:
        """Return a new one, since it remembers the faults that last."""
        return Spoiler()

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        """Return cycles without faults that fill a build of those sizes. Of the scenario, the navigator counts."""
        raise InputError(f"{self.source}: no workload can be made for it; give its MISSION a worst_case")

    def system(self, scenario: Scenario, prepared: P, trial: Trial) -> System:
        """Return the navigator's own model, started from the truth, with the trial's plan of measurements."""
        raise InputError(f"{scenario.source}: the mission of {self.name} has no system to analyse")
