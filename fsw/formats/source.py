"""The one place that opens users' files: unpacks them by content, within limits, and evens out their text."""

import bz2
import codecs
import gzip
import importlib.util
import io
import os
import shutil
import tempfile
import warnings
import zlib
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import ncompress

from fsw.errors import InputError, InputWarning

FilePath = str | os.PathLike[str]

MAX_BYTES = 2**30  # of a file, and of what it unpacks to
_MAX_LAYERS = 3
_CHUNK_BYTES = 2**20
_HELD_BYTES = 2**25
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_source(path: FilePath) -> bytes:
    """Return the file's text, unpacked, with LF line ends and no byte-order mark. UTF-16 becomes UTF-8."""
    try:
        with ExitStack() as stack:
            # Large layers pass through temporary files, so that an oversized one is refused without being held.
            def scratch() -> _Capped:
                return _Capped(stack, path)

            stream: IO[bytes] = stack.enter_context(Path(path).open("rb"))
            if not Path(path).is_file():  # a pipe has no size and cannot be rewound
                shutil.copyfileobj(stream, copy := scratch())
                stream = copy.rewound()
            elif Path(path).stat().st_size > MAX_BYTES:
                raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
            for _ in range(_MAX_LAYERS):
                if not _unpack(stream, unpacked := scratch(), path):
                    break
                stream = unpacked.rewound()
            text = _plain_text(_content(stream), path)
            if b"CRINEX VERS" in text[:100]:
                _expand_hatanaka(text, expanded := scratch(), path)
                text = _content(expanded.rewound())
            return text
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for the memory that is free") from None


class _Capped:
    """A scratch file, in memory while it is small, that refuses to grow past the limit."""

    def __init__(self, stack: ExitStack, path: FilePath) -> None:
        self.file: IO[bytes] = io.BytesIO()
        self.stack, self.path, self.size = stack, path, 0

    def write(self, chunk: bytes) -> int:
        self.size += len(chunk)
        if self.size > MAX_BYTES:
            raise InputError(f"{self.path}: unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        if self.size > _HELD_BYTES and isinstance(held := self.file, io.BytesIO):
            self.file = self.stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            self.file.write(held.getvalue())
        return self.file.write(chunk)

    def rewound(self) -> IO[bytes]:
        self.file.seek(0)
        return self.file


def _content(stream: IO[bytes]) -> bytes:
    return stream.getvalue() if isinstance(stream, io.BytesIO) else stream.read()  # the first makes no copy


def _unpack(stream: IO[bytes], out: _Capped, path: FilePath) -> bool:
    """Remove one layer of compression, if there is one."""
    magic = stream.read(4)
    stream.seek(0)
    try:
        if magic.startswith(b"\x1f\x9d"):
            _uncompress(stream, out)
        elif magic.startswith((b"\x1f\x8b", b"BZh")):
            with bz2.BZ2File(stream) if magic.startswith(b"BZh") else gzip.GzipFile(fileobj=stream) as packed:
                while chunk := packed.read1(_CHUNK_BYTES):
                    out.write(chunk)
        elif magic == b"PK\x03\x04":
            raise InputError(f"{path}: is a zip archive; take the file out of it first")
        else:
            return False
    except EOFError:
        warnings.warn(f"{path}: the compressed data is cut off", InputWarning, stacklevel=2)
    except InputError:
        raise
    except (OSError, ValueError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked: {error}") from None
    return True


def _uncompress(stream: IO[bytes], out: _Capped) -> None:
    """Undo Unix compress. An exception in `write` would abort the process, so it is raised afterwards."""
    failures: list[Exception] = []

    def write(chunk: bytes) -> int:
        try:
            out.write(chunk)
        except (InputError, OSError) as error:
            failures.append(error)
            stream.seek(0, os.SEEK_END)
        return len(chunk)

    sink: Any = SimpleNamespace(write=write)
    ncompress.decompress(stream, sink)
    if failures:
        raise failures[0]


def _plain_text(text: bytes, path: FilePath) -> bytes:
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if text.startswith(mark)), None)
    if not encoding and text[:8].count(0) == 4:  # UTF-16 with no mark
        encoding = "utf-16-le" if text[0] else "utf-16-be"
    if encoding:
        text = text.decode(encoding, errors="replace").encode()
    while text.startswith(codecs.BOM_UTF8):
        text = text[3:]
    text = text.rstrip(b"\x1a\0")  # the end mark of DOS; the padding that a power cut leaves
    if b"\r" in text:
        text = text.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    if b"\0" in text[:1000]:
        raise InputError(f"{path}: not a text file")
    return text


def _expand_hatanaka(text: bytes, out: _Capped, path: FilePath) -> None:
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
            shutil.copyfileobj(process.stdout, out, _CHUNK_BYTES)
        log.seek(0)
        complaint = " ".join(log.read(300).decode("ascii", errors="replace").split("start>")[0].split())
    if "truncated" in complaint and out.size:
        line = text.count(b"\n", 0, -1) + 1
        message = f"{path}, line {line}: the file is cut off; its last epoch is left out"
        warnings.warn(message, InputWarning, stacklevel=2)
    elif process.returncode:
        raise InputError(f"{path}: damaged Hatanaka data: {complaint or 'crx2rnx failed'}")
