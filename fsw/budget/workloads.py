"""Inputs that make a navigator work its hardest: all that it has room for, then faults."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..gpstime import SECOND_NS
from ..run.faults import STORM, Fault, Injector
from ..run.feed import Feed, Trial
from ..run.loop import Run
from ..run.scenario import Scenario
from ..run.stepper import Recording

CYCLES = 300
_SEED = 1
_FOR_EVER_S = 1e9


@dataclass(frozen=True)
class Workload:
    config: np.ndarray  # the navigator's own structs
    inputs: np.ndarray


def worst_case(scenario: Scenario, sizes: Mapping[str, int], cycles: int = CYCLES) -> Workload:
    """Return a seeded run for the scenario's navigator, as built with those sizes. Its second half is a storm."""
    workload = recorded(scenario, scenario.mission.worst_case(scenario, sizes, cycles))
    start_ns, half_ns = workload.inputs["time_ns"][[0, cycles // 2]].tolist()
    storm = Fault(STORM, start_s=(half_ns - start_ns) / SECOND_NS, duration_s=_FOR_EVER_S)
    injector = Injector(scenario.mission.spoiler(), [storm], _SEED, 0, start_ns)
    for cycle in range(len(workload.inputs)):
        injector.apply(workload.inputs[cycle, ...])
    return workload


def recorded(scenario: Scenario, feed: Feed) -> Workload:
    """Return what the scenario's navigator is fed; where several exchange messages, what the first is fed."""
    stepper = Recording(scenario.make_team(feed))
    Run(scenario, Trial(feed), stepper, goes_on=True).finish()
    return Workload(stepper.navigators[0].config, stepper.inputs)
