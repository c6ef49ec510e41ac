"""What faults do to the inputs of `gnss`. Most strike the chaser's receiver."""

from collections.abc import Sequence

import numpy as np

from ...core.sensors.gnss.signal import L1_HZ, LIGHT_MPS
from ...formats.table import Table
from ...gpstime import SECOND_NS
from ...run.faults import Fate, Fault, Spoiler, Strike

RECEIVERS = ("target", "chaser")


class GnssSpoiler(Spoiler):
    def __init__(self) -> None:
        super().__init__()
        self.kinds["slip"] = Strike(self._slip, 5.0)
        self._slips_cycles: dict[int, float] = {}  # by PRN

    def remove_measurements(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        for name in RECEIVERS:
            input[name]["count"] = input[name]["has_fix"] = 0
        return True

    def add_outlier(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        if (row := _shared_row(input, rng)) is not None:
            input["chaser"]["observations"]["code_m"][row] += size
        return row is not None

    def _slip(self, input: np.ndarray, size: float, rng: np.random.Generator) -> bool:
        if (row := _shared_row(input, rng)) is not None:
            prn = int(input["chaser"]["observations"]["prn"][row])
            self._slips_cycles[prn] = self._slips_cycles.get(prn, 0.0) + size
        return row is not None

    def storm(self, input: np.ndarray, spell: int, within: int, rng: np.random.Generator) -> None:
        """Every third cycle restarts all ambiguities, beside outliers that the screening must find."""
        for seen in (_seen(input[name]) for name in RECEIVERS):
            seen["lost_lock"] |= within % 3 == 0
            share = (0.2, 0.5, 1.0)[spell % 3]
            outliers = (rng.random((2, len(seen))) < share) * rng.choice([-1.0, 1.0], (2, len(seen)))
            seen["code_m"] += outliers[0] * rng.uniform(20.0, (60.0, 3000.0)[spell // 3 % 2], len(seen))
            seen["phase_cycles"] += outliers[1] * rng.integers(50, 500, len(seen))

    def finish(self, input: np.ndarray, fate: Fate) -> None:
        observations = _seen(input["chaser"])
        for prn, cycles in self._slips_cycles.items():
            observations["phase_cycles"][observations["prn"] == prn] += cycles
        if self.clock_step_ns and len(observations):
            input["chaser"]["tag_ns"] += self.clock_step_ns
            observations["code_m"] += LIGHT_MPS * self.clock_step_ns / SECOND_NS
            observations["phase_cycles"] += L1_HZ * self.clock_step_ns / SECOND_NS
        input["time_ns"] += fate.delay_ns  # late observations keep their tags, and the estimate is wanted now

    def truth_under(self, faults: Sequence[Fault], truth: Table) -> Table:
        """Late observations put their estimates so long after each row."""
        delays_ns = [fault.delay_ns for fault in faults if fault.delay_ns]
        if len(truth.time_ns) < 2 or not delays_ns:
            return truth
        time_ns = np.unique(np.add.outer(truth.time_ns, [0, *delays_ns]))
        return _interpolated(truth, time_ns[time_ns <= truth.time_ns[-1]])


def _seen(receiver: np.ndarray) -> np.ndarray:
    return receiver["observations"][: receiver["count"]]


def _shared_row(input: np.ndarray, rng: np.random.Generator) -> int | None:
    """Choose one of the chaser's observations whose satellite the target has too."""
    shared = np.flatnonzero(np.isin(_seen(input["chaser"])["prn"], _seen(input["target"])["prn"]))
    return int(rng.choice(shared)) if len(shared) else None


def _interpolated(truth: Table, time_ns: np.ndarray) -> Table:
    """By Hermite's cubic, which keeps a gap in the truth to itself."""
    rows = np.minimum(np.searchsorted(truth.time_ns, time_ns, "right") - 1, len(truth.time_ns) - 2)
    step_s = np.diff(truth.time_ns)[rows, None] / SECOND_NS
    s = (time_ns - truth.time_ns[rows])[:, None] / SECOND_NS / step_s
    columns = {}
    for name in ("relative_ecef", "target_ecef"):
        (r0, v0), (r1, v1) = (np.hsplit(truth[name][k], 2) for k in (rows, rows + 1))
        mean_mps = (r1 - r0) / step_s
        square, cube = 3 * mean_mps - 2 * v0 - v1, v0 + v1 - 2 * mean_mps
        columns[name] = np.hstack(
            [r0 + step_s * s * (v0 + s * (square + s * cube)), v0 + s * (2 * square + 3 * s * cube)]
        )
    return Table(time_ns, columns)
