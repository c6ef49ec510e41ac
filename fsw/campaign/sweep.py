"""The cases of a campaign: a scenario with each combination of the swept settings."""

import itertools
import json
import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..api import Refused
from ..core.status import Status
from ..errors import InputError
from ..run.scenario import Scenario
from ..run.settings import from_table, to_table, with_time

FILTER_KIND = "filter.filter"
_KEY = re.compile(r"preset|(filter|simulation)\.\w+(\.\w+|\[\d{1,6}\])*", re.ASCII)
_MOST_CASES = 10_000


@dataclass(frozen=True)
class Case:
    settings: Mapping[str, Any]  # the swept keys, with their values here
    scenario: Scenario

    @property
    def label(self) -> str:
        return ", ".join(f"{short_name(key)} = {spelled(value)}" for key, value in self.settings.items())


def short_name(key: str) -> str:
    return "filter" if key == FILTER_KIND else key


def spelled(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def parse_values(text: str) -> list[Any]:
    """Read TOML values with commas between them. Plain words need no quotes."""
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"values = [{text}]")["values"]
    words = [word.strip() for word in text.split(",")]
    if not all(words) or set(text) & set("[]{}\n"):
        raise InputError(f"{text!r} is not a list of TOML values")
    return [_value(word) for word in words]


def _value(word: str) -> Any:
    with suppress(ValueError):
        return tomllib.loads(f"value = {word}")["value"]
    with suppress(ValueError):
        return float(word)  # TOML has no .5
    return word


def sweep(scenario: Scenario, values: Mapping[str, Sequence[Any]]) -> list[Case]:
    """Return a case for each combination, the last key changing fastest. Keys are paths in the scenario's file."""
    for key, choices in values.items():
        if not _KEY.fullmatch(key):
            raise InputError(f"cannot sweep {key!r}: a key is preset, filter.NAME or simulation.NAME")
        if not len(choices):
            raise InputError(f"{key}: has no values")
    if (count := math.prod(map(len, values.values()))) > _MOST_CASES:
        raise InputError(f"the sweep has {count:,} cases, and the limit is {_MOST_CASES:,}")
    lists = {key: to_table(list(choices)) for key, choices in values.items()}
    for key, choices in lists.items():
        for value in (value for k, value in enumerate(choices) if value in choices[:k]):
            raise InputError(f"{key}: {spelled(value)} is given twice")
    cases = []
    for combination in itertools.product(*lists.values()):
        case = Case(dict(zip(lists, combination, strict=True)), scenario)
        source = f"{scenario.source} with {case.label}" if values else scenario.source
        try:
            cases.append(replace(case, scenario=replace(_changed(scenario, case.settings), source=source)))
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
    return cases


def _changed(scenario: Scenario, settings: Mapping[str, Any]) -> Scenario:
    table = {"preset": scenario.preset, **to_table({"filter": scenario.filter, "simulation": scenario.simulation})}
    for key in sorted(settings, key=len):  # a whole table or array comes before its parts
        _assign(table, key, to_table(settings[key]))
    simulation = scenario.simulation
    if touched := {re.split(r"[.[]", key)[1] for key in settings if key.startswith("simulation.")}:
        changes = {name: table["simulation"][name] for name in sorted(touched)}
        simulation = from_table(type(simulation), changes, "simulation", Path.cwd(), simulation)
    config = {name: with_time(name, value) for name, value in table["filter"].items()}
    try:
        scenario.mission.make_navigator(table["preset"], config)
    except Refused as refusal:
        if refusal.status != Status.BAD_CONFIG:  # the settings may fit together once a run has added its own
            raise
    return replace(scenario, preset=table["preset"], filter=config, simulation=simulation)


def _assign(table: Any, key: str, value: Any) -> None:
    steps = [name or int(index) for index, name in re.findall(r"\[(\d+)\]|(\w+)", key)]
    for depth, step in enumerate(steps, 1):
        if isinstance(step, int) and not (isinstance(table, list) and step < len(table)):
            raise InputError(f"the scenario gives {steps[depth - 2]} no element [{step}]")
        if isinstance(step, str) and not isinstance(table, dict):
            raise InputError(f"{steps[depth - 2]} is not a table, so it has no {step}")
        if depth == len(steps):
            table[step] = value
        else:
            table = table[step] if isinstance(step, int) else table.setdefault(step, {})
