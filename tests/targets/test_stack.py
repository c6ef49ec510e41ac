"""Each navigator's default stays within 8 KiB of stack on the host, in every vector code that this processor runs."""

import pytest

import fsw
from fsw.aot.library import build_library
from fsw.aot.selection import Selection
from fsw.bindings.manifest import STOCK_FOLDER
from fsw.budget.execution import linked
from fsw.budget.workloads import worst_case
from fsw.missions import Scenario, load_mission

FACTS = fsw.Library().manifest
WIDTHS = FACTS["vectors"][: FACTS["vectors"].index(fsw.Navigator("gnss").vectors) + 1]


def executions(library, name):
    facts = FACTS["navigators"][name]
    workload = worst_case(Scenario.of(load_mission(name)), facts["sizes"])
    for vectors in WIDTHS:
        with linked(library, name, vectors) as run:
            execution = run(workload.config, workload.inputs)
        assert execution.outputs["counters"]["rejected"].max() > 0
        assert 0 < execution.stack_bytes <= 8192, vectors
        yield execution


@pytest.mark.parametrize("name", FACTS["navigators"])
def test_the_installed_library(name):
    stacks = {execution.stack_bytes for execution in executions(STOCK_FOLDER, name)}
    assert len(stacks) == len(WIDTHS), "each vector code has frames of its own"


@pytest.mark.slow
@pytest.mark.parametrize("name", FACTS["navigators"])
def test_a_strict_build_whose_vector_codes_give_the_same_bits(name, tmp_path):
    build_library([Selection(strict=True).unit(name, "host", [FACTS["navigators"][name]["default_preset"]])], tmp_path)
    assert len({execution.checkpoint for execution in executions(tmp_path, name)}) == 1
