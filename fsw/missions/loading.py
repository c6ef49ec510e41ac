"""Finds missions and scenarios, by name or by path."""

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from ..core.navigators import NAMES
from ..errors import InputError, unknown
from ..formats.source import FilePath
from ..formats.toml_file import in_lower_case, read_toml
from ..run.feed import Trial
from ..run.folder import SETTINGS, read_trial
from ..run.mission import Mission
from ..run.scenario import Scenario
from ..run.settings import with_time

_KEYS = ("version", "navigator", "preset", "filter", "simulation", "hil")


def load_mission(source: FilePath) -> Mission[Any, Any]:
    """Return a built-in navigator's mission by its name, or a model file's by its path."""
    if not (isinstance(source, str) and source.isidentifier()):
        from .derived.loading import load_model_mission  # a built-in need not wait for the compiler's modules

        return load_model_mission(source)
    if source not in NAMES:
        raise unknown("navigator", source, NAMES)
    return import_module(f"{__package__}.{source}.mission").MISSION(source)


def builtin_scenarios() -> dict[str, Path]:
    return dict(sorted((path.stem, path) for path in Path(__file__).parent.glob("*/*.toml")))


def load_scenario(name: FilePath) -> Scenario:
    """Read a built-in scenario, or else a file. A model file stands for its default scenario."""
    builtin = builtin_scenarios()
    path = builtin.get(name, Path(name)) if isinstance(name, str) else Path(name)
    if not path.exists() and not path.suffix and str(name) == path.name:
        raise unknown("scenario", name, builtin)
    if path.suffix.lower() == ".py":
        return Scenario.of(load_mission(path), str(name))
    table = read_toml(path, keep_case=True)
    try:
        return _from_table(table, str(name), path.absolute().parent)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _from_table(table: Mapping[str, Any], source: str, folder: Path) -> Scenario:
    """A model's own names keep their letter case."""
    table = in_lower_case(table, depth=1)
    for key in table:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    if not isinstance(navigator := table.get("navigator"), str) or "\0" in navigator:
        raise InputError(f"the key 'navigator' {'is missing' if navigator is None else 'must be a name or a file'}")
    is_file = "." in navigator or "/" in navigator
    if not is_file and navigator not in NAMES:
        raise unknown("navigator", navigator, NAMES)
    mission = load_mission(folder / navigator if is_file else navigator)
    if not is_file:
        table = in_lower_case(table)
    if not isinstance(settings := table.get("filter", {}), dict):
        raise InputError(f"filter must be a table: write [filter], and under it filter = {settings!r}")
    settings = {name: with_time(name, value) for name, value in settings.items()}
    simulation = mission.simulation(table.get("simulation", {}), folder, settings)
    return Scenario(source, mission, table.get("preset"), settings, simulation, in_lower_case(table.get("hil", {})))


def load_log_settings(path: FilePath) -> Scenario:
    if not Path(path).is_dir():
        raise InputError(f"{path}: is not a folder; a log is a folder with {SETTINGS} in it")
    return load_scenario(Path(path) / SETTINGS)


def load_feed(source: FilePath, seed: int = 1) -> tuple[Scenario, Trial]:
    """Return a log folder's run, or else the first run of a scenario with that seed."""
    if (Path(source) / SETTINGS).is_file():
        scenario = load_log_settings(source)
        return scenario, read_trial(source, scenario)
    scenario = load_scenario(source)
    return scenario, scenario.trial(seed)
