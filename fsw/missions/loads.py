"""Worst-case loads from the built-in scenarios."""

from typing import Any

from ..run.feed import Feed
from .loading import load_scenario

SEED = 1


def for_cycles(name: str, cycles: int, **settings: Any) -> Feed:
    """Return a run of so many cycles, with those settings of its simulation changed."""
    scenario = load_scenario(name)
    return scenario.with_simulation(duration_s=cycles * scenario.simulation.interval_s, **settings).trial(SEED).log
