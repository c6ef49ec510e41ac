"""Truth orbits read from SP3 or OEM files, in place of integrated ones."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from fsw.errors import InputError
from fsw.formats.identify import kind_of
from fsw.formats.lines import Lines
from fsw.formats.oem import read_oem
from fsw.formats.orbits import Orbits
from fsw.formats.source import FilePath
from fsw.formats.sp3 import join_sp3, parse_sp3
from fsw.gpstime import to_iso
from fsw.sim.frames import Floats, ecef_to_inertial, inertial_to_ecef, sidereal_angle

_INERTIAL_FRAMES = ("GCRF", "ICRF", "EME2000", "J2000")  # all taken for the simulation's inertial axes


def read_one_orbit(path: FilePath) -> Orbits:
    kind = kind_of(lines := Lines(path))
    if kind not in ("sp3", "oem"):
        raise InputError(f"{path}: is {kind}, but a truth orbit must be SP3 or OEM")
    orbits = join_sp3([path], [parse_sp3(lines)]) if kind == "sp3" else read_oem(path)
    if len(orbits.names) != 1:
        raise InputError(f"{path}: holds {len(orbits.names)} spacecraft, but a truth orbit must hold one")
    return orbits


class RecordedOrbits:
    """A file for each spacecraft. It answers as `TruthOrbits` does, over the span that all the files cover."""

    def __init__(self, paths: Sequence[FilePath]) -> None:
        self._tables = [(path, read_one_orbit(path)) for path in paths]
        for path, table in self._tables:
            if not table.earth_fixed and (table.center != "EARTH" or table.frame not in _INERTIAL_FRAMES):
                known = ", ".join(_INERTIAL_FRAMES)
                raise InputError(f"{path}: {table.frame} about {table.center} is not Earth-fixed, nor one of {known}")
        self.start_ns = max(table.span_ns[0] for _, table in self._tables)
        self.end_ns = min(table.span_ns[1] for _, table in self._tables)
        if self.end_ns <= self.start_ns:
            raise InputError(f"{', '.join(map(str, paths))}: have no span of time in common")

    def state_eci(self, time_ns: ArrayLike) -> Floats:
        """Return [time, spacecraft, 6]."""
        return self._states(np.atleast_1d(time_ns), earth_fixed=False)

    def state_ecef(self, time_ns: ArrayLike) -> Floats:
        return self._states(np.atleast_1d(time_ns), earth_fixed=True)

    def _states(self, time_ns: np.ndarray, earth_fixed: bool) -> Floats:
        convert, states = inertial_to_ecef if earth_fixed else ecef_to_inertial, []
        for path, table in self._tables:
            state = np.hstack(table.states(table.names[0], time_ns)[:2])
            if (unknown := time_ns[np.isnan(state).any(axis=1)]).size:
                span = " to ".join(to_iso(table.span_ns))
                raise InputError(f"{path}: has no state for {to_iso(unknown[0])}; it spans {span}")
            states.append(state if table.earth_fixed == earth_fixed else convert(state, sidereal_angle(time_ns)))
        return np.stack(states, axis=1)
