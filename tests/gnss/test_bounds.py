"""The whole cycle under Numba's JIT, where an index out of bounds raises."""

import numpy as np
import pytest
from gnss_flights import inputs_of, paper, simulated

from fsw import Status
from fsw.aot.jit import Memory, call
from fsw.aot.unit import Unit, entries
from fsw.core.navigators.gnss import NAVIGATOR, GnssPreset
from fsw.sim.receiver import Receiver


def faulty_inputs():
    receiver = Receiver(24, -0.35, code_outliers_per_hour=300.0, unflagged_slips_per_hour=300.0)
    inputs = inputs_of(simulated(target_receiver=receiver, chaser_receiver=receiver, duration_s=1500.0))
    target, chaser, rng = inputs["target"], inputs["chaser"], np.random.default_rng(1)
    target["count"][20], chaser["count"][22], inputs["ephemeris_count"][24] = 0, 1, 0
    target["count"][26], inputs["orbit_count"][27], chaser["observations"]["prn"][28] = 25, -1, 64
    target["observations"]["prn"][30] = target["observations"]["prn"][30, 0]
    chaser["observations"]["code_m"][32], chaser["observations"]["phase_cycles"][34] = np.nan, np.inf
    chaser["observations"]["code_m"][36] *= rng.uniform(-9, 9, 24)
    chaser["observations"]["phase_cycles"][40:] += rng.uniform(-1e4, 1e4, 33)[chaser["observations"]["prn"][40:]]
    inputs["time_ns"][44] = inputs["time_ns"][43]
    inputs["control_ecef_mps2"][[50, 60, 70]] = [[0.5], [100.0], [np.nan]]
    for row in range(80, 90):  # every list full, up to the highest PRN
        for items in (target["observations"][row], chaser["observations"][row], inputs["ephemerides"][row]):
            items[:] = np.resize(items[:12], 24)
            items["prn"][12:] = np.arange(52, 64)
        target["count"][row] = chaser["count"][row] = inputs["ephemeris_count"][row] = 24
    for times in (inputs["time_ns"], target["tag_ns"], chaser["tag_ns"]):
        times[-2:] += [3000 * 10**9, 10**15]
    return inputs


@pytest.mark.slow
def test_faulty_inputs_stay_in_bounds_and_give_what_the_library_gives():
    built = entries(Unit("gnss", models=("paper",), filters=("ekf",)), NAVIGATOR)
    state, output, library = Memory(built.State), Memory(NAVIGATOR.Output), paper()
    assert call(built.init, state, Memory(NAVIGATOR.Config, NAVIGATOR.settings(GnssPreset.PAPER))) == Status.OK
    inputs, statuses = faulty_inputs(), set()
    for row, expected in enumerate(library.run(inputs, check=False)):
        input = Memory(NAVIGATOR.Input, inputs[row : row + 1].reshape(()))
        while (status := call(built.step, state, input, output)) == Status.CATCHING_UP:
            statuses.add(status)
        statuses.add(status)
        assert status == expected["status"], row
        if expected["has_solution"]:
            assert output.relative_ecef == pytest.approx(expected["relative_ecef"], abs=1e-3), row
    wanted = "OK MEASUREMENT_REJECTED MEASUREMENT_SKIPPED COASTING RESTARTED NO_SOLUTION CATCHING_UP BAD_INPUT STALE"
    assert statuses == {Status[name] for name in wanted.split()}
