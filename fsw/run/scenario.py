"""A scenario: a mission, its navigator's settings and a simulation. `fsw.missions.load_scenario` reads one."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..api import Navigator
from ..errors import InputError
from .faults import Fault
from .feed import Config, Feed, Trial
from .mission import Mission
from .settings import from_table, to_table

if TYPE_CHECKING:
    from ..analysis.system import System


@dataclass(frozen=True)
class _HilTable:
    faults: tuple[Fault, ...] = ()


@dataclass(frozen=True)
class Scenario:
    """It can be pickled and sent to other processes."""

    source: str  # the name or file that messages cite
    mission: Mission[Any, Any]
    preset: str | None
    filter: Config  # settings that differ from the preset's
    simulation: Any  # the mission's Settings
    hil: Mapping[str, Any] = field(default_factory=dict)  # unread, since only the bench heeds it

    @classmethod
    def of(
        cls, mission: Mission[Any, Any], source: str = "", preset: str | None = None, filter: Config | None = None
    ) -> Scenario:
        """Return the mission's default simulation, as from a file without [simulation]."""
        filter = filter or {}
        return cls(source or mission.source, mission, preset, filter, mission.simulation({}, Path(), filter))

    @property
    def navigator(self) -> str:
        return self.mission.name

    @property
    def faults(self) -> tuple[Fault, ...]:
        try:
            return from_table(_HilTable, self.hil, "hil", Path()).faults
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    @property
    def files(self) -> list[Path]:
        """Return all of the user's files that a run reads, besides the scenario's own."""
        named: list[Path] = []
        to_table(self.simulation, named.append)
        return [*self.mission.files(self.simulation), *named]

    def unpacked(self) -> Scenario:
        """A built-in mission's scenario is `Portable` as it is."""
        return self

    def with_filter(self, **settings: Any) -> Scenario:
        return replace(self, filter={**self.filter, **settings})

    def with_simulation(self, **settings: Any) -> Scenario:
        return replace(self, simulation=replace(self.simulation, **settings))

    def make_navigator(self, config: Config, /, **changes: Any) -> Navigator:
        """The changes override [filter], which overrides a log's `config`, which overrides the preset."""
        try:
            return self.mission.make_navigator(self.preset, {**config, **self.filter, **changes})
        except InputError as error:
            raise InputError(f"{self.source}: {error}") from None

    def make_team(self, feed: Feed) -> list[Navigator]:
        """Return the navigators that take this feed: one, unless they exchange messages."""
        first = self.make_navigator(feed.config)
        if not self.mission.is_team:
            return [first]
        return [self.make_navigator(feed.config, **changes) for changes in self.mission.team(first.settings, feed)]

    def prepare(self) -> Any:
        try:
            return self.mission.prepare(self.simulation)
        except InputError as error:
            raise InputError(f"{self.source}: [simulation]: {error}") from None

    def trial(self, seed: int, run: int = 0, prepared: Any = None) -> Trial:
        """Draw a run. It depends on the simulation's settings, the seed and its number, and on nothing else."""
        if seed < 0:
            raise InputError(f"the seed must be 0 or more, not {seed}")
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(run,)))
        return self.mission.draw(self.simulation, self.prepare() if prepared is None else prepared, rng)


def scenario_system(scenario: Scenario, prepared: Any = None) -> System:
    """Return what an observability analysis takes. `prepared`, from `scenario.prepare()`, only saves time."""
    prepared = scenario.prepare() if prepared is None else prepared
    system = scenario.mission.system(scenario, prepared, scenario.trial(0, prepared=prepared))
    if getattr(scenario.simulation, "burns", ()) and not system.jumps_s:
        system = replace(system, notes=[*system.notes, "Burns are left out of the path."])
    return system
