from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import least_squares

from fsw import Navigator, Refused
from fsw.campaign.runs import montecarlo
from fsw.cli.main import main
from fsw.core.status import Status, Verdict
from fsw.errors import InputError
from fsw.missions import load_scenario
from fsw.run.loop import Run
from fsw.run.score import nees
from fsw.sim.camera import ring_states_hill
from fsw.sim.forces import TWO_BODY
from fsw.sim.frames import EARTH_GM_M3PS2, hill_axes, length, unit
from fsw.sim.truth import Burn

FILTERS = ["ekf", "udekf", "srukf", "ckf5"]
ONE_ORBIT = {"duration_s": 5580.0, "scored_from_s": 2790.0}


def short(name, **simulation):
    return load_scenario(name).with_simulation(**ONE_ORBIT | simulation)


def navigated(scenario, trial=None):
    """Return the outputs as [cycle, spacecraft], and the errors of the scored spacecraft."""
    trial = trial or scenario.trial(1)
    outputs = np.concatenate(list(Run(scenario, trial).outputs()))
    return outputs, outputs["relative_hill"][:, scenario.simulation.spacecraft_count - 2] - trial.truth["relative_hill"]


@cache
def _first_of(name):
    scenario = short(name)
    trial = scenario.trial(1)
    return scenario, trial, navigated(scenario, trial)[0]


def first_spacecraft(name, delay=1, **settings):
    """Return the navigator of spacecraft 0 and its inputs, with the others' messages so many cycles late."""
    scenario, trial, outputs = _first_of(name)
    navigator, images = scenario.make_navigator(trial.log.config, **settings), trial.log.measurements
    own = replace(trial.log, measurements=images[images.rows["observer"] == 0])
    inputs = np.concatenate(list(own.inputs(navigator)))
    others = outputs["message"][:-delay, 1:]
    inputs["message_count"][delay:], inputs["messages"][delay:, : others.shape[1]] = others.shape[1], others
    return navigator, inputs


def sigma_m(output):
    return np.sqrt(np.trace(output["covariance"][:3, :3]))


def test_the_consensus_ukf_agrees_with_filterpy_and_the_papers_equation():
    scenario = short("camera-trio-paper", duration_s=1500.0, scored_from_s=0.0, initial_velocity_sigma_mps=0.5)
    scenario = scenario.with_filter(acceleration_density_m2ps3=0.0, unscented_alpha=0.5, max_step_s=5.0)
    trial = scenario.trial(1)
    config, n = trial.log.config, trial.log.config["mean_motion_radps"]
    slopes = np.eye(6, k=3)
    slopes[3, 0], slopes[3, 4], slopes[4, 3], slopes[5, 2] = 3 * n * n, 2 * n, -2 * n, -n * n
    filters = []
    for x, offset in zip(config["initial_relative_hill"], config["camera_offsets_hill_m"], strict=True):
        points = MerweScaledSigmaPoints(6, 0.5, 2.0, 0.0)
        one = UnscentedKalmanFilter(6, 3, 0.0, lambda x, d=offset: unit(x[:3] - d), lambda x, dt: x, points)
        one.x, one.P, one.Q = x.copy(), np.diag([1e4] * 3 + [10.0] * 3), np.zeros((6, 6))
        filters.append(one)
    for cycle, images in enumerate(trial.log.measurements.rows.reshape(-1, 3)):
        transition = expm(slopes * (30.0 if cycle else 0.0))
        for one in filters:
            one.x, one.P = transition @ one.x, transition @ one.P @ transition.T
            one.predict()  # only draws the sigma points
        misclosure = sum(one.x for one in filters) * (cycle > 0)  # without the frames' turn, which is under a metre
        for one, image in zip(filters, images, strict=True):
            pull = 0.03 * one.P @ misclosure / np.linalg.norm(one.P)
            one.update(image["value"], np.diag(image["sigma"] ** 2))
            one.x -= pull
    expected = np.array([one.x for one in filters])
    ours, alone = (
        navigated(s, trial)[0]["relative_hill"][-1] for s in (scenario, scenario.with_filter(consensus_gain=0))
    )
    assert abs(ours - expected).max() < 1.5
    assert abs(alone - expected).max() > 15.0


@pytest.mark.parametrize("images", [40, 170])  # inside the window, and past it
def test_the_refit_finds_the_least_squares_orbit(images):
    known = {"orbit_position_sigma_m": 0.0, "orbit_velocity_sigma_mps": 0.0}
    scenario = short("camera-pair", duration_s=30.0 * images, scored_from_s=0.0, **known)
    scenario = scenario.with_filter(refit_steps=512, acceleration_density_m2ps3=0, orbit_density_m2ps3=0, **known)
    trial = scenario.trial(2)
    chief, guess = trial.log.config["orbits_eci"][0], trial.log.config["initial_relative_hill"][0]
    axes, rate = hill_axes(chief), np.cross(chief[:3], chief[3:]) / (chief[:3] @ chief[:3])
    times_s, scale, seen = 30.0 * np.arange(images + 1), np.repeat([50.0, 5.0], 3), trial.log.measurements.rows

    def gravity(_, flat):
        x = flat.reshape(-1, 6)
        return np.hstack([x[:, 3:], -EARTH_GM_M3PS2 * x[:, :3] / length(x[:, :3])[:, None] ** 3]).ravel()

    def path(step):
        position, velocity = (guess + scale * step).reshape(2, 3) @ axes
        start = np.concatenate([chief, chief + np.concatenate([position, velocity + np.cross(rate, position)])])
        states = solve_ivp(gravity, times_s[[0, -1]], start, "DOP853", times_s, rtol=1e-11, max_step=200.0).y
        return ring_states_hill(states.T.reshape(-1, 2, 6))[:, 0]

    def residuals(step):
        return np.append((unit(path(step)[:, :3] - [5.0, 0.0, 0.0]) - seen["value"]) / seen["sigma"], step)

    def slopes(function, at):
        return np.stack([(function(at + h) - function(at - h)) / 2e-4 for h in 1e-4 * np.eye(6)], axis=-1)

    near = (trial.truth["relative_hill"][0] - guess) / scale
    fit = least_squares(residuals, near, lambda at: slopes(residuals, at), method="lm", max_nfev=6)
    carry = slopes(lambda step: path(step)[-1], fit.x)
    covariance = carry @ np.linalg.inv(fit.jac.T @ fit.jac) @ carry.T
    last = navigated(scenario, trial)[0][-1, 0]
    assert last["refit_age_s"] == 0.0
    assert nees(last["relative_hill"] - path(fit.x)[-1], covariance) < 0.01
    assert np.diagonal(last["covariance"]) == pytest.approx(np.diagonal(covariance), rel=0.03)


@pytest.mark.parametrize(("name", "runs", "most_m"), [("camera-pair", 20, 45.0), ("camera-trio", 8, 20.0)])
def test_the_refit_is_accurate_and_knows_it(name, runs, most_m):
    summary = montecarlo(load_scenario(name), runs)
    assert summary.diverged == 0
    assert summary.metrics["relative_position_m"] < most_m
    assert 0.5 < summary.metrics["nees"] < 2.0


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize("stepping", [{"integrator": "rk4"}, {"integrator": "euler", "max_step_s": 0.25}])
@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
def test_every_filter_and_integrator_gives_much_the_same_estimate(name, stepping, kind):
    gentle = {"initial_position_sigma_m": 5.0, "initial_velocity_sigma_mps": 0.01}
    scenario = short(name, duration_s=1200.0, scored_from_s=0.0, **gentle).with_filter(**gentle)
    (outputs, error), (_, expected) = navigated(scenario.with_filter(filter=kind, **stepping)), navigated(scenario)
    assert outputs["status"].max() == Status.OK
    assert abs(error - expected).max() < 1.0 < length(expected).max() < 30.0


def test_the_covariance_holds_under_j2_only_if_it_is_modelled():
    orbits = tuple(
        replace(orbit, inclination_rad=orbit.inclination_rad + 1.0)
        for orbit in _first_of("camera-pair")[0].simulation.orbits
    )
    forces = replace(TWO_BODY, gravity_degree=2, gravity_order=0)
    scenario = load_scenario("camera-pair").with_simulation(orbits=orbits, forces=forces)
    modelled, ignored = (montecarlo(scenario.with_filter(oblate=oblate), 2).metrics for oblate in (1, 0))
    assert modelled["nees"] < 2.0 and ignored["nees"] > 10.0


@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
@pytest.mark.parametrize("spacecraft", range(3))
def test_an_announced_burn_of_any_spacecraft_is_followed(name, spacecraft):
    exact = {"initial_position_sigma_m": 1.0, "initial_velocity_sigma_mps": 1e-3}
    burns = (Burn(spacecraft, 300.0, 60.0, (0.1, -0.2, 0.1)),)
    scenario = short(name, duration_s=900.0, scored_from_s=0.0, burns=burns, **exact).with_filter(**exact)
    outputs, error = navigated(scenario)
    assert outputs["status"].max() == Status.OK and length(error).max() < 5.0


@pytest.mark.parametrize("kind", FILTERS)
def test_an_unannounced_burn_during_an_outage_is_recovered_from(kind):
    burns = (Burn(1, 3000.0, 10.0, (0.0, 0.0, 0.05)),)
    scenario = short("camera-pair", burns=burns, announce_burns=False).with_filter(filter=kind)
    trial = scenario.trial(1)
    images, time_ns = trial.log.measurements, trial.truth.time_ns
    seen = (images.time_ns < time_ns[95]) | (images.time_ns > time_ns[115])
    log = replace(trial.log, measurements=images[seen], commands=replace(trial.truth, columns={}))
    outputs, error = navigated(scenario, replace(trial, log=log))
    assert Status.RESTARTED in outputs["status"][116:140]
    assert (outputs["status"][-30:] == Status.OK).all()
    assert nees(error[-30:], outputs["covariance"][-30:, 0]) < 3.0


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_all_three_recover_from_a_burn_though_one_camera_does_not_see_it(seed):
    scenario = short("camera-trio", burns=(Burn(2, 3000.0, 10.0, (0.0, 0.0, 0.1)),), announce_burns=False)
    outputs, error = navigated(scenario, scenario.trial(seed))
    assert (outputs["status"][100:140] == Status.RESTARTED).any(axis=0).all()
    assert not (outputs["status"][140:] == Status.RESTARTED).any()
    assert outputs["refit_nis"][-1] == pytest.approx(1.0, abs=0.3)
    assert nees(error[-30:], outputs["covariance"][-30:, 1]) < 4.0


def test_a_numerical_failure_of_the_refit_restarts_it_and_refuses_no_cycle():
    navigator, inputs = first_spacecraft("camera-trio", gate_sigma=1e9)
    inputs["messages"]["sigma"][100:103] = 1e-30
    outputs = navigator.run(inputs)
    assert Status.RESTARTED in outputs["status"][100:] and outputs["refit_nis"][-1] < 2.0


def test_a_first_velocity_that_is_three_sigma_off_does_not_shut_the_gate():
    scenario = short("camera-pair", first_image_s=30.0)
    trial = scenario.trial(1)
    first = np.zeros((3, 6))
    first[0] = _first_of("camera-pair")[1].truth["relative_hill"][0] + [0, 0, 0, 5, 1, -15]
    log = replace(trial.log, config={**trial.log.config, "initial_relative_hill": first})
    outputs, error = navigated(scenario, replace(trial, log=log))
    assert outputs["counters"]["restarts"][-1] == 0 and length(error[-1]) < 3.0 * sigma_m(outputs[-1, 0])


def test_images_at_1_hz_keep_the_estimate_consistent():
    summary = montecarlo(short("camera-pair", interval_s=1.0), 2)
    assert summary.diverged == 0 and summary.metrics["nees"] < 2.0


@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
def test_late_messages_are_used_at_their_own_time(name):
    timely, late, lost = (
        navigator.run(inputs)[60:] for navigator, inputs in (first_spacecraft(name, d) for d in (1, 3, 999))
    )
    assert (late["messages_used"] == 2).all() and not lost["messages_used"].any()
    shift, loss = (length(one["relative_hill"] - timely["relative_hill"]).mean() for one in (late, lost))
    assert shift < 0.2 * loss


@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
@pytest.mark.parametrize("fault", [{"sender": 0}, {"time_ns": 3 * 10**18}, {"relative_hill": np.nan, "sigma": np.nan}])
def test_an_impossible_message_is_as_good_as_lost(name, fault):
    navigator, inputs = first_spacecraft(name)
    for field, value in fault.items():
        inputs["messages"][field] = value
    outputs = navigator.run(inputs)
    inputs["message_count"] = 0
    navigator.reset()
    assert not outputs["messages_used"].any() and (outputs["status"][1:] == Status.MEASUREMENT_SKIPPED).all()
    assert np.array_equal(outputs["relative_hill"], navigator.run(inputs)["relative_hill"])


def test_outliers_and_nans_stay_out_of_the_refit():
    navigator, inputs = first_spacecraft("camera-trio")
    clean = navigator.run(inputs)[-1]
    values = inputs["measurements"]["value"][:, 0]
    values[50], values[60], values[70] = -values[50], np.nan, unit(values[70] + 0.1)
    inputs["messages"]["line_of_sight"][80], inputs["messages"]["line_of_sight"][90] = 1e300, 0.0
    navigator.reset()
    outputs = navigator.run(inputs)
    assert not (outputs["records"]["verdict"][[50, 60, 70]] == Verdict.FUSED).all(axis=1).any()
    assert outputs["counters"]["restarts"][-1] == 0
    assert length(outputs[-1]["relative_hill"] - clean["relative_hill"]) < 0.3 * sigma_m(clean)


def test_a_gap_longer_than_the_window_is_bridged_in_bounded_calls():
    scenario = short("camera-pair", duration_s=16740.0)
    trial = scenario.trial(1)
    images, kept = trial.log.measurements, np.r_[:100, 450:559]
    navigator = scenario.make_navigator(trial.log.config)
    inputs = np.concatenate(list(replace(trial.log, measurements=images[kept]).inputs(navigator)))
    navigator.run(inputs[:100])
    assert navigator.step(inputs[100]) == Status.CATCHING_UP
    last = navigator.run(inputs[100:])[-1]
    assert last["refit_age_s"] < 300.0 and last["counters"]["restarts"] == 0
    assert nees(last["relative_hill"] - trial.truth["relative_hill"][-1], last["covariance"]) < 3.0


@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
def test_a_checkpoint_a_prediction_and_a_refusal_change_nothing(name):
    navigator, inputs = first_spacecraft(name)
    expected = navigator.run(inputs)[150:]
    navigator.reset()
    navigator.run(inputs[:150])
    navigator.predict(int(inputs["time_ns"][155]))
    wrong = inputs[150:151].copy()
    wrong["measurements"]["subject"] = 2
    assert navigator.run(wrong, check=False)["status"] == Status.BAD_INPUT
    other = Navigator("camera", "paper")
    other.restore(navigator.save())
    outputs = other.run(inputs[150:])
    assert all(np.array_equal(outputs[field], expected[field]) for field in ("relative_hill", "covariance"))


def test_the_other_spacecrafts_orbits_are_never_read():
    navigator, inputs = first_spacecraft("camera-trio")
    blind, _ = first_spacecraft("camera-trio", orbits_eci=navigator.config["orbits_eci"] * [[1], [0], [0]])
    assert np.array_equal(navigator.run(inputs)["relative_hill"], blind.run(inputs)["relative_hill"])


@pytest.mark.parametrize("scale", [0.0, 1e-3])
def test_an_orbit_that_is_missing_or_in_kilometres_is_refused(scale):
    navigator, _ = first_spacecraft("camera-pair")
    with pytest.raises(Refused, match="BAD_CONFIG"):
        Navigator("camera", orbits_eci=navigator.config["orbits_eci"] * scale)


def test_a_spacecraft_outside_the_ring_is_refused():
    with pytest.raises(Refused, match="BAD_CONFIG"):
        Navigator("camera", "paper", spacecraft=2, spacecraft_count=2)
    with pytest.raises(InputError, match="one for each camera"):
        short("camera-pair", camera_offsets_hill_m=((5.0, 0.0, 0.0),) * 3)


def test_a_log_folder_of_three_replays_to_the_same_estimates(tmp_path):
    assert not main(["simulate", "camera-trio", "--out", str(tmp_path / "log"), "--seed", "1"])
    assert not main(["replay", "log", str(tmp_path / "log"), "--out", str(tmp_path / "estimates.csv")])
    replayed = np.genfromtxt(tmp_path / "estimates.csv", delimiter=",", names=True)
    outputs, _ = navigated(load_scenario("camera-trio"))
    assert np.array_equal(replayed["dy_m_2"], outputs["relative_hill"][:, 2, 1])
