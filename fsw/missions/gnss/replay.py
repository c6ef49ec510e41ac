"""Navigates a pair of receivers' observations, and keeps what the estimates' file and the report need."""

import warnings
from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import NDArray

from ...api import Navigator
from ...bindings.manifest import whole
from ...core.status import Status
from ...errors import InputError, InputWarning
from ...gpstime import to_iso
from ...run.feed import Trial
from ...run.loop import Run
from ...run.mission import Mission
from ...run.scenario import Scenario
from ...run.stepper import Local
from ...sim.frames import Floats
from .feed import read_gps_orbits as read_gps_orbits
from .schedule import GnssSchedule

_USUALLY_SHARED = 0.8
_CHUNK_BYTES = 3 * 2**20  # so few inputs and outputs are still in the cache when they are read


@dataclass(frozen=True)
class GnssEstimates:
    """A row for each wanted cycle that has a solution. The fields are those of the navigator's output."""

    time_ns: NDArray[np.int64]
    relative_ecef: Floats
    covariance: Floats
    target_ecef: Floats
    dilution_m: Floats
    satellites: NDArray[np.int32]
    status: NDArray[np.int32]
    health: NDArray[np.int32]
    cycle_ns: NDArray[np.int64]  # of every cycle that had observations
    records: NDArray[np.void]  # of all cycles, in order
    record_time_ns: NDArray[np.int64]


def navigate(navigator: Navigator, schedule: GnssSchedule) -> GnssEstimates:
    """Run the whole schedule. Epochs that could not be used are warned of; no solution at all is an error."""
    parts: dict[str, list[np.ndarray]] = {field.name: [] for field in fields(GnssEstimates)}
    stepper, refusals, done = Local([navigator], _CHUNK_BYTES, is_timed=True), list[tuple[int, int]](), 0
    scenario = Scenario.of(Mission("gnss"))  # nothing is simulated, so a replay need not wait for SciPy
    for inputs, outputs, _, records in Run(scenario, Trial(schedule), stepper, goes_on=True).chunks():
        kept = schedule.is_wanted[done : done + len(inputs)] & (outputs["has_solution"] == 1)
        done += len(inputs)
        refused = outputs["status"] < 0
        refusals += zip(inputs["time_ns"][refused], outputs["status"][refused], strict=True)
        parts["cycle_ns"].append(stepper.cycle_ns[inputs["target"]["count"] > 0])
        parts["records"].append(whole(records))
        parts["record_time_ns"].append(np.repeat(inputs["time_ns"], outputs["record_count"]))
        for name in parts.keys() - {"cycle_ns", "records", "record_time_ns"}:
            parts[name].append(outputs[name][kept])
    records = np.concatenate(parts.pop("records")).view(navigator.output["records"].dtype)
    estimates = GnssEstimates(records=records, **{name: np.concatenate(chunks) for name, chunks in parts.items()})
    _explain_gaps(schedule, estimates, refusals)
    return estimates


def _explain_gaps(schedule: GnssSchedule, estimates: GnssEstimates, refusals: list[tuple[int, int]]) -> None:
    epochs, covered = len(schedule.epoch_ns), schedule.epochs_with_orbits
    span = " to ".join(to_iso(schedule.epoch_ns[[0, -1]]))
    if not covered:
        raise InputError(f"the orbits cover none of the observations ({span}) with four satellites")
    if not len(estimates.time_ns):
        raise InputError(
            f"no solution from the {epochs} shared epochs ({span}): a cold start needs two epochs at most "
            "5 minutes apart, each with five satellites that agree, from receivers in orbit"
        )
    if covered < epochs:
        warnings.warn(
            f"{epochs - covered} of {epochs} epochs have fewer than four satellites with orbits",
            InputWarning,
            3,
        )
    if epochs < _USUALLY_SHARED * schedule.epochs_offered:
        text = f"the receivers share only {epochs} of {schedule.epochs_offered} epochs; at the others"
        warnings.warn(f"{text} one has a gap, or their time tags differ by over 20 ms", InputWarning, 3)
    if refusals:
        time_ns, status = refusals[0]
        text = f"{len(refusals)} cycles were refused, the first at {to_iso(time_ns)}: {Status(status).doc}"
        warnings.warn(text, InputWarning, 3)
