"""What has been released keeps working, and what it stored opens whole. Additions pass; changes fail.

The records and samples in released/ were made by the release that introduced them: see released/record.py.
"""

import csv
import gzip
import json
import shutil
import tomllib
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from released.record import (
    CAMPAIGN,
    CHECKPOINTS,
    FEED,
    LOGS,
    PACKAGE,
    RELEASED,
    REPLAY_GNSS,
    SAMPLES,
    answers,
    copy_of_samples,
    running,
)
from released.surface import PARTS, printed

import fsw
from fsw.aot.library import unit_cache
from fsw.budget.computers import read_computers
from fsw.cli.main import main
from fsw.scenarios.scenario import load_scenario

pytestmark = pytest.mark.filterwarnings("error::fsw.InputWarning")


@pytest.fixture(autouse=True)
def _among_the_samples(capsys):
    """A warning would say that some of a sample was left out."""
    with unit_cache(), copy_of_samples():
        yield
    assert "fsw: warning" not in capsys.readouterr().err


def stored(name):
    text = (SAMPLES / name).read_text()
    return tomllib.loads(text) if name.endswith(".toml") else json.loads(text)


def assert_holds(now, before, where="", rel=1e-6):
    """All that was there is there still, to within rounding."""
    if isinstance(before, dict):
        for key, value in before.items():
            assert key in now, f"{where}.{key}"
            assert_holds(now[key], value, f"{where}.{key}", rel)
    elif isinstance(before, list):
        assert len(now) == len(before), where
        for k, pair in enumerate(zip(now, before, strict=True)):
            assert_holds(*pair, f"{where}[{k}]", rel)
    else:
        assert now == (pytest.approx(before, rel=rel) if isinstance(before, float) else before), where


def columns(path):
    header, *rows = csv.reader(Path(path).read_text().splitlines())
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def assert_same_estimates(path, sample):
    """The columns keep their places, and each state is within a tenth of its sigma."""
    now, before = columns(path), columns(SAMPLES / sample)
    assert list(now)[: len(before)] == list(before)
    assert (now["time_gps"], now["status"]) == (before["time_gps"], before["status"])
    states = [name for name in before if f"sigma_{name}" in before]
    assert states
    for name in states:
        new, old, new_sigma, sigma = (np.array(t[k], float) for k in (name, f"sigma_{name}") for t in (now, before))
        assert np.all(abs(new - old) <= 0.1 * sigma), name
        assert new_sigma == pytest.approx(sigma, rel=0.1), name


@pytest.mark.parametrize("part", PARTS)
def test_the_released_surface_is_unchanged(part):
    released, now = json.loads((RELEASED / f"{part}.json").read_text()), PARTS[part]()
    assert {name: now.get(name, "is gone") for name in released} == released


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_a_released_checkpoint_is_restored_whole(name):
    checkpoint, navigator = gzip.decompress((RELEASED / f"{name}.checkpoint.gz").read_bytes()), running(name)
    navigator.reset()
    navigator.restore(checkpoint)
    assert navigator.name == load_scenario(name).navigator
    assert navigator.save() == checkpoint


@pytest.mark.parametrize("name", LOGS)
def test_a_released_scenario_gives_the_settings_that_it_gave(name):
    printed(f"simulate {name}.toml --out {name}")  # over the released folder, whose checksums must still be known
    assert_holds(tomllib.loads(Path(name, "log.toml").read_text()), stored(f"{name}/log.toml"))


@pytest.mark.parametrize("name", LOGS)
def test_a_released_log_folder_is_navigated_whole(name):
    assert_holds(json.loads(printed(f"replay log {name} --out now.csv --json")), stored(f"{name}.json"), rel=0.1)
    assert_same_estimates("now.csv", f"{name}.csv")


def test_released_settings_give_the_released_estimates():
    printed(f"{REPLAY_GNSS} --config settings.toml --out now.csv")
    assert_same_estimates("now.csv", "settings.csv")


def test_a_released_campaign_gives_its_results_with_no_run_repeated(capsys):
    assert_holds(json.loads(printed(CAMPAIGN)), stored("campaign.json"))
    warnings = [line for line in capsys.readouterr().err.splitlines() if "fsw: warning" in line]
    assert all("was begun by other software" in line for line in warnings)
    assert Path("campaign/runs.jsonl").read_bytes() == (SAMPLES / "campaign/runs.jsonl").read_bytes()


def test_a_released_link_log_gives_every_estimate_that_it_recorded():
    assert main(["hil", "replay", "hil-run", "--out", "now.csv"]) in (0, 1)  # 1: this build rounds otherwise
    now, before = columns("now.csv"), columns(SAMPLES / "hil-run.csv")
    assert now["time_gps"] == before.pop("time_gps")
    for name, cells in before.items():
        assert [*map(float, now[name])] == [*map(float, cells)], name


def test_a_released_bench_run_gets_the_verdict_that_it_got():
    printed(f"{FEED} --out now")
    now, before = json.loads(Path("now/verdict.json").read_text()), stored("hil-run/verdict.json")
    for timed in ("latency_s", "jitter_s", "cycle_time_s", "link"):
        assert set(now[timed] or ()) >= set(before.pop(timed) or ())
    del before["fsw"], before["flight"], before["elapsed_s"]  # a version, a port and a wall time
    assert_holds(now, before, rel=0.1)
    assert_same_estimates("now/estimates.csv", "hil-run/estimates.csv")


def test_released_packets_of_every_type_get_the_released_answers():
    lines = [line.split() for line in Path("packets.txt").read_text().splitlines()]
    requests, released = ([bytes.fromhex(line[k]) for line in lines] for k in (1, 2))
    assert {packet[15] for packet in requests + released} == {1, 2, 3, 4, 5, 6, 129, 130, 131}
    for now, before in zip(answers(requests), released, strict=True):
        assert now[:4] + now[6:20] == before[:4] + before[6:20]
        if before[15] == 129:  # the result, the signature and the counters; the limit and the text may grow
            assert now[24:32] + now[36:80] == before[24:32] + before[36:80]
        elif before[15] == 131:  # the signature, the lengths and the checkpoint's own header
            assert (len(now), now[24:60]) == (len(before), before[24:60])
        else:  # after the cycle time: whole numbers, then the angle, its sigma and the state
            assert (len(now), now[32:112]) == (len(before), before[32:112])
            assert np.frombuffer(now, ">f8", 6, 112) == pytest.approx(np.frombuffer(before, ">f8", 6, 112), rel=1e-6)


def test_a_released_manifest_describes_a_library():
    shutil.copytree(PACKAGE / "lib", "built/lib")
    shutil.copytree(PACKAGE / "include", "built/include")
    Path("built/lib/fsw.json").write_bytes(gzip.decompress(Path("fsw.json.gz").read_bytes()))
    library = fsw.Library("built")
    assert set(library.navigators) == {"gnss", "formation", "camera", "attitude", "los"}
    navigator = fsw.Navigator("los", library=library, filter="srif")
    navigator.input["time_ns"] = 10**9
    assert navigator.step() is fsw.Status.COASTING
    assert navigator.output["state_hill"][:2] == pytest.approx([0.55, 1000.0], rel=1e-3)


def test_a_released_table_of_computers_is_read_whole():
    assert_holds(asdict(read_computers("computers.toml")["sample"]), stored("computers.toml")["sample"])
