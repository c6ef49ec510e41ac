import json
import re
from dataclasses import replace

import pytest

from fsw.api import stock_library
from fsw.campaign import journal
from fsw.campaign.provenance import described
from fsw.campaign.runs import run_cases
from fsw.campaign.sweep import parse_values, sweep
from fsw.cli.main import main
from fsw.errors import InputError, InputWarning
from fsw.missions import builtin_scenarios, load_scenario
from fsw.run.loop import Result, run_trial
from fsw.run.settings import to_table

SHORT = load_scenario("los").with_filter(filter="ekf").with_simulation(duration_s=0.002)
CASES = sweep(SHORT, {"simulation.sigma_arcsec": [1e-5, 1e-4], "filter.filter": ["ekf", "srukf"]})
COMMAND = ["montecarlo", "los", "--runs", "3", "--sweep", "simulation.duration_s=0.002"]


def resumed(folder, runs=3, cases=CASES, seed=1):
    """Return the outcomes, and how many runs were done anew."""
    new = []
    return run_cases(cases, runs, seed, folder=folder, progress=lambda *run: new.append(run)), len(new)


def test_each_case_is_the_scenario_with_its_settings_and_filters_meet_the_same_noise():
    outcomes = run_cases(CASES, 3, seed=4, workers=2)
    alone = SHORT.with_simulation(sigma_arcsec=1e-4).with_filter(filter="srukf")
    assert outcomes[3].results == [run_trial(alone, 4, number) for number in range(3)]
    assert [bool(outcome.differences) for outcome in outcomes] == [False, True, False, True]
    assert 0 < abs(outcomes[3].differences["nees"].mean) < 1e-5  # other noise would give about 1


def test_nested_settings_elements_times_and_presets_can_be_swept():
    values = {
        "simulation.initial_state_hill[1]": "2000",
        "simulation.start_ns": "1980-01-06T00:00:01",
        "filter.initial_state_hill": "[1, 2, 3, 4]",
        "filter.initial_state_hill[0]": ".5",
        "preset": "paper",
    }
    (case,) = sweep(SHORT, {key: parse_values(text) for key, text in values.items()})
    expected = replace(SHORT.simulation, initial_state_hill=(0, 2000, 0.55, 0), start_ns=10**9)
    assert (case.scenario.simulation, case.scenario.filter["initial_state_hill"]) == (expected, [0.5, 2, 3, 4])


def test_every_setting_of_every_scenario_swept_at_its_own_value_changes_nothing():
    for scenario in map(load_scenario, builtin_scenarios()):
        own = {f"simulation.{key}": [value] for key, value in to_table(scenario.simulation).items()}
        if scenario.navigator in stock_library().navigators:
            (case,) = sweep(scenario.with_filter(filter="ekf"), own)
            assert case.scenario.simulation == scenario.simulation


def test_a_swept_key_of_a_sub_table_leaves_the_others_alone():
    gnss = load_scenario("gnss")
    (case,) = sweep(gnss, {"simulation.chaser_receiver.code_noise_m": [2]})
    receiver = replace(gnss.simulation.chaser_receiver, code_noise_m=2.0)
    assert case.scenario.simulation == replace(gnss.simulation, chaser_receiver=receiver)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("simulation.sigma_arcsek=1", "did you mean 'sigma_arcsec'"),
        ("filter.gate=1", "did you mean 'gate_sigma'"),
        ("sigma_arcsec=1", "a key is preset, filter.NAME or simulation.NAME"),
        ("simulation.sigma_arcsec", "must be like"),
        ("simulation.sigma_arcsec=", "has no values"),
        ("simulation.sigma_arcsec=1,,2", "not a list"),
        ("simulation.sigma_arcsec=1,1.0", "given twice"),
        ("simulation.sigma_arcsec=1,nan", "sigma_arcsec must be a finite number"),
        ("simulation.sigma_arcsec=1,big", "must be a number, not 'big'"),
        ("simulation.sigma_arcsec.x=1", "not a table"),
        ("simulation.initial_state_hill[4]=1", r"no element \[4\]"),
        ("filter.filter=srukf", "set by two options"),
        ("preset=papr", "did you mean 'paper'"),
    ],
)
def test_a_bad_sweep_is_named_before_any_run(option, message, capsys):
    assert main([*COMMAND, "--filter", "ekf", "--sweep", option]) == 2
    out, err = capsys.readouterr()
    assert not out and re.fullmatch(f"fsw: error: .*{message}.*\n", err)


def test_the_json_of_a_comparison_has_each_case_with_its_tests(capsys):
    assert main([*COMMAND, "--compare", "ekf,srukf", "--json"]) == 0
    first, second = json.loads(capsys.readouterr().out)["cases"]
    assert second["settings"] == {"simulation.duration_s": 0.002, "filter.filter": "srukf"}
    assert second["consistency"]["nees"]["mean"] == second["metrics"]["nees"]
    change = second["metrics"]["nis"] - first["metrics"]["nis"]
    assert second["differences"]["nis"]["mean"] == pytest.approx(change, abs=1e-14)


def test_a_mistuned_filter_fails_the_test_that_a_right_one_passes():
    density = SHORT.simulation.acceleration_density_m2ps3
    values = {"filter.acceleration_density_m2ps3": [density / 10, density, density * 1000]}
    outcomes = run_cases(sweep(SHORT.with_simulation(duration_s=0.1, interval_s=1e-4), values), 30)
    assert [each.consistency["nees"].verdict for each in outcomes] == ["optimistic", "consistent", "pessimistic"]


def test_an_interrupted_campaign_does_only_the_missing_runs(tmp_path):
    def interrupt(case, number, result, left):
        assert (tmp_path / journal.RUNS).read_text().count("\n") == 12 - left
        if left == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_cases(CASES, 3, folder=tmp_path, progress=interrupt)
    assert resumed(tmp_path) == (run_cases(CASES, 3), 7)
    assert resumed(tmp_path, 4) == (run_cases(CASES, 4), 4)
    assert resumed(tmp_path, 2) == (run_cases(CASES, 2), 0)


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:-1],
        lambda text: text[:-60],
        lambda text: text[:-60] + "\0" * 60,
        lambda text: text.replace('"nees": ', '"nees": -', 1),
    ],
)
@pytest.mark.filterwarnings("ignore:.*damaged")  # an altered line stays in the file
def test_a_half_written_or_altered_record_is_run_again(tmp_path, damage):
    whole, path = resumed(tmp_path)[0], tmp_path / journal.RUNS
    path.write_text(damage(path.read_text()))
    with pytest.warns(InputWarning, match="cut off or damaged: 1"):
        assert resumed(tmp_path) == (whole, 1)
    assert resumed(tmp_path) == (whole, 0)


def test_a_diverged_run_is_saved_as_strict_json_and_comes_back_diverged(tmp_path):
    with journal.open_journal(tmp_path, CASES, 1) as saved:
        saved.save(0, 0, Result({"nees": float("inf")}, "lost"))
    assert json.loads((tmp_path / journal.RUNS).read_text())["metrics"] == {"nees": None}
    assert resumed(tmp_path, 1)[0][0].summary.diverged == 1


def test_runs_of_other_software_are_kept_and_never_mixed_in_silence(tmp_path, monkeypatch):
    resumed(tmp_path, 1)
    before, newer = (tmp_path / journal.RUNS).read_bytes(), journal.software() | {"fsw": "99"}
    with monkeypatch.context() as patch, pytest.warns(InputWarning, match="other software .fsw is .*, not 99"):
        patch.setattr(journal, "software", lambda: newer)
        resumed(tmp_path, 2)
    mixed = (tmp_path / journal.RUNS).read_bytes()
    assert mixed.startswith(before) and mixed.count(b"\n") == 2 * before.count(b"\n")
    with pytest.warns(InputWarning, match="not 99"):
        resumed(tmp_path, 2)
    assert (tmp_path / journal.RUNS).read_bytes() == mixed


def test_a_folder_of_other_settings_or_format_is_refused_and_left_alone(tmp_path):
    resumed(tmp_path, 1)
    before, settings = (tmp_path / journal.RUNS).read_bytes(), tmp_path / journal.SETTINGS

    def refused(message, **changes):
        with pytest.raises(InputError, match=message):
            resumed(tmp_path, **changes)
        assert (tmp_path / journal.RUNS).read_bytes() == before

    refused("seed is 1, not 2", seed=2)
    refused("number of cases is 4, not 2", cases=CASES[:2])
    refused(r"cases\[0\].filter.filter is ekf, not srukf", cases=CASES[::-1])
    with journal.open_journal(tmp_path, CASES, 1):
        refused("another campaign is running")
    settings.write_text('{"version": 2}')
    refused("version 2 is not 1")
    settings.write_text('{"vers')
    refused("not valid JSON")
    settings.unlink()
    refused("but no campaign.json")


def test_an_input_file_counts_by_its_content_and_not_by_its_name(tmp_path):
    def with_file(name, text):
        (tmp_path / name).write_text(text)
        return described(load_scenario("gnss").with_simulation(orbit_files=(tmp_path / name,) * 2))

    assert with_file("a", "one") == with_file("b", "one") != with_file("b", "two")
