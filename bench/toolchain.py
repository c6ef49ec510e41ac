"""Compiles the sides of a race into shared libraries, which are kept under build/bench."""

import ctypes
import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import fsw
from fsw.aot.targets import TARGETS
from fsw.api import stock_library

from .contest import RaceError

_HERE = Path(__file__).resolve().parent
_CACHE = _HERE.parent / "build" / "bench"
_EIGEN_FOLDERS = ("/usr/include/eigen3", "/usr/local/include/eigen3", "/opt/homebrew/include/eigen3")
PEER_FLAGS = ("-std=c++17", "-O3", "-march=native", "-DNDEBUG", "-fno-math-errno", "-fvisibility=hidden")


class MissingTool(RaceError):
    """A compiler or Eigen is not installed."""


def _compiler(variable: str, default: str, package: str) -> list[str]:
    command = shlex.split(os.environ.get(variable) or default)
    if not shutil.which(command[0]):
        raise MissingTool(
            f"the compiler {command[0]!r} was not found: install one (Debian: {package}) or set {variable}"
        )
    return command


def _eigen_folder() -> Path:
    given = os.environ.get("EIGEN3_INCLUDE_DIR")
    folders = [given] if given else _EIGEN_FOLDERS
    for folder in folders:
        if Path(folder, "Eigen", "Dense").is_file():
            return Path(folder)
    raise MissingTool(
        f"Eigen was not found in {', '.join(folders)}: install it (Debian: libeigen3-dev) or set EIGEN3_INCLUDE_DIR"
    )


def _run(command: list[str]) -> str:
    done = subprocess.run(command, input="", capture_output=True, text=True)
    if done.returncode:
        raise RaceError(f"{shlex.join(command)} failed:\n{done.stderr}")
    return done.stdout


def _cached(name: str, facts: Any, sources: Iterable[Path], command: Callable[[Path], list[str]]) -> ctypes.CDLL:
    """Load a library, first making it if its facts or sources are new. `command` is given a scratch folder."""
    digest = hashlib.sha256(b"\0".join([repr(facts).encode(), *sorted(path.read_bytes() for path in sources)]))
    path = _CACHE / f"{name}-{digest.hexdigest()[:16]}.so"
    if not path.exists():
        print(f"compiling {name}", file=sys.stderr, flush=True)
        _CACHE.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=_CACHE) as scratch:
            _run([*command(Path(scratch)), "-shared", "-fPIC", "-o", f"{scratch}/made.so"])
            Path(scratch, "made.so").replace(path)
    return ctypes.CDLL(str(path))


@cache
def loop_library() -> ctypes.CDLL:
    source = _HERE / "peers" / "loop.c"
    command = [*_compiler("CC", "cc", "gcc"), "-O2", str(source)]
    return _cached("loop", command, [source], lambda _: command)


@cache
def peak_library() -> ctypes.CDLL:
    source = _HERE / "peers" / "peak.c"
    compiler = [*_compiler("CC", "cc", "gcc"), "-O2", "-march=native", "-ffp-contract=fast"]
    return _cached("peak", _facts(compiler, "c"), [source], lambda _: [*compiler, str(source)])


def _facts(compiler: list[str], language: str) -> list[str]:
    """Return a compiler's command, and the macros that give its version and say what is native."""
    return [*compiler, *sorted(_run([*compiler, "-dM", "-E", f"-x{language}", "-"]).splitlines())]


def _with_headers(source: Path, include: Path) -> set[Path]:
    """Return a peer's file and all that it includes in quotes, so that only their changes recompile it."""
    names = re.findall(r'^#include "(.+)"', source.read_text(), re.MULTILINE)
    headers = [include / name if name == "fsw.h" else source.parent / name for name in names]
    return {source}.union(*(_with_headers(header, include) for header in headers))


def eigen_library(name: str, **macros: int) -> ctypes.CDLL:
    """Compile peers/<name>.cpp for this processor."""
    compiler, eigen = [*_compiler("CXX", "c++", "g++"), *PEER_FLAGS], _eigen_folder()
    source, include = _HERE / "peers" / f"{name}.cpp", stock_library().folder / "include"
    command = [*compiler, f"-isystem{eigen}", f"-I{include}", *(f"-D{k}={v}" for k, v in macros.items()), str(source)]
    sources = [*_with_headers(source, include), eigen / "Eigen/src/Core/util/Macros.h"]
    label = "-".join(map(str, ["eigen", name, *macros.values()]))
    return _cached(label, (_facts(compiler, "c++"), macros), sources, lambda _: command)


@cache
def vectors() -> str:
    """Return the vector code that the installed library runs on this machine."""
    return fsw.Navigator(stock_library().navigators[0]).vectors


def kernel_library(name: str, kernel: Any, layouts: list[Any]) -> ctypes.CDLL:
    """Compile a kernel of structs as the library's own are, into a C function `step` of pointers to them."""
    linker, package = _compiler("CC", "cc", "gcc"), Path(fsw.__file__).parent
    sources = [*(package / "aot").glob("*.py"), Path(__file__), Path(kernel.__code__.co_filename)]
    sources += [
        path for path in (package / "core").rglob("*.py") if not path.is_relative_to(package / "core/navigators")
    ]

    def link(scratch: Path) -> list[str]:
        (scratch / "step.o").write_bytes(kernel_objects(kernel, layouts, ["host"])[0])
        return [*linker, "-nostartfiles", str(scratch / "step.o")]

    return _cached(f"ours-{name}", (vectors(), version("numba"), version("llvmlite")), sources, link)


def kernel_objects(kernel: Any, layouts: list[Any], targets: list[str]) -> list[bytes]:
    """Return an object that defines `step` for each of some targets that have the same number of lanes."""
    from llvmlite import ir  # these take a second to load, which a cached kernel need not wait for

    from fsw.aot.backend import object_code, optimised
    from fsw.aot.emit import I32, POINTER
    from fsw.aot.linking import Library
    from fsw.aot.numba_kernels import Call, compiling_for, contexts
    from fsw.aot.numba_types import Reference
    from fsw.aot.objects import check_freestanding
    from fsw.core.lang.kernel import Machine

    context, objects = contexts()[1], []
    with compiling_for(Machine(TARGETS[targets[0]].lanes, fused=True, estimates=True)):
        compiled = Call(kernel, [Reference(layout) for layout in layouts]).compiled
        library = Library(context.codegen(), "step")
        library.add_linking_library(compiled.library)
        module = library.create_ir_module("step")
        entry = ir.Function(module, ir.FunctionType(I32, [POINTER] * len(layouts)), "step")
        builder = ir.IRBuilder(entry.append_basic_block())
        arguments = [*[POINTER(None)] * hasattr(kernel, "__self__"), *entry.args]  # a method's owner takes no room
        _, status = context.call_internal_no_propagate(builder, compiled.fndesc, compiled.signature, arguments)
        builder.ret(builder.trunc(status, I32))
        library.add_ir_module(module)
    for target in (TARGETS[name] for name in targets):
        processor = dict(target.wider).get(vectors(), target.processor)
        objects.append(object_code(optimised(library.linked(), ["step"], target), {"step": "step"}, target, processor))
        check_freestanding({"step.o": objects[-1]})
    return objects
