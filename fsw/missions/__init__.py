"""A mission for each built-in navigator, and one derived from any model file. The tools take them from here."""

from ..run.faults import Spoiler, Strike
from ..run.feed import Log, Measurements, Trial
from ..run.mission import Mission
from ..run.scenario import Scenario, scenario_system
from .loading import builtin_scenarios, load_feed, load_mission, load_scenario

__all__ = [
    "Log",
    "Measurements",
    "Mission",
    "Scenario",
    "Spoiler",
    "Strike",
    "Trial",
    "builtin_scenarios",
    "load_feed",
    "load_mission",
    "load_scenario",
    "scenario_system",
]
