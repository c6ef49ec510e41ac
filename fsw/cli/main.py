"""Finds the subcommand, runs it, and turns bad input into one line and status 2."""

import argparse
import gc
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from .. import __version__
from ..errors import InputError, InputWarning

# Only the command that runs is imported, so that `fsw --help` answers at once.
COMMANDS = {
    "demo": "simulate two spacecraft, navigate them and write a report",
    "inspect": "say what a RINEX, SP3 or OEM file holds",
    "replay": "navigate recorded measurements",
    "scenarios": "list the built-in scenarios, or print one to copy and change",
    "simulate": "write a scenario's measurements, truth and settings to a log folder",
    "montecarlo": "run a scenario many times and report its metrics",
    "analyze": "observability, the placement of one more spacecraft, or a filter's steady state",
    "build": "write the C library for the host or a flight processor",
    "budget": "count instructions and memory on a target, and say whether they fit an onboard computer",
    "hil": "test the flight code over a socket, on the host or an emulated board",
}
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # of malloc.h


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        from ..api import Navigator, stock_library

        print(f"fsw {__version__} ({Navigator(stock_library().navigators[0]).vectors} vector code)")
        parser.exit()


def _parser(chosen: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="fsw", description="Navigation filters for spacecraft in formation.")
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and the vector code in use")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if name == chosen:
            module = import_module(f"{__package__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def _say(kind: str, message: object) -> None:
    print(f"fsw: {kind}: " + "".join(c if c.isprintable() else " " for c in str(message)), file=sys.stderr)


def _keep_freed_memory() -> None:
    """Stop glibc from giving each large temporary back to the system, only to fault its pages in again."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 2**25)
        mallopt(_M_TRIM_THRESHOLD, 2**26)
        if sys.argv[1:2] == ["replay"]:  # what its reading threads free is then used again
            mallopt(_M_ARENA_MAX, 1)


def _start_process() -> argparse.Namespace:
    """Parse the process's own arguments, which imports the command, with no time lost on the way."""
    # Our matrices are small: the threads of BLAS would only spin, and take cores from a campaign's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_freed_memory()
    gc.disable()  # what the imports make lives to the end
    try:
        return _parse(sys.argv[1:])
    finally:
        gc.freeze()
        gc.enable()


def _parse(words: Sequence[str]) -> argparse.Namespace:
    return _parser(words[0] if words else None).parse_args(words)


def main(argv: Sequence[str] | None = None) -> int:
    args = _start_process() if argv is None else _parse(argv)
    from ..formats.source import remembering_inputs  # not before, or `fsw --help` would wait for it

    with warnings.catch_warnings(), remembering_inputs():
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            return args.run(args)
        except InputError as error:
            _say("error", error)
            return 2
        except MemoryError:
            _say("error", "the input needs more memory than there is")
            return 2
        except KeyboardInterrupt:
            return 130
        except BrokenPipeError:  # the reader has gone, as `head` does
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 141
        except OSError as error:
            if error.filename is None:
                raise
            _say("error", f"{error.filename}: {error.strerror}")
            return 2
