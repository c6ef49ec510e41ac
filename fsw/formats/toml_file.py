"""TOML files of settings."""

import math
import re
import tomllib
import warnings
from typing import Any

from ..errors import InputError, InputWarning
from .source import FilePath, read_source

VERSION = 1
_MOST_BYTES = 2**22
_KEYWORD_KEYS = ("navigator", "preset", "target")  # their values are names of ours, unless they are paths


def read_toml(path: FilePath, keep_case: bool = False) -> dict[str, Any]:
    """Return the file's table without its `version`, which is 1 where it is left out.

    Keys come in lower case, as all of ours are. `keep_case` is for the settings of a user's own model.
    """
    content = read_source(path, _MOST_BYTES)
    try:
        text, is_guessed = content.decode(), False
    except UnicodeDecodeError:
        text, is_guessed = content.decode("cp1252", "replace"), True
    try:
        table = tomllib.loads(text)
        table = in_lower_case(table, depth=0 if keep_case else math.inf)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_quoted_line(text, str(error))}") from None
    if is_guessed and not str(table).isascii():
        warnings.warn(f"{path}: is not UTF-8, so its text is taken for Windows-1252", InputWarning, 2)
    if (version := table.pop(next((key for key in table if key.lower() == "version"), ""), VERSION)) != VERSION:
        cause = "must be a number with no quotes" if isinstance(version, str) else "is not one that this release reads"
        raise InputError(f"{path}: version {version!r} {cause}; it reads version {VERSION}")
    return table


def in_lower_case(value: Any, depth: float = math.inf) -> Any:
    """Return TOML data with the keys of so many levels of tables in lower case."""
    if isinstance(value, list):
        return [in_lower_case(item, depth) for item in value]
    if not isinstance(value, dict) or not depth:
        return value
    table = {}
    for name, item in value.items():
        if name.lower() in table:
            raise InputError(f"the key {name!r} is given twice, in different letter case")
        is_ours = name.lower() in _KEYWORD_KEYS and isinstance(item, str) and not re.search(r"[./]", item)
        table[name.lower()] = item.lower() if is_ours else in_lower_case(item, depth - 1)
    return table


def _quoted_line(text: str, message: str) -> str:
    """The parser gives only a place, where a no-break space or a decimal comma is easily overlooked."""
    if not (place := re.search(r"at line (\d+)", message)):
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    return f": {line[:60]!a}" + "; write a decimal point" * bool(re.search(r"=\s*[+-]?\d+,\d", line))
