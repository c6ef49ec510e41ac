import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from fsw.campaign.runs import montecarlo, run_campaign, summarise
from fsw.cli.main import main
from fsw.errors import InputError
from fsw.gpstime import from_iso
from fsw.missions import builtin_scenarios, load_scenario
from fsw.run.loop import Result, run_trial


def written(tmp_path, text):
    (tmp_path / "mine.toml").write_text(text)
    return load_scenario(tmp_path / "mine.toml")


@pytest.mark.parametrize("name", builtin_scenarios())
def test_a_copy_of_each_built_in_scenario_is_the_same_and_survives_pickling(name, tmp_path, capsys):
    assert main(["scenarios", name]) == 0
    copy = written(tmp_path, capsys.readouterr().out)
    assert pickle.loads(pickle.dumps(replace(copy, source=name))) == load_scenario(name)


def test_results_depend_on_seed_and_run_but_not_on_workers():
    scenario = load_scenario("los")
    alone = list(run_campaign(scenario, range(8), seed=3, workers=1))
    assert list(run_campaign(scenario, range(8), seed=3, workers=3)) == alone
    assert run_trial(scenario, 3, 5) == alone[5] != alone[4]
    assert run_trial(scenario, 4, 4) not in alone


def test_montecarlo_prints_json_alone_and_progress_apart(capsys):
    assert main(["montecarlo", "los", "--runs", "3", "--seed", "2", "--filter", "srif", "--json"]) == 0
    out, err = capsys.readouterr()
    expected = montecarlo(load_scenario("los").with_filter(filter="srif"), 3, seed=2).metrics
    assert json.loads(out) == {"scenario": "los", "seed": 2, "runs": 3, "diverged": 0, "metrics": expected}
    assert "3 of 3 runs" in err


def test_a_filter_that_denies_the_disturbance_counts_as_diverged():
    scenario = load_scenario("los").with_filter(acceleration_density_m2ps3=0.0, gate_sigma=1e9)
    assert montecarlo(scenario, 2).diverged == 2


def test_diverged_runs_stay_in_the_metrics():
    results = [Result({"error": 1.0}), Result({"error": 99.0}, "lost"), Result({"error": np.nan}, "failed")]
    summary = summarise(load_scenario("los"), results)
    assert (summary.runs, summary.diverged, summary.metrics) == (3, 2, {"error": 50.0})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('navigater = "gnss"', "did you mean 'navigator'"),
        ('navigator = "gps"', "did you mean 'gnss'"),
        ('navigator = "gnss"\nversion = 2', "version 2"),
        ('navigator = "gnss"\nfilter = "ekf"', r"write \[filter\]"),
        ('navigator = "gnss"\n[filter]\ncode_sigma = 1', "did you mean 'code_sigma_m'"),
        ('navigator = "gnss"\n[simulation.forces]\ngravity_degre = 2', "simulation.forces.*'gravity_degree'"),
        ('navigator = "gnss"\n[simulation]\nduration_s = true', "simulation.duration_s must be a number"),
        ('navigator = "gnss"\n[simulation]\nduration_s = nan', "duration_s must be a finite number"),
        ('navigator = "gnss"\n[simulation]\nstart_ns = 2024-01-01T00:00:00Z', "no time zone"),
        ('navigator = "gnss"\n[[simulation.burns]]\nspacecraft = 1', r"burns\[0\].*start_s is missing"),
    ],
)
def test_a_mistake_in_a_scenario_is_named(tmp_path, text, message):
    with pytest.raises(InputError, match=f"mine.toml.*{message}"):
        written(tmp_path, text).make_navigator({})


def test_a_sub_table_changes_only_the_keys_that_it_has(tmp_path):
    settings = written(tmp_path, 'navigator = "gnss"\n[simulation.chaser_receiver.clock]\noffset_s = 0').simulation
    assert (settings.chaser_receiver.clock.offset_s, settings.chaser_receiver.clock.drift_sps) == (0.0, -4e-7)


def test_gnss_navigates_on_recorded_orbits(data):
    files = tuple(data / "grace-2005-orbits" / f"truth_{name}.sp3.gz" for name in "ba")
    scenario = load_scenario("gnss-paper").with_simulation(orbit_files=files, interval_s=10.0)
    with pytest.raises(InputError, match=r"truth_b.sp3.gz: has no state for 2024.*spans 2005"):
        scenario.prepare()
    scenario = scenario.with_simulation(start_ns=from_iso("2005-12-10T03:30:00"))
    assert np.linalg.norm(np.diff(scenario.prepare()[..., :3], axis=1), axis=-1).min() < 500
    result = run_trial(scenario, 1, 0)
    assert not result.divergence
    assert result.metrics["relative_position_m"] < 0.3
