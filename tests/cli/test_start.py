"""A command loads only what it needs. bench/harness.py has the times."""

import subprocess
import sys
from pathlib import Path

import pytest

SLOW = {"numba", "llvmlite", "scipy", "matplotlib", "jinja2"}


def imported_by(*words):
    command = [sys.executable, "-X", "importtime", *words]
    done = subprocess.run(command, check=True, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    modules = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "fsw" in modules
    return modules


@pytest.mark.parametrize("words", [("-c", "import fsw"), ("-m", "fsw", "--help")])
def test_the_import_and_the_help_load_no_numerical_library(words):
    assert not imported_by(*words) & {*SLOW, "numpy"}


def test_a_replay_with_truth_and_without_a_report_loads_only_numpy(data, tmp_path):
    grace = data / "grace-2010"
    files = {"target": "GRCB2080.10D", "chaser": "echo_a.10o.gz", "orbits": "COD15942.EPH"}
    files |= {"truth-target": "truth_b.sp3.gz", "truth-chaser": "truth_a.sp3.gz"}
    options = (f"--{option}={grace / name}" for option, name in files.items())
    modules = imported_by("-m", "fsw", "replay", "gnss", *options, "--out", tmp_path / "estimates.csv")
    assert not modules & {*SLOW, "fsw.analysis.system", "fsw.aot"}
