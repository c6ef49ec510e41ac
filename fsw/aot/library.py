"""Builds a library folder: lib/libfsw.a, include/fsw.h and the files that describe them."""

import json
import os
import pickle
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import asdict
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import InputError, MissingTool
from . import declarations
from .manifest import merge
from .objects import archive, check_freestanding, code_bytes
from .package_files import package_files
from .targets import TARGETS
from .unit import Compiled, Unit

NUMBA_SERIES = "0.68"  # as in pyproject.toml
_PACKAGE = Path(__file__).resolve().parents[1]


def _require_tested_numba() -> None:
    """The compiler uses Numba's internals, which change from one release to the next."""
    try:
        found = version("numba")
    except PackageNotFoundError:
        found = "none"
    if not found.startswith(f"{NUMBA_SERIES}."):
        raise MissingTool(
            f"building needs Numba {NUMBA_SERIES}.x, and found {found}: pip install 'numba=={NUMBA_SERIES}.*'"
        )


def _compile(unit: Unit, cache: Path) -> Compiled:
    search_path = os.pathsep.join(filter(None, [str(_PACKAGE.parent), os.environ.get("PYTHONPATH")]))
    command = [sys.executable, "-P", "-m", "fsw.aot.unit", json.dumps(asdict(unit)), str(cache)]
    done = subprocess.run(command, env=os.environ | {"PYTHONPATH": search_path}, capture_output=True, text=True)
    if done.returncode == 2 and done.stderr:
        raise InputError(done.stderr.splitlines()[-1])
    if done.returncode:
        raise RuntimeError(f"compiling {unit.navigator} failed:\n{done.stderr}")
    return Compiled(**pickle.loads(Path(done.stdout.splitlines()[-1]).read_bytes()))


def _source_bytes(unit: Unit) -> int:
    """A guess at how long it compiles: with the longest first, the cores finish together."""
    return sum(file.stat().st_size for file in (_PACKAGE / "core" / "navigators" / unit.navigator).glob("*.py"))


def _write(path: Path, content: bytes) -> None:
    """Leave an unchanged file alone, so that what depends on it is not rebuilt."""
    if not path.exists() or path.read_bytes() != content:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)


def host_compiler() -> list[str]:
    command = shlex.split(os.environ.get("CC") or "cc")
    if not shutil.which(command[0]):
        raise MissingTool(f"the C compiler {command[0]!r} was not found: apt-get install gcc, or set CC")
    return command


def _link_shared(linker: list[str], folder: Path, symbols: list[str]) -> None:
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        script, linked = Path(scratch, "exports"), Path(scratch, "libfsw.so")
        script.write_text(f"{{ global: {'; '.join(symbols)}; local: *; }};\n")
        whole = ["-Wl,--whole-archive", str(folder / "libfsw.a"), "-Wl,--no-whole-archive"]
        options = ["-shared", "-nostartfiles", "-Wl,-soname,libfsw.so", f"-Wl,--version-script={script}"]
        subprocess.run([*linker, *options, *whole, "-o", str(linked)], check=True)
        linked.replace(folder / "libfsw.so")  # a process that has the old one loaded keeps it


def cache_folder() -> Path:
    """Return $FSW_CACHE, or else the user's own cache."""
    home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    folder = Path(os.environ.get("FSW_CACHE") or Path(home, "fsw")).absolute()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder: {error.strerror}; set FSW_CACHE") from None
    if not os.access(folder, os.W_OK):
        raise InputError(f"{folder}: cannot be written to; set FSW_CACHE")
    return folder


@contextmanager
def unit_cache() -> Iterator[Path]:
    """Yield the folder that $FSW_CACHE names, or one that lasts for this block. Builds inside the block share it."""
    if os.environ.get("FSW_CACHE"):
        folder = Path(os.environ["FSW_CACHE"])
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"FSW_CACHE: {folder} cannot be made a folder: {error.strerror}") from None
        yield folder
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["FSW_CACHE"] = scratch
        try:
            yield Path(scratch)
        finally:
            del os.environ["FSW_CACHE"]


def build_library(units: list[Unit], folder: Path, cache: Path | None = None) -> dict[str, Any]:
    """Compile units of one target into `folder` and return the manifest. `cache` is in place of `unit_cache`."""
    first = units[0]
    _require_tested_numba()
    linker = host_compiler() if first.target == "host" else []
    with nullcontext(cache) if cache else unit_cache() as cache, ThreadPoolExecutor(os.cpu_count()) as pool:
        jobs = {id(unit): pool.submit(_compile, unit, cache) for unit in sorted(units, key=_source_bytes, reverse=True)}
        parts = [jobs[id(unit)].result() for unit in units]
    objects = {name: code for part in parts for name, code in part.objects.items()}
    check_freestanding(objects)
    for part in parts:
        for navigator in part.manifest["navigators"].values():
            navigator["code_bytes"] = code_bytes(part.objects.values())
    vectors = [first.vectors] if first.vectors else ["baseline", *dict(TARGETS[first.target].wider)]
    facts = {"version": __version__, "target": first.target, "strict": first.strict, "errata": first.errata}
    manifest = merge([part.manifest for part in parts], **facts, vectors=vectors)
    _write(folder / "lib" / "libfsw.a", archive(objects))
    _write(folder / "lib" / "fsw.json", json.dumps(manifest, indent=1).encode())
    _write(folder / "include" / "fsw.h", declarations.header(manifest).encode())
    for name, text in package_files(manifest).items():
        _write(folder / "lib" / name, text.encode())
    if linker:
        _write(folder / "include" / "libfsw.pxd", declarations.cython_declarations(manifest).encode())
        _link_shared(linker, folder / "lib", declarations.symbols(manifest))
    else:  # what a build for the host may have left here no longer matches the header
        (folder / "include" / "libfsw.pxd").unlink(missing_ok=True)
        (folder / "lib" / "libfsw.so").unlink(missing_ok=True)
    return manifest
