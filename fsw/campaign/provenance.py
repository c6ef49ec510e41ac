"""All that a run's result depends on besides its seed and number, so that unlike results are never mixed."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, asdict, fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from .. import __version__
from ..bindings.manifest import STOCK_FOLDER
from ..errors import InputError
from ..run.scenario import Scenario

_NO_PART_IN_RESULTS = ("cli", "commands", "report")


@cache
def software() -> dict[str, str]:
    sources = [path for path in STOCK_FOLDER.rglob("*.py") if path.parent.name not in _NO_PART_IN_RESULTS]
    build = _digest(*sorted(sources), *STOCK_FOLDER.glob("lib/libfsw.a"))
    return {"fsw": __version__, "build": build, "numpy": np.__version__, "scipy": scipy.__version__}


def described(scenario: Scenario) -> dict[str, Any]:
    """Return the settings as JSON data, in which a file stands for its content, wherever it lies."""
    settings = {"navigator": scenario.navigator, "preset": scenario.preset, "filter": dict(scenario.filter)}
    if code := scenario.mission.files(scenario.simulation):
        settings["model"] = f"code with digest {_digest(*code)}"
    return json.loads(json.dumps(settings | {"simulation": asdict(scenario.simulation)}, default=_plain))


def described_like(scenario: Scenario, stored: Any) -> dict[str, Any]:
    """Return `described`, without what a later release has added to a stored one, if that is at its default."""
    now = described(scenario)
    _drop_defaults(now["simulation"], scenario.simulation, stored.get("simulation") if isinstance(stored, dict) else {})
    return now


def _drop_defaults(now: Any, settings: Any, stored: Any) -> None:
    if is_dataclass(settings) and isinstance(stored, dict):
        for field in fields(settings):
            value = getattr(settings, field.name)
            if field.name in stored:
                _drop_defaults(now[field.name], value, stored[field.name])
            elif value == (field.default if field.default_factory is MISSING else field.default_factory()):
                del now[field.name]
    elif isinstance(settings, tuple) and isinstance(stored, list):
        for parts in zip(now, settings, stored, strict=False):
            _drop_defaults(*parts)
    elif isinstance(settings, Mapping) and isinstance(stored, dict):
        for key in settings.keys() & stored.keys():
            _drop_defaults(now[key], settings[key], stored[key])


def first_difference(found: Any, wanted: Any) -> str:
    """Say where JSON data differ, as `seed is 1, not 2`. Return an empty string if they do not."""
    return next(_differences(found, wanted, ""), "")


def _differences(found: Any, wanted: Any, where: str) -> Iterator[str]:
    if isinstance(found, dict) and isinstance(wanted, dict):
        for key in wanted | found:
            yield from _differences(found.get(key), wanted.get(key), f"{where}.{key}" if where else key)
    elif isinstance(found, list) and isinstance(wanted, list):
        if len(found) != len(wanted):
            yield f"the number of {where} is {len(found)}, not {len(wanted)}"
        for k, pair in enumerate(zip(found, wanted, strict=False)):
            yield from _differences(*pair, f"{where}[{k}]")
    elif found != wanted and repr(found) != repr(wanted):  # NaN is not equal to itself
        yield f"{where} is {'unset' if found is None else found}, not {'unset' if wanted is None else wanted}"


def _plain(value: Any) -> Any:
    if isinstance(value, Path):
        return f"a file with digest {_digest(value)}"
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)


def _digest(*paths: Path) -> str:
    digest = hashlib.sha256()
    for path in paths:
        try:
            digest.update(path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    return digest.hexdigest()[:16]
