"""Our side alone, for pytest-benchmark to record and compare between commits. Each round is `steps` steps."""

import pytest

from fsw.core.filters.settings import FilterKind

from . import dense, gnss
from .cases import DENSE_SIZES


@pytest.mark.parametrize(("states", "measurements"), DENSE_SIZES)
def test_dense_predict_and_update(benchmark, states, measurements):
    problem = dense.simulate(states, measurements)
    benchmark.extra_info["steps"] = len(problem.measured)
    benchmark(dense.our_sides(problem, FilterKind.EKF)[0].run)


def _on_settled_navigator(benchmark, work):
    navigator, (checkpoint, inputs) = gnss.new_navigator(), gnss.scene()
    benchmark.extra_info["steps"] = len(inputs)
    return benchmark.pedantic(work, (navigator, inputs), setup=lambda: navigator.restore(checkpoint), rounds=300)


def test_gnss_step_from_python(benchmark):
    def work(navigator, inputs):
        own, statuses = navigator.input.reshape(1).view("u1"), []
        for row in inputs.view("u1").reshape(len(inputs), -1):
            own[:] = row
            statuses.append(navigator.step())
        return statuses

    assert not any(_on_settled_navigator(benchmark, work))


def test_gnss_step_from_python_given_a_record(benchmark):
    statuses = _on_settled_navigator(benchmark, lambda navigator, inputs: [navigator.step(one) for one in inputs])
    assert not any(statuses)


def test_gnss_run_over_arrays(benchmark):
    outputs = _on_settled_navigator(benchmark, lambda navigator, inputs: navigator.run(inputs))
    assert not outputs["status"].any()
