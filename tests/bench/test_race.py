import time

import numpy as np
import pytest

from bench import race, toolchain
from bench.cases import CASES
from bench.contest import OURS, OURS_FROM_PYTHON, PEAK, Case, RaceError, Side, check_agreement, least_times_ns

# Quick to compile, and Eigen asserts that it never allocates. The race itself checks every form.
UNOPTIMISED = ("-std=c++17", "-O0", "-DONE_FORM", "-DEIGEN_NO_MALLOC", "-DEIGEN_DONT_VECTORIZE", "-fvisibility=hidden")
QUICK = "dense-ekf-6x3"


@pytest.mark.parametrize("name", [pytest.param(name, marks=[pytest.mark.slow] * (name != QUICK)) for name in CASES])
def test_all_sides_give_the_same_numbers(name, monkeypatch):
    monkeypatch.setattr(toolchain, "PEER_FLAGS", UNOPTIMISED)
    try:
        case = CASES[name]()
    except toolchain.MissingTool as error:
        pytest.skip(str(error))
    assert {side.peer for side in case.sides} >= {OURS, "eigen"} | (
        set() if "udekf" in name else {OURS_FROM_PYTHON, "filterpy"}
    )
    check_agreement(name, case)


@pytest.mark.parametrize("wrong", [1.001, np.nan])
def test_a_side_with_other_numbers_fails_the_race(wrong):
    def side(peer, value):
        return Side(peer, "only", lambda: 1.0, lambda: {"x": np.array([0.0, value])})

    with pytest.raises(RaceError, match=r"eigen \(only\) differs from ours in x"):
        check_agreement("case", Case([side(OURS, 1.0), side("eigen", wrong)], {"x": 1e-6}))


def test_filterpy_meets_our_python_time_and_eigen_our_compiled_time(monkeypatch):
    times_ns = [(OURS, 100.0), (OURS_FROM_PYTHON, 700.0), ("eigen", 300.0), ("eigen", 200.0), ("filterpy", 9e3)]
    sides = [Side(peer, str(ns), lambda ns=ns: ns, dict) for peer, ns in [*times_ns, (PEAK, 0.02)]]
    monkeypatch.setitem(CASES, "case", lambda: Case(sides, {}, flops=2000))
    eigen, filterpy = race.race("case", rounds=1)
    assert (eigen["peer"], eigen["ours_ns"], eigen["peer_ns"]) == ("eigen", 100.0, 200.0)
    assert (filterpy["peer"], filterpy["ours_ns"], filterpy["peer_ns"]) == ("filterpy", 700.0, 9e3)
    assert (eigen["peak_gflops"], eigen["peak_share"]) == pytest.approx((50.0, 0.4))


def test_a_slow_side_sits_out_rounds():
    runs = []

    def run():
        time.sleep(0.05)
        runs.append(1)
        return 1.0

    assert least_times_ns([Side("filterpy", "slow", run, dict)], rounds=20) == [1.0]
    assert len(runs) <= 4


@pytest.mark.parametrize(("variable", "package"), [("CXX", r"g\+\+"), ("EIGEN3_INCLUDE_DIR", "libeigen3-dev")])
def test_a_missing_tool_is_named_with_its_package(variable, package, monkeypatch, tmp_path):
    monkeypatch.setenv("CXX", "true")
    monkeypatch.setenv(variable, str(tmp_path / "absent"))
    with pytest.raises(toolchain.MissingTool, match=package):
        toolchain.eigen_library("gnss")
