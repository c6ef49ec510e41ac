"""The one place that writes files: whole or not at all, and never over an input."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from fsw.errors import InputError
from fsw.formats.source import FilePath, remembered_inputs

_waiting: ContextVar[dict[Path, Path]] = ContextVar("waiting")  # whole files, by the names that they are to take


def check_output(path: FilePath, inputs: Iterable[FilePath] = ()) -> None:
    """Refuse a path that `open_output` would refuse, before any long work is done."""
    target = Path(path)
    with _writing(path):
        if target.is_dir():
            raise InputError(f"{path}: is a folder, and a file name is needed")
        if not target.parent.is_dir():
            raise InputError(f"{path}: the folder {target.parent} does not exist")
        with suppress(FileNotFoundError):
            status = target.stat()
            for source in filter(os.path.exists, (*inputs, *remembered_inputs())):
                if os.path.samestat(status, Path(source).stat()):
                    raise InputError(f"{path}: is also an input, and would be overwritten")


def check_outputs(paths: Iterable[FilePath | None], inputs: Iterable[FilePath] = ()) -> None:
    """Check each path that is given, and that no two name one file."""
    inputs, targets = list(inputs), set()
    for path in (path for path in paths if path is not None):
        check_output(path, inputs)
        if (target := Path(path).resolve()) in targets:
            raise _named_twice(path)
        targets.add(target)


@contextmanager
def outputs_together() -> Iterator[None]:
    """The files that are written in the block take their names only if all of it ends without an exception."""
    waiting: dict[Path, Path] = {}
    token = _waiting.set(waiting)
    try:
        yield
        for target, partial in waiting.items():
            with _writing(target):
                partial.replace(target)
    finally:
        _waiting.reset(token)
        for partial in waiting.values():
            with suppress(OSError):
                partial.unlink()


@contextmanager
def open_output(path: FilePath, inputs: Iterable[FilePath] = (), binary: bool = False) -> Iterator[IO[Any]]:
    """Yield a file (UTF-8, LF) that takes the name `path` only if the block ends without an exception."""
    options: dict[str, Any] = {"mode": "wb"} if binary else {"mode": "w", "encoding": "utf-8", "newline": ""}
    check_output(path, inputs)
    with _writing(path):
        if Path(path).exists() and not Path(path).is_file():  # a pipe or device must not be replaced
            with Path(path).open(**options) as file:
                yield file
            return
        target, waiting = Path(path).resolve(), _waiting.get(None)
        partial = target.with_name(f".{os.urandom(8).hex()}.partial")
        try:
            with partial.open(**options) as file:
                yield file
            if waiting is None:
                partial.replace(target)
            elif waiting.setdefault(target, partial) != partial:
                raise _named_twice(path)
        except BaseException:
            with suppress(OSError):
                partial.unlink()
            raise


def _named_twice(path: FilePath) -> InputError:
    return InputError(f"{path}: is named for more than one output")


@contextmanager
def _writing(path: FilePath) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def printable(text: str) -> str:
    """Make a user's text safe inside one line of an ASCII format or a terminal."""
    return "".join(character if " " <= character <= "~" else "?" for character in text)
