"""Navigators that exchange messages, run together in the extension."""

from contextlib import suppress

import numpy as np
import pytest

import fsw
from fsw.api import run_in_lock_step
from fsw.missions import Log, load_scenario


@pytest.fixture(scope="module")
def trio():
    scenario = load_scenario("camera-trio").with_simulation(duration_s=600.0, scored_from_s=0.0)
    log = scenario.trial(1).log

    def make():
        navigators = [scenario.make_navigator(log.config, spacecraft=k) for k in range(3)]
        logs = [Log({}, log.measurements[log.measurements.rows["observer"] == k]) for k in range(3)]
        inputs = [next(iter(own.inputs(one))) for own, one in zip(logs, navigators, strict=True)]
        for own in inputs:
            own["message_count"][1:] = 2
        inputs[1]["time_ns"][5] = inputs[1]["time_ns"][4]
        return navigators, inputs

    return make


def test_two_calls_give_what_single_steps_do_with_a_refusal_among_them(trio):
    navigators, inputs = trio()
    parts = [run_in_lock_step(navigators, [own[rows] for own in inputs]) for rows in (slice(8), slice(8, None))]
    outputs, (navigators, inputs) = np.concatenate(parts), trio()
    assert outputs["status"][5, 1] == fsw.Status.STALE
    for cycle, row in enumerate(outputs):
        sent = [one.output["message"].copy() for one in navigators]
        for k, one in enumerate(navigators):
            for slot, message in enumerate(sent[:k] + sent[k + 1 :]):
                inputs[k]["messages"][cycle, slot] = message
            with suppress(fsw.Refused):
                one.step(inputs[k][cycle])
            assert one.output == row[k]


def test_inputs_of_different_lengths_are_refused(trio):
    navigators, inputs = trio()
    with pytest.raises(fsw.InputError, match="as many inputs"):
        run_in_lock_step(navigators, [*inputs[:2], inputs[2][:-1]])
