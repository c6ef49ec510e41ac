"""Keeps the modules of earlier releases importable under the names that they had."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {  # a package that is gone as a whole has no new name
    "fsw.analysis.observability_page": "fsw.report.observability",
    "fsw.analysis.placement": "fsw.missions.formation.placement",
    "fsw.analysis.placement_page": "fsw.missions.formation.placement_page",
    "fsw.analysis.scenario_systems": "fsw.run.scenario",
    "fsw.analysis.steady_state": "fsw.missions.los.steady_state",
    "fsw.analysis.steady_state_page": "fsw.missions.los.steady_state_page",
    "fsw.replay": None,
    "fsw.replay.gnss": "fsw.missions.gnss.replay",
    "fsw.replay.gnss_inputs": "fsw.missions.gnss.schedule",
    "fsw.report.placement": "fsw.missions.formation.placement_page",
    "fsw.report.steady_state": "fsw.missions.los.steady_state_page",
    "fsw.scenarios": None,
    "fsw.scenarios.campaign": "fsw.campaign.runs",
    "fsw.scenarios.folder": "fsw.missions.loading",
    "fsw.scenarios.log": "fsw.run.feed",
    "fsw.scenarios.run": "fsw.run.loop",
    "fsw.scenarios.scenario": "fsw.missions.loading",
    "fsw.scenarios.sweep": "fsw.campaign.sweep",
}


class Finder:
    """Answers an import of a former name with the module itself, so that both names mean the same objects."""

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        return ModuleSpec(name, self, is_package=MOVED[name] is None)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        if home := MOVED[module.__name__]:
            sys.modules[module.__name__] = import_module(home)
