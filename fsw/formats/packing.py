"""Undoes gzip, bzip2, Unix compress and Hatanaka compression, a chunk at a time."""

import bz2
import fcntl
import gzip
import importlib.util
import os
import shutil
import tempfile
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import ncompress

from fsw.errors import InputError, InputWarning

CHUNK_BYTES = 2**20

Write = Callable[[bytes], object]


def unpack(stream: IO[bytes], write: Write, path: object) -> bool:
    """Remove one layer of compression, if there is one."""
    magic = stream.read(4)
    stream.seek(0)
    try:
        if magic.startswith(b"\x1f\x9d"):
            _uncompress(stream, write)
        elif magic.startswith((b"\x1f\x8b", b"BZh")):
            with bz2.BZ2File(stream) if magic.startswith(b"BZh") else gzip.GzipFile(fileobj=stream) as packed:
                while chunk := packed.read1(CHUNK_BYTES):
                    write(chunk)
        elif magic == b"PK\x03\x04":
            raise InputError(f"{path}: is a zip archive or a workbook; take the file out of it, or save it as CSV")
        else:
            return False
    except EOFError:
        warnings.warn(f"{path}: the compressed data is cut off", InputWarning, stacklevel=2)
    except InputError:
        raise
    except (OSError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None
    return True


def _uncompress(stream: IO[bytes], write: Write) -> None:
    """Undo Unix compress. An exception in `write` would abort the process, so it is raised afterwards."""
    failures: list[Exception] = []

    def guarded(chunk: bytes) -> int:
        try:
            write(chunk)
        except (InputError, OSError) as error:
            failures.append(error)
            stream.seek(0, os.SEEK_END)
        return len(chunk)

    sink: Any = SimpleNamespace(write=guarded)
    ncompress.decompress(stream, sink)
    if failures:
        raise failures[0]


def expand_hatanaka(text: bytes, write: Write, path: object) -> None:
    """Run the `hatanaka` package's crx2rnx. Its Python wrapper has no limit and discards a cut-off file."""
    import subprocess  # slow to load, and seldom needed

    package = importlib.util.find_spec("hatanaka")
    program = package and package.origin and shutil.which("crx2rnx", path=Path(package.origin).parent / "bin")
    if not program:
        raise InputError(f"{path}: Hatanaka files need the package 'hatanaka', which is not installed")
    with tempfile.TemporaryFile() as compact, tempfile.TemporaryFile() as log:
        compact.write(text)
        compact.seek(0)
        with subprocess.Popen([program, "-"], stdin=compact, stdout=subprocess.PIPE, stderr=log) as process:
            assert process.stdout
            with suppress(AttributeError, OSError):  # with a long pipe it need not wait while other files are parsed
                fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, CHUNK_BYTES)
            size = 0
            while chunk := process.stdout.read(CHUNK_BYTES):
                write(chunk)
                size += len(chunk)
        log.seek(0)
        complaint = " ".join(log.read(300).decode("ascii", errors="replace").split("start>")[0].split())
    if "truncated" in complaint and size:
        line = text.count(b"\n", 0, -1) + 1
        message = f"{path}, line {line}: the file is cut off; its last epoch is left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    elif process.returncode:
        raise InputError(f"{path}: damaged Hatanaka data: {complaint or 'crx2rnx failed'}")
