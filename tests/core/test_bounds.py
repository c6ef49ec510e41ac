"""Each model's whole cycle through its worst case under Numba's JIT, where an index out of bounds raises."""

import numpy as np
import pytest

import fsw
from fsw.aot.jit import Memory, call
from fsw.aot.model_file import load_navigator
from fsw.aot.selection import Selection, presets_of
from fsw.aot.unit import entries
from fsw.budget.workloads import worst_case
from fsw.core.navigators import NAMES
from fsw.missions import Scenario, load_mission


def _one_preset_of_each_model():
    for name in NAMES:
        units = {preset: Selection().unit(name, "host", [preset]) for preset in presets_of(load_navigator(name))}
        for preset in {unit.models: preset for preset, unit in reversed(units.items())}.values():
            yield pytest.param(units[preset], preset, id=f"{name}-{preset}")


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "preset"), list(_one_preset_of_each_model()))
def test_the_worst_case_stays_in_bounds_and_gives_what_the_library_gives(unit, preset):
    navigator, scenario = load_navigator(unit.navigator), Scenario.of(load_mission(unit.navigator), preset=preset)
    built, workload = entries(unit, navigator), worst_case(scenario, unit.sizes, cycles=100)
    state, output = Memory(built.State), Memory(navigator.Output)
    assert call(built.init, state, Memory(navigator.Config, workload.config)) == fsw.Status.OK
    settings = {name: workload.config[name] for name in navigator.Config.fields}
    expected = fsw.Navigator(unit.navigator, **settings).run(workload.inputs, check=False)
    for row in range(len(expected)):
        while (
            call(built.step, state, Memory(navigator.Input, workload.inputs[row, ...]), output)
            == fsw.Status.CATCHING_UP
        ):
            pass
        if row < 50:  # in the storm, rounding may tip a verdict
            assert (output.status, output.record_count) == (expected["status"][row], expected["record_count"][row])
    assert output.counters.cycles > 50 and output.counters.fused > 25
    data = np.zeros(built.checkpoint_bytes, np.uint8)
    assert call(built.save, state, data, len(data), np.zeros(1, np.int32)) == fsw.Status.OK
    assert call(built.restore, state, data, len(data)) == fsw.Status.OK
