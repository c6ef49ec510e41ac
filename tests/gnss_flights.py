"""Simulated flights of a GNSS pair, as inputs that tests can damage."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from fsw import Navigator, Status, Verdict
from fsw.missions.gnss.schedule import GnssSchedule, GpsOrbits
from fsw.sim.forces import Forces
from fsw.sim.gnss import GnssSettings, integrate_pair, observe_pair

SECOND_NS = 10**9
CODE, PHASE = 0, 1
SETTLED = slice(60, None)  # ten minutes at the usual interval


@cache
def states_ecef(settings):
    return integrate_pair(settings).state_ecef(settings.time_ns)


@cache
def simulated(seed=1, **changes):
    """Forty minutes at 10 s, in which both clocks step."""
    settings = GnssSettings(duration_s=2400.0, interval_s=10.0, forces=Forces(gravity_degree=12))
    of_orbits = {name: value for name, value in changes.items() if not name.endswith("_receiver")}
    states = states_ecef(replace(settings, **of_orbits))
    return observe_pair(replace(settings, **changes), states, np.random.default_rng(seed))


def paper(**settings):
    return Navigator("gnss", "paper", **settings)


def inputs_of(flight, **options):
    schedule = GnssSchedule(flight.target, flight.chaser, GpsOrbits(broadcast=flight.ephemerides), **options)
    chunks = list(schedule.inputs(paper().input.dtype))
    inputs = paper().new_inputs(sum(map(len, chunks)))
    inputs[:] = np.concatenate(chunks)
    return inputs


def column(flight, row, rank=0):
    """Return the column of a satellite that both receivers track for five minutes either side, nearest first."""
    near = slice(max(row - 30, 0), row + 30)
    steady = np.isfinite(flight.target.code_m[near] + flight.chaser.code_m[near]).all(axis=0)
    return np.argsort(np.where(steady, flight.target.code_m[row], np.inf))[rank]


def copied(flight):
    """Return a flight whose observations may be changed."""

    def copy(observations):
        return replace(observations, **{name: value.copy() for name, value in vars(observations).items()})

    return replace(flight, target=copy(flight.target), chaser=copy(flight.chaser))


@dataclass
class Outcome:
    """The outputs that hold a solution, and their position errors."""

    outputs: np.ndarray
    error_m: np.ndarray

    @property
    def rms_m(self):
        return np.sqrt(np.nanmean(self.error_m[SETTLED] ** 2))

    @property
    def worst_m(self):
        return self.error_m[SETTLED].max()

    @property
    def silent(self):
        """Rows more than 3 m off, of which neither the status nor the covariance warns."""
        is_far = self.error_m > np.maximum(3.0, 3.0 * self.outputs["dilution_m"])
        return np.flatnonzero(is_far & (self.outputs["status"] == Status.OK)).tolist()

    def records(self, row):
        return self.outputs["records"][row, : self.outputs["record_count"][row]]

    def rejections(self):
        """Return (row, PRN, component) of each."""
        return [
            (row, record["source"], record["component"])
            for row in range(len(self.outputs))
            for record in self.records(row)
            if record["verdict"] == Verdict.REJECTED
        ]


def rows_with(outcome, status):
    return np.flatnonzero(outcome.outputs["status"] == status).tolist()


def fly(flight, inputs=None, preset="paper", **settings):
    outputs = Navigator("gnss", preset, **settings).run(inputs_of(flight) if inputs is None else inputs)
    rows = np.searchsorted(flight.time_ns, outputs["time_ns"])
    error_m = np.linalg.norm(outputs["relative_ecef"][:, :3] - flight.relative_state_ecef[rows, :3], axis=1)
    return Outcome(outputs, np.where(outputs["has_solution"] == 1, error_m, np.nan))
