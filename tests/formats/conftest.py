"""Small files of every kind, made by the writers."""

import numpy as np
import pytest

from fsw.formats.gps import EPHEMERIS, PRN_COUNT, Observations
from fsw.formats.oem import write_oem
from fsw.formats.orbits import Arc, Orbits
from fsw.formats.rinex_nav import write_ephemerides
from fsw.formats.rinex_obs import write_observations
from fsw.formats.sp3 import write_sp3
from fsw.gpstime import SECOND_NS, WEEK_NS

START_NS = 2200 * WEEK_NS


@pytest.fixture
def save(tmp_path):
    def save(content, name="file"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def observations():
    rng = np.random.default_rng(2)
    code_m, phase_cycles = rng.uniform([[[2e7]], [[-1e8]]], [[[3e7]], [[2e8]]], (2, 6, PRN_COUNT)).round(3)
    code_m[:, 4:30] = phase_cycles[:, 4:30] = code_m[2, 1] = phase_cycles[3, 2] = np.nan
    time_ns = START_NS + np.arange(-3, 3) * 10 * SECOND_NS + 123_400
    return Observations(time_ns, code_m, phase_cycles, np.isfinite(phase_cycles) & (code_m < 2.2e7))


@pytest.fixture
def ephemerides():
    """G05 at the start of a week, and two hours either side of it."""
    records = np.zeros(3, EPHEMERIS)
    for name in EPHEMERIS.names[6:]:
        records[name] = np.random.default_rng(list(name.encode())).uniform(0, 0.1, 3).round(9)
    records["toe_ns"] = records["toc_ns"] = START_NS + np.array([-7200, 0, 7200]) * SECOND_NS
    records["transmitted_ns"] = records["toe_ns"] - 7000 * SECOND_NS
    records["prn"], records["sqrt_a_sqrtm"], records["fit_interval_s"] = 5, 5153.6, 14_400
    return records


@pytest.fixture
def circle():
    """An exact inclined circular orbit, seen from the turning Earth."""

    def circle(time_ns, radius_m=26_560e3):
        def position_m(t):
            angle = np.sqrt(3.986e14 / radius_m**3) * t
            x, y, z = np.cos(angle), np.sin(angle) * np.cos(0.96), np.sin(angle) * np.sin(0.96)
            cos, sin = np.cos(7.292e-5 * t), np.sin(7.292e-5 * t)
            return radius_m * np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)

        t = (time_ns - START_NS) / SECOND_NS
        return Arc(time_ns, position_m(t), position_m(t + 1e-20j).imag / 1e-20, 1e-4 + 1e-11 * t)

    return circle


@pytest.fixture
def orbits(circle):
    return Orbits("ITRF", {"G05": [circle(START_NS + np.arange(30) * 900 * SECOND_NS)]})


@pytest.fixture
def samples(tmp_path, observations, ephemerides, orbits):
    write_observations(tmp_path / "rinex-obs", observations)
    write_ephemerides(tmp_path / "rinex-nav", ephemerides)
    write_sp3(tmp_path / "sp3", orbits)
    write_oem(tmp_path / "oem", orbits)
    return {kind: (tmp_path / kind).read_bytes() for kind in ("rinex-obs", "rinex-nav", "sp3", "oem")}
