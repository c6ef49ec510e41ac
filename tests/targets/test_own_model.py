"""A user's model file: the tutorial, and the errors that point at its lines."""

import json
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import numpy as np
import pytest

import fsw
from fsw.aot.jit import Memory, call
from fsw.aot.model_file import explained, load_model
from fsw.aot.unit import Unit, entries
from fsw.cli.main import main
from fsw.missions import load_scenario

DOCS = Path(__file__).resolve().parents[2] / "docs"
LANDER = DOCS.parent / "examples" / "lander.py"
SAMPLES = re.findall(r"```(\w+)\n(.*?)```", (DOCS / "models.md").read_text(), re.DOTALL)


def command(index):
    words = shlex.split([text for kind, text in SAMPLES if kind == "sh"][index])
    return [str(DOCS.parent / word) if word.startswith("examples/") else word for word in words[1:]]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tutorial")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        assert main(command(0)) == 0
    return folder


def test_the_tutorial_is_short_and_its_python_runs(folder, monkeypatch, capsys):
    assert len(LANDER.read_text().splitlines()) <= 60
    monkeypatch.chdir(folder)
    scope = {}
    exec(next(text for kind, text in SAMPLES if kind == "python"), scope)
    assert scope["navigator"].output["position_m"] == pytest.approx([-1960.0, 1470.0], abs=0.1)


@pytest.mark.parametrize("kind", ["ekf", "srukf"])
def test_the_lander_finds_its_place_and_its_engine_error(folder, kind):
    navigator, rng = (
        fsw.Navigator("lander", library=fsw.Library(folder / "lander"), filter=kind),
        np.random.default_rng(1),
    )
    time_s, thrust = np.arange(61.0)[:, None], np.array([-0.5, 1.9])
    position = [-1950.0, 1420.0] + time_s * [43.0, -22.0] + 0.5 * time_s**2 * (1.03 * thrust - [0.0, 1.62])
    inputs, offset = navigator.new_inputs(len(time_s)), [500.0, 0.0] - position
    inputs["time_ns"], inputs["thrust_mps2"], inputs["measurement_count"] = time_s[:, 0] * 1e9, thrust, 2
    altimeter, beacon = inputs["measurements"][:, 0], inputs["measurements"][:, 1]
    altimeter["value"][:, 0], altimeter["sigma"] = position[:, 1], 2.0
    beacon["sensor"], beacon["subject"], beacon["sigma"] = 1, 1, [5.0, 0.005, 0.0]
    beacon["value"][:, :2] = np.transpose([np.hypot(*offset.T), np.arctan2(*offset.T[::-1])])
    inputs["measurements"]["value"] += rng.normal(0.0, inputs["measurements"]["sigma"])
    last = navigator.run(inputs)[-1]
    assert last["position_m"] == pytest.approx(position[-1], abs=3.0)
    assert last["thrust_error"] == pytest.approx(0.03, abs=0.003)
    assert last["counters"]["fused"] == 3 * 61


def test_a_filter_that_was_left_out_is_refused(folder):
    with pytest.raises(fsw.Refused, match="NOT_BUILT"):
        fsw.Navigator("lander", library=fsw.Library(folder / "lander"), filter="ckf5")


def test_c_links_it(folder):
    (folder / "main.c").write_text(
        '#include "fsw.h"\nstatic fsw_lander state;\nstatic fsw_lander_output output;\nint main(void) {\n'
        "  fsw_lander_config config;\n  fsw_lander_defaults(&config, FSW_LANDER_PRESET_DEFAULT);\n"
        "  fsw_lander_init(&state, &config);\n  fsw_lander_predict(&state, 2000000000, &output);\n"
        "  return (int)(output.position_m[0] + 2000.5);\n}\n"
    )
    options = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-Ilander/include"]
    subprocess.run(["cc", *options, "main.c", "lander/lib/libfsw.a", "-o", "main"], cwd=folder, check=True)
    assert subprocess.run(folder / "main").returncode == 80


def test_its_budget(capsys, needs):
    needs("leon3")
    assert main([*command(2), "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)
    assert (row["navigator"], row["refused_cycles"]) == ("lander", 0)
    assert 1_000 < row["instructions_max"] < 100_000


def changed(tmp_path, old, new):
    """Return the lander with one change, and the line of the change."""
    text = LANDER.read_text().replace("import Layout,", "import Layout, kernel,")
    (tmp_path / "model.py").write_text(text.replace(old, new))
    return str(tmp_path / "model.py"), text[: text.index(old)].count("\n") + 1


@pytest.mark.parametrize(
    ("new", "cause"),
    [
        ("return np.zeros(int(x.position_m[0])).sum()", "does not allocate"),
        ("return __import__('math').sqrt(x.position_m[1])", "rather than math"),
        ("return np.linalg.det(np.outer(x.position_m, x.position_m))", "det"),
        ("return np.tanh(x.position_m[1])", "np.tanh is not available"),
        ("return x.postion_m[1]", "no block 'postion_m'"),
        ("return next(k for k in range(99) if x.position_m[1] < k or k == 98)", "fixed count"),
        ("return x.position_m[1", "never closed"),
    ],
)
def test_a_function_that_cannot_be_compiled_is_refused_at_its_line(tmp_path, new, cause):
    path, line = changed(tmp_path, "return x.position_m[1]", new)
    with pytest.raises(fsw.InputError, match=f"model.py, line {line}: .*{cause}"), explained(path):
        entries(Unit(path), load_model(path))


@pytest.mark.parametrize("statement", ["return len([k for k in range(n)])", "return np.zeros(n)[0]"])
def test_a_kernel_that_allocates_is_refused_at_its_line(tmp_path, statement):
    path, line = changed(tmp_path, "def altimeter(x):", f"@kernel\ndef grow(n):\n    {statement}\n\ndef altimeter(x):")
    with pytest.raises(fsw.InputError, match=f"model.py, line {line + 2}: "), explained(path):
        call(runpy.run_path(path)["grow"], 3)


def test_the_command_gives_one_line_and_writes_nothing(tmp_path, capsys):
    path, line = changed(tmp_path, "return x.position_m[1]", "return float(x.position_m[1])")
    assert main(["build", path, "--target", "leon3", "--out", str(tmp_path / "out")]) == 2
    assert capsys.readouterr().err.splitlines()[-1].startswith(f"fsw: error: {path}, line {line}: ")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"lander",', '"lander */ int x;",', "cannot be a name in C"),
        ("thrust_error=())", "thrust_error=(), double=2)", "cannot be a name in C"),
        ("thrust_error=())", "thrust_error=(), bias=2)", "initial_sigma lacks bias"),
        ('"gravity_mps2": real', '"filter": real', "its base has one"),
        ("NAVIGATOR =", "navigator =", "defines no NAVIGATOR"),
    ],
)
def test_a_definition_that_cannot_work_says_why(tmp_path, old, new, cause):
    with pytest.raises(fsw.InputError, match=cause):
        load_model(changed(tmp_path, old, new)[0])


def test_a_given_jacobian_replaces_the_derived_one(tmp_path):
    path, _ = changed(tmp_path, "    doc=__doc__,", "    jacobians={altimeter: lambda x: [0.0, 2.0, 0.0, 0.0, 0.0]},")
    navigator = load_model(path)
    sensor = navigator.models[0](navigator.filters[:1]).filter.sensors[0]
    _, (partials,) = sensor.linearised(np.arange(5.0), (Memory(navigator.Config), None, None))
    assert {column.data: value.data for column, value in partials.items()} == {1: 2.0}


IN_PLACE = """
from fsw.modelling import Layout, define, real

def rates(x, settings, commands):
    rate = commands.rate
    rate -= x.bias
    return {"angle": rate}

def doubled(x, settings):
    angle, gain = x.angle, settings.gain
    gain *= 2.0
    angle *= gain
    return angle

NAVIGATOR = define(
    "in_place",
    Layout(angle=1, bias=1),
    rates=rates,
    noise_density=lambda x: {},
    sensors=[doubled],
    initial={"bias": 0.1},
    initial_sigma={"angle": 0.0, "bias": 0.0},
    settings={"gain": real(shape=1, default=1.0)},
    commands={"rate": real(shape=1, default=1.0)},
)
"""


def test_arithmetic_in_place_reaches_neither_the_filters_state_nor_the_truth(tmp_path):
    (tmp_path / "model.py").write_text(IN_PLACE)
    scenario = load_scenario(tmp_path / "model.py").with_simulation(duration_s=3.0)
    trial, navigator = scenario.trial(1), scenario.make_navigator({})
    outputs = navigator.run(next(trial.log.inputs(navigator)))
    for angles in (outputs["angle"], trial.truth["angle"], trial.log.measurements.rows["value"][:, :1] / 2):
        assert angles.ravel() == pytest.approx([0.0, 0.9, 1.8, 2.7], abs=0.005)
    assert outputs["counters"]["fused"][-1] == 4
