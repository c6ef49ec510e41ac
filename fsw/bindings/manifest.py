"""Reads what a library says of itself, and turns its structs into NumPy dtypes."""

import json
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, unknown

STOCK_FOLDER = Path(__file__).resolve().parents[1]
_FORMAT = 1


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / "lib" / "fsw.json"
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{folder}: not a built library, as {path.name} cannot be read ({error})") from None
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise InputError(f"{path}: not of format {_FORMAT}, which is what this release reads")
    return manifest


@cache
def _bytes_dtype(size: int) -> np.dtype:
    return np.dtype((np.void, size))


def whole(records: np.ndarray) -> np.ndarray:
    """See records as bytes, which NumPy copies at once and with their padding, not field by field."""
    return records.view(_bytes_dtype(records.itemsize))


def used_records(outputs: np.ndarray) -> np.ndarray:
    """Return the first `record_count` of each output's `records`, in one row."""
    counts = outputs["record_count"].copy()
    records = outputs["records"][..., : counts.max(initial=0)]
    return whole(records)[np.arange(records.shape[-1]) < counts[..., None]].view(records.dtype)


class Layout:
    """One public struct."""

    def __init__(self, manifest: dict[str, Any], name: str) -> None:
        self.fields: dict[str, Any] = manifest["structs"][name]["fields"]
        self._choices = {
            name: {key: member["value"] for key, member in manifest["choices"][field["choices"]]["members"].items()}
            for name, field in self.fields.items()
            if "choices" in field
        }
        self._nested = {
            k: Layout(manifest, f["type"]) for k, f in self.fields.items() if f["type"] in manifest["structs"]
        }
        self.dtype: np.dtype = np.dtype(
            {
                "names": list(self.fields),
                "formats": [
                    (
                        self._nested[name].dtype if name in self._nested else field["type"],
                        tuple(field["shape"]),
                    )
                    for name, field in self.fields.items()
                ],
                "offsets": [field["offset"] for field in self.fields.values()],
                "itemsize": manifest["structs"][name]["bytes"],
            }
        )

    def choices(self, name: str) -> dict[str, int]:
        return dict(self._choices.get(name, {}))

    def assign(self, record: np.ndarray, name: str, value: Any) -> None:
        """Set one field of numbers, refusing whatever NumPy would round, wrap or misread."""
        if name not in self.fields or name in self._nested:
            raise unknown("setting", name, self.fields)
        field, choices = self.fields[name], self.choices(name)
        if choices and isinstance(value, str):
            if value.lower() not in choices:
                raise unknown(name, value, choices)
            value = choices[value.lower()]
        try:
            array = np.asarray(value)
        except ValueError:
            raise InputError(f"{name}: its rows differ in length") from None
        if array.dtype.kind not in ("iuf" if field["type"] == "f8" else "biu"):
            raise InputError(
                f"{name} must be {'numeric' if field['type'] == 'f8' else 'a whole number'}, not {value!r}"
            )
        shape = tuple(field["shape"])
        if array.shape not in (shape, ()):
            raise InputError(
                f"{name} must have shape {shape}, not {array.shape}" if shape else f"{name} must be one number"
            )
        problem = _range_problem(name, field, array)
        if problem:
            raise InputError(problem)
        record[name] = array

    def as_dict(self, record: np.ndarray) -> dict[str, Any]:
        """Return the fields as plain Python values, with choices by name."""
        values = {name: record[name].tolist() for name in self.fields}
        for name, choices in self._choices.items():
            values[name] = {number: key for key, number in choices.items()}.get(values[name], values[name])
        return values

    def problems(self, record: np.ndarray, prefix: str = "") -> Iterator[str]:
        """Say which bounded fields are out of range."""
        for name, field in self.fields.items():
            values = record[name][: max(record[field["count"]], 0)] if "count" in field else record[name]
            if name in self._nested:
                for at in np.ndindex(values.shape):
                    yield from self._nested[name].problems(values[at], f"{prefix}{name}{list(at) or ''}.")
            elif "low" in field or "high" in field:
                yield from filter(None, [_range_problem(prefix + name, field, values)])


@cache
def _limits(kind: str) -> tuple[float, float]:
    return (-sys.float_info.max, sys.float_info.max) if kind == "f8" else (np.iinfo(kind).min, np.iinfo(kind).max)


def _range_problem(name: str, field: dict[str, Any], values: np.ndarray) -> str | None:
    least, most = _limits(field["type"])
    low, high = field.get("low", least), field.get("high", most)
    outside = [value for value in values.ravel().tolist() if not low <= value <= high]
    if not outside:
        return None
    if not np.isfinite(outside[0]):
        return f"{name} must be finite, not {outside[0]}"
    return f"{name} must be {f'at least {low:g}' if outside[0] < low else f'at most {high:g}'}, not {outside[0]}"
