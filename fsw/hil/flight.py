"""Runs a flight program: as a process on the host, or on an emulated board with its serial port on a socket."""

import socket
import subprocess
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

from .. import boards
from ..errors import InputError
from .address import Address
from .relay import relay

ANY_PORT = Address(port=0)


class FlightSide:
    """Listens at `address` until it is stopped, which gives it no warning."""

    def __init__(self, program: Path, target: str = "host", address: Address = ANY_PORT) -> None:
        if target != "host" and address.transport != "tcp":
            raise InputError(f"a board's serial port is a stream, so {target} is served over tcp only")
        self.program, self.target, self.address = program, target, address
        self._running = ExitStack()
        self.start()

    def start(self) -> None:
        running = self._on_host() if self.target == "host" else self._on_board()
        self.process: subprocess.Popen = self._running.enter_context(running)

    def stop(self) -> None:
        self._running.close()

    def restart(self) -> None:
        self.stop()
        self.start()

    def __enter__(self) -> "FlightSide":
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @contextmanager
    def _on_host(self) -> Iterator[subprocess.Popen]:
        # Attached, so that it ends with us however we end; in its own session, so that Ctrl-C reaches only us.
        command, pipe = [str(self.program), "--attached", str(self.address)], subprocess.PIPE
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.STDOUT, text=True, start_new_session=True
        ) as process:
            try:
                line = process.stdout.readline().strip() if process.stdout else ""
                if not line.startswith("listening on "):
                    raise InputError(line.removeprefix("fsw: error: ") or f"{self.program}: ended at once")
                self.address = Address.parse(line.split()[-1])
                yield process
            finally:
                process.kill()

    @contextmanager
    def _on_board(self) -> Iterator[subprocess.Popen]:
        try:
            listener = socket.create_server((self.address.host, self.address.port))
        except OSError as error:
            raise InputError(f"cannot listen on {self.address}: {error.strerror}") from None
        with listener, boards.start(self.target, self.program) as board:
            self.address = replace(self.address, port=listener.getsockname()[1])
            copier = threading.Thread(target=relay, args=(listener, board.serial), daemon=True)
            copier.start()
            try:
                yield board.process
            finally:
                board.process.kill()
                copier.join()
