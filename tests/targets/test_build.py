"""`fsw build`, on the smallest navigator, and the walk through docs/embedding.md."""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

import fsw
from fsw.aot.selection import Selection
from fsw.budget.measure import measure
from fsw.budget.workloads import worst_case
from fsw.cli.main import main
from fsw.missions import load_scenario

PAGE = (Path(__file__).resolve().parents[2] / "docs" / "embedding.md").read_text()


def sample(kind, index=0):
    return re.findall(rf"```{kind}\n(.*?)```", PAGE, re.DOTALL)[index]


def shell(command, folder):
    return subprocess.run(command, shell=True, cwd=folder, check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The library is built in one place and used in another."""
    first, folder = tmp_path_factory.mktemp("first"), tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(first)
        assert main(shlex.split(sample("sh"))[1:]) == 0
    shutil.move(first / "libfsw", folder)
    (folder / "navigate.c").write_text(sample("c"))
    (folder / "CMakeLists.txt").write_text(sample("cmake"))
    return folder


@pytest.mark.parametrize(
    ("tool", "command"),
    [
        ("cc", sample("sh", 1).splitlines()[0]),
        ("pkg-config", sample("sh", 1).splitlines()[1]),
        ("cmake", 'cmake -Dfsw_DIR="$PWD/libfsw/lib/cmake/fsw" . && cmake --build .'),
    ],
    ids=["by hand", "pkg-config", "cmake"],
)
def test_the_manuals_program_links_and_runs(tutorial, tool, command):
    if not shutil.which(tool):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{tool} is not installed")
    (tutorial / "navigate").unlink(missing_ok=True)
    shell(command, tutorial)
    assert f"`{shell('./navigate', tutorial).splitlines()[-1]}`" in PAGE


def test_the_manuals_board_example(needs, tmp_path, monkeypatch, capsys):
    needs("leon3")
    monkeypatch.chdir(tmp_path)
    exec(sample("python"), {})
    assert capsys.readouterr().out == "b'hello' 3\n"


def test_a_filter_that_was_left_out_is_refused(tutorial):
    library = fsw.Library(tutorial / "libfsw")
    assert library.navigators == ("los",)
    with pytest.raises(fsw.Refused, match="NOT_BUILT"):
        fsw.Navigator("los", library=library, filter="ekf")


@pytest.mark.parametrize(
    ("name", "machine", "helpers"),
    [
        ("cortex-m7", "EM_ARM", "__aeabi_(l2d|d2lz)"),
        ("cortex-a9", "EM_ARM", "__aeabi_(l2d|d2lz)"),
        ("leon3", "EM_SPARC", r"__\w+(di3|didf|dfdi)"),
        ("riscv64", "EM_RISCV", "memset"),
        ("ppc750", "EM_PPC", r"__\w+(di3|didf|dfdi)|sqrt"),
    ],
)
def test_a_flight_build_needs_no_tools_and_little_else(name, machine, helpers, tutorial, tmp_path, monkeypatch):
    shutil.copytree(tutorial / "libfsw", tmp_path / "out")
    monkeypatch.setenv("PATH", "")
    assert main(["build", "--target", name, "--navigator", "los", "--strict", "--out", str(tmp_path / "out")]) == 0
    archive = (tmp_path / "out" / "lib" / "libfsw.a").read_bytes()
    code = ELFFile(io.BytesIO(archive[archive.index(b"\x7fELF") :]))
    needed = [s.name for s in code.get_section_by_name(".symtab").iter_symbols() if s["st_shndx"] == "SHN_UNDEF"]
    assert code["e_machine"] == machine
    assert [symbol for symbol in needed if not re.fullmatch(f"|mem(cpy|move|set)|{helpers}", symbol)] == []
    assert "#define FSW_STRICT 1" in (tmp_path / "out" / "include" / "fsw.h").read_text()
    assert json.loads((tmp_path / "out" / "lib" / "fsw.json").read_text())["target"] == name
    assert not (tmp_path / "out" / "lib" / "libfsw.so").exists()


@pytest.mark.parametrize("chip", ["gr712rc", "ut699", "ut700"])
def test_errata_work_arounds_add_code_and_change_no_result(needs, chip):
    needs("leon3")
    unit, workload = (
        Selection(strict=True).unit("los", "leon3", ["paper"]),
        worst_case(load_scenario("los"), {}, cycles=50),
    )
    plain, mended = (measure(replace(unit, errata=name), workload) for name in ("", chip))
    assert mended.facts["code_bytes"] > plain.facts["code_bytes"]
    assert mended.execution.checkpoint == plain.execution.checkpoint


def test_presets_choose_models_and_filters_and_sizes_reach_their_navigators():
    chosen = Selection(["gnss", "formation", "los"], presets=["pva"], sizes={"channels": 8, "spacecraft": 3})
    gnss, formation, los = chosen.units("leon3")
    assert (set(gnss.models), gnss.filters, gnss.sizes["channels"]) == ({"paper", "precise"}, ("ekf",), 8)
    assert (formation.models, formation.sizes) == (("pva",), {"spacecraft": 3})
    assert (los.filters, los.sizes) == (("srkf",), {})


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--navigator gnns", "unknown navigator 'gnns'; did you mean 'gnss'?"),
        ("--navigator gnss,", "unknown navigator ''"),
        ("--filter ekf,kalman", "unknown filter 'kalman'"),
        ("--navigator gnss --preset pva", "unknown preset 'pva'"),
        ("--size channels=3", "channels of gnss must be from 4 to 16, not 3"),
        ("--size channels=-4", "--size takes NAME=N"),
        ("--size channels", "--size takes NAME=N"),
        ("--size channels=8,channels=9", "gives channels two values"),
        ("--navigator gnss --size spacecraft=2", "unknown size 'spacecraft'"),
        ("--navigator los --size channels=8", "no size to choose for los"),
        ("--errata gr740", "unknown chip 'gr740'"),
        ("--errata ut699 --target ppc750", "no errata work-arounds for ppc750"),
        (f"--out {__file__}/lib", "is not a folder that can be written to"),
        (f"--out {fsw.__path__[0]}", "holds the installed library"),
    ],
)
def test_a_bad_choice_is_refused_before_anything_is_written(words, message, tmp_path, capsys):
    assert main(["build", "--target", "leon3", "--out", str(tmp_path / "out"), *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
