"""A navigator that has grown still restores released checkpoints and serves released clients."""

import gzip
import shutil
import socket
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
from released.record import PACKAGE, RELEASED, SAMPLES, answers, running
from released.surface import printed

import fsw
from fsw.aot.jit import Memory, call
from fsw.aot.library import build_library
from fsw.aot.unit import Unit
from fsw.campaign.runs import run_cases
from fsw.campaign.sweep import sweep
from fsw.core.navigator import Entries
from fsw.hil.flight import FlightSide
from fsw.hil.program import flight_program
from fsw.hil.remote import LinkError, RemoteNavigator
from fsw.missions import load_scenario
from fsw.missions.los.simulation import Settings
from fsw.modelling import (
    Block,
    Choice,
    Continuous,
    FilterKind,
    Layout,
    Measurement,
    Navigator,
    Output,
    Sensor,
    Standard,
    StandardConfig,
    StandardInput,
    Struct,
    added_in,
    nested,
    real,
    struct,
)

NAVIGATORS = PACKAGE / "core" / "navigators"
LOS_GROWS = {
    "from ..modelling import": "from fsw.modelling import Block, added_in\nfrom fsw.modelling import",
    "SETTINGS = {": 'SETTINGS = {\n    "bias_sigma_rad": added_in(2, real(default=0.25, low=0.125)),',
    "Layout(state_hill=4),": "Layout(state_hill=4, bias_rad=added_in(2, Block())),",
    "np.empty((4, 4), object)": "np.full((5, 5), 0.0, object)",
    "config.initial_state_hill},": 'config.initial_state_hill, "bias_rad": 0.5},',
    'return {"state_hill": [config': 'return {"bias_rad": config.bias_sigma_rad, "state_hill": [config',
    '"angle_rad": angle}': '"angle_rad": angle, "range_m": added_in(2, lambda x: np.hypot(*x.state_hill[:2]))}',
    "    conditions=conditions,": '    conditions=conditions,\n    commands={"hint": added_in(2, real())},',
    "output_bytes=1024": "output_bytes=2048",
}


def changed(text, changes):
    for old, new in changes.items():
        assert old in text, old
        text = text.replace(old, new)
    return text


def released_checkpoint(name):
    return gzip.decompress((RELEASED / f"{name}.checkpoint.gz").read_bytes())


@pytest.fixture(scope="module")
def grown(tmp_path_factory):
    """The folder of a library whose `los` has a new setting, input, output and state."""
    folder = tmp_path_factory.mktemp("grown")
    (folder / "los.py").write_text(changed((NAVIGATORS / "los.py").read_text(), LOS_GROWS))
    build_library([Unit(str(folder / "los.py"), filters=("srkf",), reserve=True)], folder)
    return folder


def test_the_released_checkpoint_restores_with_defaults_and_priors(grown):
    before, now = fsw.Navigator("los"), fsw.Navigator("los", library=fsw.Library(grown), bias_sigma_rad=9.0)
    log = load_scenario("los").with_simulation(duration_s=0.01).trial(1).log
    outputs = []
    for navigator in (before, now):
        navigator.restore(released_checkpoint("los"))
        outputs.append(navigator.run(next(log.inputs(navigator))[3:50]))
    old, new = outputs
    assert new["counters"]["cycles"][-1] == 50
    for name in ("angle_rad", "angle_sigma_rad", "state_hill", "covariance"):
        np.testing.assert_allclose(new[name], old[name], rtol=1e-6)
    assert (new["bias_rad"] == 0.5).all()
    np.testing.assert_allclose(new["covariance_2"][-1, 4], [0, 0, 0, 0, 0.25**2], atol=1e-15)
    np.testing.assert_allclose(new["range_m"], np.hypot(*old["state_hill"][:, :2].T))

    again, saved = fsw.Navigator("los", library=fsw.Library(grown)), now.save()
    again.restore(saved)
    assert again.save() == saved
    with pytest.raises(fsw.Refused, match="FOREIGN"):
        before.restore(saved)


def test_it_restores_from_c_too(grown, tmp_path):
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "fsw.h"\nstatic fsw_los state;\nstatic fsw_los_output output;\n'
        "static uint8_t bytes[8192];\nint main(void) {\n"
        "  if (fsw_los_restore(&state, bytes, (uint32_t)fread(bytes, 1, sizeof bytes, stdin))) return 1;\n"
        "  if (fsw_los_predict(&state, 1394973001000000000, &output) < 0) return 2;\n"
        '  return !printf("%.3f %.4f", output.state_hill[0], output.covariance_2[4][4]);\n}\n'
    )
    library = [f"-I{grown / 'include'}", grown / "lib" / "libfsw.a"]
    subprocess.run(["cc", "main.c", *library, "-o", "main"], cwd=tmp_path, check=True)
    done = subprocess.run([tmp_path / "main"], input=released_checkpoint("los"), capture_output=True, check=True)
    assert done.stdout == b"0.550 0.0625"


def test_the_released_client_is_served_with_its_signature_and_its_fields(grown):
    lines = [line.split() for line in (SAMPLES / "packets.txt").read_text().splitlines()]
    requests = [bytes.fromhex(line[1]) for line in lines]
    with (
        FlightSide(flight_program(grown)) as side,
        socket.create_connection((side.address.host, side.address.port), timeout=10) as link,
        link.makefile("rb") as stream,
    ):
        for request, usual in zip(requests, answers(requests), strict=True):
            link.sendall(request)
            now = (start := stream.read(6)) + stream.read(int.from_bytes(start[4:]) + 1)
            assert now[6:20] == usual[6:20]
            if now[15] == 130:  # an estimate: after the cycle time come whole numbers, then reals
                assert (len(now), now[32:112]) == (len(usual), usual[32:112])
                assert np.frombuffer(now, ">f8", 22, 112) == pytest.approx(np.frombuffer(usual, ">f8", 22, 112))
            else:  # the result and the signature; or the signature of a checkpoint, which is longer now
                assert now[24 : 32 if now[15] == 129 else 28] == usual[24 : 32 if now[15] == 129 else 28]
    assert printed(f"hil layout los --library {grown}") == printed("hil layout los")
    assert "f8 1 range_m" in printed(f"hil layout los --library {grown} --edition 2")


def test_a_released_link_log_replays_whole(grown, tmp_path):
    from fsw.hil.replay import replay

    log = SAMPLES / "hil-run" / "link.log"
    now, before = (list(replay(log, library)) for library in (fsw.Library(grown), fsw.Library()))
    assert [one.recorded["angle_rad"] for one in now] == [one.recorded["angle_rad"] for one in before] != []


def test_a_new_bench_gets_the_new_fields_or_goes_back_to_a_released_flight_side(grown):
    def navigator(**settings):
        return fsw.Navigator("los", library=fsw.Library(grown), **settings)

    inputs = navigator().new_inputs(2)
    inputs["time_ns"] = [10**9, 2 * 10**9]
    with FlightSide(flight_program(grown)) as side, RemoteNavigator(navigator(), side.address) as remote:
        newest = remote.run(inputs)
    assert newest["range_m"] == pytest.approx(1000.0, rel=1e-3)
    with FlightSide(flight_program(PACKAGE)) as side:
        with RemoteNavigator(navigator(), side.address) as remote:
            assert remote.run(inputs)["state_hill"] == pytest.approx(newest["state_hill"])
            inputs["hint"] = 1.0
            with pytest.raises(LinkError, match="lacks a field that an input sets"):
                remote.run(inputs)
        with pytest.raises(LinkError, match="some of those are set"):
            RemoteNavigator(navigator(bias_sigma_rad=1.0), side.address)


class Names(Choice):
    ONLY = 0


def hand_made(is_grown):
    """It grows in the middle of its state, of its settings and of a nested struct of its memory."""

    def new(**fields):
        return {name: added_in(2, field) for name, field in fields.items() if is_grown}

    layout = Layout(a=2, **new(middle=Block(2)), b=1)
    config = struct("Config", {"first": real(), **new(wide=real(default=3.0)), "last": real()}, base=StandardConfig)
    item = struct("Item", {"kept": real(), **new(extra=real(default=7.0, low=1.0)), "more": real(shape=2)})

    class Model(Standard):
        Memory = struct("Memory", {"items": nested(item, shape=2)}, base=Struct)

        def __init__(self, kinds):
            args = (config, self.Memory)
            process = Continuous(layout, lambda *_: {}, lambda *_: {}, args)
            super().__init__(process, [Sensor(layout, lambda x, *_: x.b, (*args, Measurement))], kinds)

        def initial(self, config):
            if not is_grown:
                return np.zeros(3), np.ones(3)
            return layout.state({"middle": 5.0}), layout.error({"a": 1.0, "middle": config.wide**2, "b": 1.0})

    navigator = Navigator("grows", "", config, StandardInput, Output, {0: Model}, {Names.ONLY: {}}, Names)
    return navigator, Entries(navigator, [0], [FilterKind[name] for name in FORMS], {})


FORMS = ("EKF", "UDEKF", "SRKF", "SRIF")


def test_a_state_may_be_added_anywhere_in_every_form_of_the_covariance():
    (old_navigator, old), (_, new) = hand_made(False), hand_made(True)
    covariance = np.array([[4.0, 1.0, -1.0], [1.0, 3.0, 0.5], [-1.0, 0.5, 2.0]])
    expected = np.diag([0.0, 0.0, 9.0, 9.0, 0.0])
    expected[np.ix_([0, 1, 4], [0, 1, 4])] = covariance
    for form in FORMS:
        config, before, after = Memory(old_navigator.Config), Memory(old.State), Memory(new.State)
        config.filter, config.first, config.last = FilterKind[form], 1.5, 2.5
        data, result = np.zeros(1024, np.uint8), np.zeros((5, 5))
        assert call(old.init, before, config) == 0
        assert call(old.models[0].filter.assign, before.running.model_0, np.array([1.0, 2.0, 3.0]), covariance)
        before.running.model_0.memory.items[1].more = [8.0, 9.0]
        assert call(old.save, before, data, len(data), np.zeros(1, np.int32)) == 0

        assert call(new.restore, after, data, len(data)) == 0
        state = after.running.model_0
        call(new.models[0].filter.covariance, state, 0, result)
        np.testing.assert_allclose(result, expected, atol=1e-14)
        assert state.x.tolist() == [1.0, 2.0, 5.0, 5.0, 3.0]
        assert (state.config.first, state.config.wide, state.config.last) == (1.5, 3.0, 2.5)
        assert [(item.extra, *item.more) for item in state.memory.items] == [(7.0, 0.0, 0.0), (7.0, 8.0, 9.0)]


@pytest.mark.slow
def test_a_navigator_that_starts_cold_gives_a_new_state_its_prior(tmp_path):
    """It builds outside the package too, since a built-in uses nothing that a user cannot."""
    changes = {
        "paper_equations.py": {"        clock_m=(),": "        spare_m=added_in(2, Block()),\n        clock_m=(),"},
        "paper.py": {
            'variances = {"clock_rate_mps"': 'variances = {"spare_m": 49.0, "clock_rate_mps"',
            "output.code_sigma_m": "output.spare_m2 = state.matrix[6, 6]; output.code_sigma_m",
        },
        "interface.py": {'its phase.")\n': 'its phase.")\n    spare_m2: float = added_in(2, real())\n'},
    }
    shutil.copytree(NAVIGATORS / "gnss", tmp_path / "grown_gnss")
    for path in (tmp_path / "grown_gnss").glob("*.py"):
        imports = "from fsw.modelling import Block, added_in\nfrom fsw.modelling"
        path.write_text(changed(path.read_text(), changes.get(path.name, {})).replace("from ...modelling", imports))
    (tmp_path / "model.py").write_text("from grown_gnss import NAVIGATOR\n")
    build_library([Unit(str(tmp_path / "model.py"), models=("paper",), filters=("ekf",))], tmp_path)
    log, outputs = load_scenario("gnss-paper").with_simulation(duration_s=60.0).trial(1).log, []
    for navigator in (running("gnss-paper"), fsw.Navigator("gnss", "paper", library=fsw.Library(tmp_path))):
        navigator.restore(released_checkpoint("gnss-paper"))
        outputs.append(navigator.run(next(log.inputs(navigator))[3:20]))
    np.testing.assert_allclose(outputs[1]["relative_ecef"], outputs[0]["relative_ecef"], atol=1e-5)
    assert (outputs[1]["spare_m2"] == 49.0).all()


def test_a_campaign_is_taken_up_after_its_simulation_has_gained_a_key(tmp_path):
    @dataclass(frozen=True)
    class Grown(Settings):
        wind_mps: float = 0.0

    old = load_scenario("los").with_simulation(duration_s=1e-3)
    new = replace(old, simulation=Grown(**vars(old.simulation)))
    first = run_cases(sweep(old, {}), 2, folder=tmp_path)
    saved = Path(tmp_path, "runs.jsonl").read_bytes()
    assert run_cases(sweep(new, {}), 2, folder=tmp_path)[0].results == first[0].results
    assert Path(tmp_path, "runs.jsonl").read_bytes() == saved
    with pytest.raises(fsw.InputError, match=r"wind_mps is unset, not 3"):
        run_cases(sweep(new.with_simulation(wind_mps=3.0), {}), 2, folder=tmp_path)
