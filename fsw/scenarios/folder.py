"""Log folders: log.toml, the measurements, and optionally commands and truth. See docs/logs.md."""

import tempfile
import zlib
from dataclasses import replace
from pathlib import Path

import tomli_w

from ..errors import InputError
from ..formats.output import open_output
from ..formats.source import FilePath
from ..formats.table import write_table
from ..formats.toml_file import VERSION
from ..gpstime import to_iso
from . import log_tables
from .family import Trial
from .scenario import Scenario, load_scenario
from .settings import to_table

SETTINGS, TRUTH = "log.toml", "truth.csv"
_MARK = "# Written by fsw simulate"
_DATA_FILES = (log_tables.MEASUREMENTS, log_tables.COMMANDS, TRUTH, "target.rnx", "chaser.rnx", "orbits.rnx")


def write_folder(path: FilePath, scenario: Scenario, trial: Trial) -> list[str]:
    """Write a run, and return the names of its files. They replace those of an earlier simulation, and no others."""
    folder, navigator = Path(path), scenario.make_navigator(trial.log.config)
    config = to_table({**trial.log.config, **scenario.filter})
    if isinstance(config.get("start_time_ns"), int):
        config["start_time_ns"] = to_iso(config["start_time_ns"])
    settings = {"version": VERSION, "navigator": scenario.navigator, "preset": navigator.preset, "filter": config}
    try:
        _check_replaceable(folder, scenario)
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".", folder) as name:
            staging = Path(name)
            (scenario.family.write_log or log_tables.write_log)(staging, trial.log, navigator)
            with open_output(staging / TRUTH) as file:
                write_table(file, trial.truth.time_ns, trial.truth.columns)
            stamps = ", ".join(map(_stamp, sorted(staging.iterdir())))
            with open_output(staging / SETTINGS) as file:
                file.write(f"{_MARK}: {stamps}\n# [simulation] and truth.csv serve scoring alone.\n")
                file.write(tomli_w.dumps(settings | {"simulation": to_table(scenario.simulation)}))
            for name in _DATA_FILES:
                (folder / name).unlink(missing_ok=True)
            names = sorted(written.name for written in staging.iterdir())
            for name in names:
                (staging / name).replace(folder / name)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    return names


def _check_replaceable(folder: Path, scenario: Scenario) -> None:
    settings = folder / SETTINGS
    if settings.is_file() and Path(scenario.source).exists() and settings.samefile(scenario.source):
        raise InputError(f"{settings}: is also an input, and would be overwritten")
    first_line = settings.read_bytes().partition(b"\n")[0].decode("latin-1") if settings.is_file() else ""
    for path in filter(Path.exists, (folder / name for name in (SETTINGS, *_DATA_FILES))):
        if (_MARK if path == settings else _stamp(path)) not in first_line:
            raise InputError(f"{path}: is not as a simulation left it, and would be overwritten")


def _stamp(path: Path) -> str:
    return f"{path.name} {zlib.crc32(path.read_bytes()):08x}"


def input_files(folder: Path) -> list[Path]:
    stems = {name.split(".")[0] for name in _DATA_FILES}
    return [path for path in folder.iterdir() if path.name == SETTINGS or path.name.split(".")[0] in stems]


def read_settings(path: FilePath) -> Scenario:
    if not Path(path).is_dir():
        raise InputError(f"{path}: is not a folder; a log is a folder with {SETTINGS} in it")
    return load_scenario(Path(path) / SETTINGS)


def read_trial(path: FilePath, scenario: Scenario) -> Trial:
    """Read the data for a folder's settings, which the caller may have changed. The truth may be empty."""
    folder, navigator = Path(path), scenario.make_navigator({})
    if "start_time_ns" in navigator.settings and "start_time_ns" not in scenario.filter:
        raise InputError(f"{scenario.source}: [filter] needs start_time_ns, the time of the first estimate")
    log = (scenario.family.read_log or log_tables.read_log)(folder, navigator)
    truth = log_tables.read_truth(folder / TRUTH, navigator)
    return Trial(replace(log, config=scenario.filter), truth)


def load_feed(source: FilePath, seed: int = 1) -> tuple[Scenario, Trial]:
    """Return a log folder's run, or else the first run of a scenario with that seed."""
    if (Path(source) / SETTINGS).is_file():
        scenario = read_settings(source)
        return scenario, read_trial(source, scenario)
    scenario = load_scenario(source)
    return scenario, scenario.trial(seed)
