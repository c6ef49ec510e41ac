"""Imports go the ways that docs/architecture.md gives, those inside functions too."""

import ast
import re
import sys
from importlib import import_module
from importlib.util import resolve_name
from pathlib import Path

import pytest

import fsw.modelling
from fsw.core.navigators import NAMES
from fsw.former_names import MOVED
from fsw.missions import load_mission

ROOT = Path(__file__).resolve().parents[1]

# Each package may import those before it.
ORDER = [
    *("errors", "former_names", "gpstime", "core", "modelling"),
    *("formats", "sim"),  # where measurements come from
    *("aot", "bindings", "api", "boards", "options"),  # the compiled navigators
    *("analysis", "run", "campaign", "budget", "hil", "report"),  # the tools, which cannot reach a mission
    *("missions", "cli", "__main__", "__init__"),
]
# Only these may name a navigator: flight code, physics, missions, and where released modules have gone.
NOT_TOOLS = ("core", "sim", "formats", "missions", "former_names.py", "include", "lib")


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


def test_data_flows_one_way_so_packages_have_no_cycle(imports):
    ours = [(module, name) for module, name in imports if within(name, "fsw") and name != "fsw.__version__"]
    places = [[ORDER.index(one.split(".")[1]) for one in pair] for pair in ours]
    assert [pair for pair, (user, used) in zip(ours, places, strict=True) if used > user] == []


def navigators_named_in(text):
    """Words count inside names too, as in `is_gnss` and `GnssLog`. Spacecraft may still fly "in formation"."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Za-z][a-z]*", text.replace("in formation", ""))
    return set(map(str.lower, words)) & set(NAMES)


def test_no_tool_names_a_navigator():
    assert navigators_named_in("is_gnss(CameraLog, 'los', close)") == {"gnss", "camera", "los"}
    files = [path for path in ROOT.glob("fsw/**/*.*") if path.relative_to(ROOT).parts[1] not in NOT_TOOLS]
    files = [path for path in (*files, *ROOT.glob("hil/**/*.*")) if path.suffix in (".py", ".pyx", ".c", ".h", ".html")]
    named = {str(path.relative_to(ROOT)): navigators_named_in(path.read_text(encoding="utf-8")) for path in files}
    assert len(named) > 100
    assert {path: names for path, names in named.items() if names and not path.endswith("example.c")} == {}


def test_a_mission_knows_no_other_and_nothing_shared_knows_one(imports):
    for name in NAMES:
        own = (f"fsw.missions.{name}", f"fsw.core.navigators.{name}")
        assert {module for module, used in imports if within(used, *own) and not within(module, *own)} == set()
        assert load_mission(name).name == name


def test_built_in_navigators_use_only_what_users_have_and_the_manual_describes(imports):
    used = {name for module, name in imports if within(module, "fsw.core.navigators") and within(name, "fsw")}
    public = {f"fsw.core.modelling.{name}" for name in fsw.modelling.__all__}
    assert {name for name in used if not within(name, "fsw.core.navigators")} <= public
    source = "".join(path.read_text() for path in ROOT.glob("fsw/core/navigators/**/*.py"))
    members = re.findall(r"\b(?:filter|refit|earth|hill|point_fix)\.(\w+)", source)
    manual = "".join(re.findall(r"`[^`]+`", (ROOT / "docs" / "modelling.md").read_text()))
    assert {*fsw.modelling.__all__, *members} - set(re.findall(r"\w+", manual)) == set()


def test_the_core_needs_only_itself_numpy_and_the_standard_library(imports):
    used = {name for module, name in imports if within(module, "fsw.core")}
    assert used and {name for name in used if not within(name, "fsw.core", "numpy", *sys.stdlib_module_names)} == set()


@pytest.mark.parametrize(
    ("part", "allowed"),
    [
        ("lang", ""),
        ("linalg", "lang"),
        ("filters", "lang linalg layout status dynamics.integrators dynamics.process sensors.sensor"),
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
    assert {module for module in users if not within(module, "fsw.aot")} == {
        "fsw.missions.formation.placement_objective"
    }


@pytest.mark.parametrize(("former", "home"), MOVED.items())
def test_a_former_name_is_the_same_module_and_the_package_does_not_use_it(imports, former, home):
    assert import_module(former).__name__ == (home or former)
    assert [module for module, used in imports if within(used, former)] == []
