"""A scenario of a user's model, packed for a worker that has neither its files nor a compiler."""

import hashlib
import os
import tempfile
import threading
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from ...api import Library
from ...errors import InputError
from ...run.scenario import Scenario
from ...run.settings import to_table
from .file_mission import FileMission
from .loading import load_model_mission

_LIBRARY = ("lib/libfsw.so", "lib/fsw.json")
_unpacking = threading.Lock()


@dataclass(frozen=True)
class Parcel:
    files: dict[str, bytes]  # the user's, by their paths from a folder that holds them all
    library: dict[str, bytes]
    model: str  # which of the files
    filter_kind: str
    scenario: tuple[Any, ...]  # the source, preset, [filter] and [simulation], as plain data

    @classmethod
    def of(cls, scenario: Scenario, mission: FileMission[Any, Any]) -> "Parcel":
        paths = [path.resolve() for path in scenario.files]
        root = os.path.commonpath([path.parent for path in paths])

        def relative(path: Path | str) -> str:
            return str(Path(path).resolve().relative_to(root))

        try:
            files = {relative(path): path.read_bytes() for path in paths}
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read: {error.strerror}") from None
        kind = mission.filter_of(scenario.preset, scenario.filter)
        library = {name: (mission.library(kind).folder / name).read_bytes() for name in _LIBRARY}
        plain = scenario.source, scenario.preset, dict(scenario.filter), to_table(scenario.simulation, relative)
        return cls(files, library, relative(mission.source), kind, plain)

    def unpacked(self) -> Scenario:
        source, preset, filter, simulation = self.scenario
        with _unpacking:
            folder = _written(self.files)
            mission = load_model_mission(folder / self.model)
            if self.filter_kind not in mission.libraries:
                mission.libraries[self.filter_kind] = Library(_written(self.library))
        return Scenario(source, mission, preset, filter, mission.simulation(simulation, folder, {}))


@cache
def _store() -> tempfile.TemporaryDirectory[str]:
    """It lasts as long as the worker does."""
    return tempfile.TemporaryDirectory(prefix="fsw-parcels-")


def _written(files: dict[str, bytes]) -> Path:
    digests = [(name, hashlib.sha256(content).digest()) for name, content in files.items()]
    folder = Path(_store().name, hashlib.sha256(repr(digests).encode()).hexdigest()[:16])
    for name, content in files.items():
        if not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
    return folder
