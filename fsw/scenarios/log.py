"""What a navigator is fed, wherever it comes from, and its packing into the navigator's inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..api import Navigator
from ..errors import InputError
from ..formats.table import Table
from ..gpstime import to_iso

# Laid out as fsw.core.standard.Measurement, so that packing copies whole records.
MEASUREMENT = np.dtype(
    [("sensor", "i4"), ("observer", "i4"), ("subject", "i4"), ("value", "f8", 3), ("sigma", "f8", 3)], align=True
)
_WHOLE = np.dtype((np.void, MEASUREMENT.itemsize))
_CHUNK_BYTES = 2**23  # of inputs and outputs together; each chunk costs the same calls, which hold the GIL


class Feed(Protocol):
    """Any source of a navigator's inputs."""

    @property
    def config(self) -> Mapping[str, Any]:
        """The settings that belong to these data, such as the start time and the first estimate."""

    @property
    def time_ns(self) -> NDArray[np.int64]:
        """Of every cycle."""

    def inputs(self, navigator: Navigator) -> Iterator[np.ndarray]:
        """Yield the input of every cycle, in chunks."""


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


@dataclass(frozen=True)
class Log:
    """The feed of a navigator built on `fsw.core.standard`.

    There is a cycle at each time of `measurements` and of `commands`. The columns of `commands` are further
    fields of the input, such as a control, and are zero in cycles without a row. Rows without columns ask for
    an estimate at a time when nothing was measured.
    """

    config: Mapping[str, Any]
    measurements: Measurements
    commands: Table = field(default_factory=Table)
    chunk_bytes: int = field(default=_CHUNK_BYTES, kw_only=True)

    @property
    def time_ns(self) -> NDArray[np.int64]:
        times = np.sort(np.concatenate([self.measurements.time_ns, self.commands.time_ns]), kind="stable")
        return times[np.diff(times, prepend=-1) > 0]

    def inputs(self, navigator: Navigator) -> Iterator[np.ndarray]:
        time_ns, size = self.time_ns, max(self.chunk_bytes // (navigator.input.nbytes + navigator.output.nbytes), 1)
        starts = np.append(np.searchsorted(self.measurements.time_ns, time_ns), len(self.measurements.time_ns))
        counts, most = np.diff(starts), navigator.input["measurements"].size
        if counts.max(initial=0) > most:
            raise InputError(f"{counts.max()} measurements at {to_iso(time_ns[counts.argmax()])}; a cycle takes {most}")
        for first in range(0, len(time_ns), size):
            count = counts[first : first + size]
            inputs = navigator.new_inputs(len(count))
            inputs["time_ns"], inputs["measurement_count"] = time_ns[first : first + size], count
            rows = self.measurements.rows[starts[first] : starts[first + len(count)]].view(_WHOLE)
            slots = inputs["measurements"].view(_WHOLE)[:, : count.max()]
            slots[np.arange(slots.shape[1]) < count[:, None]] = rows
            if self.commands.columns:
                cycles, given = self.commands.matching(inputs["time_ns"])
                for name, values in self.commands.columns.items():
                    inputs[name][cycles] = values[given]
            yield inputs
