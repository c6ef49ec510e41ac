import os
import select
import signal
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fsw.aot.targets import TARGETS
from fsw.boards import BOARDS, BoardError, link, require_tools, start
from fsw.errors import MissingTool

_INTEGERS = ["a", "b", "quotient", "remainder", "left", "right", "truncated"]
_ROW = np.dtype([(name, "i8") for name in _INTEGERS] + [(name, "f8") for name in ("x", "root", "converted")])


@pytest.fixture(scope="module")
def probe(tmp_path_factory):
    folder, source = tmp_path_factory.mktemp("with, a comma"), Path(__file__).with_name("probe.c")
    options = ["-Wall", "-Wextra", "-Werror", "-fno-math-errno"]
    return cache(lambda target: link(target, [source], folder / target, options=options))


def ordered(target, dtype):
    return np.dtype(dtype).newbyteorder(TARGETS[target].byte_order)


def test_every_byte_crosses_the_serial_port_both_ways(target, probe):
    sent = bytes(range(256)) * 8
    with start(target, probe(target), b"e") as board:
        board.serial.settimeout(60)
        board.serial.sendall(sent)
        assert board.serial.makefile("rb").read(len(sent)) == bytes(255 - byte for byte in sent)
        assert board.wait(60) == 7


@pytest.mark.parametrize("target", list(TARGETS)[1:], indirect=True)
def test_a_thousand_more_instructions_count_as_exactly_that(target, probe):
    with start(target, probe(target), b"c") as board:
        assert board.wait(60) == 0
        counts = BOARDS[target].instructions(board.shared[8:408].view(ordered(target, "u4"))).reshape(-1, 2)
    assert set(counts[:, 1] - counts[:, 0]) == {1000}


def test_deep_calls_keep_their_registers(target, probe):
    with start(target, probe(target), b"r") as board:
        assert board.wait(60) == 0
        assert board.shared[8:12].view(ordered(target, "u4")) == 6765


def test_arithmetic_helpers_and_square_roots_are_exact(target, probe):
    rng, rows = np.random.default_rng(1), np.zeros(30_000, _ROW)
    for name in "ab":
        rows[name] = rng.integers(-(2**63) + 1, 2**63, len(rows)) >> rng.integers(0, 63, len(rows))
    rows["b"][rows["b"] == 0] = 1
    roots = rng.uniform(1.0, 2.0, 10_000)  # whose squares put the root near halfway between two doubles
    edges = [0.0, -0.0, np.inf, -1.0, np.nan, 5e-324, np.finfo(float).max]
    edges += [np.nextafter(2.0**k, towards) for k in range(4) for towards in (0.0, 2.0**k, 9.0)]
    hard = np.concatenate([edges, roots * np.nextafter(roots, 2.0)])
    rows["x"] = np.concatenate([hard, rng.integers(0, 0x7FF << 52, len(rows) - len(hard)).view(float)])
    job = b"a".ljust(8) + np.array([len(rows), 0], ordered(target, "u4")).tobytes()
    with start(target, probe(target), job + rows.astype(ordered(target, _ROW)).tobytes()) as board:
        assert board.wait(60) == 0
        done = board.shared[16 : 16 + rows.nbytes].view(ordered(target, _ROW)).astype(_ROW)
    a, b = rows["a"], rows["b"]
    with np.errstate(invalid="ignore"):
        expected = {
            "quotient": (a - np.fmod(a, b)) // b,
            "remainder": np.fmod(a, b),
            "left": a << (b & 63),
            "right": a >> (b & 63),
            "converted": a.astype(float),
            "truncated": (a * 0.3).astype(np.int64),
            "root": np.sqrt(rows["x"]),
        }
    for name, values in expected.items():
        np.testing.assert_array_equal(done[name], values, name)


@pytest.mark.parametrize("target", list(TARGETS)[1:], indirect=True)
def test_a_trap_ends_the_program_with_the_fault_status(target, probe):
    with start(target, probe(target), b"?") as board:
        assert board.wait(60) == 134


def test_a_program_that_never_ends_is_reported_and_stopped(needs, probe):
    needs("leon3")
    with start("leon3", probe("leon3"), b"w") as board, pytest.raises(BoardError, match="still runs"):
        board.wait(0.1)
    assert board.process.poll() is not None


def test_the_emulator_and_its_memory_go_when_their_parent_is_killed(needs, probe, tmp_path):
    needs("leon3")
    script = (
        "import pathlib, sys; from fsw.boards import start\n"
        "with start('leon3', pathlib.Path(sys.argv[1]), b'w') as board: print(board.process.pid, flush=True); input()"
    )
    command, pipe = [sys.executable, "-c", script, probe("leon3")], subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        emulator = os.pidfd_open(int(parent.stdout.readline()))
        assert list(tmp_path.iterdir())
        parent.kill()
        parent.wait()
    has_ended = select.select([emulator], [], [], 30)[0]
    if not has_ended:
        signal.pidfd_send_signal(emulator, signal.SIGKILL)
    os.close(emulator)
    assert has_ended and not list(tmp_path.iterdir())


def test_missing_tools_are_named_by_their_packages(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(MissingTool, match=r"apt-get install gcc-sparc64-linux-gnu qemu-system-sparc$"):
        require_tools("leon3")
