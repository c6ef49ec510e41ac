import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from fsw.cli.main import main
from fsw.hil.address import Address
from fsw.hil.remote import RemoteNavigator
from fsw.run.folder import write_folder


def fsw(*words):
    return main([*map(str, words)])


@contextmanager
def started(*words):
    command = [sys.executable, "-m", "fsw", "hil", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def await_cycles(log):
    deadline = time.monotonic() + 120
    while not (log.exists() and log.stat().st_size > 20_000):
        assert time.monotonic() < deadline
        time.sleep(0.02)


@pytest.fixture(scope="module")
def folder(case, tmp_path_factory):
    path, gnss = tmp_path_factory.mktemp("gnss"), case("gnss")
    write_folder(path, gnss.scenario, gnss.trial)
    return path


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes a second, so only some tests do it."""
    monkeypatch.setattr("fsw.report.bench.report_html", lambda *_: "")


def test_a_log_folder_gives_the_file_of_an_offline_replay_a_verdict_and_a_report(folder, tmp_path, capsys):
    limit = ("--limit", "relative_position_m=5")
    assert fsw("hil", "feed", folder, "--serve", "--lock-step", "--out", tmp_path, "--json", *limit) == 0
    verdict = json.loads(capsys.readouterr().out)
    assert verdict == json.loads((tmp_path / "verdict.json").read_text()) and verdict["answered"] == 901
    assert fsw("replay", "log", folder, "--out", tmp_path / "offline.csv", "--json") == 0
    assert json.loads(capsys.readouterr().out)["metrics"] == verdict["metrics"]
    assert (tmp_path / "estimates.csv").read_bytes() == (tmp_path / "offline.csv").read_bytes()
    assert "Passed" in (tmp_path / "report.html").read_text()
    assert fsw("hil", "replay", tmp_path, "--json", "--out", tmp_path / "all.csv") == 0
    assert json.loads(capsys.readouterr().out) == {"estimates": 901, "different": 0, "first_difference": None}
    assert len((tmp_path / "all.csv").read_text().splitlines()) == 902


def test_rinex_files_give_the_file_of_an_offline_replay(folder, side, tmp_path, no_report):
    files = [word for name in ("target", "chaser", "orbits") for word in (f"--{name}", folder / f"{name}.rnx")]
    files += ["--filter", "ekf", "--rate", "2"]
    assert fsw("hil", "feed", *files, "--connect", side.address, "--lock-step", "--out", tmp_path) == 0
    assert fsw("replay", "gnss", *files, "--out", tmp_path / "offline.csv") == 0
    assert (tmp_path / "estimates.csv").read_bytes() == (tmp_path / "offline.csv").read_bytes()


def test_a_scenarios_own_faults_strike_and_a_broken_limit_fails(side, tmp_path, capsys):
    (scenario := tmp_path / "<b>.toml").write_text(
        'navigator = "los"\nsimulation.duration_s = 0.002\n[[hil.faults]]\nkind = "restart"\nstart_s = 0.001\n'
    )
    words = ("--connect", side.address, "--lock-step", "--out", tmp_path, "--fault", "drop,start_s=99")
    assert fsw("hil", "feed", scenario, *words, "--limit", "los_arcsec=1e-12") == 1
    printed = capsys.readouterr()
    assert "FAIL: los_arcsec is" in printed.out and "drop,start_s=99 struck no cycle" in printed.err
    assert json.loads((tmp_path / "verdict.json").read_text())["link"]["recoveries"] == 1
    assert "&lt;b&gt;.toml" in (tmp_path / "report.html").read_text()


def test_a_run_too_short_to_score_passes_only_without_a_limit(side, tmp_path, capsys, no_report):
    words = ("hil", "feed", "los", "--connect", side.address, "--lock-step", "--duration", "1e-4", "--out", tmp_path)
    assert fsw(*words) == 0
    assert fsw(*words, "--limit", "los_arcsec=1") == 1
    assert "has a limit but was not measured" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "has nobody listening: start `fsw hil serve`"),
        (["--limit", "los_arcsek=1"], "did you mean 'los_arcsec'"),
        (["--limit", "los_arcsec"], "METRIC=NUMBER"),
        (["--serve"], "runs already"),
        (["--connect", "1"], "needs 1 of --connect"),
        (["--target", "leon3"], "use --board leon3"),
    ],
)
def test_a_run_that_cannot_start_says_why_and_writes_nothing(deaf_address, tmp_path, capsys, words, cause):
    assert fsw("hil", "feed", "los", "--connect", deaf_address, "--timeout", 0.1, "--out", tmp_path / "o", *words) == 2
    assert cause in capsys.readouterr().err and not (tmp_path / "o").exists()


def test_without_a_compiler_serve_names_the_package(monkeypatch, capsys):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert fsw("hil", "serve", "--listen", "0") == 2
    assert "apt-get install gcc" in capsys.readouterr().err


def test_serve_becomes_the_flight_program_and_says_when_its_port_is_taken(program, case, bits):
    los = case("los")
    with started("serve", "--listen", "0") as server:
        address = Address.parse(server.stdout.readline().split()[-1])
        assert address.host == "127.0.0.1" and os.path.samefile(f"/proc/{server.pid}/exe", program)  # noqa: PTH121
        with RemoteNavigator(los.make(), address) as far:
            assert bits(far.run(los.inputs)) == bits(los.outputs)
        second = subprocess.run([program, str(address)], capture_output=True, text=True, timeout=30)
        assert second.returncode == 2 and "already in use" in second.stderr


def test_a_feed_that_is_killed_leaves_a_log_that_replays_and_no_old_verdict(side, tmp_path, capsys):
    (tmp_path / "verdict.json").write_text('{"passed": true}')
    with started("feed", "los", "--connect", side.address, "--speed", "1e-3", "--out", tmp_path):
        await_cycles(tmp_path / "link.log")
    assert fsw("hil", "replay", tmp_path, "--json") == 0
    assert json.loads(capsys.readouterr().out)["estimates"] > 10 and not (tmp_path / "verdict.json").exists()


@pytest.mark.parametrize("ending", ["interrupted", "nobody listening"])
def test_a_run_that_ends_early_still_gets_a_verdict(side, tmp_path, ending):
    words = ("--speed", "1e-3", "--deadline", "100", "--timeout", "1", "--out", tmp_path, "--json")
    with started("feed", "los", "--connect", side.address, *words) as feeder:
        await_cycles(tmp_path / "link.log")
        feeder.send_signal(signal.SIGINT) if ending == "interrupted" else side.stop()
        verdict = json.loads(feeder.communicate(timeout=120)[0])
    assert feeder.returncode == 1 and ending in verdict["failures"][0] and verdict["answered"] > 10
