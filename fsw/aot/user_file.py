"""Runs a user's Python file, and finds all the files that it depends on, so that no stale build or result is taken."""

import ast
import importlib
import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib.machinery import PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any

_INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_NOT_THE_USERS = (*_INSTALLED, Path(__file__).resolve().parents[1], *map(Path, ("/proc", "/sys", "/etc")))
_CODE = (".py", ".pyc", ".so")


@dataclass(frozen=True)
class UserFile:
    module: ModuleType
    stamps: dict[Path, tuple[int, int]]  # of the file, the modules that it imports from beside it, and what they read

    @property
    def sources(self) -> list[Path]:
        return list(self.stamps)


_running = threading.RLock()
_files: dict[Path, UserFile] = {}
_opened: list[list[Any]] = []  # while a file runs


def run_file(path: str) -> UserFile:
    """Run it, unless that has been done and none of its sources has changed since."""
    file = Path(path).resolve()
    with _running:
        if file not in _files or any(_stamp(source) != stamp for source, stamp in _files[file].stamps.items()):
            _files[file] = _run(file)
        return _files[file]


def _run(file: Path) -> UserFile:
    _prefer_neighbours(file.parent)
    module, sources = ModuleType(f"fsw_model_{len(_files)}"), [file]
    module.__file__, sys.modules[module.__name__] = str(file), module
    with _noting_reads() as read, redirect_stdout(sys.stderr):  # standard output may be a JSON document
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    for source in sources:
        sources += [one for one in _neighbours(source, file.parent) if one not in sources and _is_users(one)]
    return UserFile(module, {source: _stamp(source) for source in (*sources, *read)})


def _prefer_neighbours(folder: Path) -> None:
    """Installed packages come first. Another file's neighbours, or an older text of these, must not be taken."""
    earlier = {source for one in _files.values() for source in one.stamps}
    for name, module in list(sys.modules.items()):
        file = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(file, str) and not name.startswith("fsw_model_") and Path(file) in earlier:
            del sys.modules[name]
    theirs = {str(file.parent) for file in _files} - {str(folder)}
    if str(folder) not in sys.path or theirs:
        kept = [entry for entry in sys.path if entry not in theirs]
        sys.path[:] = dict.fromkeys([*kept, str(folder), *sorted(theirs & set(sys.path))])
    importlib.invalidate_caches()


def _neighbours(source: Path, folder: Path) -> Iterator[Path]:
    """Yield the modules and packages in the folder that the source imports, inside its functions too."""
    try:
        nodes = list(ast.walk(ast.parse(source.read_bytes())))
    except (SyntaxError, ValueError):  # an unused module of a package
        return
    names = [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    names += [node.module or "" for node in nodes if isinstance(node, ast.ImportFrom) and not node.level]
    for top in sorted({name.partition(".")[0] for name in names} - {"fsw"}):
        if spec := PathFinder.find_spec(top, [str(folder)]):
            is_package = spec.submodule_search_locations is not None
            yield from sorted((folder / top).rglob("*.py")) if is_package else [Path(spec.origin or "")]


@contextmanager
def _noting_reads() -> Iterator[list[Path]]:
    """Yield a list that gets the user's data files that were opened in the block, such as a table of densities."""
    _listen()
    read: list[Path] = []
    _opened.append([])
    try:
        yield read
    finally:
        names = _opened.pop()
    for path in dict.fromkeys(Path(os.fsdecode(name)).resolve() for name in names if not isinstance(name, int)):
        if path.is_file() and path.suffix not in _CODE and _is_users(path):
            read.append(path)


@cache
def _listen() -> None:
    def note(event: str, args: tuple[Any, ...]) -> None:
        if _opened and event == "open" and not args[2] & (os.O_WRONLY | os.O_RDWR):
            _opened[-1].append(args[0])

    sys.addaudithook(note)


def _is_users(path: Path) -> bool:
    return not any(map(path.is_relative_to, _NOT_THE_USERS))


def _stamp(path: Path) -> tuple[int, int]:
    try:
        facts = path.stat()
    except OSError:
        return -1, -1
    return facts.st_mtime_ns, facts.st_size
