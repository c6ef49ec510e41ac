"""What takes a run's inputs and gives its outputs. The bench has one whose navigators are behind a link."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from ..api import Navigator, run_in_lock_step
from ..bindings.manifest import whole
from .feed import CHUNK_BYTES


class Stepper(Protocol):
    navigators: Sequence[Navigator]  # one, or the members of a team
    chunk_bytes: int  # of each one's inputs and outputs in a call of `step`

    @property
    def is_finished(self) -> bool:
        """Whether the run is to end before its feed does."""

    def step(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        """Take as many inputs for each navigator, and return [cycle, navigator] outputs. A refusal is a status."""


class Local:
    """Steps in this process, without the GIL. If `is_timed`, `cycle_ns` has the times of one navigator's last chunk."""

    is_finished = False

    def __init__(self, navigators: Sequence[Navigator], chunk_bytes: int = CHUNK_BYTES, is_timed: bool = False) -> None:
        self.navigators, self.chunk_bytes, self._is_timed = navigators, chunk_bytes, is_timed
        self.cycle_ns = np.zeros(0, np.int64)

    def step(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        if len(inputs) > 1:
            return run_in_lock_step(self.navigators, inputs)
        if self._is_timed:
            self.cycle_ns = np.zeros(len(inputs[0]), np.int64)
        outputs = self.navigators[0].run(inputs[0], check=False, cycle_ns=self.cycle_ns if self._is_timed else None)
        return outputs[:, None]


class Recording(Local):
    """Also keeps what the first navigator is fed, with the others' messages."""

    def __init__(self, navigators: Sequence[Navigator]) -> None:
        super().__init__(navigators)
        self._fed: list[np.ndarray] = []

    def step(self, inputs: Sequence[np.ndarray]) -> np.ndarray:
        self._fed.append(whole(inputs[0]))  # the step fills in the messages
        return super().step(inputs)

    @property
    def inputs(self) -> np.ndarray:
        return np.concatenate(self._fed).view(self.navigators[0].input.dtype)
