"""What a navigator does by itself when its gate stays shut, or its arithmetic keeps failing."""

import numpy as np
import pytest
from gnss_flights import inputs_of, paper, simulated

from fsw import Health, Navigator, Status

LOCKOUT, FAILED = 3, Status.NUMERICAL_FAILURE


def statuses(navigator, inputs):
    return navigator.run(inputs, check=False)["status"].tolist()


def angles(navigator, interval_ns, angle_rad, sigma_rad):
    inputs = navigator.new_inputs(len(angle_rad))
    inputs["time_ns"], inputs["measurement_count"] = interval_ns * np.arange(1, len(inputs) + 1), 1
    first = inputs["measurements"][:, 0]
    first["subject"], first["value"][:, 0], first["sigma"] = 1, angle_rad, sigma_rad
    return inputs


def widening(covariance, navigator):
    """`Standard.recover`'s rule. `los` has no other."""
    first = np.repeat([navigator.settings[f"initial_{n}"] for n in ("position_sigma_m", "velocity_sigma_mps")], 2) ** 2
    return np.diag(np.minimum(99 * np.diag(covariance) + first, 1e6 * first))


def assert_same_covariance(actual, expected, tolerance):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    np.testing.assert_allclose(actual / scale, expected / scale, rtol=0, atol=tolerance)


@pytest.mark.parametrize("kind", ["ekf", "udekf", "srukf", "ckf5", "srkf", "srif"])
@pytest.mark.parametrize("density_m2ps3", [1e-12, 1e-1], ids=["tenfold", "at its limit"])
def test_a_shut_gate_widens_the_covariance_and_leaves_the_state(kind, density_m2ps3):
    settings = {"filter": kind, "initial_state_hill": (0, 1000, 0, 0), "acceleration_density_m2ps3": density_m2ps3}
    navigator, never = (Navigator("los", lockout_cycles=cycles, **settings) for cycles in (LOCKOUT, 0))
    inputs = angles(navigator, 10**9, [0.0] * 5 + [1.0] * LOCKOUT, 1e-4)
    outputs, before = navigator.run(inputs), never.run(inputs)[-1]
    assert outputs["status"][5:].tolist() == [Status.COASTING] * 2 + [Status.RESTARTED]
    assert before["status"] == Status.COASTING
    after = outputs[-1]
    assert (after["health"], after["counters"]["restarts"]) == (Health.RECOVERING, 1)
    assert after["state_hill"] == pytest.approx(before["state_hill"], abs=1e-6)
    assert_same_covariance(after["covariance"], before["covariance"] + widening(before["covariance"], never), 1e-9)


def test_a_lost_line_of_sight_is_found_again():
    navigator = Navigator("los", lockout_cycles=LOCKOUT, settling_cycles=5, initial_state_hill=(0, 1000, 0, 0))
    last = navigator.run(angles(navigator, 10**6, [0.0] * 10 + [0.02] * 40, 1e-4))[-1]
    assert last["health"] == Health.CONVERGED and last["angle_rad"] == pytest.approx(0.02, abs=3e-4)


def first_failure(cases):
    """Where a plain covariance fails hangs on rounding, so try several. Return the navigator and the inputs left."""
    for navigator, inputs in cases:
        for row in range(len(inputs)):
            if statuses(navigator, inputs[row : row + 1]) == [FAILED]:
                return navigator, inputs[row:]
    pytest.fail("no case fails numerically")


def failing_los(lockout_cycles):
    settings = {"filter": "ekf", "fixed_range_m": 1e3, "initial_position_sigma_m": 1e4, "gate_sigma": 1e100}
    navigators = (
        Navigator("los", lockout_cycles=lockout_cycles, fixed_angle_rad=angle_rad, **settings)
        for angle_rad in np.linspace(0.2, 1.3, 30)
    )
    # The first angle is coarse enough to be fused, and leaves the positions correlated.
    navigator, left = first_failure((one, angles(one, 1, [0.0] * 8, [[1e-3]] + [[1e-12]] * 7)) for one in navigators)
    empty = navigator.new_inputs(1)
    empty["time_ns"] = left["time_ns"][0]
    return navigator, left[:1], empty


@pytest.mark.parametrize(("lockout_cycles", "failures"), [(LOCKOUT, LOCKOUT - 1), (0, 20)])
def test_failures_short_of_the_lockout_change_nothing(lockout_cycles, failures):
    navigator, failing, empty = failing_los(lockout_cycles)
    before = navigator.save()
    for _ in range(failures - 1):
        assert statuses(navigator, failing) == [FAILED]
    assert navigator.save() == before
    assert statuses(navigator, empty)[0] in (Status.COASTING, FAILED)


def test_repeated_failures_drop_the_correlations_and_widen():
    navigator, failing, empty = failing_los(LOCKOUT)
    before = navigator.predict(empty["time_ns"][0])
    assert abs(before["covariance"][0, 1]) > 0.9 * np.sqrt(before["covariance"][0, 0] * before["covariance"][1, 1])
    for _ in range(LOCKOUT - 1):
        assert statuses(navigator, failing) == [FAILED]
    (after,) = navigator.run(empty)
    assert (after["status"], after["health"], after["counters"]["restarts"]) == (Status.RESTARTED, Health.RECOVERING, 1)
    assert after["state_hill"].tolist() == before["state_hill"].tolist()
    expected = np.diag(np.diag(before["covariance"])) + widening(before["covariance"], navigator)
    assert_same_covariance(after["covariance"], expected, 1e-6)  # a nanosecond has passed since
    empty["time_ns"] += 1
    assert statuses(navigator, empty) == [Status.COASTING]


def test_after_repeated_failures_gnss_starts_cold():
    settings = {"filter": "ekf", "lockout_cycles": LOCKOUT, "gate_sigma": 1e100, "ambiguity_sigma_cycles": 1e6}
    cases = ((paper(phase_sigma_m=sigma_m, **settings), inputs_of(simulated())) for sigma_m in (1e-4, 1e-5, 1e-6))
    navigator, left = first_failure(cases)
    for _ in range(LOCKOUT - 1):
        assert statuses(navigator, left[:1]) == [FAILED]
    restarted, first = navigator.run(left[:2])
    assert (restarted["status"], restarted["has_solution"], first["has_solution"]) == (Status.RESTARTED, 0, 1)
