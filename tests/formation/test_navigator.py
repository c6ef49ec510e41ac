"""The compiled `formation` navigator on short simulated runs."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from fsw.api import Navigator, Refused
from fsw.core.status import Status, Verdict
from fsw.errors import InputError
from fsw.missions import load_scenario
from fsw.missions.formation.simulation import Settings
from fsw.run.loop import Run, run_trial
from fsw.sim.formation import SUNRISE_OFFSETS_ECI
from fsw.sim.kepler import Elements
from fsw.sim.recorded import RecordedOrbits
from fsw.sim.truth import Burn

S = 10**9
FILTERS = ["ekf", "udekf", "srukf", "ckf5"]
BRIEF = {"duration_s": 60.0, "slot_s": 6.0, "measuring_s": 2.0}


def scenario(name="sunrise", **simulation):
    return load_scenario(name).with_simulation(**simulation)


@cache
def six_hours():
    return scenario(duration_s=21600.0).prepare()


def started(scenario, **changes):
    """Return a navigator, all the inputs of a run, and its truth."""
    trial = scenario.trial(1)
    navigator = scenario.make_navigator(trial.log.config, **changes)
    chunks = list(trial.log.inputs(navigator))
    inputs = navigator.new_inputs(sum(map(len, chunks)))
    inputs[...] = np.concatenate(chunks)
    return navigator, inputs, trial.truth


def one_link(navigator, value, observer=0, subject=1, sensor=0):
    navigator.input["time_ns"], navigator.input["measurement_count"] = S, 1
    navigator.input["measurements"][0] = (sensor, observer, subject, value, (0.3, 1e-4, 1e-4))
    return navigator.input


def pair(**settings):
    return Navigator("formation", initial_relative_eci=[[-1000.0, 0, 0, 0, 0, 0]] * 6, **settings)


def test_paper_preset_is_the_textbook_filter_of_the_papers_equations():
    navigator, inputs, _ = started(scenario("sunrise-paper", **BRIEF))
    config = navigator.settings
    x = np.ravel([config["initial_chief_eci"], *config["initial_relative_eci"][:5]])
    covariance = np.diag(np.tile(np.repeat([100.0, 0.01], 3), 6) ** 2)
    noise = np.kron(np.diag([1e-6] + [1e-12] * 5), np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(3)))

    def positions(x):
        return np.vstack([np.zeros(3), x.reshape(6, 6)[1:, :3]])

    def stepped(x):
        absolute = x[:3] + positions(x)
        gravity = -3.986004415e14 * absolute / np.sum(absolute**2, axis=1, keepdims=True) ** 1.5
        gravity[1:] -= gravity[0]
        return x + np.hstack([x.reshape(6, 6)[:, 3:], gravity]).ravel()

    def derivative(function, x):  # by complex steps
        return np.transpose([function(x + step).imag / 1e-20 for step in 1e-20j * np.eye(36)])

    for cycle in inputs:
        transition = derivative(stepped, x)
        x, covariance = stepped(x), transition @ covariance @ transition.T + noise
        for link in cycle["measurements"][: cycle["measurement_count"]]:

            def measured(x, link=link):
                a, b, c = positions(x)[link["subject"]] - positions(x)[link["observer"]]
                distance = np.sqrt(a * a + b * b + c * c)
                return np.array([distance, 2 * np.arctan(b / (np.sqrt(a * a + b * b) + a)), np.arcsin(c / distance)])

            h = derivative(measured, x)
            gain = covariance @ h.T @ np.linalg.inv(h @ covariance @ h.T + np.diag(link["sigma"] ** 2))
            x, covariance = x + gain @ (link["value"] - measured(x)), covariance - gain @ h @ covariance
    output = navigator.run(inputs)[-1]
    np.testing.assert_allclose(output["relative_eci"][:5].ravel(), x[6:], rtol=0, atol=1e-4)
    np.testing.assert_allclose(output["chief_eci"], x[:6], rtol=0, atol=1e-3)
    np.testing.assert_allclose(np.diag(output["relative_covariance"][4]), np.diag(covariance)[30:], rtol=1e-4)


def test_pva_coasts_with_the_closed_form_variance():
    navigator = pair(preset="pva", jerk_density_m2ps5=1e-6)
    output = navigator.predict(100 * S)
    expected = 100.0**2 + (0.01 * 100) ** 2 + (1e-4 * 100**2 / 2) ** 2 + 1e-6 * 100**5 / 20
    assert output["relative_covariance"][0, 0, 0] == pytest.approx(expected, rel=1e-12)
    assert not output["has_chief"]


@pytest.mark.parametrize(("name", "most_m"), [("sunrise-pva", 5.0), ("sunrise-paper", 0.25), ("sunrise", 0.15)])
def test_six_hours_converge(name, most_m):
    result = run_trial(scenario(name, duration_s=21600.0), 1, 0, six_hours())
    assert not result.divergence
    assert result.metrics["relative_position_m"] < most_m
    assert 0.2 < result.metrics["nees"] < 2.5
    assert result.metrics["nis"] == pytest.approx(1, abs=0.1)
    assert ("absolute_position_m" in result.metrics) == (name != "sunrise-pva")


@pytest.mark.parametrize("name", ["sunrise", "sunrise-paper", "sunrise-pva"])
@pytest.mark.parametrize("kind", FILTERS[1:])
def test_filters_agree_where_the_problem_is_nearly_linear(name, kind):
    brief = scenario(name, **BRIEF, relative_position_error_m=2.0)
    ours, ekf = (
        navigator.run(inputs)[-1] for navigator, inputs, _ in (started(brief, filter=f) for f in (kind, "ekf"))
    )
    assert ours["status"] == Status.OK
    np.testing.assert_allclose(ours["relative_eci"], ekf["relative_eci"], rtol=0, atol=2e-3)
    variances = (np.diagonal(each["relative_covariance"], axis1=1, axis2=2) for each in (ours, ekf))
    np.testing.assert_allclose(*variances, rtol=1e-3)


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("right_ascension", [np.pi, -np.pi])
def test_bearing_on_the_cut_has_no_innovation(kind, right_ascension):
    navigator = pair(filter=kind, relative_position_sigma_m=1.0)
    assert navigator.step(one_link(navigator, (1000.0, right_ascension, 0.0))) == Status.OK
    assert abs(navigator.output["records"][1]["innovation"]) < 1e-6


@pytest.mark.parametrize(("observer", "subject", "sensor"), [(1, 1, 0), (0, 2, 0), (7, 0, 1), (0, 1, 2)])
def test_impossible_link_is_refused_and_changes_nothing(observer, subject, sensor):
    navigator = pair()
    before = navigator.save()
    with pytest.raises(Refused, match="BAD_INPUT"):
        navigator.step(one_link(navigator, (1000.0, np.pi, 0.0), observer, subject, sensor))
    assert navigator.save() == before


def test_bearing_is_used_when_the_range_is_missing():
    navigator = pair()
    assert navigator.step(one_link(navigator, (np.nan, np.pi, 0.0))) == Status.MEASUREMENT_SKIPPED
    assert navigator.output["records"]["verdict"][:3].tolist() == [Verdict.INVALID, Verdict.FUSED, Verdict.FUSED]
    assert np.sqrt(np.diag(navigator.output["relative_covariance"][0])[:3]) == pytest.approx([100, 0.1, 0.1], rel=0.01)


def test_initial_orbit_in_kilometres_is_refused():
    with pytest.raises(Refused, match="BAD_CONFIG"):
        pair(initial_chief_eci=[43399.0, 0, 0, 0, 3.03, 0])


def test_deputies_not_in_use_report_zero():
    output = pair(spacecraft=3).predict(10 * S)
    for name, first in (("relative_eci", 2), ("relative_covariance", 2), ("area_m2pkg", 3)):
        assert output[name][first - 1].any()
        assert not output[name][first:].any()


def test_one_wild_range_is_rejected_alone():
    navigator, inputs, _ = started(scenario(**BRIEF))
    inputs["measurements"]["value"][-1, 1, 0] += 50.0
    outputs = navigator.run(inputs)
    assert outputs["status"][-1] == Status.MEASUREMENT_REJECTED
    assert (outputs["counters"]["rejected"][-1], outputs["counters"]["restarts"][-1]) == (1, 0)


def test_late_data_are_used_at_their_own_time_and_predicted_to_the_present():
    navigator, inputs, _ = started(scenario(**BRIEF))
    navigator.run(inputs[:-6])
    present = navigator.predict(inputs["time_ns"][-3])
    prompt = navigator.run(inputs[-6:-2])[-1]
    assert present["time_ns"] == prompt["time_ns"]
    np.testing.assert_allclose(present["relative_eci"], prompt["relative_eci"], rtol=0, atol=1e-9)


@pytest.mark.parametrize("spacecraft", [0, 3])
def test_unannounced_burn_between_slots_is_recovered_from_and_reported(spacecraft):
    burning = scenario(duration_s=21600.0, burns=(Burn(spacecraft, 7300.0, 10.0, (0.0, 0.05, 0.0)),))
    run = Run(burning, burning.trial(1))
    statuses = np.concatenate([outputs["status"] for outputs in run.outputs()])
    assert np.count_nonzero(statuses == Status.RESTARTED) == 1
    metrics = run.result().metrics
    assert metrics["relative_position_m"] < 0.5
    assert metrics["nees"] < 2.5


def test_reduced_system_has_bearings_only_between_the_chief_and_the_extra_spacecraft():
    reduced = scenario("sunrise-reduced", **BRIEF)
    rows = reduced.trial(1).log.measurements.rows
    assert {(row["observer"], row["subject"]) for row in rows[rows["sensor"] == 0]} == {(0, 6)}
    assert run_trial(reduced, 1, 0).metrics["extra_position_m"] < 100


def test_ranges_alone_do_not_lock_the_gate_while_directions_are_unsure():
    reduced = replace(scenario("sunrise-reduced", duration_s=21600.0), preset="precise", filter={})
    prepared = reduced.prepare()
    weighed, plain = (run_trial(reduced.with_filter(**k), 1, 0, prepared) for k in ({}, {"curvature_weight": 0.0}))
    assert not weighed.divergence
    assert weighed.metrics["nees"] < 2.5 < plain.metrics["nees"]


@pytest.mark.parametrize("sigma_m", [-0.3, np.nan])
def test_lone_range_with_an_invalid_sigma_is_skipped(sigma_m):
    navigator = pair()
    one_link(navigator, (1000.0, 0.0, 0.0), sensor=1)["measurements"]["sigma"][0, 0] = sigma_m
    navigator.step()
    assert navigator.output["records"]["verdict"][0] == Verdict.INVALID


def test_rf_bearings_are_as_coarse_as_stated():
    coarse = scenario(**BRIEF | {"duration_s": 600.0}, link="rf")
    exact = coarse.prepare()
    errors = coarse.trial(1, 0, exact).log.measurements.rows["value"] - exact.exact.rows["value"]
    assert errors.std(axis=0) == pytest.approx([1 / 3, np.radians(1), np.radians(1)], rel=0.1)


def test_link_through_the_earth_is_left_out():
    opposite = Elements(43399e3, mean_anomaly_rad=np.pi)
    rows = scenario(**BRIEF, extra=opposite, schedule="parallel").prepare().exact.rows
    assert rows["subject"].max() == 5


def test_grace_pair_is_followed_on_its_recorded_orbits(data):
    files = tuple(data / "grace-2005-orbits" / f"truth_{name}.sp3.gz" for name in "ab")
    start_ns = int(RecordedOrbits(files).start_ns)
    grace = scenario(
        orbit_files=files, start_ns=start_ns, duration_s=21600.0, slots=(((0, 1),),), measuring_s=600.0, interval_s=10.0
    )
    result = run_trial(grace.with_filter(chief_density_m2ps3=1e-5, relative_density_m2ps3=1e-8), 1, 0)
    assert not result.divergence
    assert result.metrics["relative_position_m"] < 1.0
    assert result.metrics["nees"] < 2.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"schedule": "adapted"}, "pairs 4 with 6; the spacecraft are 0 to 5"),
        ({"extra": Elements(43399e3)}, "never measures spacecraft 6"),
        ({"slots": (((1, 1),),)}, "pairs 1 with 1"),
        ({"slots": ((),)}, "1 to 16 pairs"),
        ({"offsets_eci": SUNRISE_OFFSETS_ECI * 2}, "2 to 7 spacecraft"),
        ({"bodies": ()}, "0 entries for 6"),
        ({"measuring_s": 601.0}, "measuring_s"),
        ({"range_sigma_m": float("nan")}, "range_sigma_m"),
    ],
)
def test_settings_that_do_not_fit_are_named(changes, message):
    with pytest.raises(InputError, match=message):
        replace(Settings(), **changes)
