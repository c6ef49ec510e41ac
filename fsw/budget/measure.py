"""Builds one navigator with one filter, runs its workload, and sets the result against a computer."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..aot.library import build_library
from ..aot.unit import Unit
from ..core.filters.settings import FilterKind
from .computers import Computer
from .execution import Execution, linked
from .workloads import Workload

_TIMED_CYCLES = 10_000  # on the host, so that ten lie beyond the 99.9th percentile
_LONGEST_TIMING_S = 10.0


@dataclass(frozen=True)
class Measurement:
    unit: Unit
    navigator: str
    facts: dict[str, Any]  # the navigator's part of the manifest
    execution: Execution
    costs: np.ndarray  # the execution's; on the host, those of its repeats too


def measure(unit: Unit, workload: Workload, repeats: bool = True) -> Measurement:
    """The unit has one filter, which replaces the workload's. With `repeats`, the host runs it until well timed."""
    config = workload.config.copy()
    (config["filter"],) = (FilterKind[name.upper()] for name in unit.filters)
    with tempfile.TemporaryDirectory() as scratch:
        ((name, facts),) = build_library([unit], Path(scratch))["navigators"].items()
        with linked(Path(scratch), name) as run:
            execution = run(config, workload.inputs)
            costs, wanted = execution.costs, _TIMED_CYCLES if repeats and unit.target == "host" else 0
            while len(costs) < wanted and costs.sum() < _LONGEST_TIMING_S * 1e9:
                costs = np.append(costs, run(config, workload.inputs).costs)
    return Measurement(unit, name, facts, execution, costs)


def judge(measured: Measurement, preset: str, name: str, computer: Computer | None, budget_ms: float) -> dict[str, Any]:
    """Return a row of `fsw budget --json`. The host has no computer: it is timed, not counted."""
    unit, facts, costs = measured.unit, measured.facts, measured.costs
    memory = {"stack_bytes": measured.execution.stack_bytes} | {k: facts[k] for k in ("state_bytes", "code_bytes")}
    row: dict[str, Any] = {"target": unit.target, "computer": name, "navigator": measured.navigator, "preset": preset}
    row |= {"filter": unit.filters[0], "sizes": facts["sizes"], "strict": unit.strict, "cycles": len(costs)}
    row |= {"refused_cycles": int(np.count_nonzero(measured.execution.outputs["status"] < 0))}
    if computer:
        row |= {"instructions_mean": round(costs.mean()), "instructions_max": int(costs.max())}
        worst_ms, room_bytes = computer.time_ms(int(costs.max())), round(computer.memory_kib * 1024)
    else:
        median_us, rare_us, most_us = np.percentile(costs / 1e3, [50, 99.9, 100], method="higher").tolist()
        row |= {"instructions_mean": None, "instructions_max": None}
        row |= {"median_us": median_us, "p999_us": rare_us, "max_us": most_us}
        worst_ms, room_bytes = most_us / 1e3, None
    over = {"time": worst_ms > budget_ms, "memory": room_bytes and sum(memory.values()) > room_bytes}
    row |= memory | {"memory_bytes": room_bytes, "estimated_ms": worst_ms, "budget_ms": budget_ms}
    return row | {"over": [limit for limit, is_over in over.items() if is_over]}
