"""What a built library holds, as JSON. The header, the bindings' declarations and the dtypes are made from it."""

import inspect
import math
import re
from typing import Any

import numpy as np

from ..core.filters.settings import FilterKind
from ..core.lang import Choice, Struct
from ..core.lang.branches import merged_paths
from ..core.lang.memory import placeholder
from ..core.lang.structs import FIRST_EDITION, Field, is_struct
from ..core.model import Config, Model
from ..core.navigator import Entries, Navigator
from ..core.status import Status

FORMAT = 1


def c_name(thing: type) -> str:
    return "fsw_" + re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", thing.__name__).lower()


def describe_interface(navigator: Navigator) -> dict[str, Any]:
    """Return what `describe` does, without what depends on the build. Nested structs come first."""
    structs: dict[str, Any] = {}
    choices: dict[str, Any] = {}

    def add_choices(kind: type[Choice]) -> str:
        members = {member.name.lower(): {"value": int(member), "doc": member.doc} for member in kind}
        choices[c_name(kind)] = {"doc": inspect.cleandoc(kind.__doc__ or ""), "members": members}
        return c_name(kind)

    def add_field(field: Field) -> dict[str, Any]:
        element: Any = field.element
        details = {
            "low": field.low if math.isfinite(field.low) else None,
            "high": field.high if math.isfinite(field.high) else None,
            "choices": field.choices and add_choices(field.choices),
            "count": field.count,
            "since": None if field.is_in(FIRST_EDITION) else field.since,
            "default": np.broadcast_to(field.default, field.shape).tolist() if np.any(field.default) else None,
        }
        return {
            "type": add_struct(element) if is_struct(element) else element.code,
            "shape": list(field.shape),
            "offset": field.offset,
            "bytes": field.spec.dtype.itemsize,
            "doc": field.doc,
            **{key: value for key, value in details.items() if value is not None},
        }

    def add_struct(layout: type[Struct]) -> str:
        fields = {name: add_field(field) for name, field in layout.fields.items()}
        doc = inspect.cleandoc(layout.__doc__ or "")
        structs[c_name(layout)] = {"doc": doc, "bytes": layout.dtype.itemsize, "fields": fields}
        return c_name(layout)

    add_choices(Status)
    first_preset = next(iter(navigator.presets))
    description = {
        "doc": inspect.cleandoc(navigator.doc),
        "config": add_struct(navigator.Config),
        "input": add_struct(navigator.Input),
        "output": add_struct(navigator.Output),
        "presets": add_choices(type(first_preset)),
        "default_preset": first_preset.name.lower(),
        "sensors": add_choices(navigator.sensors),
    }
    return {"navigators": {navigator.name: description}, "structs": structs, "choices": choices}


def describe(navigator: Navigator, entries: Entries, reserve: bool) -> dict[str, Any]:
    """Return the manifest's `navigators`, `structs` and `choices` for one navigator as it is built."""
    state_bytes, checkpoint_bytes = entries.State.dtype.itemsize, entries.checkpoint_bytes
    if reserve:
        if state_bytes > navigator.reserved_bytes:
            raise RuntimeError(f"{navigator.name} needs {state_bytes} bytes and reserves {navigator.reserved_bytes}")
        if checkpoint_bytes > navigator.reserved_bytes // 4:
            raise RuntimeError(f"{navigator.name}'s checkpoint outgrows a quarter of its reserved bytes")
        state_bytes, checkpoint_bytes = navigator.reserved_bytes, navigator.reserved_bytes // 4
    manifest = describe_interface(navigator)
    manifest["navigators"][navigator.name] |= {
        "filters": [FilterKind(kind).name.lower() for kind in entries.kinds],
        "sizes": entries.sizes,
        "state_bytes": state_bytes,
        "checkpoint_bytes": checkpoint_bytes,
        "conditions": {str(key): _conditions(model, navigator.Config) for key, model in entries.models.items()},
    }
    return manifest


def _conditions(model: Model, config: type[Struct]) -> dict[str, list[str]]:
    """Return the sentences for each filter. The library itself says only BAD_CONFIG."""
    settings: Config = placeholder(config)
    own = list(merged_paths(model.conditions, settings))
    return {kind.name.lower(): [*own, *one.conditions(settings)] for kind, one in model.filter.linearisations.items()}


def merge(parts: list[dict[str, Any]], **facts: Any) -> dict[str, Any]:
    manifest: dict[str, Any] = {"format": FORMAT, **facts, "navigators": {}, "structs": {}, "choices": {}}
    for part in parts:
        for section, entries in part.items():
            for name, entry in entries.items():
                if manifest[section].setdefault(name, entry) != entry:
                    raise RuntimeError(f"two different {section} are named {name}")
    return manifest
