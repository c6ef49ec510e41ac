"""The reports of campaigns, log folders and budgets."""

import json
import math
import re

import numpy as np
import pytest

from fsw.campaign.journal import open_journal
from fsw.campaign.runs import run_cases
from fsw.campaign.sweep import sweep
from fsw.cli.main import main
from fsw.formats.csv_file import read_table
from fsw.missions import load_scenario
from fsw.report.budget import budget_report
from fsw.report.campaign import campaign_report
from fsw.report.words import digits
from fsw.run.loop import Result

SCENARIO = 'navigator = "los"\n[filter]\nfilter = "ekf"\n[simulation]\nduration_s = 0.002\n'
ROW = {"target": "leon3", "computer": "<b>$x_$", "navigator": "los", "preset": "paper", "filter": "ekf"}
ROW |= {"instructions_mean": 900, "instructions_max": 1000, "estimated_ms": 25.0, "budget_ms": 100.0, "over": []}
ROW |= {"stack_bytes": 512, "state_bytes": 1024, "code_bytes": 8704, "memory_bytes": 65536, "refused_cycles": 0}


def level(html):
    return re.search(r'class="verdict (\w+)"', html)[1]


def test_a_campaign_folder_gets_a_report_with_its_figures_and_with_names_as_text(tmp_path, capsys):
    (scenario := tmp_path / "<i>.toml").write_text(SCENARIO)
    options = ["--sweep", "simulation.sigma_arcsec=1e-5,1e-3", "--compare", "ekf,srukf", "--json"]
    assert main(["montecarlo", str(scenario), "--runs", "3", "--out", str(tmp_path / "out"), *options]) == 0
    html = (tmp_path / "out" / "report.html").read_text()
    for case in json.loads(capsys.readouterr().out)["cases"]:
        assert f"<td>{digits(case['metrics']['los_error_arcsec'])}</td>" in html
    assert "&lt;i&gt;.toml" in html and "<i>" not in html
    assert "Filters compared" in html and "swept: 1e-05, 0.001" in html


@pytest.mark.parametrize(
    ("nees", "divergence", "expected"),
    [
        ([0.9, 1.1] * 5, "", "pass"),
        ([1.0], "", "note"),
        ([0.4, 0.5] * 5, "", "note"),
        ([1.9, 2.1] * 5, "", "caution"),
        ([math.nan] * 2, "lost", "fail"),
    ],
)
def test_the_verdict_of_a_campaign_follows_its_runs(tmp_path, nees, divergence, expected):
    scenario = load_scenario("los").with_filter(filter="ekf")
    cases = sweep(scenario, {})
    with open_journal(tmp_path, cases, 1) as journal:
        for number, value in enumerate(nees):
            journal.save(0, number, Result({"nees": value}, divergence))
    assert level(campaign_report(scenario, 1, run_cases(cases, len(nees), folder=tmp_path))) == expected


def test_the_report_of_a_log_has_the_errors_of_its_estimates_and_admits_a_lack_of_truth(tmp_path, capsys):
    (tmp_path / "los.toml").write_text(SCENARIO)
    log, out, report = (tmp_path / name for name in ("log", "out.csv", "report.html"))
    assert main(["simulate", str(tmp_path / "los.toml"), "--out", str(log)]) == 0
    command = ["replay", "log", str(log), "--out", str(out), "--report"]
    for taken in (out, log / "truth.csv"):
        assert main([*command, str(taken)]) == 2 and not out.exists()
    assert main([*command, str(report)]) == 0
    truth, estimates = read_table(log / "truth.csv"), read_table(out)
    error_m = estimates["radial_m"][estimates.matching(truth.time_ns)[1]] - truth["state_hill"][:, 0]
    assert re.search(f"<td>radial_m</td>.*<td>{digits(np.sqrt(np.mean(error_m**2)))}</td>", report.read_text())
    (log / "truth.csv").unlink()
    assert main([*command, str(report)]) == 0
    assert "No truth was scored" in report.read_text() and "RMS error" not in report.read_text()


def test_a_budget_report_names_what_is_over():
    fits = budget_report([ROW], "", {})
    assert level(fits) == "pass" and "25.0% of the time" in fits and "<b>10.0</b> KiB" in fits
    over = budget_report([ROW, ROW | {"filter": "ckf5", "estimated_ms": 250.0, "over": ["time"]}], "", {})
    assert level(over) == "fail" and "Over: los paper ckf5 on &lt;b&gt;$x_$ in time" in over
