"""What is made of a run of the `gnss` navigator: the estimates file, the score and the report."""

from collections.abc import Mapping
from typing import IO

import numpy as np

from ...analysis.accuracy import Score
from ...errors import InputError
from ...formats.orbits import Arc, Orbits
from ...formats.source import FilePath
from ...formats.table import write_table
from ...sim.frames import Floats
from ...sim.recorded import read_one_orbit
from .replay import GnssEstimates

_AXES = ("dx_m", "dy_m", "dz_m", "dvx_mps", "dvy_mps", "dvz_mps")


def estimate_columns(outputs: Mapping[str, np.ndarray] | np.ndarray) -> dict[str, np.ndarray]:
    sigmas = np.sqrt(np.diagonal(outputs["covariance"], axis1=1, axis2=2))
    return {
        **dict(zip(_AXES, outputs["relative_ecef"].T, strict=True)),
        **{f"sigma_{axis}": sigma for axis, sigma in zip(_AXES, sigmas.T, strict=True)},
        **{name: outputs[name] for name in ("satellites", "status", "health", "dilution_m")},
        **{f"target_{axis[1:]}": values for axis, values in zip(_AXES, outputs["target_ecef"].T, strict=True)},
    }


def write_estimates(file: IO[str], estimates: GnssEstimates) -> None:
    write_table(file, estimates.time_ns, estimate_columns(vars(estimates)))


def read_truth_ecef(path: FilePath, time_ns: np.ndarray, *further_paths: FilePath) -> Floats:
    """Return one spacecraft's position and velocity at those times, NaN where no file covers them."""
    states = np.full((len(time_ns), 6), np.nan)
    for one in (path, *further_paths):
        orbits = read_one_orbit(one)
        if not orbits.earth_fixed:
            raise InputError(f"{one}: its frame, {orbits.frame}, is not Earth-fixed")
        own = np.hstack(orbits.states(orbits.names[0], time_ns)[:2])
        if (np.abs(own - states)[:, :3] > 10.0).any():
            raise InputError(f"{one}: disagrees with the files before it by over 10 m, so is not the same spacecraft")
        states = np.where(np.isnan(states), own, states)
    if np.isnan(states).all():
        raise InputError(f"{path}: covers none of the estimates")
    return states


def target_orbit(estimates: GnssEstimates) -> Orbits:
    """The frame is that of the GPS orbits, a realisation of the ITRF."""
    return Orbits("ITRF", {"L01": [Arc(estimates.time_ns, estimates.target_ecef[:, :3], estimates.target_ecef[:, 3:])]})


def target_summary(estimates: GnssEstimates, truth_ecef: Floats, score: Score) -> str:
    errors_m = (estimates.target_ecef - truth_ecef)[score.scored, :3]
    return f"Target's orbit   {np.sqrt(np.mean(np.sum(errors_m**2, axis=1))):.2f} m 3-D RMS error"


def cycle_summary(cycle_ns: np.ndarray) -> str:
    # np.percentile would first spend 20 ms on importing numpy.ma.
    median, tail = np.interp([0.5, 0.99], np.linspace(0, 1, len(cycle_ns)), np.sort(cycle_ns)) / 1e3
    return f"Cycle time       {median:.1f} us median, {tail:.1f} us at the 99th percentile"
