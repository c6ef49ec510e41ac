"""Measurements of up to three numbers each, as one flat table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

# Laid out as fsw.core.standard.Measurement, so that packing copies whole records.
MEASUREMENT = np.dtype(
    [("sensor", "i4"), ("observer", "i4"), ("subject", "i4"), ("value", "f8", 3), ("sigma", "f8", 3)], align=True
)
_WHOLE = np.dtype((np.void, MEASUREMENT.itemsize))


@dataclass(frozen=True)
class Measurements:
    """A flat table in time order. Those of one time are fused in the order of their rows."""

    time_ns: NDArray[np.int64]
    rows: np.ndarray  # of MEASUREMENT

    @classmethod
    def of(
        cls,
        time_ns: ArrayLike,
        sensor: ArrayLike,
        value: ArrayLike,
        sigma: ArrayLike,
        observer: ArrayLike = 0,
        subject: ArrayLike = 0,
    ) -> "Measurements":
        """`value` is [rows] or [rows, 1 to 3]. `sigma` broadcasts against it, and the others against [rows]."""
        value = np.asarray(value, float)
        sigma = np.broadcast_to(sigma, value.shape)
        if value.ndim == 1:
            value, sigma = value[:, None], sigma[:, None]
        rows = np.zeros(len(value), MEASUREMENT)
        rows["sensor"], rows["observer"], rows["subject"] = sensor, observer, subject
        rows["value"][:, : value.shape[1]], rows["sigma"][:, : value.shape[1]] = value, sigma
        return cls(np.broadcast_to(np.asarray(time_ns, np.int64), len(rows)), rows)._sorted()

    @classmethod
    def merged(cls, *parts: "Measurements") -> "Measurements":
        """At equal times, earlier parts come first."""
        rows = np.concatenate([part.rows.view(_WHOLE) for part in parts]).view(MEASUREMENT)
        return cls(np.concatenate([part.time_ns for part in parts]), rows)._sorted()

    def __getitem__(self, which: Any) -> "Measurements":
        return Measurements(self.time_ns[which], self.rows.view(_WHOLE)[which].view(MEASUREMENT))

    def _sorted(self) -> "Measurements":
        return self[np.argsort(self.time_ns, kind="stable")] if (np.diff(self.time_ns) < 0).any() else self
