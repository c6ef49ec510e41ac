"""The compiled attitude navigator. The full campaigns are in bench/attitude.py."""

import numpy as np
import pytest

from fsw.api import Navigator, Refused
from fsw.campaign.runs import montecarlo
from fsw.core.model import Health
from fsw.core.status import Status, Verdict
from fsw.missions import load_scenario
from fsw.run.loop import Run
from fsw.sim.truth import Burn

FILTERS = ["ekf", "udekf", "srukf", "ckf5"]


def scenario(case, filter="ckf5", **simulation):
    return load_scenario(f"attitude-{case}").with_filter(filter=filter).with_simulation(**simulation)


def scored(scenario):
    run = Run(scenario, scenario.trial(seed=1))
    for _ in run.outputs():
        pass
    return run.scored()


def started(scenario):
    log = scenario.trial(seed=1).log
    navigator = scenario.make_navigator(log.config)
    return navigator, next(log.inputs(navigator))


def test_the_attitude_is_found_in_a_minute_when_the_orbits_are_known():
    summary = montecarlo(scenario(1), runs=20)
    assert summary.diverged == 0
    assert summary.metrics["attitude_deg"] < 0.07
    assert 0.5 < summary.metrics["nees"] < 1.5
    assert "absolute_position_m" not in summary.metrics


@pytest.mark.parametrize("filter", FILTERS)
def test_the_target_is_found_and_the_known_states_stay_exact(filter):
    truth, outputs = scored(scenario(2, filter, interval_s=10.0))
    error_m = truth["target_eci"][-1, :3] - outputs["target_eci"][-1, :3]
    assert error_m @ error_m < 9 * np.trace(outputs["covariance"][-1, 6:9, 6:9]) < 5e3**2
    np.testing.assert_allclose(outputs["observer_eci"], truth["observer_eci"], rtol=0, atol=0.5)
    assert not outputs["covariance"][:, [*range(6), 15, 16, 17]].any()
    assert not outputs["rate_body_radps"].any()


@pytest.mark.parametrize(("case", "limit_m"), [(3, 6e3), (4, 6e3), (5, 10e3)])
def test_both_orbits_are_found_from_a_tenth_of_the_measurements(case, limit_m):
    summary = montecarlo(scenario(case, interval_s=10.0 if case < 5 else 5.0), runs=3)
    assert summary.diverged == 0
    assert summary.metrics["absolute_position_m"] < limit_m


@pytest.mark.parametrize("filter", FILTERS)
def test_an_unannounced_burn_does_not_lock_the_gate(filter):
    burn = Burn(spacecraft=1, start_s=9000.0, duration_s=10.0, delta_v_hill_mps=(0.0, 20.0, 0.0))
    truth, outputs = scored(scenario(2, filter, interval_s=10.0, duration_s=6 * 3600.0, burns=(burn,)))
    assert outputs["counters"]["restarts"][-1] > 0
    assert outputs["health"][-1] == Health.CONVERGED
    assert np.linalg.norm(outputs["target_eci"][-1, :3] - truth["target_eci"][-1, :3]) < 10e3
    assert not outputs["covariance"][-1, :6].any()


def test_coasting_follows_zonal_gravity_and_the_turn():
    exact = {"rate_body_radps": (2e-3, -1e-3, 3e-3), "attitude": (0.5, 0.5, -0.5, 0.5), "attitude_error_rad": (0, 0, 0)}
    hidden = scenario(1, "ekf", duration_s=5400.0, occultation=True, forces=scenario(3).simulation.forces, **exact)
    truth, outputs = scored(hidden.with_filter(gravity_degree=4))
    assert outputs["counters"]["fused"][-1] == 0
    np.testing.assert_allclose(outputs["observer_eci"], truth["observer_eci"], rtol=0, atol=0.1)
    np.testing.assert_allclose(outputs["attitude"], truth["attitude"], atol=1e-7)
    _, with_j2 = scored(hidden.with_filter(gravity_degree=2))
    assert np.abs(with_j2["observer_eci"] - truth["observer_eci"]).max() > 10


@pytest.mark.parametrize("filter", FILTERS)
def test_the_error_of_euler_steps_halves_with_their_length(filter):
    def error_m(step_s):
        truth, outputs = scored(scenario(1, filter).with_filter(integrator="euler", max_step_s=step_s))
        return np.linalg.norm(outputs["target_eci"][-1, :3] - truth["target_eci"][-1, :3])

    assert error_m(1.0) / error_m(0.5) == pytest.approx(2, rel=0.01)


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("case", [2, 4, 5])
def test_hours_behind_the_earth_cause_no_numerical_failure(case, filter):
    hidden = scenario(case, filter, occultation=True, duration_s=6 * 3600.0, interval_s=10.0)
    run = Run(hidden, hidden.trial(seed=1))
    for outputs in run.outputs():
        assert np.isfinite(outputs["covariance"]).all()
    assert run.failures == 0
    assert run.fused > 0


def test_a_quaternion_and_its_negative_give_the_same_estimate():
    turning = scenario(5, duration_s=30.0)
    (_, plus), (_, minus) = scored(turning), scored(turning.with_simulation(attitude=(-1.0, 0.0, 0.0, 0.0)))
    np.testing.assert_allclose(minus["attitude"], -plus["attitude"], atol=1e-10)
    np.testing.assert_allclose(minus["covariance"], plus["covariance"], rtol=1e-6, atol=1e-16)


@pytest.mark.parametrize(("value", "verdict"), [(np.nan, Verdict.INVALID), (5.0, Verdict.REJECTED)])
def test_a_bad_component_is_left_out_and_recorded(value, verdict):
    navigator, inputs = started(scenario(1))
    inputs["measurements"]["value"][30, 0, 1] = value
    outputs = navigator.run(inputs)
    assert outputs["records"]["verdict"][30, :3].tolist() == [Verdict.FUSED, verdict, Verdict.FUSED]
    assert outputs["status"][-1] == Status.OK


def test_a_measurement_by_the_target_is_refused_and_changes_nothing():
    navigator, inputs = started(scenario(2, duration_s=5.0))
    inputs["measurements"]["observer"], inputs["measurements"]["subject"] = 1, 0
    before = navigator.save()
    with pytest.raises(Refused, match="BAD_INPUT"):
        navigator.step(inputs[0])
    assert navigator.save() == before


@pytest.mark.parametrize(
    "settings",
    [
        {"observer_eci": [6878.0, 0, 0, 0, 7.6, 0]},
        {"observer_eci": [7e6, 0, 0, 0, 7.5e3, 0], "target_eci": [7e6, 0, 0, 0, 7.5e3, 0]},
        {"attitude": [0.0, 0, 0, 0]},
        {"rate_body_radps": [0.1, 0, 0]},
    ],
    ids=["kilometres", "one place", "no quaternion", "turn too fast for the step"],
)
def test_settings_that_cannot_be_meant_are_refused(settings):
    Navigator("attitude", "case_1")
    with pytest.raises(Refused, match="BAD_CONFIG"):
        Navigator("attitude", "case_1", **settings)
