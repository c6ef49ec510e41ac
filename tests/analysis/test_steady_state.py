import json
import math
from types import SimpleNamespace

import numpy as np
import pytest

from bench.steady_state import precise_prior_arcsec
from fsw.cli.main import main
from fsw.core.navigators import los
from fsw.missions.los.steady_state import Geometry, required_interval, required_sensor, steady_state, surface, van_loan


@pytest.mark.parametrize(
    ("dt_s", "sigma", "prior", "posterior"),
    [
        (1e-6, 1e-4, 1.281684e-6, 1.281579e-6),
        (1e-5, 1e-5, 5.408517e-7, 5.400624e-7),
        (1e-3, 0.01, 5.411899e-4, 5.403991e-4),
        (0.1, 0.01, 3.117228e-3, 2.975990e-3),
        (1, 1, 0.238948, 0.232405),
    ],
)
def test_the_command_gives_the_reference_table(dt_s, sigma, prior, posterior, capsys):
    assert main(["analyze", "steady-state", "--dt", str(dt_s), "--sigma-arcsec", str(sigma), "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (result["prior_arcsec"], result["posterior_arcsec"]) == pytest.approx((prior, posterior), rel=3e-6, abs=0)


@pytest.mark.parametrize(
    ("dt_s", "sigma", "geometry"),
    [
        *((dt_s, sigma, Geometry()) for dt_s in (1e-6, 1.0) for sigma in (1e-5, 1.0)),
        (3e-4, 2e-3, Geometry(5e4, -2.0, 7e-5, 1e-14)),
    ],
)
def test_float64_agrees_with_ninety_digits(dt_s, sigma, geometry):
    expected = precise_prior_arcsec(dt_s, sigma, geometry)
    assert steady_state(dt_s, sigma, geometry).prior_arcsec == pytest.approx(expected, rel=1e-6, abs=0)


def test_van_loan_gives_the_noise_of_the_los_navigator():
    n, config = 0.0011, SimpleNamespace(mean_motion_radps=0.0011, acceleration_density_m2ps3=2.0)
    slopes = np.array([[0, 0, 1, 0], [0, 0, 0, 1], [3 * n * n, 0, 0, 2 * n], [0, 0, -2 * n, 0]])
    noise = van_loan(slopes, np.diag([0, 0, 2.0, 2.0]), 30.0)[1]
    np.testing.assert_allclose(noise, los.noise(None, 30.0, config).astype(float), rtol=1e-8)


def test_the_closed_form_holds_for_quick_measurements_and_not_for_slow_ones():
    quick, slow = steady_state(1e-6, 1e-4), steady_state(1.0, 1e-5)
    assert quick.closed_form_arcsec == pytest.approx(quick.prior_arcsec, rel=1e-3)
    assert slow.closed_form_arcsec < 0.1 * slow.prior_arcsec


def test_the_surface_rises_with_interval_and_noise():
    prior, posterior = surface(np.geomspace(1e-6, 1, 5), np.geomspace(1e-5, 1, 4))
    assert (np.diff(prior, axis=0) > 0).all() and (np.diff(prior, axis=1) > 0).all() and (posterior < prior).all()


def test_the_inverse_questions_find_the_table_again():
    assert required_sensor(3.117228e-3, 0.1).sigma_arcsec == pytest.approx(0.01, rel=1e-5)
    assert required_interval(3.117228e-3, 0.01).dt_s == pytest.approx(0.1, rel=1e-5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--dt 1", "exactly two"),
        ("--dt 0 --sigma-arcsec 1", "dt_s"),
        (f"--dt 1 --sigma-arcsec {math.nan}", "sigma_arcsec"),
        ("--dt 1 --sigma-arcsec 1 --angle-deg 0", "no steady state"),
        ("--dt 1 --accuracy-arcsec 1e-6", "no sensor reaches"),
    ],
)
def test_a_question_without_an_answer_is_refused(words, message, capsys):
    assert main(["analyze", "steady-state", *words.split()]) == 2
    assert message in capsys.readouterr().err


def test_the_report_has_the_result_and_its_plots(tmp_path):
    path = tmp_path / "report.html"
    assert main(["analyze", "steady-state", "--dt", "1", "--sigma-arcsec", "1", "--report", str(path)]) == 0
    assert "0.2389 arcsec" in path.read_text() and path.read_text().count("<img") == 2
