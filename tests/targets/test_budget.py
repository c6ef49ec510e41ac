import json

import numpy as np
import pytest

from fsw.aot.selection import Selection
from fsw.aot.targets import TARGETS
from fsw.budget import execution
from fsw.budget.computers import read_computers
from fsw.budget.measure import measure
from fsw.budget.workloads import worst_case
from fsw.cli.main import main
from fsw.missions import load_scenario

LOS = ["budget", "--navigator", "los", "--strict"]
COMPUTER = '[mine]\ntarget = "leon3"\nclock_mhz = 10\nmemory_kib = 4096\ncycles_per_instruction = 2.5\n'


def budget(capsys, *words):
    status = main([*LOS, "--json", *map(str, words)])
    return status, json.loads(capsys.readouterr().out)


def test_counts_repeat_exactly_and_give_the_time_on_each_computer(needs, capsys):
    needs("leon3")
    status, (first,) = budget(capsys, "--target", "leon3")
    assert (status, first["computer"], first["filter"], first["budget_ms"]) == (0, "gr712rc", "srkf", 100.0)
    assert 1000 < first["instructions_mean"] <= first["instructions_max"]
    assert min(first[f"{part}_bytes"] for part in ("stack", "state", "code")) > 0
    _, rows = budget(capsys, "--target", "leon3", "--computer", "all")
    assert rows[0] == first
    assert [row["computer"] for row in rows] == ["gr712rc", "leon3-24mhz", "gr740"]
    assert rows[1]["estimated_ms"] == pytest.approx(first["instructions_max"] * 3.0 / 24e6 * 1e3)


def test_a_users_computer_comes_first_and_too_little_time_or_memory_fails(needs, tmp_path, capsys):
    needs("leon3")
    path = tmp_path / "computers.toml"
    path.write_text(COMPUTER)
    status, (row,) = budget(capsys, "--target", "leon3", "--computers", path, "--budget-ms", 0.1)
    assert (status, row["computer"], row["over"]) == (1, "mine", ["time"])
    path.write_text(COMPUTER.replace("4096", "8"))
    assert main([*LOS, "--computers", str(path), "--computer", "mine"]) == 1
    text = capsys.readouterr().out
    assert "OVER in memory" in text and "are estimates" in text


def test_settings_change_the_count(needs, tmp_path, capsys):
    needs("leon3")
    (tmp_path / "config.toml").write_text("iterations = 4")
    (once,), (iterated,) = (
        budget(capsys, "--target", "leon3", *words)[1] for words in ([], ["--config", tmp_path / "config.toml"])
    )
    assert iterated["instructions_max"] > once["instructions_max"] + 1000


def test_the_host_is_timed(needs, capsys):
    needs("host")
    main(["budget", "--navigator", "los", "--target", "host", "--json"])  # not strict, to share the manual's build
    (row,) = json.loads(capsys.readouterr().out)
    assert 0 < row["median_us"] <= row["p999_us"] <= row["max_us"]
    assert row["cycles"] >= 10_000 and row["instructions_max"] is None


def test_a_run_too_long_for_the_boards_memory_goes_on_where_it_stopped(needs, monkeypatch):
    needs("leon3")
    unit, workload = (
        Selection(strict=True).unit("los", "leon3", ["paper"]),
        worst_case(load_scenario("los"), {}, cycles=50),
    )
    whole = measure(unit, workload).execution
    monkeypatch.setattr(execution, "SHARED_BYTES", 64 * 1024)
    parts = measure(unit, workload).execution
    assert parts.checkpoint == whole.checkpoint
    np.testing.assert_array_equal(parts.costs, whole.costs)
    np.testing.assert_array_equal(parts.outputs, whole.outputs)


def test_every_flight_target_has_a_computer_with_a_source_for_each_figure():
    computers = read_computers().values()
    assert {computer.target for computer in computers} == set(TARGETS) - {"host"}
    assert all(all(vars(computer.sources).values()) for computer in computers)


@pytest.mark.parametrize(
    ("option", "text", "message"),
    [
        ("--computers", "version = 1", "holds no computer"),
        ("--computers", "clock_mhz = 3", "clock_mhz must be a table"),
        ("--computers", COMPUTER.replace("10", "0"), "[mine]: clock_mhz must be"),
        ("--computers", COMPUTER.replace("10", "nan"), "[mine]: clock_mhz must be"),
        ("--computers", COMPUTER.replace("10", '"fast"'), "mine.clock_mhz must be a number"),
        ("--computers", COMPUTER.replace("leon3", "leon"), "did you mean 'leon3'?"),
        ("--computers", COMPUTER.replace("memory_kib = 4096", ""), "memory_kib is missing"),
        ("--computers", COMPUTER + "clock = 3", "unknown key 'clock'"),
        ("--config", "filter = 'ekf'", "choose it with --preset or --filter"),
        ("--config", "iteration = 2", "did you mean 'iterations'?"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(option, text, message, tmp_path, capsys):
    (tmp_path / "bad.toml").write_text(text)
    assert main([*LOS, "--target", "host", option, str(tmp_path / "bad.toml")]) == 2
    printed = capsys.readouterr()
    assert message in printed.err and "bad.toml" in printed.err and not printed.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--target leon4", "did you mean 'leon3'?"),
        ("--computer gr741", "did you mean 'gr740'?"),
        ("--computer gr740 --target riscv64", "gr740 is a leon3, which --target leaves out"),
        ("--budget-ms nan", "must be a positive number"),
        ("--target ppc750", "apt-get install gcc-powerpc-linux-gnu qemu-system-ppc"),
    ],
)
def test_bad_options_and_missing_tools_are_refused(words, message, monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert main([*LOS, *words.split()]) == 2
    assert message in capsys.readouterr().err
