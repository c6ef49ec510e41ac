"""How large a file may be. Checked as it streams past, so that a refusal needs little time and memory."""

from fsw.errors import InputError

MAX_BYTES = 2**30  # of a file, and of what it unpacks to
MAX_LINES = 20_000_000
MAX_LINE_BYTES = 65_536
_LONGEST_STRETCH_BYTES = 2**20  # with no line end: past the limit in any encoding


def too_many_lines(path: object) -> InputError:
    return InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")


def line_too_long(path: object, row: int) -> InputError:
    return InputError(f"{path}, line {row + 1}: longer than the limit of {MAX_LINE_BYTES:,} bytes")


def is_xml(start: bytes) -> bool:
    """XML may be all on one line."""
    return start[:10_000].lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith(b"<")


class LineScreen:
    """Refuses a large file whose lines are plainly too many or too long. `Lines` makes the exact checks."""

    def __init__(self, path: object) -> None:
        self._path, self._count, self._stretch_bytes = path, 0, 0
        self._is_xml: bool | None = None

    def check(self, chunk: bytes) -> None:
        if self._is_xml is None:
            self._is_xml = is_xml(chunk)
        end = b"\n" if b"\n" in chunk else b"\r"
        self._count += (count := chunk.count(end))
        self._stretch_bytes = len(chunk) - chunk.rfind(end) - 1 + (0 if count else self._stretch_bytes)
        if self._count > MAX_LINES:
            raise too_many_lines(self._path)
        if self._stretch_bytes > _LONGEST_STRETCH_BYTES and not self._is_xml:
            raise line_too_long(self._path, self._count)
