"""Chooses the mission of a model file."""

import threading
from pathlib import Path
from typing import Any

from ...aot.model_file import explained, load_model, run_explained
from ...core.define import DefinedNavigator
from ...core.navigator import Navigator
from ...errors import InputError
from ...formats.source import FilePath, remember_inputs
from .file_mission import FileMission
from .mission import DerivedMission

_loading = threading.RLock()
_missions: dict[str, FileMission[Any, Any]] = {}


def load_model_mission(path: FilePath) -> FileMission[Any, Any]:
    """Return the file's own `MISSION` if it has one. One mission serves, with its builds, until the file changes."""
    with _loading:
        navigator, file = load_model(str(path) if "." in str(path) else f"./{path}"), run_explained(str(path))
        source = str(Path(path).resolve())
        remember_inputs(file.sources)
        if source not in _missions or _missions[source].navigator is not navigator:
            with explained(source):
                _missions[source] = _kind(getattr(file.module, "MISSION", None), navigator, source)(source)
        return _missions[source]


def _kind(own: object, navigator: Navigator, source: str) -> type[FileMission[Any, Any]]:
    if own is None:
        return DerivedMission if isinstance(navigator, DefinedNavigator) else FileMission
    if not (isinstance(own, type) and issubclass(own, FileMission)):
        raise InputError(f"{source}: MISSION must be a subclass of FileMission or DerivedMission, not {own!r}")
    return own
