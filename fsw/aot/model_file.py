"""Loads a user's model file, and traces a failure to compile it back to its line."""

import linecache
import re
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import Any

from ..core.navigator import Navigator
from ..errors import InputError
from .user_file import UserFile, run_file


def is_model_file(navigator: str) -> bool:
    return not navigator.isidentifier()


def run_explained(path: str) -> UserFile:
    """Run a model file, or a file of a scenario's functions. It may import its neighbours."""
    if not Path(path).is_file():
        raise InputError(f"{path}: there is no such model file")
    with explained(path):
        return run_file(path)


def load_model(path: str) -> Navigator:
    navigator = getattr(run_explained(path).module, "NAVIGATOR", None)
    if not isinstance(navigator, Navigator):
        raise InputError(f"{path}: defines no NAVIGATOR; end it with NAVIGATOR = define(...)")
    return navigator


def load_navigator(source: str) -> Navigator:
    """Return a built-in navigator by its name, or a model file's by its path."""
    return load_model(source) if is_model_file(source) else import_module(f"fsw.core.navigators.{source}").NAVIGATOR


def model_sources(source: str) -> list[Path]:
    return run_explained(source).sources if is_model_file(source) else []


def _is_beside(file: str, path: str) -> bool:
    return Path(file).is_file() and Path(file).resolve().parent == Path(path).resolve().parent


@contextmanager
def explained(navigator: str) -> Iterator[None]:
    """Turn whatever goes wrong in a model file into an InputError. A built-in's faults stay as they are."""
    try:
        yield
    except Exception as error:
        if isinstance(error, InputError) or not is_model_file(navigator):
            raise
        raise InputError(_explanation(error, navigator)) from error


def _explanation(error: BaseException, path: str) -> str:
    """Return one line: the innermost place in the model's folder that led to the error, and the cause."""
    places = []
    for frame, line in traceback.walk_tb(error.__traceback__):
        places.append((frame.f_code.co_filename, line))
        # While Numba works on a kernel, that is not on Python's stack; its place is in the step at hand.
        if frame.f_globals.get("__name__", "").startswith("numba."):
            places += _numba_place(frame.f_locals.get("self"))
    places += _numba_place(error)
    if isinstance(error, SyntaxError):
        places.append((error.filename or path, error.lineno or 1))
    own = [(file, line) for file, line in places if _is_beside(file, path)]
    cause = _cause(error)
    if not own:
        return f"{path}: {cause}"
    file, line = own[-1]
    shown = path if Path(file).samefile(path) else file
    return f"{shown}, line {line}: {cause} (in `{linecache.getline(file, line).strip()}`)"


def _numba_place(holder: object) -> list[tuple[str, int]]:
    location: Any = getattr(holder, "__dict__", {}).get("loc")
    return [(location.filename, location.line)] if hasattr(location, "filename") else []


def _cause(error: BaseException) -> str:
    while isinstance(error.__cause__, TypeError):  # NumPy wraps ours when an array is filled
        error = error.__cause__
    text = error.msg if isinstance(error, SyntaxError) else re.sub(r"\x1b\[[0-9;]*m", "", str(error))
    lines = [line.strip() for line in text.splitlines() if line.strip() and not line.startswith("Failed in")]
    first = lines[0] if lines else type(error).__name__
    return f"outside the Python that compiles: {first}" if "numba" in type(error).__module__ else first
