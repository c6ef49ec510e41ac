import json
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fsw.analysis.formulas import Formula, symbols
from fsw.analysis.lie import lie_matrix, local_observability
from fsw.analysis.observability import observability
from fsw.analysis.rank import Spectrum
from fsw.cli.main import main
from fsw.core.dynamics.hill import hcw_acceleration, hcw_solution
from fsw.core.lang import where
from fsw.core.sensors.line_of_sight import line_of_sight
from fsw.errors import InputError
from fsw.missions import load_scenario, scenario_system
from fsw.missions.camera.offset import camera_offset
from fsw.sim.forces import TWO_BODY
from fsw.sim.truth import Burn


@cache
def truth_of(name, **simulation):
    scenario = load_scenario(name).with_simulation(**simulation)
    return scenario, scenario.prepare()


@cache
def system_of(name, **simulation):
    return scenario_system(*truth_of(name, **simulation))


def command(capsys, *words):
    assert main(["analyze", "observability", *words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.parametrize(("case", "rank", "states"), [(1, 4, 4), (2, 10, 10), (3, 15, 16), (4, 13, 16), (5, 16, 19)])
def test_the_attitude_cases_have_their_true_ranks(case, rank, states):
    system = system_of(f"attitude-{case}", interval_s=20.0)
    printed, own = observability(system, "paper"), observability(system)
    assert (printed.rank, printed.states, own.rank, own.states) == (rank, states, rank - 1, states - 1)
    assert own.is_clear and len(own.unobservable) == states - rank
    assert all("a turn of both orbits" in words for words in own.unobservable)
    assert rank == states or "pole" in own.unobservable[-1]


@pytest.mark.parametrize(("degree", "rank"), [(0, 12), (2, 14)])
def test_zonal_gravity_leaves_only_the_turn_about_the_pole(degree, rank):
    scenario, prepared = truth_of("attitude-3", interval_s=20.0)
    system = scenario_system(scenario.with_filter(gravity_degree=degree), prepared)
    assert observability(system).rank == rank


def test_table_2_of_shi_reproduces():
    result = observability(system_of("attitude-1"), "paper")
    assert result.ranks[:4].tolist() == [3, 4, 4, 4]
    assert -np.log(result.condition_numbers[1:4]) == pytest.approx([-7.4755, -6.9851, -6.6708], abs=5e-4)


def test_one_bearing_makes_the_reduced_formation_observable():
    mixed = observability(system_of("sunrise-trio", forces=TWO_BODY), "paper")
    assert (mixed.rank, mixed.states) == (18, 18) and 5.75e9 < mixed.condition_number < 6.9e9
    ranges = observability(system_of("sunrise-trio", forces=TWO_BODY, extra_link="range"))
    assert ranges.rank == 15 and all("a turn of the whole formation" in words for words in ranges.unobservable)


@pytest.mark.parametrize(("offset", "rank"), [("5 0 0", 6), ("0 5 0", 5), ("0 0 5", 6), ("0 0 0", 5)])
def test_only_an_offset_off_the_track_shows_range(offset, rank, capsys):
    result = command(capsys, "camera-pair-paper", "--lie", "2", "--camera-offset", *offset.split())
    assert result["rank"] == result["lie"]["greatest_rank"] == rank
    assert result["camera_offsets"][0]["helps"] == (rank == 6)
    assert [words[:9] for words in result["unobservable"]] == ["the range"] * (6 - rank)


def test_an_announced_burn_shows_range_without_an_offset():
    burn = Burn(spacecraft=0, start_s=3001.0, duration_s=2.0, delta_v_hill_mps=(0.0, 0.0, 0.01))
    centred = {"camera_offsets_hill_m": ((0.0, 0.0, 0.0),), "burns": (burn,)}
    result = observability(system_of("camera-pair-paper", **centred))
    assert result.ranks[result.time_s < 3001][-1] == 5 and result.rank == 6
    assert observability(system_of("camera-pair-paper", **centred, announce_burns=False)).rank == 5


def test_the_bound_is_that_of_hills_closed_solution():
    system = system_of("camera-pair-paper")
    (readings,), rate = system.readings, system.settings["mean_motion_radps"]
    information = np.diag(system.sigma**-2)
    for time_s, sigma in zip(readings.time_s, readings.sigma[:, 0], strict=True):
        transition = np.array([hcw_solution(axis, np.zeros(3), rate, time_s) for axis in np.eye(6)]).T
        sight = transition[:3] @ system.x - [5.0, 0.0, 0.0]
        slopes = np.array([np.imag((z := sight + 1e-20j * axis) / np.sqrt(z @ z)) for axis in np.eye(3)]).T * 1e20
        information += (rows := slopes @ transition[:3] / sigma).T @ rows
    expected = np.sqrt(np.diag(transition @ np.linalg.inv(information) @ transition.T))
    assert observability(system).bound[-1] == pytest.approx(expected, rel=1e-3)
    thinned = observability(system, epochs=150)
    assert thinned.bound[-1] == pytest.approx(expected, rel=0.05) and "one epoch in 4" in thinned.notes[0]


def test_the_lie_matrix_is_eq_34_of_wang():
    x, offset = symbols(6), np.array([5.0, 1.0, -2.0])
    rates = np.concatenate([x[3:], hcw_acceleration(x[:3], x[3:], 1e-3)])
    state = np.array([100.0, -800.0, 300.0, 0.3, -0.2, 0.5])
    matrix = Formula(lie_matrix(line_of_sight(x[:3], offset), rates, x, 2), x)(state)
    r, v, coriolis = state[:3] - offset, state[3:], np.array([[0, 2e-3, 0], [-2e-3, 0, 0], [0, 0, 0]])
    size = np.linalg.norm(r)
    k = (np.eye(3) - np.outer(r, r) / size**2) / size
    p = (3 * np.outer(r, r) * (r @ v) / size**2 - np.outer(v, r) - np.outer(r, v) - (r @ v) * np.eye(3)) / size**3
    np.testing.assert_allclose(matrix[:2, :, :6].reshape(6, 6), np.block([[k, 0 * k], [p, k]]), rtol=1e-11)
    np.testing.assert_allclose(matrix[2, :, 3:6], 2 * p + k @ coriolis, rtol=1e-11)


def test_rank_does_not_hang_on_units_and_rounding_is_not_information():
    rng = np.random.default_rng(1)
    matrix = rng.normal(size=(40, 4)) @ rng.normal(size=(4, 6))
    matrix[:, 5] = 1e-16 * rng.normal(size=40)
    for units in 10.0 ** rng.uniform(-12, 12, (20, 6)):
        spectrum = Spectrum(matrix * units, 1 / units)
        found = spectrum.unobservable("abcdef", {})
        assert spectrum.rank == 4 and found[0] == "f" and found[1].startswith("a combination of")


def test_a_formula_survives_a_failure_on_the_side_that_is_not_taken():
    (x,) = inputs = symbols(1)
    formula = Formula([where(x > 0.0, np.sqrt(x), -1.0), 2.0], inputs)
    assert formula(np.array([-4.0])).tolist() == [-1, 2] and formula(np.array([[4.0]])).tolist() == [[2, 2]]


@pytest.mark.parametrize(
    ("name", "changes", "states", "missing"),
    [
        ("los", {}, 4, 1),
        ("camera-pair", {}, 6, 0),
        ("camera-trio", {}, 12, 0),
        ("camera-trio-paper", {}, 6, 1),
        ("sunrise-pva", {"duration_s": 12000.0, "forces": TWO_BODY}, 45, 0),
    ],
)
def test_each_other_model_gets_an_answer(name, changes, states, missing):
    result = observability(system_of(name, **changes), epochs=300)
    assert (result.states, result.states - result.rank) == (states, missing)


def test_gnss_needs_the_sky_to_move():
    system = system_of("gnss-paper", duration_s=600.0, interval_s=10.0, forces=TWO_BODY)
    result = observability(system)
    assert result.ranks[0] < result.states == result.rank and result.bound[-1, :3].max() < 5.0
    with pytest.raises(InputError, match="state alone"):
        local_observability(system)


def test_what_cannot_be_analysed_is_refused():
    system = system_of("attitude-1")
    for bad, message in (
        (lambda: replace(system, sigma=0 * system.sigma), "no state is estimated"),
        (lambda: system_of("attitude-1", direction_sigma_rad=0.0), "sigma must be above zero"),
        (lambda: scenario_system(load_scenario("los").with_filter(gate_sigm=3.0)), "did you mean"),
        (lambda: local_observability(system_of("los")), "moves in steps"),
        (lambda: camera_offset([np.nan, 0, 0]), "finite"),
    ):
        with pytest.raises(InputError, match=message):
            bad()


def test_the_report_gives_the_verdict_first(tmp_path, capsys):
    command(capsys, "camera-trio-paper", "--report", str(tmp_path / "report.html"))
    text = (tmp_path / "report.html").read_text()
    assert text.index("1 direction is unobservable") < text.index("<img") < text.index("does not help")


LANDER = (str(Path(__file__).parents[2] / "examples/lander.py"), "--duration", "30", "--interval", "1")


def test_a_users_model_is_told_what_its_sensors_and_commands_leave_unseen(capsys):
    coasting = command(capsys, *LANDER, "--sensor", "altimeter=2")
    assert coasting["unobservable"] == ["position_m[0]", "velocity_mps[0]", "thrust_error"]
    braking = command(capsys, *LANDER, "--sensor", "beacon:0:1=5,0.01", "--hold", "thrust_mps2=-1,2", "--lie", "2")
    assert braking["rank"] == braking["states"] == braking["lie"]["least_rank"] == 5


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "needs --duration"),
        ("--sensor altimetre=1", "did you mean 'altimeter'"),
        ("--sensor beacon=1,2,3", "each of its 2 numbers"),
        ("--sensor altimeter=0", "above zero"),
        ("--sensor altimeter=1 --hold thrust_mps2=1", "takes 2 finite numbers"),
        ("--sensor beacon:0:7=1", "lander.py, line"),
    ],
)
def test_a_bad_plan_is_refused(words, message, capsys):
    assert main(["analyze", "observability", *LANDER, *words.split()]) == 2
    assert message in capsys.readouterr().err
