"""Compiles the flight program against a library folder, once."""

import hashlib
import os
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from .. import boards
from ..aot.library import build_library, cache_folder, host_compiler
from ..aot.unit import Unit
from ..bindings.manifest import read_manifest
from ..errors import InputError
from .tables import generated_files

SOURCES = Path(__file__).resolve().parent / "c"
_PORTABLE = ("packet.c", "layout.c", "flight.c")


def write_sources(library: Path, folder: Path) -> list[Path]:
    """Write the generated files to the folder, and return all that is compiled but the file with `main`."""
    for name, text in generated_files(read_manifest(library)).items():
        (folder / name).write_text(text)
    return [*(SOURCES / name for name in _PORTABLE), folder / "hil_navigators.c"]


def flight_program(library: Path, main: Path | None = None, options: Sequence[str] = ()) -> Path:
    """Return the program for the library's target: on a socket for the host, on the serial port for a board."""
    manifest = read_manifest(library)
    target, archive = manifest["target"], library.absolute() / "lib" / "libfsw.a"
    main = main or SOURCES / ("socket.c" if target == "host" else "serial.c")
    if not archive.is_file():
        raise InputError(f"{library}: has no lib/libfsw.a")
    files = [archive, main, *sorted(SOURCES.iterdir()), *sorted(Path(boards.__file__).parent.rglob("*.[chSl]*"))]
    facts = repr((generated_files(manifest), options, os.environ.get("CC"), boards.BOARDS[target])).encode()
    digest = hashlib.sha256(b"\0".join([facts, *(file.read_bytes() for file in files if file.suffix != ".pyc")]))
    program = cache_folder() / f"fsw-flight-{target}-{digest.hexdigest()[:16]}"
    if not program.exists():
        with tempfile.TemporaryDirectory(dir=program.parent) as scratch:
            sources, linked = [main, *write_sources(library, Path(scratch))], Path(scratch, "program")
            options = ["-std=gnu99", "-O2", f"-I{SOURCES}", f"-I{scratch}", *options]
            if target == "host":
                _link_for_host([*options, f"-I{library / 'include'}", *sources, archive, "-o", linked])
            else:
                boards.link(target, sources, linked, library, options)
            linked.replace(program)
    return program


def _link_for_host(words: list[str | Path]) -> None:
    done = subprocess.run([*host_compiler(), *words], capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"compiling the flight program failed: {done.stderr.strip()}")


def program_of(units: list[Unit]) -> Path:
    """Build a library and its flight program. Both are cached, so that only the first time takes long."""
    boards.require_tools(units[0].target)
    with tempfile.TemporaryDirectory() as scratch:
        build_library(units, Path(scratch), cache_folder())
        return flight_program(Path(scratch))
