import io
import socket
from contextlib import ExitStack
from functools import cache
from types import SimpleNamespace

import numpy as np
import pytest

from fsw.api import stock_library
from fsw.bindings.manifest import STOCK_FOLDER
from fsw.hil.address import LOOPBACK, Address
from fsw.hil.bench import Bench, Plan
from fsw.hil.flight import FlightSide
from fsw.hil.program import flight_program
from fsw.hil.progress import Progress
from fsw.hil.recording import Recorder
from fsw.hil.verdict import judge
from fsw.missions import load_scenario
from fsw.run.faults import Fault
from fsw.run.loop import Run

_SHORTER = {
    "los": {"duration_s": 0.003},
    "gnss": {"duration_s": 900.0, "settle_s": 300.0},
    "sunrise-pva": {"duration_s": 600.0, "slot_s": 10.0, "measuring_s": 5.0},
    "camera-trio-paper": {"duration_s": 1800.0, "scored_from_s": 900.0},
    "camera-trio": {"duration_s": 1800.0, "scored_from_s": 900.0},
}


@pytest.fixture(scope="session")
def program():
    return flight_program(STOCK_FOLDER)


@pytest.fixture
def side(program):
    with FlightSide(program) as running:
        yield running


@pytest.fixture
def deaf_address():
    """A port of ours on which nothing listens."""
    with socket.socket() as held:
        held.bind((LOOPBACK, 0))
        yield Address(port=held.getsockname()[1])


@pytest.fixture(scope="session")
def case():
    """Give a scenario's name, and get a short run of it with its offline outputs."""

    @cache
    def load(name):
        scenario = load_scenario(name).with_simulation(**_SHORTER.get(name, {}))
        if scenario.navigator not in stock_library().navigators:
            pytest.skip(f"this build has no {scenario.navigator}")
        scenario = scenario if name == "los" else scenario.with_filter(filter="ekf")
        trial = scenario.trial(1)

        def make(**changes):
            return scenario.make_navigator(trial.log.config, **changes)

        inputs = next(trial.log.inputs(make())) if scenario.navigator != "camera" else None
        outputs = next(Run(scenario, trial).chunks()).outputs
        return SimpleNamespace(scenario=scenario, trial=trial, make=make, inputs=inputs, outputs=outputs)

    return load


@pytest.fixture
def feed(program, case, tmp_path):
    """Run a case in lock step on flight sides of its own."""

    def run(name, *faults, transport="tcp", **plan):
        one, log, estimates = case(name), tmp_path / "link.log", io.StringIO()
        plan = Plan(**{"speed": None, "faults": [*map(Fault.parse, faults)], **plan})
        bench, recorder = Bench(one.scenario, one.trial, plan, Progress(is_quiet=True)), Recorder({})
        with ExitStack() as stack:
            address = Address(transport, port=0)
            sides = [stack.enter_context(FlightSide(program, address=address)) for _ in bench.navigators]
            bench.connect(sides, recorder, stack)
            with recorder.writing_to(log):
                bench.feed(estimates)
        verdict = judge(bench)
        struck = [fault["struck"] for fault in verdict["faults"]]
        return SimpleNamespace(**verdict, struck=struck, log=log, estimates=estimates.getvalue(), bench=bench)

    return run


@pytest.fixture(scope="session")
def bits():
    """The bytes of all fields of some records, without their padding or the records beyond their count."""

    def of(values):
        if not values.dtype.names:
            return values.tobytes()
        parts = {name: values[name] for name in values.dtype.names}
        if "records" in parts:
            parts["records"] = parts["records"][
                np.arange(parts["records"].shape[-1]) < values["record_count"][..., None]
            ]
        return b"".join(map(of, parts.values()))

    return of
