"""TOML tables to and from dataclasses of settings, by their annotations.

A nested dataclass is a sub-table that changes the field's default, a `Mapping` one with any keys, and a tuple is an
array. A `Path` is relative to the file. An integer whose name ends in `_ns` may be written as a date and time,
which is GPS time.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields, is_dataclass, replace
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from ..errors import InputError, unknown
from ..gpstime import from_iso

_KINDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text", Path: "a file name"}


def from_table(kind: Any, table: Any, where: str, folder: Path, default: Any = None) -> Any:
    """Make a `kind` from the table that messages call `where`."""
    if not isinstance(table, dict):
        raise InputError(f"{where} must be a table, not {table!r}")
    hints, known = get_type_hints(kind), {field.name: field for field in fields(kind) if field.init}
    values = {}
    for name, value in table.items():
        if name not in known:
            raise InputError(f"[{where}]: {unknown('key', name, known)}")
        factory = known[name].default_factory
        inner = getattr(default, name) if default else known[name].default if factory is MISSING else factory()
        values[name] = _converted(hints[name], value, f"{where}.{name}", folder, inner)
    for name, field in known.items():
        if not default and name not in values and field.default is field.default_factory is MISSING:
            raise InputError(f"[{where}]: {name} is missing")
    try:
        return replace(default, **values) if default else kind(**values)
    except InputError as error:
        raise InputError(f"[{where}]: {error}") from None


def _converted(hint: Any, value: Any, where: str, folder: Path, default: Any = None) -> Any:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        *others, last = (part for part in parts if part is not NoneType)
        for part in others:
            try:
                return _converted(part, value, where, folder, default)
            except InputError:
                continue
        return _converted(last, value, where, folder, default)
    if is_dataclass(hint):
        return from_table(hint, value, where, folder, default if is_dataclass(default) else None)
    if origin is Literal:
        value = value.lower() if isinstance(value, str) and value.lower() in parts else value
        if value not in parts:
            raise unknown(where, value, [str(part) for part in parts])
        return value
    if origin is Mapping:
        if not isinstance(value, dict):
            raise InputError(f"{where} must be a table, not {value!r}")
        return {key: _converted(parts[1], item, f"{where}.{key}", folder) for key, item in value.items()}
    if origin is tuple:
        if not isinstance(value, list):
            raise InputError(f"{where} must be an array, not {value!r}")
        kinds = parts[:1] * len(value) if parts[-1] is ... else parts
        if len(kinds) != len(value):
            raise InputError(f"{where} must have {len(kinds)} elements, not {len(value)}")
        return tuple(_converted(kinds[k], item, f"{where}[{k}]", folder) for k, item in enumerate(value))
    value = with_time(where, value)
    if hint is Path and isinstance(value, str) and "\0" not in value:
        return folder / value
    if hint is float and type(value) is int and abs(value) < 1e300:
        return float(value)
    if hint in _KINDS and type(value) is not hint:
        raise InputError(f"{where} must be {_KINDS[hint]}, not {value!r}")
    return value


def with_time(name: str, value: Any) -> Any:
    """Return the value, in nanoseconds if it is a date and time under a name that ends in `_ns`."""
    if not (name.endswith("_ns") and isinstance(value, str | date)):
        return value
    text = value if isinstance(value, str) else value.isoformat()
    if getattr(value, "tzinfo", None) or text.rstrip().endswith("Z"):
        raise InputError(f"{name} is GPS time, so it takes no time zone")
    try:
        return from_iso(text)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def to_table(value: Any, spell: Callable[[Path], object] = str) -> Any:
    """Turn settings into what TOML holds. Fields that are None are left out."""
    if is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in fields(value) if field.init}
    if isinstance(value, Mapping):
        return {name: to_table(item, spell) for name, item in value.items() if item is not None}
    if isinstance(value, tuple | list):
        return [to_table(item, spell) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    return spell(value) if isinstance(value, Path) else value
