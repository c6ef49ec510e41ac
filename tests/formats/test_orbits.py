import re
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from fsw.errors import InputError, InputWarning
from fsw.formats.identify import identify
from fsw.formats.oem import read_oem, write_oem
from fsw.formats.orbits import Arc, Orbits
from fsw.formats.sp3 import read_sp3, write_sp3
from fsw.gpstime import SECOND_NS, from_iso

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def arc(orbits):
    return orbits.arcs["G05"][0]


@pytest.fixture
def sp3(tmp_path, orbits):
    write_sp3(tmp_path / "sp3", orbits)
    return (tmp_path / "sp3").read_text()


@pytest.fixture
def oem(tmp_path, orbits):
    write_oem(tmp_path / "oem", orbits)
    return (tmp_path / "oem").read_text()


def unknown_steps(orbits, arc, quantity="position_m"):
    values = getattr(orbits.states("G05", arc.time_ns[:-1] + 450 * SECOND_NS), quantity)
    return list(np.flatnonzero(np.isnan(values.reshape(len(values), -1)[:, 0])))


@pytest.mark.parametrize(("radius_m", "step_s"), [(26_560e3, 900), (6_850e3, 10), (6_850e3, 60), (6_850e3, 180)])
def test_interpolation_is_good_to_a_millimetre(circle, arc, radius_m, step_s):
    table = replace(circle(arc.time_ns[0] + np.arange(40) * step_s * SECOND_NS, radius_m), velocity_mps=None)
    exact = circle(np.random.default_rng(3).integers(table.time_ns[0], table.time_ns[-1], 500), radius_m)
    states = Orbits("ITRF", {"L01": [table]}).states("L01", exact.time_ns)
    assert_allclose(states.position_m, exact.position_m, rtol=0, atol=1e-3)
    assert_allclose(states.velocity_mps, exact.velocity_mps, rtol=0, atol=1e-4)
    assert_allclose(states.clock_s, exact.clock_s, rtol=1e-12)
    assert_allclose(states.clock_rate_sps, 1e-11, rtol=1e-6)


def test_nothing_outside_the_span_or_for_another_name(orbits, arc):
    states = orbits.states("G05", arc.time_ns[[0, 0, -1, -1]] + [-1, 0, 0, 1])
    for values in states:
        assert list(np.isnan(values.reshape(4, -1)).any(axis=1)) == [True, False, False, True]
    assert np.isnan(orbits.states("G06", arc.time_ns).position_m).all()


def test_a_coarse_table_gives_its_rows_and_nothing_between(circle, arc):
    coarse = circle(arc.time_ns[::2], 6_850e3)
    orbits = Orbits("ITRF", {"L01": [replace(coarse, velocity_mps=None)]})
    states = orbits.states("L01", arc.time_ns)
    assert_array_equal(states.position_m[::2], coarse.position_m)
    assert np.isnan(states.position_m[1::2]).all()
    assert np.isnan(states.velocity_mps).all()


def test_sp3_reads_back(save, sp3, arc):
    orbits = read_sp3(save(sp3))
    assert (orbits.frame, orbits.names, orbits.earth_fixed) == ("ITRF", ["G05"], True)
    states = orbits.states("G05", arc.time_ns)
    assert_allclose(states.position_m, arc.position_m, rtol=0, atol=5.1e-4)
    assert_allclose(states.velocity_mps, arc.velocity_mps, rtol=0, atol=1e-7)
    assert_allclose(states.clock_s, arc.clock_s, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("column", "text", "no_position", "no_clock"),
    [
        (4, f"{0:14.6f}" * 3, [14, 15], [14, 15]),
        (46, " 999999.999999", [], [14, 15]),
        (74, "E", [], [14]),
        (78, "M", [14], [14]),
    ],
)
def test_sp3_absent_values_and_flags(save, sp3, arc, column, text, no_position, no_clock):
    line = re.findall("PG05.*", sp3)[15]
    orbits = read_sp3(save(sp3.replace(line, line.ljust(80)[:column] + text + line[column + len(text) :])))
    assert unknown_steps(orbits, arc) == no_position
    assert unknown_steps(orbits, arc, "clock_s") == no_clock


def test_sp3_files_join_but_not_across_a_gap(tmp_path, arc):
    def part(rows, shift_m=0):
        path = tmp_path / f"{rows.start}"
        write_sp3(path, Orbits("ITRF", {"G05": [Arc(arc.time_ns[rows], arc.position_m[rows] + shift_m)]}))
        return path

    early = part(slice(0, 15))
    assert unknown_steps(read_sp3(part(slice(14, 30)), early), arc) == []
    assert unknown_steps(read_sp3(part(slice(15, 30)), early), arc) == []
    assert unknown_steps(read_sp3(part(slice(16, 30)), early), arc) == [14, 15]
    with pytest.raises(InputError, match="two different orbits for G05"):
        read_sp3(early, part(slice(14, 30), 5e3))


def test_sp3_time_system_frame_and_velocity_unit(save, sp3, arc):
    assert read_sp3(save(sp3.replace("cc GPS", "cc UTC"))).span_ns[0] == arc.time_ns[0] + 18 * SECOND_NS
    inertial = save(sp3.replace("ITRF ", "J2000"), "inertial")
    assert not read_sp3(inertial).earth_fixed
    with pytest.raises(InputError, match="J2000"):
        read_sp3(save(sp3), inertial)
    write_sp3(inertial, Orbits("ITRF", {"G05": [replace(arc, velocity_mps=arc.velocity_mps / 10)]}))
    with pytest.warns(InputWarning, match="not in dm/s"):
        velocity_mps = read_sp3(inertial).states("G05", arc.time_ns).velocity_mps
    assert_allclose(velocity_mps, arc.velocity_mps, rtol=0, atol=1e-3)


def test_sp3_with_over_85_satellites_and_correlation_records(tmp_path, save, arc):
    names = [f"{system}{prn:02d}" for system in "CEGR" for prn in range(1, 31)]
    arcs = {name: [Arc(arc.time_ns[:2], arc.position_m[:2] + k, arc.velocity_mps[:2])] for k, name in enumerate(names)}
    write_sp3(tmp_path / "sp3", Orbits("IGS20", arcs))
    correlations = r"\g<0> 18 18 18 219  P   P\nE\1    55   55   55     222  1234567 -1234567  5999999"
    text = re.sub(r"(?m)^([PV]).*", correlations, (tmp_path / "sp3").read_text())
    orbits = read_sp3(save(text.replace("/* ", "/* " + "long " * 15 + "\n/* ")))
    assert orbits.names == names
    assert_allclose(orbits.arcs["R30"][0].position_m, arc.position_m[:2] + 119, rtol=0, atol=5.1e-4)
    assert_allclose(orbits.arcs["R30"][0].velocity_mps, arc.velocity_mps[:2], rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    "changes",
    [
        {"#d": "#a", "G05": "  5", "cc GPS": "cc ccc"},
        {"#d": "#b", "cc GPS": "cc ccc"},
        {" 6  2  0  0.00000000": " 6  1 60  0.00000000"},
        {"  0.00000000\nP": "  0.0\nP"},
    ],
)
def test_sp3_as_other_producers_write_it(save, sp3, arc, changes):
    for old, new in changes.items():
        assert old in sp3
        sp3 = sp3.replace(old, new)
    assert_array_equal(read_sp3(save(sp3)).arcs["G05"][0].time_ns, arc.time_ns)


def test_sp3_in_an_unknown_frame_is_warned_of(save, sp3):
    with pytest.warns(InputWarning, match="'TRUE' is unknown"):
        read_sp3(save(sp3.replace("ITRF", "TRUE")))


def test_inspecting_an_oem_finds_what_reading_it_would(save, oem):
    *start, one, other = oem.splitlines(keepends=True)
    with pytest.warns(InputWarning, match="out of order"):
        identify(save("".join([*start, other, one])))
    with pytest.raises(InputError, match="is not a number"):
        identify(save(oem.replace(".", ",")))
    with pytest.raises(InputError, match="TIME_SYSTEM is given twice"):
        identify(save(oem.replace("META_STOP", "TIME_SYSTEM = UTC\nMETA_STOP")))


def test_cut_off_files_keep_whole_records(save, sp3, oem, arc):
    for read, text, losses in ((read_sp3, sp3, (8, 65, 70, 140)), (read_oem, oem, (2, 5, 30, 140))):
        for lost in losses:
            with pytest.warns(InputWarning, match=r"line \d+: the file is cut off"):
                assert read(save(text[:-lost])).span_ns[1] == arc.time_ns[-2]


def test_sp3_velocities_of_another_producer_match_its_positions(data):
    orbits = read_sp3(data / "formats/sp3/NGA0OPSRAP_20251850000_01D_15M_ORB.SP3.gz")
    (arc,) = orbits.arcs["G01"]
    assert_allclose(arc.position_m[0], [-17272048.721, -5232888.934, 19492703.813], rtol=1e-15)
    derived = Orbits("", {"G01": [replace(arc, velocity_mps=None)]}).states("G01", arc.time_ns)
    assert_allclose(derived.velocity_mps, arc.velocity_mps, rtol=0, atol=1e-3)


def test_oem_reads_back_past_comments_and_covariances(save, oem, arc):
    extra = "COMMENT x\nCOVARIANCE_START\nEPOCH = 2022-03-06T00:00:00\n1.0\n1.0 2.0\nCOVARIANCE_STOP\n"
    orbits = read_oem(save(oem + extra))
    assert orbits.earth_fixed
    assert_allclose(orbits.states("G05", arc.time_ns).position_m, arc.position_m, rtol=1e-14)
    assert_allclose(orbits.states("G05", arc.time_ns).velocity_mps, arc.velocity_mps, rtol=1e-14)
    assert not read_oem(save(oem.replace("ITRF", "EME2000"))).earth_fixed
    with pytest.raises(InputError, match="'TDB'"):
        read_oem(save(oem.replace("= GPS", "= TDB")))


def test_oem_segments_gaps_and_usable_span(tmp_path, circle, arc):
    def written(*arcs):
        write_oem(tmp_path / "oem", Orbits("ITRF", {"G05": arcs}))
        return unknown_steps(read_oem(tmp_path / "oem"), arc)

    assert written(circle(arc.time_ns[:15]), circle(arc.time_ns[15:])) == [14]
    assert written(circle(np.delete(arc.time_ns, [14, 15, 16]))) == [13, 14, 15, 16]
    assert written(replace(arc, usable_ns=tuple(arc.time_ns[[1, -2]]))) == [0, 28]


def test_oem_in_xml(save):
    state = "".join(f"<{tag}>{i}</{tag}>" for i, tag in enumerate(["X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"]))
    metadata = {
        "OBJECT_NAME": "A &amp; B",
        "CENTER_NAME": "Earth",
        "REF_FRAME": "ITRF-97",
        "TIME_SYSTEM": "UTC",
    }
    text = '<?xml version="1.0" encoding="UTF-16"?><oem xmlns="urn:ccsds"><body><segment><metadata>'
    text += "".join(f"<{key}>{value}</{key}>" for key, value in metadata.items()) + "</metadata><data>"
    text += f"<stateVector><EPOCH>2020-001T00:00:00</EPOCH>{state}</stateVector></data></segment></body></oem>"
    states = read_oem(save(text.encode("utf-16"))).states("A & B", from_iso("2020-01-01T00:00:18"))
    assert [*states.position_m[0], *states.velocity_mps[0]] == [0, 1e3, 2e3, 3e3, 4e3, 5e3]
    with pytest.warns(InputWarning, match="cut off"):
        assert read_oem(save(text[:-20])).names == ["A & B"]
    for old, new, cause in (
        ("<X>", '<X units="m">', "X is in 'm'"),
        ("<oem ", "<!DOCTYPE oem><oem ", "DOCTYPE"),
    ):
        with pytest.raises(InputError, match=cause):
            read_oem(save(text.replace(old, new)))
