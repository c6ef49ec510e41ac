import json

import numpy as np
import pytest

from fsw.cli.main import main
from fsw.formats.csv_file import read_table
from fsw.formats.oem import read_oem
from fsw.formats.table import Table
from fsw.missions import Log, Measurements, load_feed, load_scenario
from fsw.run.folder import write_folder
from fsw.run.loop import run_trial
from fsw.sim.recorded import RecordedOrbits
from fsw.sim.truth import Burn

SHORT = {
    "los": {"duration_s": 0.002},
    "gnss-paper": {"duration_s": 200.0, "interval_s": 5.0, "burns": (Burn(1, 100.0, 10.0, (0.0, 0.5, 0.0)),)},
    "attitude-2": {"duration_s": 120.0},
    "sunrise-paper": {"duration_s": 1300.0, "interval_s": 10.0},
}
SETTINGS = """version = 1
navigator = "los"
[filter]
start_time_ns = 2024-01-01T00:00:00
initial_state_hill = [0, 1000, 0, 0]
"""
MEASURED = """time_gps,sensor,observer,subject,value_1,sigma_1
2024-01-01T00:00:01,angle,0,1,1e-4,1e-6
2024-01-01T00:00:02,angle,0,1,1.01e-4,1e-6
"""


def simulated(name, folder):
    scenario = load_scenario(name).with_filter(filter="ekf").with_simulation(**SHORT[name])
    write_folder(folder, scenario, scenario.trial(seed=5, run=2))
    return scenario


def own(folder, **files):
    folder.mkdir(exist_ok=True)
    for name, text in ({"log": SETTINGS, "measurements": MEASURED} | files).items():
        (folder / f"{name}.{'toml' if name == 'log' else 'csv'}").write_text(text)
    return folder


def replay(folder, *options):
    return main(["replay", "log", str(folder), "--out", str(folder.parent / "est.csv"), *options])


@pytest.mark.parametrize("name", SHORT)
def test_a_simulated_folder_replays_as_the_run_of_the_campaign_whatever_its_truth(name, tmp_path, capsys):
    scenario = simulated(name, tmp_path / "log")
    assert replay(tmp_path / "log", "--json") == 0
    assert json.loads(capsys.readouterr().out)["metrics"] == run_trial(scenario, 5, 2).metrics
    with_truth = (tmp_path / "est.csv").read_text()
    assert ",sigma_" in with_truth
    (tmp_path / "log" / "truth.csv").unlink()
    assert replay(tmp_path / "log") == 0
    assert (tmp_path / "est.csv").read_text() == with_truth


def test_an_announced_burn_is_followed_at_once():
    scenario = load_scenario("gnss-paper").with_simulation(**SHORT["gnss-paper"])
    told, untold = (run_trial(scenario.with_simulation(announce_burns=one), 1, 0).metrics for one in (True, False))
    assert told["relative_velocity_mps"] < untold["relative_velocity_mps"] / 2


@pytest.mark.parametrize("frame", ["GCRF", "ITRF"])
def test_absolute_estimates_go_to_oem_files_that_serve_as_truth(frame, tmp_path):
    simulated("attitude-2", tmp_path / "log")
    assert replay(tmp_path / "log", "--oem", str(tmp_path), "--oem-frame", frame) == 0
    estimates, path = read_table(tmp_path / "est.csv"), tmp_path / "observer.oem"
    assert read_oem(path).frame == frame
    position_m = RecordedOrbits([path]).state_eci(estimates.time_ns)[:, 0, :3]
    assert position_m == pytest.approx(np.transpose([estimates[f"observer_{axis}_m"] for axis in "xyz"]), abs=1e-2)


def test_a_users_own_log_is_navigated_with_estimates_on_request(tmp_path):
    assert replay(own(tmp_path / "log", commands="time_gps\n2024-01-01T00:00:05\n")) == 0
    estimates = read_table(tmp_path / "est.csv")
    assert estimates["angle_rad"][:2] == pytest.approx([1e-4, 1.01e-4], abs=1e-6)
    assert estimates["sigma_angle_rad"][2] > 1e-6 > estimates["sigma_angle_rad"][1]


def test_a_repeated_row_is_fused_once(tmp_path, capsys):
    assert replay(own(tmp_path / "log", measurements=MEASURED + MEASURED.splitlines(True)[-1]), "--json") == 0
    out, err = capsys.readouterr()
    assert json.loads(out)["fused"] == 2
    assert "line 4: repeats an earlier row" in err


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"measurements": MEASURED.replace("angle", "angel")}, "line 2: unknown sensor 'angel'; did you mean 'angle'"),
        ({"measurements": MEASURED.replace("sigma_1", "sigma1")}, "did you mean 'sigma_1'"),
        ({"measurements": MEASURED.replace(",1e-6", ",")}, "line 2: sigma_1 must be given"),
        ({"measurements": MEASURED.replace(",0,1,", ",0,1.5,")}, "line 2: subject must be a whole number"),
        ({"measurements": MEASURED.replace(",0,1,", ",1,0,")}, "00:00:01: a sensor, observer, subject"),
        ({"measurements": MEASURED + "".join(f"2024-01-02,angle,0,1,{k},1\n" for k in range(17))}, "line 20: more"),
        ({"log": SETTINGS.replace("2024", "2025")}, "comes before start_time_ns"),
        ({"log": SETTINGS.replace("start_time_ns", "#")}, "needs start_time_ns"),
        ({"commands": "time_gps,thrust\n2024-01-02,1\n"}, "los takes no command"),
        ({"truth": "time_gps,angle\n2024-01-01T00:00:01,1\n"}, "truth.csv: does not fit"),
        ({"truth": "time_gps,angle_rad,state_hill[0]\n2024-01-01T00:00:01,1,1\n"}, "state_hill has shape [1]"),
    ],
)
def test_a_bad_log_is_refused_and_nothing_is_written(files, message, tmp_path, capsys):
    assert replay(own(tmp_path / "log", **files)) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


def test_rounded_times_and_a_misnamed_file_are_warned_of(tmp_path, capsys):
    folder = own(tmp_path / "log", measurements=MEASURED.replace(":02", ":01"))
    (folder / "commands.csv.txt").write_text("time_gps\n2024-01-01T00:00:05\n")
    assert replay(folder) == 0
    rounded, misnamed = capsys.readouterr().err.splitlines()
    assert "line 3: the sensor has another value at this time" in rounded
    assert "commands.csv.txt: is ignored" in misnamed


def test_an_oem_file_replaces_neither_an_input_nor_the_estimates(tmp_path):
    simulated("attitude-2", folder := tmp_path / "log")
    before = (folder / "truth.csv").read_bytes()
    for other in (folder / "truth.csv", tmp_path / "est.csv"):
        (tmp_path / "observer.oem").symlink_to(other)
        assert replay(folder, "--oem", str(tmp_path)) == 2
        (tmp_path / "observer.oem").unlink()
        assert list(tmp_path.iterdir()) == [folder]
    assert (folder / "truth.csv").read_bytes() == before


def test_a_users_files_are_never_overwritten(tmp_path):
    simulated("los", folder := tmp_path / "log")
    (folder / "measurements.csv").write_text(MEASURED)
    assert main(["simulate", "los", "--out", str(folder)]) == 2
    assert main(["replay", "log", str(folder), "--out", str(folder / "measurements.csv")]) == 2
    assert (folder / "measurements.csv").read_text() == MEASURED


def test_a_new_simulation_replaces_the_old_and_feeds_as_its_scenario_does(tmp_path):
    simulated("los", tmp_path)
    (tmp_path / "truth.csv").unlink()
    assert main(["simulate", "los", "--out", str(tmp_path), "--seed", "4"]) == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["log.toml", "measurements.csv", "truth.csv"]
    fed = []
    for scenario, trial in (load_feed(tmp_path), load_feed("los", seed=4)):
        navigator = scenario.make_navigator(trial.log.config)
        fed.append((navigator.settings, b"".join(chunk.tobytes() for chunk in trial.log.inputs(navigator))))
    assert fed[0] == fed[1]


def test_measurements_are_packed_by_time_in_their_order_across_chunks():
    rng, navigator = np.random.default_rng(1), load_scenario("los").make_navigator({})
    time_ns = rng.integers(1, 5000, 9000)
    measurements = Measurements.of(time_ns, 0, np.arange(9000), 1.0)
    chunks = list(Log({}, measurements, Table(np.array([6000]))).chunks(navigator.input.dtype, 900))
    cycles = [cycle for chunk in chunks for cycle in chunk]
    assert len(chunks) > 2
    assert [cycle["time_ns"] for cycle in cycles] == sorted({*time_ns, 6000})
    for cycle in cycles:
        packed = cycle["measurements"]["value"][: cycle["measurement_count"], 0]
        assert packed.tolist() == np.flatnonzero(time_ns == cycle["time_ns"]).tolist()
