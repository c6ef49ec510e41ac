"""A real scheduler and real workers, each a process of its own, on loopback alone."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest

from fsw.campaign import cluster
from fsw.campaign.runs import run_cases
from fsw.campaign.sweep import sweep
from fsw.cli.main import main
from fsw.errors import InputError
from fsw.missions import load_scenario

COMMAND = ["montecarlo", "los", "--filter", "ekf", "--runs", "2", "--json"]
CASES = sweep(load_scenario("los").with_simulation(duration_s=0.1), {"filter.filter": ["ekf", "srukf"]})
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def start(tmp_path):
    pytest.importorskip("distributed")
    started = []
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2]), "DASK_TEMPORARY_DIRECTORY": str(tmp_path)}

    def start(role, *options, **variables):
        command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOOPBACK, *options]
        started.append(subprocess.Popen(command, env=environment | variables, cwd=tmp_path))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def address_in(path, scheduler):
    deadline_s = time.monotonic() + 120
    while scheduler.poll() is None and time.monotonic() < deadline_s:
        try:
            return json.loads(path.read_text())["address"]
        except (OSError, ValueError):
            time.sleep(0.1)
    pytest.fail("the scheduler did not start")


@pytest.mark.slow
def test_a_cluster_gives_the_local_results_though_a_worker_and_then_the_scheduler_die(
    start, tmp_path, capsys, monkeypatch
):
    from distributed import Client

    scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    address = address_in(tmp_path / "scheduler.json", scheduler)
    assert main([*COMMAND, "--cluster", address, "--cluster-wait", "3"]) == 2
    assert "has had no workers for 3 s" in capsys.readouterr().err

    victim, _ = (start("worker", address, "--no-nanny", "--nthreads", "1") for _ in range(2))
    with Client(address, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=120)
        (victim_address,) = (name for name, pid in watcher.run(os.getpid).items() if pid == victim.pid)

        def kill_worker(case, number, result, left):
            if victim.poll() is None and left < 20 and watcher.processing()[victim_address]:
                os.kill(victim.pid, signal.SIGKILL)
                victim.wait()

        local = run_cases(CASES, 12)
        assert run_cases(CASES, 12, cluster=address, progress=kill_worker) == local
        assert victim.returncode == -signal.SIGKILL

    assert main(COMMAND) == main([*COMMAND, "--cluster", address]) == 0
    printed = capsys.readouterr().out
    assert printed == 2 * printed[: len(printed) // 2]

    with monkeypatch.context() as patch, pytest.raises(InputError, match=r"on a worker, fsw is .*, not 99"):
        newer = cluster.software() | {"fsw": "99"}
        patch.setattr(cluster, "software", lambda: newer)
        run_cases(CASES, 1, cluster=address)

    folder = tmp_path / "saved"
    with pytest.raises(InputError, match="the scheduler no longer answers"):
        run_cases(CASES, 12, folder=folder, cluster=address, cluster_wait_s=3, progress=lambda *_: scheduler.kill())
    assert 0 < (folder / "runs.jsonl").read_text().count("\n") < 24
    assert run_cases(CASES, 12, folder=folder) == local


def test_an_address_with_nobody_there_is_one_line(capfd):
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert main([*COMMAND, "--cluster", address, "--cluster-wait", "1"]) == 2
    out, err = capfd.readouterr()
    assert not out and err.count("\n") == 1 and f"{address}: no Dask scheduler answers" in err


def test_without_dask_the_message_names_the_extra(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main([*COMMAND, "--cluster", "unused"]) == 2
    assert "pip install 'fsw-nav[cluster]'" in capsys.readouterr().err


def test_a_users_model_runs_on_a_worker_without_its_files_a_cache_or_a_compiler(start, tmp_path, monkeypatch):
    home = tmp_path / "home"
    shutil.copytree(Path(__file__).parents[2] / "examples", home)
    (home / "plan.py").write_text("from numbers_of_mine import UP\ndef burn(t): return {'thrust_mps2': [0, UP]}\n")
    (home / "numbers_of_mine.py").write_text("UP = 1.9\n")
    (home / "run.toml").write_text(
        'navigator = "lander.py"\n[simulation]\ncommands_function = "burn"\nfunctions_file = "plan.py"\n'
    )
    cases = sweep(load_scenario(home / "run.toml"), {"simulation.sensors.altimeter.sigma": [1.0, 5.0]})
    local, submit = run_cases(cases, 3), cluster.Cluster.submit

    def submit_and_hide(self, job):
        """A worker on this machine could otherwise read the files."""
        future = submit(self, job)
        home.rename(tmp_path / "hidden")
        future.result(120)
        (tmp_path / "hidden").rename(home)
        return future

    monkeypatch.setattr(cluster.Cluster, "submit", submit_and_hide)
    scheduler = start("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
    address = address_in(tmp_path / "scheduler.json", scheduler)
    start("worker", address, "--no-nanny", "--nthreads", "2", FSW_CACHE=str(tmp_path / "unused"), CC="none")
    assert run_cases(cases, 3, cluster=address, cluster_wait_s=120) == local
    assert not (tmp_path / "unused").exists()
