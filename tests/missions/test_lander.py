"""The tutorial's model through every tool, with nothing about it inside the package."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released.surface import printed

import fsw
from fsw.cli.main import main
from fsw.missions import load_scenario
from fsw.run.loop import run_trial

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
LANDER, DESCENT = EXAMPLES / "lander.py", EXAMPLES / "lander.toml"

pytestmark = pytest.mark.filterwarnings("error::fsw.InputWarning")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def document(command):
    return json.loads(printed(f"{command} --json"))


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_package_knows_nothing_of_it():
    assert [path for path in Path(fsw.__file__).parent.rglob("*.py") if "lander" in path.read_text().lower()] == []


def test_its_default_campaign_is_consistent():
    result = document(f"montecarlo {LANDER} --runs 200 --report report.html")
    assert result["diverged"] == 0 and 0.9 < result["metrics"]["nees"] < 1.1
    assert list(result["metrics"]) == ["position_m", "velocity_mps", "thrust_error", "nees", "nis"]
    assert "Position" in Path("report.html").read_text()


def test_a_sweep_changes_the_sensor_or_the_filter_and_not_the_other():
    options = "--sweep simulation.sensors.altimeter.sigma=0.5,20 --sweep filter.gravity_mps2=1.62,1.3"
    fine, fine_misled, coarse, _ = (c["metrics"] for c in document(f"montecarlo {LANDER} --runs 4 {options}")["cases"])
    assert fine["position_m"] < coarse["position_m"]
    assert fine["nees"] < 3 < 30 < fine_misled["nees"]


def test_a_simulated_log_gives_its_run_of_the_campaign():
    printed(f"simulate {DESCENT} --out log --seed 3 --run 2 --filter ekf")
    shutil.move("log", "moved")
    result = document("replay log moved --out estimates.csv --report report.html")
    assert result["metrics"] == run_trial(load_scenario(DESCENT).with_filter(filter="ekf"), 3, 2).metrics
    assert (result["estimates"], result["fused"]) == (141, 141 + 36 * 2 * 2)
    assert {"position_m[1]", "sigma_position_m[1]", "thrust_error", "health"} < rows_of("estimates.csv")[0].keys()
    assert "velocity_mps[0]" in Path("report.html").read_text()


def typed_log(measurements, commands="time_s, thrust_mps2[0], thrust_mps2[1]\n0, -0.5, 1.9\n"):
    Path("typed").mkdir(exist_ok=True)
    Path("typed/log.toml").write_text(f'navigator = "{LANDER}"\n')
    Path("typed/measurements.csv").write_text(measurements)
    Path("typed/commands.csv").write_text(commands)


def test_a_typed_log_needs_no_dates_no_unused_columns_and_each_command_once():
    heights = "".join(f"{t}; Altimeter; {1500 - 20 * t + 0.14 * t * t:.3f}; 0.01\n" for t in range(1, 21))
    typed_log("Time s; Sensor; Value 1; Sigma 1\n" + heights.replace(".", ","))
    assert document("replay log typed --out estimates.csv")["fused"] == 20
    last = rows_of("estimates.csv")[-1]
    assert float(last["velocity_mps[1]"]) == pytest.approx(-20 + 0.28 * 20, abs=0.02)
    assert float(last["velocity_mps[0]"]) == pytest.approx(40 - 0.5 * 20, abs=0.05)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("time_s,sensor,value_1,sigma_1,value_2,sigma_2\n1,beacon,9,1,0,1\n", "'subject' is missing, which beacon"),
        (
            "time_s,sensor,subject,value_1,sigma_1,value_2,sigma_2\n1,beacon,2,9,1,0,1\n",
            "line 2: subject must be 0 or 1",
        ),
        ("time_s,sensor,value_1,sigma_1\n1,altimetre,9,1\n", "did you mean 'altimeter'"),
        ("time_s,sensor,value_1,sigma_1\n-1,altimeter,9,1\n", "line 2: time_s must be from 0"),
        ("time_gps,sensor,value_1,sigma_1\n2026-01-01T00:00:00,altimeter,9,1\n", "needs start_time_ns"),
    ],
)
def test_a_slip_in_a_typed_log_is_named(rows, cause, capsys):
    typed_log(rows, "time_s,thrust_mps2[0],thrust_mps2[1]\n" if "time_gps" in rows else "time_s\n0\n")
    assert main(["replay", "log", "typed", "--out", "estimates.csv"]) == 2
    assert cause in capsys.readouterr().err and not Path("estimates.csv").exists()


def test_a_command_that_the_log_lacks_is_warned_of(capsys):
    typed_log("time_s,sensor,value_1,sigma_1\n1,altimeter,1480,1\n", "time_s\n0\n")
    printed("replay log typed --out estimates.csv")
    assert "gives no thrust_mps2" in capsys.readouterr().err


def test_no_output_may_replace_the_model(capsys):
    shutil.copy(LANDER, "mine.py")
    assert main(["montecarlo", "mine.py", "--runs", "1", "--report", "mine.py"]) == 2
    assert "is also an input" in capsys.readouterr().err and Path("mine.py").read_text() == LANDER.read_text()


def test_the_analysis_sees_the_engine_only_while_it_burns():
    assert document(f"analyze observability {LANDER}")["unobservable"] == ["thrust_error"]
    burning = document(f"analyze observability {DESCENT} --report report.html")
    assert burning["rank"] == 5 and "observable" in Path("report.html").read_text()
    printed(f"simulate {DESCENT} --out log --filter ekf")
    printed("replay log log --out estimates.csv")
    assert (
        0.05
        < burning["cramer_rao_bound"]["position_m[1]"] / float(rows_of("estimates.csv")[-1]["sigma_position_m[1]"])
        < 1
    )


def test_its_printed_scenario_is_its_default():
    Path("mine.toml").write_text(printed(f"scenarios {LANDER}"))
    assert "subjects" in Path("mine.toml").read_text()
    assert run_trial(load_scenario("mine.toml"), 1, 0) == run_trial(load_scenario(LANDER), 1, 0)


def test_its_worst_case_has_outliers_and_a_recovery():
    from fsw.budget.workloads import worst_case

    scenario = load_scenario(LANDER)
    inputs = worst_case(scenario, {}).inputs
    counters = scenario.make_navigator({}).run(inputs)["counters"]
    assert len(inputs) == 300 and (inputs["measurement_count"] == 3).all()
    assert counters["rejected"][149] == 0 and counters["rejected"][-1] > 100 and counters["restarts"][-1] > 0


@pytest.mark.parametrize("side", ["--serve", "--board leon3"])
def test_the_bench(side, needs):
    needs("leon3" if "leon3" in side else "host")
    faults = "--fault outlier,probability=0.1 --fault restart,start_s=30 --checkpoint-every 20"
    verdict = document(f"hil feed {DESCENT} --filter ekf {side} --lock-step --quiet {faults} --limit position_m=5")
    assert verdict["passed"] and verdict["answered"] == 141 and verdict["link"]["recoveries"] == 1
    assert verdict["measurements"]["rejected"] >= verdict["faults"][0]["struck"] > 0
    assert "Passed" in Path("hil-run/report.html").read_text()
    assert np.isfinite(float(rows_of("hil-run/estimates.csv")[-1]["sigma_thrust_error"]))
    if side == "--serve":
        assert document("hil replay hil-run")["different"] == 0
