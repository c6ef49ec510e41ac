"""The stepper of a run on the bench. It stands in for the crosslink between the members of a team, too."""

import time
from collections.abc import Sequence

import numpy as np

from ..api import Navigator
from ..bindings.manifest import whole
from ..core.lang.structs import aligned_zeros
from ..run.feed import CHUNK_BYTES
from .station import Schedule, Station

_PACED_CHUNK_BYTES = 2**21  # packing and scoring a chunk must fit between two cycles


class Remote:
    """The `navigators` give their settings, and are not run. Add a station for each before the first step."""

    def __init__(self, navigators: Sequence[Navigator], schedule: Schedule) -> None:
        self.navigators, self._schedule = navigators, schedule
        self.chunk_bytes = _PACED_CHUNK_BYTES if schedule.speed else CHUNK_BYTES
        self.stations: list[Station] = []
        self.elapsed_s = 0.0
        self._solved = aligned_zeros(navigators[0].output.dtype, len(navigators))  # each one's last estimate

    @property
    def is_finished(self) -> bool:
        return bool(self._schedule.stop_cause) or self.stations[-1].cycle == len(self._schedule.time_ns)

    def step(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        outputs = self.stations[0].run(inputs[0])[:, None] if len(inputs) == 1 else self._in_turn(inputs)
        self.elapsed_s = time.monotonic() - (self._schedule.start_s or time.monotonic())
        return outputs

    def _in_turn(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """Like a refusal, a cycle without an estimate leaves the last message for the neighbours in place."""
        outputs = aligned_zeros(self._solved.dtype, (len(inputs[0]), len(inputs)))
        for cycle, row in enumerate(outputs):
            sent = whole(self._solved["message"]).copy()
            for k, station in enumerate(self.stations):
                whole(inputs[k]["messages"])[cycle, : len(sent) - 1] = np.delete(sent, k)
                whole(row)[k] = whole(station.run(inputs[k][cycle : cycle + 1]))[0]
                if row["has_solution"][k]:
                    whole(self._solved)[k] = whole(row)[k]
        return outputs
