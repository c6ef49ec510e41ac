"""Opening, identifying and writing files of any kind."""

import argparse
import bz2
import csv
import gzip
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import hatanaka
import ncompress
import pytest

from fsw.cli import inspect
from fsw.errors import InputError, InputWarning
from fsw.formats import source
from fsw.formats.identify import identify
from fsw.formats.oem import read_oem
from fsw.formats.output import check_output, check_outputs, open_output, outputs_together
from fsw.formats.rinex_nav import read_ephemerides
from fsw.formats.rinex_obs import read_observations
from fsw.formats.sp3 import read_sp3

READERS = {"rinex-obs": read_observations, "rinex-nav": read_ephemerides, "sp3": read_sp3, "oem": read_oem}
PACKERS = [gzip.compress, bz2.compress, ncompress.compress, hatanaka.rnx2crx]


@pytest.mark.parametrize(
    "change",
    [
        *PACKERS,
        lambda text: gzip.compress(hatanaka.rnx2crx(text).replace(b"\n", b"\r\n")),
        lambda text: gzip.compress(text[:500]) + gzip.compress(text[500:]),
        lambda text: text.replace(b"\n", b"\r"),
        lambda text: text.decode().encode("utf-8-sig") + b"\x1a",
        lambda text: text.decode().encode("utf-16"),
        lambda text: text.decode().encode("utf-16-be"),
    ],
)
def test_packing_and_encoding_are_found_by_content(save, samples, change):
    assert source.read_source(save(change(samples["rinex-obs"]))) == samples["rinex-obs"]


@pytest.mark.parametrize("pack", [gzip.compress, ncompress.compress, hatanaka.rnx2crx])
def test_cut_off_packed_file_keeps_whole_epochs(save, samples, pack):
    with pytest.warns(InputWarning, match="cut off"):
        assert identify(save(pack(samples["rinex-obs"])[:-40])).records == 5


@pytest.mark.parametrize("pack", [bytes, *PACKERS])
def test_size_limit_holds_for_what_is_unpacked(save, samples, monkeypatch, pack):
    monkeypatch.setattr(source, "MAX_BYTES", len(samples["rinex-obs"]) - 1)
    with pytest.raises(InputError, match="the limit of"):
        source.read_source(save(pack(samples["rinex-obs"])))


def test_wrong_files_get_a_cause(tmp_path, save):
    causes = {
        b"": "empty",
        b"a,b\n": "not a RINEX",
        b"PK\x03\x04": "zip",
        b"\x1f\x8b" + b"x" * 20: "unpacked",
        b"x" * 10**5: "limit",
    }
    for content, cause in causes.items():
        with pytest.raises(InputError, match=cause):
            identify(save(content))
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(InputError, match="cannot be read"):
            identify(path)


@pytest.mark.filterwarnings("error")
def test_public_samples_have_the_expected_kind_and_count(data):
    with (data / "formats/expected.csv").open() as file:
        expected = list(csv.DictReader(file))
    assert expected
    for row in expected:
        path = data / "formats" / row["file"]
        contents = identify(path)
        assert (contents.kind, contents.records) == (row["kind"], int(row["records"])), path
        if contents.records:
            READERS[contents.kind](path)


def test_inspect_as_json_and_for_people(save, samples, capsys):
    parser = argparse.ArgumentParser()
    inspect.add_arguments(parser)
    assert inspect.run(parser.parse_args([str(save(samples["sp3"])), "--json"])) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [facts[key] for key in ("kind", "records", "interval_s", "satellites")] == [
        "sp3",
        30,
        900,
        ["G05"],
    ]
    inspect.run(parser.parse_args([str(save(samples["rinex-nav"].replace(b"G05", b"E05")))]))
    assert "no GPS data" in capsys.readouterr().out


def test_output_is_whole_or_absent_and_never_an_input(tmp_path, save):
    path = save("old")
    with pytest.raises(ZeroDivisionError), open_output(path) as file:
        file.write("half")
        file.write(str(1 / 0))
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
    (tmp_path / "link").symlink_to(path)
    with pytest.raises(InputError, match="also an input"), open_output(tmp_path / "link", [path]):
        pass
    with open_output(path) as file:
        file.write("new")
    assert path.read_text() == "new"


def test_several_outputs_are_all_written_or_none_is(tmp_path, save):
    def write(*names):
        with outputs_together():
            for name in names:
                with open_output(tmp_path / name) as file:
                    file.write("new")

    old = save("old", "a")
    for second, cause in (("absent/b", "does not exist"), ("../" + tmp_path.name + "/a", "more than one output")):
        with pytest.raises(InputError, match=cause):
            write("a", second)
        assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
    write("a", "b")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "new", "b": "new"}


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_command_replaces_no_file_that_it_has_read(tmp_path, save, link):
    link(tmp_path / "link", path := save("text"))
    with source.remembering_inputs():
        source.read_source(path)
        with pytest.raises(InputError, match="also an input"):
            check_output(tmp_path / "link")
    check_output(tmp_path / "link")


def test_a_name_that_no_file_can_have_is_refused(tmp_path):
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for name in ("loop", "x" * 300):
        with pytest.raises(InputError, match="cannot be written"):
            check_outputs([tmp_path / name])


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_files_past_the_limits_are_refused_under_a_cap_on_memory(tmp_path, save):
    with (tmp_path / "large").open("wb") as file:
        file.truncate(2**30 + 1)
    for name, piece in (("wide", b"x"), ("tall", b"\n")):
        save(gzip.compress(piece * 2**20) * 900, name)
    program = (
        "import resource; from fsw.cli.main import main; resource.setrlimit(resource.RLIMIT_AS, (2**29, 2**29));"
        f"print([main(['inspect', {str(tmp_path)!r} + name]) for name in ('/large', '/wide', '/tall')])"
    )
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment, check=True)
    assert done.stdout == "[2, 2, 2]\n"
    assert re.findall("limit of (.*)", done.stderr) == ["1024 MiB", "65,536 bytes", "20,000,000 lines"]


def test_a_long_line_is_refused_wherever_it_stands(save, samples):
    with pytest.raises(InputError, match="line 14: longer than the limit"):
        identify(save(samples["rinex-obs"].replace(b"\nG01", b" " * 70_000 + b"\nG01", 1)))


@pytest.mark.parametrize("kind", ["rinex-obs", "rinex-nav", "sp3"])
def test_files_joined_into_one_are_refused_by_name(save, samples, kind):
    with pytest.raises(InputError, match="give joined files one by one"):
        identify(save(2 * samples[kind]))
