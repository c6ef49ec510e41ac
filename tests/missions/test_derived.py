"""The simulation that is derived from a model, against closed forms. None of it needs a build."""

import pickle
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.aot.model_file import model_sources
from fsw.campaign.provenance import described
from fsw.campaign.sweep import sweep
from fsw.errors import InputError
from fsw.missions import load_mission, load_scenario, scenario_system
from fsw.missions.derived import FileMission
from fsw.sim.linear import van_loan

LANDER = Path(__file__).resolve().parents[2] / "examples" / "lander.py"
HEAD = "import numpy as np\nfrom fsw.modelling import *\n"
QUIET = "[simulation.truth]\n" + "".join(
    f"{key} = 0.0\n" for key in ("acceleration_density_m2ps3", "initial_sigma_position_m", "initial_sigma_velocity_mps")
)


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def scenario_of(text, model=None):
    if model:
        Path("Model.py").write_text(HEAD + textwrap.dedent(model))
    Path("scenario.toml").write_text(f'navigator = "{"Model.py" if model else LANDER}"\n{text}')
    return load_scenario("scenario.toml")


MARKOV = """
    def where_it_is(x):
        return x.p

    NAVIGATOR = define(
        "markov",
        Layout(p=(), v=(), a=()),
        rates=lambda x, s: {"p": x.v, "v": x.a, "a": -x.a / s.Tau_s},
        noise_density=lambda x: {"v": 0.5, "a": 2.0},
        sensors=[where_it_is],
        initial_sigma={"p": 0.0, "v": 0.0, "a": 0.0},
        settings={"Tau_s": real(default=1.0)},
    )
"""


@pytest.mark.parametrize("tau_s", [0.5, 1e3])
def test_the_truths_noise_is_van_loans_also_for_dynamics_faster_than_a_cycle(tau_s):
    truth = scenario_of(f"[filter]\nTau_s = {tau_s}\n[simulation]\nduration_s = 1000.0", MARKOV).trial(1).truth
    transition, noise = van_loan(np.array([[0, 1, 0], [0, 0, 1], [0, 0, -1 / tau_s]]), np.diag([0, 0.5, 2.0]), 1.0)
    x = np.column_stack([truth[name] for name in "pva"])
    whitened = np.linalg.solve(np.linalg.cholesky(noise), (x[1:] - x[:-1] @ transition.T).T)
    np.testing.assert_allclose(np.cov(whitened), np.eye(3), atol=0.15)


def test_a_discrete_truth_has_its_correlated_noise_and_a_wrapped_angle():
    model = """
        Q = np.array([[4.0, 1e-3, 0.0], [1e-3, 1e-6, 0.0], [0.0, 0.0, 0.0]])

        def compass(x):
            return x.heading

        NAVIGATOR = define(
            "walk",
            Layout(s=2, heading=Angle()),
            step=lambda x, dt_s: {"heading": x.heading + dt_s},
            noise=lambda x, dt_s: Q * dt_s,
            sensors=[compass],
            angles={compass: [0]},
            initial_sigma={"s": 1.0, "heading": 0.0},
        )
    """
    trial = scenario_of("[simulation]\nduration_s = 2000.0\nsensors.compass.sigma = 0.5", model).trial(1)
    np.testing.assert_allclose(np.cov(np.diff(trial.truth["s"], axis=0).T), [[4, 1e-3], [1e-3, 1e-6]], rtol=0.15)
    assert trial.truth["heading"][-1] == pytest.approx(np.angle(np.exp(2000j)))
    assert abs(trial.log.measurements.rows["value"]).max() <= np.pi


def test_a_fast_spin_is_followed_and_a_known_block_is_carried():
    model = """
        def rates(x, settings, commands):
            (w, *v), rate = x.q, commands.rate_radps
            return {"q": 0.5 * np.array([-np.dot(v, rate), *(w * rate + np.cross(v, rate))]), "clock_s": 1.0}

        def tilt(x):
            return x.q[1:]

        NAVIGATOR = define(
            "spinner",
            Layout(q=Quaternion(), clock_s=Known()),
            rates=rates,
            noise_density=lambda x: {},
            sensors=[tilt],
            initial_sigma={"q": 0.0},
            commands={"rate_radps": real(shape=3)},
        )
    """
    truth = scenario_of("[simulation]\nduration_s = 5.0\ncommands.rate_radps = [3, -4, 12]", model).trial(1).truth
    turned = Rotation.from_quat(truth["q"][-1], scalar_first=True) * Rotation.from_rotvec([15, -20, 60]).inv()
    assert turned.magnitude() < 1e-7 and truth["clock_s"][-1] == pytest.approx(5.0)


def test_each_sensor_keeps_its_schedule_and_its_own_noise():
    text = (
        "[simulation]\nduration_s = 600.0\ninterval_s = 10.0\n[simulation.sensors.altimeter]\nrate_hz = 3\nsigma = 2\n"
    )
    text += "true_sigma = 6\n[simulation.sensors.beacon]\nstart_s = 5\nend_s = 30\nsubjects = [1]\n"
    trial = scenario_of(text).trial(1)
    rows, elapsed_s = trial.log.measurements.rows, trial.log.measurements.time_ns / 1e9
    altimeter, beacon = rows["sensor"] == 0, rows["sensor"] == 1
    assert elapsed_s[beacon].tolist() == [5, 15, 25] and (rows["subject"][beacon] == 1).all()
    np.testing.assert_allclose(elapsed_s[altimeter], np.arange(1801) / 3, atol=1e-9)
    assert np.std(rows["value"][altimeter, 0] - trial.truth["position_m"][:, 1]) == pytest.approx(6, rel=0.06)
    assert (rows["sigma"][altimeter, 0] == 2).all()
    without = scenario_of(text + "rate_hz = 0").trial(1).log.measurements.rows
    assert np.array_equal(without["value"], rows["value"][altimeter])


@pytest.mark.parametrize(
    "commands",
    ['commands_file = "thrust.csv"', 'commands_function = "burn"\nfunctions_file = "plan.py"'],
    ids=["file", "function"],
)
def test_commands_hold_until_they_change(commands):
    Path("thrust.csv").write_text("time_s,thrust_mps2[0],thrust_mps2[1]\n4,0,3\n6.5,0,0\n")
    Path("plan.py").write_text("def burn(time_s):\n    return {'thrust_mps2': [0, 3 * (4 <= time_s < 6.5)]}\n")
    text = f"[simulation]\nduration_s = 10.0\ninterval_s = 0.5\n{commands}\n{QUIET}initial_sigma_thrust_error = 0.0"
    scenario = scenario_of(text)
    trial = scenario.trial(1)
    assert trial.truth["velocity_mps"][-1] == pytest.approx([40, -20 - 16.2 + 7.5], abs=1e-3)
    assert trial.log.commands["thrust_mps2"][:, 1].tolist() == [0] * 8 + [3] * 5 + [0] * 8
    assert scenario_system(scenario_of(text.split("[simulation.truth]")[0])).jumps_s == [4.0, 6.5]


def test_a_function_of_the_state_closes_the_loop():
    Path("plan.py").write_text(
        "def hover(time_s, x):\n    return {'thrust_mps2': [0, 1.62 - 0.5 * x.velocity_mps[1]]}\n"
    )
    text = (
        f'[simulation]\ncommands_function = "hover"\nfunctions_file = "plan.py"\n{QUIET}initial_sigma_thrust_error = 0'
    )
    assert abs(scenario_of(text).trial(1).truth["velocity_mps"][-1, 1]) < 1e-2


def test_the_truth_has_the_files_settings_but_for_its_own_and_not_a_sweeps():
    text = f"[filter]\ngravity_mps2 = 3.0\n[simulation]\nduration_s = 10.0\n{QUIET}"
    for scenario, gravity_mps2 in (
        (scenario_of(text), 3.0),
        (scenario_of(text).with_filter(gravity_mps2=9.0), 3.0),
        (scenario_of(text + "gravity_mps2 = 2.0"), 2.0),
    ):
        assert scenario.trial(1).truth["velocity_mps"][-1, 1] == pytest.approx(-20 - 10 * gravity_mps2)


OWN_TRUTH = """import numpy as np
def slide(time_s, rng):
    position = np.outer(time_s, [1.0, 0.0]) + [0.0, 300.0]
    return {"position_m": position, "velocity_mps": [1, 0], "thrust_error": 0.0, "thrust_mps2": [0, 1.62]}
"""


def test_a_users_truth_is_measured_and_the_first_estimate_is_drawn_about_it():
    Path("plan.py").write_text(OWN_TRUTH)
    scenario = scenario_of(
        '[simulation]\ntruth_function = "slide"\nfunctions_file = "plan.py"\nsensors.altimeter.true_sigma = 0'
    )
    prepared = scenario.prepare()
    trials = [scenario.trial(1, run, prepared) for run in range(100)]
    rows, firsts = trials[0].log.measurements.rows, np.array([one.log.config["initial_position_m"] for one in trials])
    assert (rows["value"][rows["sensor"] == 0, 0] == 300).all() and (
        trials[0].log.commands["thrust_mps2"][:, 1] > 0
    ).all()
    assert firsts.mean(axis=0) == pytest.approx([0, 300], abs=30) and firsts.std(axis=0) == pytest.approx(100, rel=0.25)
    assert scenario_system(scenario).x.tolist() == [0, 300, 1, 0, 0]


@pytest.mark.parametrize(
    ("text", "plan", "cause"),
    [
        ("sensors.altimetre.sigma = 1", "", "did you mean 'altimeter'"),
        ("sensors.beacon.sigma = [1, 2, 3]", "", "sensors.beacon: give one sigma, or one for each of its 2"),
        ("sensors.beacon.sigma = -1", "", "not negative"),
        ("sensors.beacon.subjects = [2]", "", "subjects must be different numbers from 0 to 1"),
        ("sensors.altimeter.rate_hz = 1e6", "", "more than 2,000,000 cycles"),
        ("sensors.altimeter.rate_hz = 0\nsensors.beacon.start_s = 99", "", "no sensor measures"),
        ("commands.thrust = 1", "", "did you mean 'thrust_mps2'"),
        ("commands.thrust_mps2 = [1, 2, 3]", "", "must have shape"),
        ("truth.gravity = 1", "", "truth: .*did you mean 'gravity_mps2'"),
        ("truth.gravity_mps2 = -1", "", "at least 0"),
        ('commands_file = "plan.py"', "time_s,thrust_mps2\n0,1\n", r"plan.py: thrust_mps2 must have shape \[2\]"),
        ('commands_file = "plan.py"', "time_s,thrust_mps2[0],thrust_mps2[1]\n99,0,1\n", "after the run's end"),
        ('commands_file = "plan.py"', "time_s,thrust_mps2[0],thrust_mps2[1]\n", "holds no command"),
        ('commands_function = "brun"', "def burn(): pass", "did you mean 'burn'"),
        ('commands_function = "burn"', "def burn(t):\n    return 1 / t", r"plan.py, line 2: .*division"),
        ('commands_function = "burn"', "def burn(t): return [0, 1]", "burn: it must return a dict"),
        ('commands_function = "burn"', "def burn(t): return {'thrust_mps2': float('nan')}", "at 0 s: .*finite"),
        ('truth_function = "slide"', OWN_TRUTH.replace(' "thrust_error": 0.0,', ""), "gives no thrust_error"),
        ('truth_function = "slide"', OWN_TRUTH.replace(": position,", ": position.T,"), "position_m must have shape"),
    ],
)
def test_a_slip_in_a_scenario_is_named(text, plan, cause):
    Path("plan.py").write_text(plan)
    with pytest.raises(InputError, match=cause):
        scenario_of(f"[simulation]\n{text}\n" + 'functions_file = "plan.py"' * ("_function" in text)).trial(1)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"a": -x.a / s.Tau_s', '"a": 1.0 + x.a**2', "cannot be followed beyond"),
        ("(x):\n        return x.p", "(x, settings, m):\n        return x.p + m.value[0]", "cannot be simulated"),
        ('"v": 0.5', '"v": -0.5', "a noise density is negative"),
    ],
)
def test_a_truth_that_cannot_be_says_so(old, new, cause):
    with pytest.raises(InputError, match=cause):
        scenario_of("", MARKOV.replace(old, new)).trial(1)


def test_an_edit_of_any_file_that_the_model_reads_makes_another_campaign():
    Path("table.txt").write_text("2.0")
    Path("helper.py").write_text("def density(): return 0.5\n")
    model = """
    SCALE = float(np.loadtxt("table.txt"))

    def density():
        import helper
        return helper.density()
"""
    scenario = scenario_of("", model + MARKOV.replace("0.5", "density()").replace("2.0", "SCALE"))
    assert [path.name for path in model_sources("Model.py")] == ["Model.py", "helper.py", "table.txt"]
    seen = [(described(scenario)["model"], scenario.trial(1).truth["v"][-1])]
    for name, text in (("table.txt", "30.0"), ("helper.py", "def density(): return 0.125\n")):
        Path(name).write_text(text)
        scenario = load_scenario("scenario.toml")
        seen.append((described(scenario)["model"], scenario.trial(1).truth["v"][-1]))
    assert [len(set(each)) for each in zip(*seen, strict=True)] == [3, 3]


def test_a_scenario_can_be_pickled_and_swept():
    scenario = load_scenario(LANDER)
    assert pickle.loads(pickle.dumps(scenario)) == scenario
    (case,) = sweep(scenario, {"simulation.sensors.beacon.rate_hz": [0]})
    assert not case.scenario.trial(1).log.measurements.rows["sensor"].any()


def test_a_file_may_have_a_mission_of_its_own_and_a_hand_made_model_needs_one():
    own = """
    from fsw.missions.derived import DerivedMission

    class MISSION(DerivedMission):
        medians = ("p",)
"""
    assert scenario_of("", MARKOV + own).mission.medians == ("p",)
    Path("plain.py").write_text(
        LANDER.read_text() + "from fsw.modelling import Navigator\nNAVIGATOR = Navigator(**vars(NAVIGATOR))"
    )
    assert type(load_mission("plain.py")) is FileMission
    assert {name: rows.size for name, rows in load_mission("plain.py").sensors().items()} == {
        "altimeter": 1,
        "beacon": 2,
    }
    with pytest.raises(InputError, match="lander has no simulation: write it with define"):
        load_scenario("plain.py").trial(1)
