"""A record that is known when compiling, written into a struct by code rather than kept as a table."""

from typing import Any

import numpy as np

from .lang import Struct


class Preset:
    def __init__(self, record: np.ndarray) -> None:
        self._record = record

    def fill(self, cleared: Struct) -> None:
        """Set the fields that are not zero."""
        _assign(cleared, self._record)


def _assign(target: Struct, record: Any) -> None:
    for name in record.dtype.names:
        value = record[name]
        if value.dtype.names is None:
            if value.any():
                setattr(target, name, value.tolist())
        elif value.ndim == 0:
            _assign(getattr(target, name), value)
        else:
            for element, inner in zip(getattr(target, name), value, strict=True):
                _assign(element, inner)
