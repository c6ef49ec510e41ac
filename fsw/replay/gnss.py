"""Navigates a pair of receivers' recorded or simulated observations."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..api import Navigator
from ..bindings.manifest import used_records, whole
from ..core.status import Status
from ..errors import InputError, InputWarning
from ..formats.identify import kind_of
from ..formats.lines import Lines
from ..formats.rinex_nav import read_ephemerides
from ..formats.source import FilePath
from ..formats.sp3 import join_sp3, parse_sp3
from ..gpstime import to_iso
from .gnss_inputs import GnssSchedule, GpsOrbits

Floats = NDArray[np.float64]

_USUALLY_SHARED = 0.8
_CHUNK = 256  # so few inputs and outputs are still in the cache when they are read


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


def read_gps_orbits(paths: Sequence[FilePath]) -> GpsOrbits:
    """Read any mixture of SP3 and RINEX navigation files."""
    by_kind: dict[str, list[FilePath]] = {"sp3": [], "rinex-nav": []}
    tables = []
    for path in paths:
        kind = kind_of(lines := Lines(path))
        if kind not in by_kind:
            raise InputError(f"{path}: is {kind}, but GPS orbits must be SP3 or RINEX navigation")
        by_kind[kind].append(path)
        if kind == "sp3":
            tables.append(parse_sp3(lines))
    precise = join_sp3(by_kind["sp3"], tables) if tables else None
    if precise and not any(name.startswith("G") for name in precise.names):
        raise InputError(f"{by_kind['sp3'][0]}: has no GPS satellite")
    if precise and not precise.earth_fixed:
        raise InputError(f"{by_kind['sp3'][0]}: its frame, {precise.frame}, is not Earth-fixed")
    if precise and not by_kind["rinex-nav"] and all(np.isnan(table.records["clock_s"]).all() for table in tables):
        raise InputError(f"{by_kind['sp3'][0]}: has orbits but no satellite clocks")
    return GpsOrbits(precise, read_ephemerides(*by_kind["rinex-nav"]) if by_kind["rinex-nav"] else None)


def navigate(navigator: Navigator, schedule: GnssSchedule) -> GnssEstimates:
    """Run the whole schedule. Epochs that could not be used are warned of; no solution at all is an error."""
    parts: dict[str, list[Any]] = {field.name: [] for field in fields(GnssEstimates)}
    refusals: list[Any] = []
    done = 0
    for inputs in schedule.inputs(navigator.input.dtype, _CHUNK):
        cycle_ns = np.zeros(len(inputs), np.int64)
        outputs = navigator.run(inputs, check=False, cycle_ns=cycle_ns)
        kept = schedule.is_wanted[done : done + len(inputs)] & (outputs["has_solution"] == 1)
        done += len(inputs)
        refused = outputs["status"] < 0
        refusals += zip(inputs["time_ns"][refused], outputs["status"][refused], strict=True)
        parts["cycle_ns"].append(cycle_ns[inputs["target"]["count"] > 0])
        parts["records"].append(whole(used_records(outputs)))
        parts["record_time_ns"].append(np.repeat(inputs["time_ns"], outputs["record_count"]))
        for name in parts.keys() - {"cycle_ns", "records", "record_time_ns"}:
            parts[name].append(outputs[name][kept])
    records = np.concatenate(parts.pop("records")).view(navigator.output["records"].dtype)
    estimates = GnssEstimates(records=records, **{name: np.concatenate(chunks) for name, chunks in parts.items()})
    _explain_gaps(schedule, estimates, refusals)
    return estimates


def _explain_gaps(schedule: GnssSchedule, estimates: GnssEstimates, refusals: list[Any]) -> None:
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
