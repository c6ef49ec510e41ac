"""Log folders: log.toml, the measurements, and optionally commands and truth. See docs/logs.md."""

import os
import re
import tempfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from ..errors import InputError
from ..formats.output import open_output
from ..formats.source import FilePath
from ..formats.table import write_table
from ..formats.toml_file import VERSION
from ..gpstime import SECOND_NS, to_iso
from .feed import Trial
from .scenario import Scenario
from .settings import to_table

SETTINGS, TRUTH = "log.toml", "truth.csv"
_MARK = "# Written by fsw simulate"


def write_folder(path: FilePath, scenario: Scenario, trial: Trial) -> list[str]:
    """Write a run, and return the names of its files. They replace those of an earlier simulation, and no others."""
    folder, navigator = Path(path), scenario.make_navigator(trial.log.config)
    config = to_table({**trial.log.config, **scenario.filter})
    if isinstance(config.get("start_time_ns"), int):
        config["start_time_ns"] = to_iso(config["start_time_ns"])
    settings: dict[str, Any] = {"version": VERSION, "navigator": navigator_key(scenario, folder)}
    settings |= {"preset": navigator.preset, "filter": config, "simulation": to_table(scenario.simulation)}
    try:
        replaced = _replaceable(folder, scenario)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", folder) as name:
            staging = Path(name)
            scenario.mission.write_log(staging, trial.log, navigator)
            with open_output(staging / TRUTH) as file:
                write_table(file, trial.truth.time_ns, trial.truth.columns)
            stamps = ", ".join(map(_stamp, sorted(staging.iterdir())))
            with open_output(staging / SETTINGS) as file:
                file.write(f"{_MARK}: {stamps}\n# [simulation] and truth.csv serve scoring alone.\n")
                file.write(tomli_w.dumps(settings))
            for old in replaced:
                old.unlink()
            names = sorted(written.name for written in staging.iterdir())
            for name in names:
                (staging / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    return names


def navigator_key(scenario: Scenario, folder: Path) -> str:
    """Return how a file in that folder names the navigator. What lies beneath a model's folder moves with it."""
    model = Path(scenario.mission.source)
    if model.is_absolute() and folder.resolve().is_relative_to(model.parent):
        return os.path.relpath(model, folder.resolve())
    return scenario.mission.source


def _replaceable(folder: Path, scenario: Scenario) -> list[Path]:
    """Return the data files that are there: this mission's, and those that a simulation of any other has left."""
    settings = folder / SETTINGS
    if settings.is_file() and Path(scenario.source).exists() and settings.samefile(scenario.source):
        raise InputError(f"{settings}: is also an input, and would be overwritten")
    first_line = settings.read_bytes().partition(b"\n")[0].decode("latin-1") if settings.is_file() else ""
    names = dict.fromkeys([*scenario.mission.log_files, TRUTH, *re.findall(r" (\w+\.\w+) [0-9a-f]{8}", first_line)])
    present = [path for path in (folder / name for name in (SETTINGS, *names)) if path.exists()]
    for path in present:
        if (_MARK if path == settings else _stamp(path)) not in first_line:
            raise InputError(f"{path}: is not as a simulation left it, and would be overwritten")
    return [path for path in present if path != settings]


def _stamp(path: Path) -> str:
    return f"{path.name} {zlib.crc32(path.read_bytes()):08x}"


def input_files(folder: Path, scenario: Scenario) -> list[Path]:
    stems = {name.split(".")[0] for name in (*scenario.mission.log_files, TRUTH)}
    return [path for path in folder.iterdir() if path.name == SETTINGS or path.name.split(".")[0] in stems]


def read_trial(path: FilePath, scenario: Scenario) -> Trial:
    """Read the data for a folder's settings, which the caller may have changed. The truth may be empty."""
    folder, navigator = Path(path), scenario.make_navigator({})
    log, settings = scenario.mission.read_log(folder, navigator), navigator.settings
    if "start_time_ns" in settings.keys() - scenario.filter.keys() and (  # the default suits times in seconds alone
        (log.time_ns[0] - settings["start_time_ns"]) / SECOND_NS > settings["max_gap_s"]
    ):
        raise InputError(f"{scenario.source}: [filter] needs start_time_ns, the time of the first estimate")
    return Trial(replace(log, config=scenario.filter), scenario.mission.read_truth(folder / TRUTH, navigator))
