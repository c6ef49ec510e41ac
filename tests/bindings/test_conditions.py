"""Settings that are each in range, but do not fit together."""

import pytest

from fsw import InputError, Navigator, Refused, Status
from fsw.api import run_in_lock_step

ORBIT, OTHER = [7e6, 0, 0, 0, 7546.0, 0], [0, 7e6, 0, -7546.0, 0, 0]
FITTING = {
    "attitude": {"observer_eci": ORBIT, "target_eci": OTHER, "max_step_s": 1.0},
    "camera": {"orbits_eci": [ORBIT] * 3, "spacecraft_count": 2},
    "formation": {"initial_chief_eci": ORBIT},
    "gnss": {"max_step_s": 20.0},
    "los": {"max_step_s": 1.0},
}


@pytest.mark.parametrize(
    ("name", "preset", "key", "good", "bad", "words"),
    [
        ("attitude", None, "target_eci", OTHER, ORBIT, "apart"),
        ("attitude", None, "observer_eci", ORBIT, [7e3, 0, 0, 0, 7.5, 0], "in m"),
        ("attitude", None, "attitude", [0, 1, 0, 0], [0.5, 0, 0, 0], "length 1"),
        ("attitude", None, "rate_body_radps", [0.2, 0, 0], [0.201, 0, 0], "at most 0.2"),
        ("camera", None, "orbits_eci", [ORBIT] * 3, 0.0, "above the ground"),
        ("camera", "paper", "spacecraft", 1, 2, "below spacecraft_count, and that at most 3"),
        ("formation", "paper", "initial_chief_eci", ORBIT, 0.0, "above the ground"),
        ("formation", "precise", "initial_chief_eci", ORBIT, 0.0, "above the ground"),
        ("gnss", None, "gravity_degree", 70, 1, "from 2 to 70"),
        ("gnss", None, "leftover_time_s", 20.0, 19.0, "max_step_s at most"),
        ("los", None, "initial_state_hill", [1, 0, 0, 0], [0, 0, 1, 1], "other than zero"),
        ("los", None, "mean_motion_radps", 0.25, 0.251, "at most 0.25"),
    ],
)
def test_the_refusal_names_the_setting_and_what_it_must_be(name, preset, key, good, bad, words):
    Navigator(name, preset, **FITTING[name] | {key: good})
    with pytest.raises(Refused) as refusal:
        Navigator(name, preset, **FITTING[name] | {key: bad})
    assert refusal.value.status == Status.BAD_CONFIG
    assert any(key in need and words in need for need in refusal.value.detail.split(";"))


def test_a_filters_own_condition_is_named_only_where_it_can_be_the_cause():
    with pytest.raises(Refused, match="unscented_kappa above minus"):
        Navigator("los", filter="srukf", unscented_kappa=-4.0)
    with pytest.raises(Refused, match="camera needs its own row of orbits_eci"):
        Navigator("camera")


def test_lock_step_refuses_navigators_that_cannot_take_part():
    los, camera = Navigator("los"), Navigator("camera", "paper")
    for navigators, message in (([], "one or more"), ([camera, camera], "separate"), ([los], "no messages")):
        with pytest.raises(InputError, match=message):
            run_in_lock_step(navigators, [one.new_inputs(1) for one in navigators])
