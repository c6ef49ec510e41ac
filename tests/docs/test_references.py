"""What the manual points at exists: pages, headings, files, commands, options and the tested Numba."""

import re
import tomllib

import pytest
from docs.manual import PAGES, ROOT, prose
from released.surface import commands

from fsw.aot import library
from fsw.cli.main import main

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def links(page):
    return [a or b for a, b in re.findall(r'\]\(([^)\s]+)\)|src="([^"]+)"', prose(page))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in (link for link in links(page) if "://" not in link):
        name, _, anchor = link.partition("#")
        path = PAGES[page].parent / name if name else PAGES[page]
        assert path.exists(), link
        assert not anchor or anchor in anchors(path.stem), link


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\| \[.*?\]\(docs/(\w+)\.md\)", prose("README"), re.MULTILINE)
    assert sorted([*listed, "README"]) == sorted(PAGES)


def test_commands_options_and_files_in_the_prose_exist():
    known, targets = commands(), re.search(r"\.PHONY:(.*)", (ROOT / "Makefile").read_text())[1].split()
    spans = [(page, span) for page in PAGES for span in re.findall(r"`([^`]+)`", prose(page))]
    for page, span in spans:
        if command := re.match(r"fsw( (?!hil|replay|analyze)[a-z]+| [a-z]+( [a-z][a-z-]+)?)", span):
            for name in (command[0], *(f"{command[0]} {option}" for option in re.findall(r"--[\w-]+", span))):
                assert name in known, (page, span)
        for target in re.findall(r"\bmake ([\w-]+)", span):
            assert target in targets, (page, span)
        for path in re.findall(r"(?<![\w/])(?:bench|tests|fsw|docs|\.ci)/[\w./-]*(?![\w./<*-])", span):
            assert (ROOT / path).exists(), (page, span)
        for module in re.findall(r"-m bench\.(\w+)", span):
            assert (ROOT / "bench" / f"{module}.py").exists(), (page, span)


def test_what_users_install_is_bounded_above_and_below():
    needed = PROJECT["build-system"]["requires"], PROJECT["project"]["dependencies"]
    for requirement in (*needed[0], *needed[1], *PROJECT["project"]["optional-dependencies"]["cluster"]):
        assert re.fullmatch(r"[\w-]+>=[\d.]+,<[\d.]+", requirement)
    major, minor = map(int, library.NUMBA_SERIES.split("."))
    assert all(f"numba>={major}.{minor},<{major}.{minor + 1}" in requirements for requirements in needed)
    assert f"Numba {library.NUMBA_SERIES}.x" in prose("install")


@pytest.mark.parametrize("found", ["0.61.2", f"{library.NUMBA_SERIES}0.0", None])
def test_a_build_with_an_untested_numba_says_which_to_install(found, monkeypatch, tmp_path, capsys):
    def version(name):
        if found is None:
            raise library.PackageNotFoundError(name)
        return found

    monkeypatch.setattr(library, "version", version)
    assert main(["build", "--target", "leon3", "--navigator", "los", "--out", str(tmp_path / "out")]) == 2
    assert f"found {found or 'none'}: pip install 'numba=={library.NUMBA_SERIES}.*'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
