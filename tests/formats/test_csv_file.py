import io

import numpy as np
import pytest

from fsw.errors import InputError, InputWarning
from fsw.formats.csv_file import read_table
from fsw.formats.table import write_table
from fsw.gpstime import from_iso

CLEAN = "time_gps,push[0],push[1],mass\n2024-01-01T00:00:00.5,1.5,-2e-3,7\n2024-01-01T00:00:01,0.25,1234.5,8\n"


def read(tmp_path, text):
    path = tmp_path / "table.csv"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_table(path)


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", "\r\n").encode("utf-16"),
        CLEAN.encode("utf-8-sig"),
        ("Essai numéro 1\n\n" + CLEAN).encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("time_gps", "Time GPS").replace("T00", " 00"),
        CLEAN.replace("\n", ",,\n,,,,,\n# a note\n"),
        CLEAN.replace("time_gps", "time_utc")
        .replace("2024-01-01T00:00:00.5", "2023-12-31T23:59:42.5Z")
        .replace("2024-01-01T00:00:01", "2023-12-31T23:59:43+00:00"),
        '"mass","push[1]","time_gps","push[0]"\n7,"-0,002",2024-01-01T00:00:00.5,"1,5"\n'
        '8,"1234,5",2024-01-01T00:00:01,"0,25"\n',
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, saved):
    table = read(tmp_path, saved)
    assert table.time_ns.tolist() == from_iso(["2024-01-01T00:00:00.5", "2024-01-01T00:00:01"]).tolist()
    assert table["push"].tolist() == [[1.5, -0.002], [0.25, 1234.5]]
    assert table["mass"].tolist() == [7, 8]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("time_gps", "time", "line 1: there is no header"),
        ("mass", "push[1]", "line 1: .* appears twice"),
        ("push[1]", "push[2]", "line 1: .* none missing"),
        ("1234.5", "1,234.5", "line 3: the row has 5 cells"),
        ("1234.5", '"1,234"', "line 3: .* also has decimal points"),
        ("1234.5", "1_234", r"line 3: push\[1\]: '1_234' is not a finite number"),
        ("1234.5", "1e999", "line 3: .* not a finite number"),
        ("1234.5", "", "line 3: .* has no value"),
        ("1234.5", '"1', "line 3: not valid CSV"),
        ("2024-01-01T00:00:01", "1/1/2024 0:00", "line 3: time_gps"),
        ("2024-01-01T00:00:01", "#VALUE!", "line 3: time_gps"),
        ("2024-01-01T00:00:01", "########", "line 3: time_gps"),
        ("00:01", "00:01Z", "line 3: .* is UTC"),
        ("00:01", "00:00.5", "line 3: an earlier row has the same time"),
    ],
)
def test_what_cannot_be_read_surely_is_refused_with_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CLEAN.replace(old, new))


def test_a_comma_that_may_mark_thousands_is_refused(tmp_path):
    with pytest.raises(InputError, match="ambiguous"):
        read(tmp_path, "time_gps\trange\n2024-01-01\t1,234\n")


def test_a_file_cut_off_gives_its_whole_rows_and_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="line 3: the file is cut off"):
        assert read(tmp_path, CLEAN[:-6])["mass"].tolist() == [7]


def test_a_cut_anywhere_in_the_last_number_is_noticed(tmp_path):
    rows = "time_gps,sigma\n2024-01-01,4.85e-11\n2024-01-02,4.85e-11\n2024-01-03,"
    for size in range(8):
        with pytest.warns(InputWarning, match="line 4: the file is cut off"):
            assert read(tmp_path, rows + "4.85e-11"[:size])["sigma"].tolist() == [4.85e-11] * 2
    with pytest.warns(InputWarning, match="line 4: the file may be cut off"):
        read(tmp_path, rows + "7.25")


def test_a_point_that_may_mark_thousands_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="line 2: range: '1.234' is taken to have a decimal point"):
        read(tmp_path, "time_gps;range\n2024-01-01;1.234\n")


def test_rows_out_of_order_are_sorted_with_a_warning(tmp_path):
    with pytest.warns(InputWarning, match="line 3: the time goes back"):
        assert read(tmp_path, CLEAN.replace("00:01,", "00:00,"))["mass"].tolist() == [8, 7]


def test_written_arrays_read_back_to_the_same_bits(tmp_path):
    rng = np.random.default_rng(1)
    time_ns, values = 10**18 + np.arange(50) * 7, rng.normal(size=(50, 2, 11)) * 10.0 ** rng.integers(-200, 200, 11)
    write_table(file := io.StringIO(), time_ns, {"states": values})
    table = read(tmp_path, file.getvalue())
    assert np.array_equal(table.time_ns, time_ns)
    assert np.array_equal(table["states"], values)


def test_damaged_files_are_read_or_refused_but_never_crash(tmp_path, recwarn):
    rng, refused = np.random.default_rng(2), 0
    for _ in range(300):
        damaged = bytearray(CLEAN.encode())
        for place in rng.integers(len(damaged), size=2):
            damaged[place] = rng.choice(list(b'\0\n",;.[]#e9 \xff'))
        try:
            assert all(np.isfinite(column).all() for column in read(tmp_path, bytes(damaged)).columns.values())
        except InputError:
            refused += 1
    assert 150 < refused < 300
