"""Starts a linked program on its board."""

import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .toolchain import BOARDS, MEBIBYTE, Board, BoardError, require_tools

SHARED_BYTES = 16 * MEBIBYTE - 64
_HAS_STARTED, _HAS_EXITED, _EXIT_STATUS = range(3)  # bytes that bare.c sets after the shared memory
_LONGEST_START_S = 60.0


@dataclass(frozen=True)
class Running:
    target: str
    process: subprocess.Popen
    serial: socket.socket  # the far end of the board's serial port
    shared: np.ndarray  # the bytes of `board_shared()`; the board's byte order is its target's
    _flags: np.ndarray
    _log: Path

    def wait(self, timeout_s: float | None = None) -> int:
        """Return the program's exit status."""
        try:
            status = self.process.wait(timeout_s)
        except subprocess.TimeoutExpired:
            raise BoardError(f"the program on {self.target} still runs after {timeout_s:g} s") from None
        if not BOARDS[self.target].emulator:
            return status
        if not self._flags[_HAS_EXITED]:
            raise BoardError(f"the emulator of {self.target} stopped: {self._log.read_text(errors='replace')}")
        return int(self._flags[_EXIT_STATUS])

    def _await_start(self) -> None:
        """Bytes sent before the serial port is set up would be lost."""
        deadline = time.monotonic() + _LONGEST_START_S
        while not self._flags[_HAS_STARTED]:
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.wait(0.0)
                return
            time.sleep(0.005)


def _emulation(board: Board) -> list[str]:
    memory = f"{board.memory_bytes // MEBIBYTE}M"
    return (
        f"{board.emulator} -nodefaults -display none -no-reboot -icount shift={board.instruction_shift} -m {memory}"
        f" -object memory-backend-file,id=ram,mem-path=memory,size={memory},share=on -machine memory-backend=ram"
        " -chardev stdio,id=port,signal=off -serial chardev:port"
    ).split()


@contextmanager
def _group_that_ends_with_us(folder: Path) -> Iterator[int]:
    """Yield a process group. Should we be killed, its leader sees our pipe close, removes the folder and ends it."""
    command = ["/bin/sh", "-c", 'read line; rm -rf "$0"; kill -9 0', str(folder)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as leader:
        try:
            yield leader.pid
        finally:
            leader.kill()


@contextmanager
def start(target: str, program: Path, shared: bytes | np.ndarray = b"") -> Iterator[Running]:
    """Run a program from `link`, with its shared memory beginning so.

    Leaving the block ends it, and so does the end of this process. It does not hear a Ctrl-C.
    """
    require_tools(target)
    board, (ours, theirs) = BOARDS[target], socket.socketpair()
    with ours, theirs, tempfile.TemporaryDirectory() as scratch, _group_that_ends_with_us(Path(scratch)) as group:
        folder, log = Path(scratch), Path(scratch, "log")  # QEMU's options cannot take every path, so it runs here
        (folder / "program").symlink_to(program.absolute())
        memory = np.memmap(folder / "memory", np.uint8, "w+", shape=board.memory_bytes)[board.shared_offset :]
        first = np.frombuffer(shared, np.uint8)
        memory[:SHARED_BYTES][: len(first)] = first
        command, port = _emulation(board) if board.emulator else ["./program"], theirs.fileno()
        with log.open("w") as errors:
            process = subprocess.Popen(command, cwd=folder, stdin=port, stdout=port, stderr=errors, process_group=group)
        try:
            theirs.close()
            running = Running(target, process, ours, memory[:SHARED_BYTES], memory[SHARED_BYTES:], log)
            if board.emulator:
                running._await_start()
            yield running
        finally:
            process.kill()
            process.wait()
