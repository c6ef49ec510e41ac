"""Object files: the check that they are freestanding, and the archive that holds them."""

import io
import re
import struct
from collections.abc import Iterable, Mapping
from typing import Any

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

# The memory functions, sqrt where the CPU has none, and libgcc's arithmetic helpers.
_ALLOWED = re.compile(
    r"mem(cpy|move|set)|sqrt|__(u?(div|mod)|mul|ash[lr]|lshr)di3|__(fix(uns)?dfdi|float(un)?didf)"
    r"|__aeabi_(u?l2d|d2u?lz|u?ldivmod|u?idiv(mod)?|lmul|l[la]s[lr])"
)


def _symbols(code: bytes) -> list[Any]:
    table: Any = ELFFile(io.BytesIO(code)).get_section_by_name(".symtab")
    return [symbol for symbol in table.iter_symbols() if symbol.name and symbol["st_info"]["bind"] != "STB_LOCAL"]


def defined_symbols(code: bytes) -> list[str]:
    return [symbol.name for symbol in _symbols(code) if symbol["st_shndx"] != "SHN_UNDEF"]


def loaded_sections(code: bytes) -> list[Any]:
    sections = ELFFile(io.BytesIO(code)).iter_sections()
    return [section for section in sections if section["sh_flags"] & SH_FLAGS.SHF_ALLOC and section["sh_size"]]


def code_bytes(objects: Iterable[bytes]) -> int:
    """Return what the objects take in read-only memory: instructions and tables."""
    return sum(section["sh_size"] for code in objects for section in loaded_sections(code))


def check_freestanding(objects: Mapping[str, bytes]) -> None:
    defined = {name for code in objects.values() for name in defined_symbols(code)}
    for member, code in objects.items():
        needed = [s.name for s in _symbols(code) if s.name not in defined and not _ALLOWED.fullmatch(s.name)]
        if needed:
            raise RuntimeError(f"{member} is not freestanding: it needs {', '.join(needed)}")
        writable = [section.name for section in loaded_sections(code) if section["sh_flags"] & SH_FLAGS.SHF_WRITE]
        if writable:
            raise RuntimeError(f"{member} has writable static data in {', '.join(writable)}")


def archive(objects: Mapping[str, bytes]) -> bytes:
    """Return a GNU archive with its index. The host's `ar` cannot index every target's objects."""

    def member(name: str, body: bytes) -> bytes:
        header = f"{name:<16}{0:<12}{0:<6}{0:<6}{644:<8}{len(body):<10}`\n"
        return header.encode() + body + b"\n" * (len(body) % 2)

    names = [f"{name}/\n".encode() for name in objects]
    members = [member(f"/{sum(map(len, names[:k]))}", code) for k, code in enumerate(objects.values())]
    symbols = [(k, name) for k, code in enumerate(objects.values()) for name in defined_symbols(code)]

    def front(start: int) -> bytes:
        offsets = [start + sum(map(len, members[:k])) for k, _ in symbols]
        index = struct.pack(f">{len(symbols) + 1}I", len(symbols), *offsets)
        index += b"".join(name.encode() + b"\0" for _, name in symbols)
        return b"!<arch>\n" + member("/", index) + member("//", b"".join(names).ljust(8, b"\n"))  # readelf wants 8

    return front(len(front(0))) + b"".join(members)
