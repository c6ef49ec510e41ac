import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from fsw.errors import InputError, InputWarning
from fsw.formats.rinex_nav import read_ephemerides, select_ephemerides, write_ephemerides
from fsw.gpstime import SECOND_NS

pytestmark = pytest.mark.filterwarnings("error::fsw.errors.InputWarning")


@pytest.fixture
def text(tmp_path, ephemerides):
    write_ephemerides(tmp_path / "nav", ephemerides)
    return (tmp_path / "nav").read_text()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("", ""),
        ("E-", "D-"),
        ("2.200000000000E+03", "1.520000000000E+02"),  # the week, modulo 1024
        (" 4.000000000000E+00", ""),  # no fit interval
        (" 4.000000000000E+00", " 1.000000000000E+00"),  # the flag in its place
        ("-7.000000000000E+03", " 5.978000000000E+05"),  # sent in the week before
    ],
)
def test_written_file_reads_back_however_it_is_spelled(save, text, ephemerides, old, new):
    assert old in text
    assert_array_equal(read_ephemerides(save(text.replace(old, new))), ephemerides)


def test_rinex_4_gives_its_lnav_records_alone(save, text, ephemerides):
    head, *records = text.replace("3.04", "4.01").split("G05 ")
    more = f"    {0:19.12E}\n"
    body = "".join(
        f"> EPH G05 CNAV\nG05 {one}{more}> STO G05 LNAV\n{more * 2}> EPH G05 LNAV\nG05 {one}"
        f"> EPH J02 LNAV\nJ02 {one}> EOP G05 CNVX\n{more * 3}> ION G05 LNAV\n{more * 3}"
        for one in records
    )
    assert_array_equal(read_ephemerides(save(head + body)), ephemerides)


def test_a_line_that_would_lose_its_sign_is_refused(save, text):
    with pytest.raises(InputError, match="line 19: expected 4 blanks"):
        read_ephemerides(save(text.replace("    -7.0", "   -7.0")))


def test_toe_in_the_week_after_toc(tmp_path, ephemerides):
    ephemerides["toc_ns"] -= 16 * SECOND_NS
    write_ephemerides(tmp_path / "nav", ephemerides)
    assert_array_equal(read_ephemerides(tmp_path / "nav"), ephemerides)


def test_cut_off_file_keeps_whole_records(save, text, ephemerides):
    for lost in (3, 30, 43, 200, 600):
        with pytest.warns(InputWarning, match="line 20: the file is cut off"):
            assert_array_equal(read_ephemerides(save(text[:-lost])), ephemerides[:2])


def test_a_lost_line_and_a_file_without_gps_are_refused(save, text):
    lines = text.splitlines(keepends=True)
    with pytest.raises(InputError, match=r"line 4: .* 8 lines"):
        read_ephemerides(save("".join(lines[:6] + lines[7:])))
    with pytest.raises(InputError, match="no GPS LNAV"):
        read_ephemerides(save(text.replace("G05", "E05")))


def test_selection_across_the_week_and_outside_the_fit(ephemerides):
    time_ns = ephemerides["toe_ns"][1] + np.array([14_401, -1, 0, -3601, 3601, -14_400, -14_401]) * SECOND_NS
    chosen = select_ephemerides(ephemerides, time_ns)
    assert list(chosen[:, 4]) == [-1, 1, 1, 0, 2, 0, -1]
    assert (np.delete(chosen, 4, axis=1) == -1).all()
    assert select_ephemerides(ephemerides[:1], time_ns[2:3])[0, 4] == 0
    ephemerides["health"][1] = 63
    assert list(select_ephemerides(ephemerides, time_ns)[:, 4]) == [-1, -1, -1, 0, 2, 0, -1]


@pytest.mark.parametrize("name", ["nav2/14601736.18n", "nav3/BRDM00DLR_R_20130010000_01D_MN.rnx"])
def test_fields_agree_with_georinex(data, name):
    georinex = pytest.importorskip("georinex")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = georinex.load(data / "formats" / name, use={"G"})
    names = "SVclockBias SVclockDrift SVclockDriftRate TGD sqrtA Eccentricity Io Omega0 omega M0 DeltaN IDOT"
    names += " OmegaDot Cuc Cus Crc Crs Cic Cis"
    for ours in read_ephemerides(data / "formats" / name):
        toc = np.datetime64("1980-01-06") + np.timedelta64(ours["toc_ns"], "ns")
        record = theirs.sel(sv=f"G{ours['prn']:02d}", time=toc)
        assert list(ours.item()[6:]) == [float(record[name]) for name in names.split()]
        assert ours["toe_ns"] == int(record["GPSWeek"] * 604_800 + record["Toe"]) * SECOND_NS
