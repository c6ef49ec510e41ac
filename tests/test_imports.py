"""Imports go the ways that docs/architecture.md gives, those inside functions too."""

import ast
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

# Each part may import those before it. A module belongs to the part with the longest name that fits.
ORDER = [
    *("errors", "gpstime", "core", "modelling"),
    *("formats", "sim"),  # where measurements come from
    *("bindings.manifest", "aot", "bindings", "api", "boards"),  # the compiled navigators
    *("analysis.accuracy", "replay", "scenarios"),  # runs, and their scores
    *("analysis", "report", "budget", "hil", "cli", "__main__", "__init__"),
]
FORMER_NAMES = {f"fsw.analysis.{name}_page": name for name in ("observability", "placement", "steady_state")}


def imports_of(path):
    """Yield the full name of each module, or thing in a module, that the file imports."""
    package = ".".join(path.parent.relative_to(ROOT).parts)
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """Pairs of a module and a name that it imports."""
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in ROOT.glob("fsw/**/*.py")}
    return [(module, name) for module, path in sorted(modules.items()) for name in imports_of(path)]


def within(name, *packages):
    return f"{name}.".startswith(tuple(f"{package}." for package in packages))


def part_of(name):
    parts = [part for part in ORDER if within(name, f"fsw.{part}")]
    assert parts, f"{name} has no place in ORDER"
    return max(parts, key=len)


def test_data_flows_one_way(imports):
    backwards = {
        (module, part_of(name))
        for module, name in imports
        if within(name, "fsw") and name != "fsw.__version__" and module not in FORMER_NAMES
        if ORDER.index(part_of(name)) > ORDER.index(part_of(module))
    }
    assert backwards == set()


def test_the_core_needs_only_itself_numpy_and_the_standard_library(imports):
    used = {name for module, name in imports if within(module, "fsw.core")}
    assert used and {name for name in used if not within(name, "fsw.core", "numpy", *sys.stdlib_module_names)} == set()


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("lang", ""),
        ("linalg", "lang"),
        ("filters", "lang linalg layout status dynamics.integrators"),
        ("dynamics", "lang linalg layout status"),
        ("sensors", "lang linalg layout status dynamics"),
    ],
)
def test_filters_know_no_orbits_and_models_know_no_filters(imports, part, allowed):
    used = {name for module, name in imports if within(module, f"fsw.core.{part}") and within(name, "fsw")}
    known = [f"fsw.core.{name}" for name in (part, *allowed.split())]
    assert used and {name for name in used if not within(name, *known)} == set()


def test_nothing_else_in_the_core_knows_the_navigators(imports):
    users = {module for module, name in imports if within(name, "fsw.core.navigators") and within(module, "fsw.core")}
    assert {module for module in users if not within(module, "fsw.core.navigators")} == set()


def test_the_truth_shares_constants_with_the_core_but_no_code(imports):
    shared = {name for module, name in imports if within(module, "fsw.sim") and within(name, "fsw.core")}
    for name in shared:
        module, _, constant = name.rpartition(".")
        assert isinstance(getattr(import_module(module), constant, None), float), name


def test_numba_is_for_the_compiler_and_the_placement_search(imports):
    users = {module for module, name in imports if within(name, "numba", "llvmlite")}
    assert {module for module in users if not within(module, "fsw.aot")} == {"fsw.analysis.placement_objective"}


@pytest.mark.parametrize(("former", "name"), FORMER_NAMES.items())
def test_a_page_keeps_its_released_name_which_the_package_does_not_use(imports, former, name):
    page = getattr(import_module(f"fsw.report.{name}"), f"{name}_page")
    assert getattr(import_module(former), f"{name}_page") is page
    assert [module for module, used in imports if within(used, former)] == []
