"""Two receivers' observations and the GPS orbits as a feed, and as the RINEX files of a log folder."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from ...api import Navigator
from ...errors import InputError
from ...formats.gps import Observations
from ...formats.identify import kind_of
from ...formats.lines import Lines
from ...formats.rinex_nav import read_ephemerides, write_ephemerides
from ...formats.rinex_obs import read_receivers, write_observations
from ...formats.source import FilePath
from ...formats.sp3 import join_sp3, parse_sp3
from ...formats.table import Table
from ...run.feed import Config, inputs_for
from ...run.log_tables import COMMANDS, read_commands, write_commands
from .schedule import GnssSchedule, GpsOrbits

CONTROL = "control_ecef_mps2"
LOG_FILES = ("target.rnx", "chaser.rnx", "orbits.rnx", COMMANDS)


@dataclass(frozen=True)
class GnssLog:
    """The data as a log folder holds them. Their schedule makes the inputs."""

    target: Observations
    chaser: Observations
    orbits: GpsOrbits
    commands: Table = field(default_factory=Table)  # each control holds until the next row
    config: Config = field(default_factory=dict)

    @cached_property
    def schedule(self) -> GnssSchedule:
        control = None
        if self.commands.columns:
            rows_so_far = np.searchsorted(self.commands.time_ns, self.target.time_ns, "right")
            control = np.vstack([np.zeros(3), self.commands[CONTROL]])[rows_so_far]
        return GnssSchedule(self.target, self.chaser, self.orbits, control_ecef_mps2=control)

    @property
    def time_ns(self) -> np.ndarray:
        return self.schedule.time_ns

    def inputs(self, navigator: Navigator) -> Iterator[np.ndarray]:
        return inputs_for(self, navigator)

    def chunks(self, dtype: np.dtype, cycles: int) -> Iterator[np.ndarray]:
        return self.schedule.chunks(dtype, cycles)


def write_log(folder: Path, log: GnssLog) -> None:
    assert log.orbits.broadcast is not None
    write_observations(folder / "target.rnx", log.target, "TARGET")
    write_observations(folder / "chaser.rnx", log.chaser, "CHASER")
    write_ephemerides(folder / "orbits.rnx", log.orbits.broadcast)
    write_commands(folder, log.commands)


def read_log(folder: Path, navigator: Navigator) -> GnssLog:
    files = {name: sorted(folder.glob(f"{name}.*")) for name in ("target", "chaser", "orbits")}
    for name, paths in files.items():
        if not paths:
            raise InputError(f"{folder}: has no file named {name}.rnx, or {name} with another ending")
    target, chaser = read_receivers(files["target"], files["chaser"])
    return GnssLog(target, chaser, read_gps_orbits(files["orbits"]), read_commands(folder, navigator, (CONTROL,)))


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
