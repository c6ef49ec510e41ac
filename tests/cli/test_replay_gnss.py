"""`fsw replay gnss`, `fsw inspect` and `fsw demo` as a user runs them."""

import csv
import json
import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnss_flights import SECOND_NS, simulated

from fsw.cli.main import main
from fsw.formats.orbits import Arc, Orbits
from fsw.formats.rinex_nav import write_ephemerides
from fsw.formats.rinex_obs import write_observations
from fsw.formats.sp3 import read_sp3, write_sp3
from fsw.gpstime import from_iso

AXES = ["dx_m", "dy_m", "dz_m", "dvx_mps", "dvy_mps", "dvz_mps"]
TRUTH = ("--truth-target", "target.sp3", "--truth-chaser", "chaser.sp3")


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder, flight = tmp_path_factory.mktemp("flight"), simulated()
    write_ephemerides(folder / "gps.nav", flight.ephemerides)
    for side in ("target", "chaser"):
        write_observations(folder / f"{side}.obs", getattr(flight, side))
        arc = Arc(flight.time_ns, *np.hsplit(getattr(flight, f"{side}_state_ecef"), 2))
        write_sp3(folder / f"{side}.sp3", Orbits("ITRF", {"L01": [arc]}))
    day_ns = 86400 * SECOND_NS
    write_observations(folder / "later.obs", replace(flight.chaser, time_ns=flight.time_ns + day_ns))
    write_observations(folder / "single.obs", type(flight.chaser)(*(v[:1] for v in vars(flight.chaser).values())))
    old = flight.ephemerides.copy()
    old["toe_ns"], old["toc_ns"] = old["toe_ns"] - day_ns, old["toc_ns"] - day_ns
    write_ephemerides(folder / "old.nav", old)
    write_sp3(folder / "clockless.sp3", Orbits("ITRF", {"G01": [arc]}))
    texts = {
        "empty": "",
        "notes.txt": "Not a data file.\n",
        "typo.toml": "code_sigma = 1.0\n",
        "nan.toml": "code_sigma_m = nan\n",
        "broken.toml": "code_sigma_m = \n",
        "newer.toml": "version = 2\n",
        "euler.toml": 'preset = "paper"\nintegrator = "euler"\n',
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def replay(files, tmp_path, monkeypatch):
    monkeypatch.chdir(files)

    def run(*options, target="target.obs", chaser="chaser.obs", orbits="gps.nav", out=tmp_path / "est.csv"):
        words = ["--target", target, "--chaser", chaser, "--orbits", orbits, "--out", out, "--preset", "paper"]
        return main(["replay", "gnss", *map(str, [*words, *options])])

    return run


def read_estimates(path):
    with path.open() as file:
        rows = list(csv.DictReader(file))
    time_ns = np.array([from_iso(row["time_gps"]) for row in rows])
    return time_ns, np.array([[row[axis] for axis in AXES] for row in rows], float), rows


def test_estimates_have_the_documented_columns_and_a_row_per_epoch(replay, tmp_path):
    assert replay() == 0
    time_ns, states, rows = read_estimates(tmp_path / "est.csv")
    assert list(rows[0])[:15] == ["time_gps", *AXES, *(f"sigma_{axis}" for axis in AXES), "satellites", "status"]
    assert np.array_equal(time_ns, simulated().time_ns[1:])
    assert abs(states - simulated().relative_state_ecef[1:])[60:].max() < 0.5


def test_truth_is_scored_and_leaves_the_estimates_as_they_were(replay, tmp_path, capsys):
    assert replay(out=tmp_path / "plain.csv") == 0
    assert "RMS" not in capsys.readouterr().out
    assert replay(*TRUTH) == 0
    assert (tmp_path / "est.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()
    errors = (read_estimates(tmp_path / "est.csv")[1] - simulated().relative_state_ecef[1:])[60:, :3]
    printed = capsys.readouterr().out
    assert f"3-D RMS error    {np.sqrt(3 * np.mean(errors**2)):.3f} m" in printed
    assert "along-track" in printed
    assert "Within 3 sigma" in printed


@pytest.mark.parametrize("rate_hz", [1, 0.025])
def test_a_rate_gives_a_row_per_tick(replay, files, tmp_path, rate_hz):
    assert replay("--rate", rate_hz) == 0
    time_ns, states, _ = read_estimates(tmp_path / "est.csv")
    assert set(np.diff(time_ns)) == {SECOND_NS / rate_hz}
    assert time_ns[-1] == simulated().time_ns[-1]
    target, chaser = (read_sp3(files / f"{side}.sp3").states("L01", time_ns)[0] for side in ("target", "chaser"))
    assert abs(states[:, :3] - (chaser - target))[len(time_ns) // 4 :].max() < 0.5


def part(observations, rows):
    return type(observations)(*(values[rows] for values in vars(observations).values()))


def test_files_in_pieces_in_utc_and_with_other_systems_give_the_same_estimates(replay, files, tmp_path, capsys):
    assert replay(*TRUTH, out=tmp_path / "plain.csv") == 0
    score, flight = capsys.readouterr().out.split("Cycle")[0], simulated()
    early, late, first, second = (tmp_path / name for name in "abcd")
    write_observations(early, part(flight.target, slice(100)))
    write_observations(late, part(replace(flight.target, time_ns=flight.time_ns - 18 * SECOND_NS), slice(99, None)))
    late.write_text(late.read_text().replace("     GPS", "     GLO"))
    mixed = re.sub(r"(?m)^(>.*)(...)$", lambda m: f"{m[1]}{int(m[2]) + 1:3d}\nE01{1:14.3f}", early.read_text())
    early.write_text(mixed)
    for path, rows in ((first, slice(120)), (second, slice(120, None))):
        arc = Arc(flight.time_ns[rows], *np.hsplit(flight.chaser_state_ecef[rows], 2))
        write_sp3(path, Orbits("ITRF", {"L01": [arc]}))
    assert replay("--target", early, *TRUTH[:3], second, first, target=late) == 0
    assert (tmp_path / "est.csv").read_bytes() == (tmp_path / "plain.csv").read_bytes()
    printed = capsys.readouterr()
    assert (printed.out.split("Cycle")[0], printed.err) == (score, "")


def test_a_slower_receiver_sets_the_rate_and_drifting_time_tags_are_warned_of(replay, tmp_path, capsys):
    chaser, path = simulated().chaser, tmp_path / "chaser.obs"
    write_observations(path, part(chaser, slice(None, None, 3)))
    assert replay(chaser=path) == 0
    assert np.array_equal(read_estimates(tmp_path / "est.csv")[0], chaser.time_ns[3::3])
    assert not capsys.readouterr().err
    write_observations(path, replace(chaser, time_ns=chaser.time_ns + (np.arange(241) >= 100) * 30_000_000))
    assert replay(chaser=path) == 0
    assert "share only 100 of 240 epochs" in capsys.readouterr().err


def test_options_override_the_settings_file_which_overrides_the_preset(replay, tmp_path):
    def estimates(*options):
        assert replay(*options) == 0
        return (tmp_path / "est.csv").read_bytes()

    assert estimates("--config", "euler.toml") == estimates("--integrator", "euler") != estimates()
    assert estimates("--config", "euler.toml", "--integrator", "rk4") == estimates()


@pytest.mark.parametrize(
    ("options", "changes", "words"),
    [
        ((), {"target": "absent.obs"}, ["absent.obs"]),
        ((), {"chaser": "empty"}, ["empty"]),
        ((), {"chaser": "notes.txt"}, ["notes.txt"]),
        ((), {"target": "gps.nav"}, ["gps.nav", "observation"]),
        ((), {"orbits": "chaser.obs"}, ["chaser.obs", "SP3 or RINEX navigation"]),
        ((), {"orbits": "chaser.sp3"}, ["chaser.sp3", "no GPS satellite"]),
        ((), {"orbits": "clockless.sp3"}, ["clockless.sp3", "no satellite clocks"]),
        ((*TRUTH, "target.sp3"), {}, ["target.sp3", "not the same spacecraft"]),
        (("--sp3", "euler.toml", "--config", "euler.toml"), {}, ["euler.toml", "also an input"]),
        ((), {"orbits": "old.nav"}, ["old.nav", "cover none"]),
        ((), {"chaser": "later.obs"}, ["later.obs", "share no epoch"]),
        ((), {"chaser": "single.obs"}, ["single.obs", "no solution"]),
        ((), {"out": "target.obs"}, ["target.obs", "also an input"]),
        (("--report", "absent/report.html"), {}, ["absent", "does not exist"]),
        (("--rate", "0"), {}, ["rate must be"]),
        (("--rate", "nan"), {}, ["rate must be"]),
        (("--preset", "papre"), {}, ["did you mean 'paper'"]),
        (("--config", "typo.toml"), {}, ["typo.toml", "did you mean 'code_sigma_m'"]),
        (("--config", "nan.toml"), {}, ["nan.toml", "code_sigma_m must be finite"]),
        (("--config", "broken.toml"), {}, ["broken.toml", "line 1"]),
        (("--config", "newer.toml"), {}, ["newer.toml", "version 2"]),
        (TRUTH[:2], {}, ["go together"]),
        ((*TRUTH[:3], "gps.nav"), {}, ["gps.nav", "SP3 or OEM"]),
    ],
)
def test_bad_input_gets_one_line_and_status_2_and_no_file(replay, tmp_path, capsys, options, changes, words):
    assert replay(*options, **changes) == 2
    printed = capsys.readouterr()
    (line,) = printed.err.splitlines()
    assert all(word in line for word in words), line
    assert not printed.out
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("name", "kind", "records"),
    [("target.obs", "rinex-obs", 241), ("target.sp3", "sp3", 241), ("gps.nav", "rinex-nav", 0)],
)
def test_inspect_prints_one_json_document(files, capsys, name, kind, records):
    assert main(["inspect", str(files / name), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["kind"], facts["records"]) == (kind, records or len(simulated().ephemerides))


def test_the_demo_runs_as_a_process_and_loads_no_compiler(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "fsw", "demo", "--out", tmp_path / "new"]
    done = subprocess.run(command, check=True, capture_output=True, text=True, cwd=Path(__file__).parents[2])
    modules = {line.split()[-1] for line in done.stderr.splitlines()}
    assert "numpy" in modules
    assert not modules & {"numba", "llvmlite"}
    assert float(done.stdout.split("3-D RMS error")[1].split()[0]) < 0.26
    assert "Cycle time" in done.stdout
    assert "<html" in (tmp_path / "new" / "report.html").read_text()


@pytest.mark.parametrize(
    ("target", "chaser"), [("GRCB2080.10D", "echo_a.10o.gz"), ("lowcost_b.10o.gz", "lowcost_a.10o.gz")]
)
def test_a_day_of_grace_meets_the_papers_figures(data, replay, tmp_path, target, chaser):
    folder = data / "grace-2010"
    orbits = sorted(folder.glob("COD*.EPH"))
    assert replay("--orbits", *orbits[1:], target=folder / target, chaser=folder / chaser, orbits=orbits[0]) == 0
    time_ns, states, _ = read_estimates(tmp_path / "est.csv")
    tables = [read_sp3(folder / f"truth_{name}.sp3.gz") for name in "ab"]
    ahead, behind = (np.hstack(table.states(table.names[0], time_ns)[:2]) for table in tables)
    errors = (states - (ahead - behind))[time_ns >= from_iso("2010-07-27T00:10:00")]
    position_m, velocity_mps = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2).T
    assert len(errors) == 8580
    assert np.sqrt(np.mean(position_m**2)) <= 0.26
    assert np.sqrt(np.mean(velocity_mps**2)) <= 0.04
    assert position_m.max() <= 3.0


def test_grace_follow_on_with_broadcast_orbits_agrees_with_the_dual_frequency_solution(data, replay, tmp_path):
    folder = data / "gracefo-2023"
    assert replay(target=folder / "grcc0820.23o", chaser=folder / "grcd0820.23o", orbits=folder / "brdc0820.23n") == 0
    time_ns, states, _ = read_estimates(tmp_path / "est.csv")
    reference = np.loadtxt(folder / "dual_frequency_solution.csv", delimiter=",", skiprows=1)
    seconds = (time_ns - from_iso("2023-03-23T00:00:00")) // SECOND_NS
    _, ours, theirs = np.intersect1d(seconds[seconds >= 300], reference[:, 0], return_indices=True)
    errors = states[seconds >= 300][ours, :3] - reference[theirs, 4:7]
    print(f"3-D RMS difference {np.sqrt(3 * np.mean(errors**2)):.3f} m over {len(errors)} epochs")
    assert len(errors) >= 60
    assert np.sqrt(3 * np.mean(errors**2)) <= 0.45
