import json
import math
from dataclasses import replace

import numpy as np
import pytest

from bench.placement import TABLE_2
from fsw.analysis.formulas import Formula, symbols
from fsw.analysis.lie import lie_matrix
from fsw.cli.main import main
from fsw.core.dynamics.earth import point_mass_acceleration
from fsw.errors import InputError
from fsw.missions import load_scenario
from fsw.missions.formation.placement import Placement, Problem, from_true_anomaly, inclination_eccentricity_map
from fsw.missions.formation.placement_objective import is_clear, paths
from fsw.missions.formation.placement_page import placement_page
from fsw.missions.formation.simulation import Settings
from fsw.sim.kepler import Elements


def printed(key, lowered_deg=0.0):
    _, axis_km, eccentricity, inclination, *angles = TABLE_2[key]
    return from_true_anomaly(1e3 * axis_km, eccentricity, *np.radians([inclination, *np.subtract(angles, lowered_deg)]))


@pytest.mark.parametrize(
    ("key", "listed"), list(zip(TABLE_2, [-9.61e-7, -5.35e-10, -4.056, -8.72e-12, -4.165e-2], strict=True))
)
def test_the_objectives_at_the_printed_elements(key, listed):
    assert Problem(*key).value(printed(key)) == pytest.approx(listed, rel=0.02, abs=0)


def test_the_peak_that_rounding_lost_is_there():
    key = "cn", "vision"
    assert Problem(*key).value(printed(key, 0.0367)) == pytest.approx(-2.576e-9, rel=0.02, abs=0)


def test_the_first_objective_is_that_of_the_whole_lie_matrix():
    problem, extra, x = Problem("observability", "rf"), Elements(2e7, 0.6, 0.1, 2.0, 3.0, 4.0), symbols(12)
    gravity = point_mass_acceleration(x[:3])
    rates = np.concatenate([x[3:6], gravity, x[9:], point_mass_acceleration(x[:3] + x[6:9]) - gravity])
    _, chief, other = paths(problem.reference, extra)
    matrices = Formula(lie_matrix(x[6:9], rates, x, 3)[..., :12].reshape(12, 12), x)(np.hstack([chief, other - chief]))
    seen = is_clear(chief[:, :3], other[:, :3])
    assert 0 < seen.mean() < 1
    expected = np.mean(np.linalg.svd(matrices, compute_uv=False)[:, -1] * seen)
    assert problem.value(extra) == pytest.approx(-expected, rel=1e-6, abs=0)


def test_the_most_eccentric_orbit_follows_kepler():
    problem = Problem("cn", "rf")
    assert problem.most_eccentricity == pytest.approx(0.8461, abs=5e-5)
    orbit = Elements(43399e3, problem.most_eccentricity, 1.0, 2.0, 3.0, 4.0)
    later = replace(orbit, mean_anomaly_rad=4.0 + math.tau * 0.999)
    assert np.linalg.norm(paths(problem.reference, orbit)[2][-1, :3] - later.state_eci()[:3]) < 500.0


@pytest.mark.parametrize("key", TABLE_2)
def test_every_candidate_keeps_the_limits_and_other_orbits_do_not(key):
    problem, rng = (
        Problem(*key, Settings(reference=Elements(3e7, node_rad=1.0, mean_anomaly_rad=4.0))),
        np.random.default_rng(0),
    )
    for shares in np.clip(rng.uniform(-0.2, 1.2, (200, problem.dimensions)), 0, 1):
        assert problem.allows(problem.candidate(shares))
    assert not problem.allows(replace(problem.reference, eccentricity=0.8))
    assert problem.allows(replace(problem.reference, inclination_rad=0.02)) != problem.has_range_limit


def test_the_map_leaves_out_what_the_camera_cannot_reach_and_is_in_the_report():
    key = "lui", "vision"
    values = inclination_eccentricity_map(Problem(*key), 4)[2]
    assert np.isnan(values[-1]).all() and (values[:2, :2] < 0).all()
    html = placement_page(Placement(Problem(*key), printed(key), -4.056, 1, 1, 1.0), map_size=4).html()
    assert "-4.056" in html and html.count("<img") == 2


@pytest.mark.slow
def test_a_short_search_is_saved_as_a_scenario(tmp_path, capsys):
    out = tmp_path / "placed.toml"
    words = "analyze placement --objective lui --sensor rf --effort 0.03 --json"
    assert main([*words.split(), "--out", str(out)]) == 0
    result, saved = json.loads(capsys.readouterr().out), load_scenario(out).simulation
    assert saved.extra == Elements(**result["elements"]) and saved.extra_link == "rf"
    assert all((0, 6) in slot for slot in saved.scheduled)
    assert result["value"] == Problem("lui", "rf").value(saved.extra) < -0.01


def test_formations_that_the_limits_do_not_fit_are_refused():
    with pytest.raises(InputError, match="circular, equatorial"):
        Problem("lui", "rf", Settings(reference=Elements(43399e3, 0.1)))
    with pytest.raises(InputError, match="formation navigator"):
        Problem("lui", "rf", load_scenario("los").simulation)
