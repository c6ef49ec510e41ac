"""What a navigator is fed, wherever it comes from, and its packing into the navigator's inputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..api import Navigator
from ..bindings.manifest import whole
from ..core.lang.structs import aligned_zeros
from ..errors import InputError
from ..formats.measurements import Measurements
from ..formats.table import Table
from ..gpstime import to_iso

Config = Mapping[str, Any]  # a navigator's settings by name, as in `Navigator.settings`

CHUNK_BYTES = 2**23  # of inputs and outputs together; each chunk costs the same calls, which hold the GIL


class Feed(Protocol):
    """Any source of a navigator's inputs."""

    @property
    def config(self) -> Config:
        """The settings that belong to these data, such as the start time and the first estimate."""

    @property
    def time_ns(self) -> NDArray[np.int64]:
        """Of every cycle."""

    def chunks(self, dtype: np.dtype, cycles: int) -> Iterator[np.ndarray]:
        """Yield the input of every cycle, so many at a time."""


def inputs_for(feed: Feed, navigator: Navigator, chunk_bytes: int = CHUNK_BYTES) -> Iterator[np.ndarray]:
    """Yield the input of every cycle, in chunks."""
    return feed.chunks(navigator.input.dtype, max(chunk_bytes // (navigator.input.nbytes + navigator.output.nbytes), 1))


@dataclass(frozen=True)
class Trial:
    """One run. Only the log reaches the navigator. Estimates are kept, and scored, at the times of the truth."""

    log: Any  # the mission's own kind of `Feed`
    truth: Table = field(default_factory=Table)


@dataclass(frozen=True)
class Log:
    """The feed of a navigator whose input is a `StandardInput`.

    There is a cycle at each time of `measurements` and of `commands`. The columns of `commands` are further
    fields of the input, such as a control, and are zero in cycles without a row. Rows without columns ask for
    an estimate at a time when nothing was measured.
    """

    config: Config
    measurements: Measurements
    commands: Table = field(default_factory=Table)

    @property
    def time_ns(self) -> NDArray[np.int64]:
        times = np.sort(np.concatenate([self.measurements.time_ns, self.commands.time_ns]), kind="stable")
        return times[np.diff(times, prepend=-1) > 0]

    def inputs(self, navigator: Navigator) -> Iterator[np.ndarray]:
        return inputs_for(self, navigator)

    def chunks(self, dtype: np.dtype, cycles: int) -> Iterator[np.ndarray]:
        time_ns = self.time_ns
        starts = np.append(np.searchsorted(self.measurements.time_ns, time_ns), len(self.measurements.time_ns))
        counts, (most,) = np.diff(starts), dtype["measurements"].shape
        if counts.max(initial=0) > most:
            raise InputError(f"{counts.max()} measurements at {to_iso(time_ns[counts.argmax()])}; a cycle takes {most}")
        for first in range(0, len(time_ns), cycles):
            count = counts[first : first + cycles]
            inputs = aligned_zeros(dtype, len(count))
            inputs["time_ns"], inputs["measurement_count"] = time_ns[first : first + cycles], count
            rows = whole(self.measurements.rows[starts[first] : starts[first + len(count)]])
            slots = whole(inputs["measurements"])[:, : count.max()]
            slots[np.arange(slots.shape[1]) < count[:, None]] = rows
            if self.commands.columns:
                given_cycles, given = self.commands.matching(inputs["time_ns"])
                for name, values in self.commands.columns.items():
                    inputs[name][given_cycles] = values[given]
            yield inputs
