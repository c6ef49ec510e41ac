"""The one place that opens users' files: unpacks them by content, within limits, and evens out their text."""

import codecs
import io
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from fsw.errors import InputError
from fsw.formats.limits import MAX_BYTES, LineScreen
from fsw.formats.packing import CHUNK_BYTES, Write, expand_hatanaka, unpack

FilePath = str | os.PathLike[str]

_MAX_LAYERS = 3
_HELD_BYTES = 2**25
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_remembered: list[list[FilePath]] = []


@contextmanager
def remembering_inputs() -> Iterator[None]:
    """Within the block, no output may replace a file that has been read, even one that a scenario names."""
    _remembered.append([])
    try:
        yield
    finally:
        _remembered.pop()


def remember_inputs(paths: Iterable[FilePath]) -> None:
    """Count files as read that are not opened here, such as a model's source."""
    for remembered in _remembered[-1:]:
        remembered.extend(paths)


def remembered_inputs() -> list[FilePath]:
    return [path for paths in _remembered for path in paths]


def read_source(path: FilePath, most_bytes: int | None = None) -> bytes:
    """Return the file's text, unpacked, with LF line ends and no byte-order mark. UTF-16 becomes UTF-8."""
    limit = most_bytes or MAX_BYTES
    for paths in _remembered:
        paths.append(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(Path(path).open("rb"))
            if not Path(path).is_file():  # a pipe has no size and cannot be rewound
                _pour(stream, (copy := _Scratch(stack, path, limit)).write)
                stream = copy.rewound()
            elif (size := Path(path).stat().st_size) > limit:
                raise InputError(f"{path}: larger than the limit of {limit >> 20} MiB")
            elif size > _HELD_BYTES:
                _pour(stream, LineScreen(path).check)
                stream.seek(0)
            for _ in range(_MAX_LAYERS):
                if not unpack(stream, (unpacked := _Scratch(stack, path, limit)).write, path):
                    break
                stream = unpacked.rewound()
            text = _plain_text(_content(stream), path)
            if b"CRINEX VERS" in text[:100]:
                expand_hatanaka(text, (expanded := _Scratch(stack, path, limit)).write, path)
                text = _content(expanded.rewound())
            return text
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise InputError(f"{path}: too large for the memory that is free") from None


class _Scratch:
    """A file in memory while it is small and then on disk, so that an oversized one is refused without being held."""

    def __init__(self, stack: ExitStack, path: FilePath, most_bytes: int) -> None:
        self._file: IO[bytes] = io.BytesIO()
        self._stack, self._path, self._most_bytes, self._size = stack, path, most_bytes, 0
        self._screen = LineScreen(path)

    def write(self, chunk: bytes) -> None:
        self._size += len(chunk)
        if self._size > self._most_bytes:
            raise InputError(f"{self._path}: unpacks to more than the limit of {self._most_bytes >> 20} MiB")
        if self._size > _HELD_BYTES:
            if isinstance(held := self._file, io.BytesIO):
                self._file = self._stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                chunk = held.getvalue() + chunk
            self._screen.check(chunk)
        self._file.write(chunk)

    def rewound(self) -> IO[bytes]:
        self._file.seek(0)
        return self._file


def _pour(stream: IO[bytes], write: Write) -> None:
    while chunk := stream.read(CHUNK_BYTES):
        write(chunk)


def _content(stream: IO[bytes]) -> bytes:
    return stream.getvalue() if isinstance(stream, io.BytesIO) else stream.read()  # the first makes no copy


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
