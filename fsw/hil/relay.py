"""Puts a board's serial port on a TCP socket."""

import select
import socket
import time
from contextlib import suppress

from .address import SILENCE_S


def relay(listener: socket.socket, serial: socket.socket) -> None:
    """Copy bytes between one bench at a time and the serial port, until the board ends."""
    bench: list[socket.socket] = []  # one or none
    unsent, reserved_until_s = b"", 0.0

    def hang_up() -> None:
        while bench:
            bench.pop().close()

    with suppress(OSError):
        while True:
            # The board reads nothing while it writes, so we must never wait for it to read.
            readable, writable, _ = select.select(
                [serial, listener, *bench * (not unsent)], [serial] * bool(unsent), []
            )
            if writable:
                unsent = unsent[serial.send(unsent, socket.MSG_DONTWAIT) :]
            if serial in readable and not (reply := serial.recv(65536)):
                break
            try:
                if bench and serial in readable:
                    bench[0].sendall(reply)
                if bench and bench[0] in readable:
                    unsent, reserved_until_s = bench[0].recv(65536), time.monotonic() + SILENCE_S
                    if not unsent:
                        hang_up()
                elif listener in readable:
                    newcomer = listener.accept()[0]
                    if bench and time.monotonic() < reserved_until_s:
                        newcomer.close()
                        continue
                    hang_up()
                    bench.append(newcomer)
                    newcomer.settimeout(SILENCE_S)
                    newcomer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    reserved_until_s = time.monotonic() + SILENCE_S
            except OSError:
                hang_up()
    hang_up()
