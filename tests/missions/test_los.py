import numpy as np
import pytest
from scipy.linalg import expm

from bench.los_steady_state import STEADY_STATES
from fsw import Navigator, Refused, Status
from fsw.campaign.runs import montecarlo
from fsw.missions import load_scenario

FILTERS = ["srif", "srkf", "srukf"]


@pytest.mark.parametrize("kind", FILTERS)
@pytest.mark.parametrize(("interval_s", "sigma_arcsec", "steady_arcsec"), STEADY_STATES)
def test_filters_come_within_2_percent_of_the_steady_state(kind, interval_s, sigma_arcsec, steady_arcsec):
    scenario = load_scenario("los").with_simulation(interval_s=interval_s, sigma_arcsec=sigma_arcsec)
    summary = montecarlo(scenario.with_filter(filter=kind), 1)
    assert summary.diverged == 0
    assert summary.metrics["los_arcsec"] == pytest.approx(steady_arcsec, rel=0.02)


@pytest.mark.parametrize("kind", [*FILTERS, "ekf", "udekf", "ckf5"])
def test_in_the_fixed_geometry_every_filter_reaches_the_steady_state_itself(kind):
    changes = {"interval_s": 1.0, "sigma_arcsec": 1.0, "duration_s": 20_000.0, "fixed_geometry": True}
    metrics = montecarlo(load_scenario("los").with_filter(filter=kind).with_simulation(**changes), 1).metrics
    assert metrics["los_arcsec"] == pytest.approx(0.232405, rel=1e-4)


@pytest.mark.parametrize("kind", FILTERS)
def test_the_actual_error_is_under_a_micro_arcsecond_as_the_filter_says(kind):
    metrics = montecarlo(load_scenario("los").with_filter(filter=kind).with_simulation(duration_s=1.0), 2).metrics
    assert metrics["los_error_arcsec"] == pytest.approx(metrics["los_arcsec"], rel=0.15)  # 3 sigma of the sample
    assert metrics["nis"] == pytest.approx(1.0, abs=0.02)


@pytest.mark.parametrize("dt_s", [1e-6, 0.1, 10.0, 225.0])
def test_a_step_is_van_loans_to_rounding(dt_s):
    arc, first = 0.0011 * dt_s, np.array([30.0, 1000.0, 0.5, -0.2])
    slopes = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3 * arc**2, 0, 0, 2 * arc], [0, 0, -2 * arc, 0]])
    blocks = expm(np.block([[-slopes, np.diag([0, 0, 1, 1])], [np.zeros((4, 4)), slopes.T]]))
    transition, units = blocks[4:, 4:].T, np.array([dt_s, dt_s, 1, 1])
    sigmas = {"initial_position_sigma_m": 1e-12, "initial_velocity_sigma_mps": 1e-15}
    navigator = Navigator("los", initial_state_hill=first, max_step_s=225.0, acceleration_density_m2ps3=1e9, **sigmas)
    output = navigator.predict(round(dt_s * 1e9))
    assert output["state_hill"] == pytest.approx(units * (transition @ (first / units)), rel=1e-13)
    noise = output["covariance"] / np.outer(units, units) / (1e9 * dt_s)
    assert noise == pytest.approx(transition @ blocks[:4, 4:], abs=1e-13)


@pytest.mark.parametrize("kind", FILTERS)
def test_a_deputy_behind_the_chief_is_followed_across_the_cut(kind):
    changes = {"interval_s": 0.1, "sigma_arcsec": 1.0, "initial_state_hill": (0.2, -1000.0, -1e-3, 0.0)}
    scenario = load_scenario("los").with_filter(filter=kind).with_simulation(**changes)
    measured = scenario.trial(1).log.measurements.rows["value"][:, 0]
    assert measured[0] > 3 and measured[-1] < -3
    summary = montecarlo(scenario, 2)
    assert summary.diverged == 0
    assert summary.metrics["los_error_arcsec"] < 0.3


@pytest.mark.parametrize("settings", [{"max_step_s": 300.0}, {"initial_state_hill": [0, 0, 1, 1]}])
def test_settings_outside_the_model_are_refused(settings):
    with pytest.raises(Refused, match="BAD_CONFIG"):
        Navigator("los", **settings)


def test_a_plain_covariance_says_when_it_has_lost_the_angle_and_a_factor_carries_on():
    scenario = load_scenario("los").with_simulation(fixed_geometry=True, initial_position_sigma_m=0.1)
    log = scenario.trial(1).log
    for kind, complains in (("ekf", True), ("srkf", False)):
        navigator = scenario.make_navigator(log.config, filter=kind)
        outputs = navigator.run(next(log.inputs(navigator)), check=False)
        assert np.isin(outputs["status"], (Status.PRECISION_LOST, Status.NUMERICAL_FAILURE)).any() == complains
        assert (outputs["angle_sigma_rad"][outputs["has_solution"] == 1] >= 0).all()
