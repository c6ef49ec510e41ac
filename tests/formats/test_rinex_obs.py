import warnings
from dataclasses import astuple, replace

import hatanaka
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fsw.errors import InputError, InputWarning
from fsw.formats.gps import Observations
from fsw.formats.rinex_obs import read_observations, read_receivers, write_observations
from fsw.gpstime import SECOND_NS, from_iso

pytestmark = pytest.mark.filterwarnings("error::fsw.errors.InputWarning")


def record(content, label):
    return f"{content:60}{label}\n"


def types2(*names):
    return record(f"{len(names):6d}" + "".join(f"{name:>6}" for name in names), "# / TYPES OF OBSERV")


def header(version, *records):
    first = record(f"{version:9.2f}{'':11}{'OBSERVATION DATA':20}M", "RINEX VERSION / TYPE")
    return first + "".join(records) + record("", "END OF HEADER")


def epoch2(second, satellites, flag=0):
    return f" 10  7 27  0  0{second:11.7f}  {flag}{len(satellites) // 3:3d}{satellites}\n"


def fields(*values):
    return "".join(f"{value:14.3f}  " for value in values).rstrip() + "\n"


def rinex3(types, *values, extra="", time="2016 12 31 23 59  0.0000000"):
    listed = record(f"G{len(values):5d} {types}", "SYS / # / OBS TYPES")
    return header(3.04, listed, extra) + f"> {time}  0  1\nG01" + fields(*values)


def rows(observations, chosen):
    return Observations(*(array[chosen] for array in astuple(observations)))


def assert_same(first, second):
    for one, other in zip(astuple(first), astuple(second), strict=True):
        assert_array_equal(one, other)


def test_written_file_reads_back(tmp_path, observations):
    write_observations(tmp_path / "a", observations, marker="two\nlines")
    assert_same(read_observations(tmp_path / "a"), observations)


def test_touching_fields_blank_system_letter_and_lock_bits(save):
    body = epoch2(0, " 11G 2R11G03") + "9107576007.037489120471032.92149\n"
    body += "-107576007.03758  20471032.921\n" + fields(1, 2) + fields(0, 2e7)
    read = read_observations(save(header(2.11, types2("L1", "C1")) + body))
    assert_array_equal(read.phase_cycles[0, [10, 1, 2]], [9107576007.037, -107576007.037, np.nan])
    assert_array_equal(read.code_m[0, [10, 1, 2]], [9120471032.921, 20471032.921, 2e7])
    assert list(np.flatnonzero(read.lost_lock[0])) == [1]


def test_events_change_of_types_and_power_failure(save):
    def event(flag, *records):
        return f"{flag:29d}{len(records):3d}\n" + "".join(records)

    body = epoch2(0, "G01") + fields(1e8, 2e7)
    body += event(2) + event(3, record("NEW", "MARKER NAME")) + epoch2(5, "", flag=5)
    body += epoch2(0, "G01", flag=6) + fields(7, 0)
    body += event(4, record(epoch2(9, "G01").rstrip(), "COMMENT"), types2("S1", "S2", "P2", "L2", "C1", "L1"))
    body += epoch2(10, "G01", flag=1) + fields(1, 2, 3, 4, 2.1e7) + fields(1.1e8)
    read = read_observations(save(header(2.11, types2("L1", "C1")) + body))
    assert list(read.time_ns - from_iso("2010-07-27")) == [0, 10 * SECOND_NS]
    assert list(read.code_m[:, 0]) == [2e7, 2.1e7]
    assert list(read.phase_cycles[:, 0]) == [1e8, 1.1e8]
    assert list(read.lost_lock[:, 0]) == [False, True]


def test_scale_factors(save):
    scales = record("G   10   1 L1C", "SYS / SCALE FACTOR") + record("R  100", "SYS / SCALE FACTOR")
    read = read_observations(save(rinex3("C1C L1C", 2e7, 1e9, extra=scales)))
    assert (read.code_m[0, 0], read.phase_cycles[0, 0]) == (2e7, 1e8)
    old = header(2.2, types2("L1", "C1"), record("    10     0", "OBS SCALE FACTOR"))
    read = read_observations(save(old + epoch2(0, "G01") + fields(1e9, 2e8)))
    assert (read.code_m[0, 0], read.phase_cycles[0, 0]) == (2e7, 1e8)


def test_time_system_is_converted_or_refused(save):
    def in_system(name):
        return save(rinex3("C1C L1C", 2e7, 1e8, extra=record(f"{name:>51}", "TIME OF FIRST OBS")))

    assert read_observations(in_system("GLO")).time_ns[0] == from_iso("2016-12-31T23:59:17")
    with pytest.raises(InputError, match="'UT1'"):
        read_observations(in_system("UT1"))


@pytest.mark.parametrize(
    ("name", "column", "second"), [("BDT", 51, 14), ("BDS", 51, 14), ("GAL", 51, 0), ("UTC", 47, 17), ("GLO", 56, 17)]
)
def test_time_system_is_found_in_any_column(save, name, column, second):
    path = save(rinex3("C1C L1C", 2e7, 1e8, extra=record(name.rjust(column), "TIME OF FIRST OBS")))
    assert read_observations(path).time_ns[0] == from_iso(f"2016-12-31T23:59:{second:02d}")


def test_a_time_system_that_changes_is_refused(save):
    event = f">{4:31d}  1\n" + record(f"{'GLO':>51}", "TIME OF FIRST OBS")
    with pytest.raises(InputError, match="line 6: the time system changes"):
        read_observations(save(rinex3("C1C L1C", 2e7, 1e8) + event))


@pytest.mark.parametrize(("pack", "picoseconds"), [(bytes, " 12345"), (hatanaka.rnx2crx, "")])
def test_rinex_4_with_mixed_systems_clock_offsets_and_events(save, pack, picoseconds):
    def epoch(second, flag, count):
        return f"> 2024 03 23 23 59{second:11.7f}  {flag}{count:3d}"

    others = [f"{kind}{band}" for band in ("2W", "2L", "5Q") for kind in "CLDS"]
    types = record("E    2 C1C L1C", "SYS / # / OBS TYPES")
    types += record(f"G   15 X1  {' '.join(others)}", "SYS / # / OBS TYPES")
    types += record("       L1C C1C", "SYS / # / OBS TYPES")
    text = header(4.02 if picoseconds else 4.0, types, record("     1", "RCV CLOCK OFFS APPL"))
    text += f"{epoch(0, 0, 2)}{-0.000123456789:21.12f}{picoseconds}\n"
    text += "E05" + fields(1, 2) + "G05" + " " * 16 * 13 + fields(1e8, 2e7)
    text += f"{epoch(5, 5, 0)}\n{epoch(10, 6, 1)}\nG05" + fields(*[0] * 13, 3, 0)
    text += f">{4:31d}  2\n" + record("G    2 C1C L1C", "SYS / # / OBS TYPES") + record("G  100", "SYS / SCALE FACTOR")
    text += f"{epoch(10, 0, 1)}\nG05" + fields(2.1e9, 9e9) + f"{epoch(20, 0, 0)}\n"
    read = read_observations(save(pack(text.encode())))
    assert list(read.time_ns - from_iso("2024-03-23T23:59")) == [0, 10 * SECOND_NS, 20 * SECOND_NS]
    assert_array_equal(read.code_m[:, 4], [2e7, 2.1e7, np.nan])
    assert_array_equal(read.phase_cycles[:, 4], [1e8, 9e7, np.nan])


@pytest.mark.parametrize("applied", [0, 1])
def test_rinex_2_with_a_clock_offset_and_a_long_list_of_satellites(save, applied):
    """Applied or not, the offset is in all of time, code and phase or in none, so the reader leaves it alone."""
    names = "".join(f"G{prn:2d}" for prn in range(1, 13))
    body = f" 99 12 31 23 59 50.0000000  0 14{names}{-0.000123456:12.9f}\n{'':32}R13G14\n"
    body += "".join(fields(2e7 + prn, 1e8) for prn in range(1, 15))
    read = read_observations(
        save(header(2.11, types2("C1", "L1"), record(f"{applied:6d}", "RCV CLOCK OFFS APPL")) + body)
    )
    assert read.time_ns[0] == from_iso("1999-12-31T23:59:50")
    assert_array_equal(read.code_m[0, 10:14] - 2e7, [11, 12, np.nan, 14])


def test_receivers_agree_on_signals_or_say_so(save):
    both = save(rinex3("C1C L1C C1W L1W", 1, 2, 3, 4), "both")
    precise, civil = save(rinex3("C1W L1W", 5, 6), "precise"), save(rinex3("C1C L1C", 7, 8), "civil")
    assert [(read.code_m[0, 0], read.phase_cycles[0, 0]) for read in read_receivers([both], [precise])] == [
        (3, 4),
        (5, 6),
    ]
    with pytest.warns(InputWarning, match="signal in common"):
        read_receivers([civil], [precise])
    with pytest.raises(InputError, match="precise: has no C1C"):
        read_observations(civil, precise)


def test_a_missing_phase_is_not_filled_from_another_signal(save):
    body = "".join(epoch2(i, "G01") + fields(2e7, 0 if i == 5 else 1e8, 1e8 + 0.5) for i in range(10))
    read = read_observations(save(header(2.2, types2("C1", "L1", "LA")) + body))
    assert_array_equal(read.phase_cycles[:, 0], [1e8] * 5 + [np.nan] + [1e8] * 4)


def test_overlapping_files_join_unless_from_two_receivers(tmp_path, observations):
    early, late = tmp_path / "early", tmp_path / "late"
    write_observations(early, rows(observations, slice(4)))
    write_observations(late, rows(observations, slice(3, None)))
    assert_same(read_observations(late, early), observations)
    write_observations(late, replace(observations, code_m=observations.code_m + 500))
    with pytest.raises(InputError, match="not from one receiver"):
        read_observations(late, early)


def test_epochs_out_of_order_are_sorted_and_reported(tmp_path, observations):
    write_observations(tmp_path / "a", rows(observations, [0, 2, 1, 3, 3, 4, 5]))
    with pytest.warns(InputWarning, match=r"line 28: epoch out of order or repeated \(2 in all"):
        assert_same(read_observations(tmp_path / "a"), observations)


def test_cut_anywhere_in_the_last_epoch(tmp_path, save, observations):
    observations.lost_lock[-1] = False
    write_observations(tmp_path / "a", observations)
    text = (tmp_path / "a").read_text()
    start = text.rindex(">")
    for size in range(start + 1, len(text) - 1):
        with pytest.warns(InputWarning, match=f"line {text.count(chr(10), 0, start) + 1}: the file is cut off"):
            assert_same(read_observations(save(text[:size])), rows(observations, slice(-1)))
    assert_same(read_observations(save(text[:-1])), observations)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("G01 ", "G01  ", "line 5: .* columns 4 to 17"),
        ("20000000.000", "         nan", "line 5: .*not a number"),
        ("G01", "R01", "no GPS L1 code"),
        ("12 31", "13 31", "line 4: .*not a date"),
        ("G    2", "G    3", "line 2: the number"),
        ("OBSERVATION", "NAVIGATION ", "not a RINEX observation file, but rinex-nav"),
    ],
)
def test_damage_is_named(save, old, new, cause):
    with pytest.raises(InputError, match=cause):
        read_observations(save(rinex3("C1C L1C", 2e7, 1e8).replace(old, new)))


@pytest.mark.parametrize(
    "name",
    [
        "obs2/aopr0010.17o",
        "obs2/wsra0010.21o",
        "obs2/ac660270.18o.Z",
        "obs3/NOA10630.22O",
        "crx3/VLNS0010.22D",
    ],
)
def test_values_agree_with_georinex(data, name):
    georinex = pytest.importorskip("georinex")
    path = data / "formats" / name
    code, phase = ("C1", "L1") if "2/" in name else ("C1C", "L1C")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = georinex.load(path, use="G", useindicators=True)
    ours = read_observations(path)
    columns = [int(satellite[1:]) - 1 for satellite in theirs.sv.values]
    assert_array_equal(np.datetime64("1980-01-06") + ours.time_ns.astype("m8[ns]"), theirs.time)
    assert_array_equal(ours.code_m[:, columns], theirs[code])
    assert_array_equal(ours.phase_cycles[:, columns], theirs[phase])
    assert_array_equal(ours.lost_lock[:, columns], theirs[phase + "lli"] % 2 == 1)
    assert np.isfinite(ours.code_m).sum() == np.isfinite(theirs[code]).sum() > 0
