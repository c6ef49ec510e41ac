"""Every kind of filter against filterpy, against each other, and against the faults that others have."""

import itertools
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest
from core.filter_rig import ASSIGN, OBSERVE, RESTART, SCREEN, WIDEN, Rig
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import least_squares

from fsw.core.dynamics.process import Continuous, Discrete
from fsw.core.filters.settings import FilterKind
from fsw.core.lang import Struct, real
from fsw.core.lang.kernel import Machine
from fsw.core.layout import Angle, Layout, Quaternion
from fsw.core.linalg.rotations import quaternion_tangents, turn_between, turned
from fsw.core.sensors.sensor import Sensor
from fsw.core.status import Status, Verdict

N = 5  # the fewest states at which the cubature rule has negative weights
EKF, UDEKF, SRUKF, CKF5, SRKF, SRIF = FilterKind
every_kind = pytest.mark.parametrize("kind", FilterKind, ids=lambda kind: kind.name)


class Matrices(Struct):
    F = real(shape=(N, N))
    Q = real(shape=(N, N))
    H = real(shape=(2, N))
    curve = real("How much of the nonlinear terms the model has.")
    powers = real("Picks a monomial of the first three states, which is added to the last.", (3, 6))


def moved(x, m):
    monomial = np.prod([m.powers[k] @ np.array([x[k] ** p for p in range(6)]) for k in range(3)])
    return m.F @ x + m.curve * x * x[::-1] + np.eye(N)[-1] * monomial


def seen(x, m):
    return m.H @ x + m.curve * np.array([x[0] * x[1], x[1] ** 2])


def matrix_rig(written_out=False, **options):
    """Five states would get the formulas for a few states, unless those are turned off."""
    layout = Layout(v=N)
    process = Discrete(layout, lambda x, dt, m: {"v": moved(x.v, m)}, lambda x, dt, m: m.Q, (Matrices,))
    with mock.patch("fsw.core.filters.filter.MOST_STATES", N if written_out else 0):
        return Rig(process, Sensor(layout, lambda x, m: seen(x.v, m), (Matrices,)), **options)


@pytest.fixture(scope="module")
def looped():
    return matrix_rig(batch=12)


@pytest.fixture(scope="module", params=["looped", "written out"])
def rig(request, looped):
    return looped if request.param == "looped" else matrix_rig(written_out=True, batch=12)


def covariance(rng, rank=N):
    root = rng.normal(size=(N, rank))
    return root @ root.T


def start(rig, kind, x=0.0, P=1.0, *, F=None, Q=0.0, H=None, curve=0.0, **settings):
    running = rig.start(kind, x, P, **settings)
    running.args.F, running.args.Q = np.eye(N) if F is None else F, Q
    running.args.H, running.args.curve = np.eye(2, N) if H is None else H, curve
    return running


def random_model(rng):
    return {"F": np.eye(N) + 0.3 * rng.normal(size=(N, N)), "Q": covariance(rng, 3), "H": rng.normal(size=(2, N))}


@every_kind
@pytest.mark.parametrize("seed", range(3))
def test_linear_model_agrees_with_filterpy(rig, kind, seed):
    rng = np.random.default_rng(seed)
    model, peer = random_model(rng), KalmanFilter(N, 2)
    peer.x, peer.P, peer.R = rng.normal(size=N), covariance(rng), np.diag([0.5, 2.0])
    peer.F, peer.Q, peer.H = model.values()
    ours = start(rig, kind, peer.x, peer.P, **model)
    for measured in rng.normal(size=(10, 2)):
        peer.predict()
        peer.update(measured)
        assert (ours.predict(), ours.update(measured, [0.5, 2.0])) == (Status.OK, Status.OK)
        records = ours.records[:2]
        assert_allclose(np.sum(records["innovation"] ** 2 / records["variance"]), peer.mahalanobis**2, 1e-8)
    assert_allclose(ours.x, peer.x, 1e-8)
    assert_allclose(ours.covariance, peer.P, 1e-8)


@pytest.mark.parametrize("kind", [EKF, UDEKF, SRKF, SRIF], ids=lambda kind: kind.name)
def test_extended_update_agrees_with_filterpy(rig, kind):
    rng = np.random.default_rng(1)
    peer = ExtendedKalmanFilter(N, 2)
    peer.x, peer.P, peer.R = rng.normal(size=N), covariance(rng), np.diag([0.5, 2.0])
    ours = start(rig, kind, peer.x, peer.P, curve=0.3)
    for measured in rng.normal(size=(5, 2)):
        peer.update(
            measured,
            lambda x: np.eye(2, N) + 0.3 * np.array([[x[1], x[0], 0, 0, 0], [0, 2 * x[1], 0, 0, 0]]),
            lambda x: seen(x, ours.args),
        )
        ours.update(measured, [0.5, 2.0])
    assert_allclose(ours.x, peer.x, 1e-10)
    assert_allclose(ours.covariance, peer.P, 1e-10)


@pytest.mark.parametrize(("alpha", "beta", "kappa"), [(1.0, 2.0, 0.0), (0.1, 2.0, 1.0), (1.0, 0.0, 1.0)])
def test_unscented_filter_agrees_with_filterpy(rig, alpha, beta, kappa):
    rng = np.random.default_rng(2)
    x, P, model = rng.normal(size=N), 0.2 * covariance(rng), random_model(rng)
    settings = {"unscented_alpha": alpha, "unscented_beta": beta, "unscented_kappa": kappa}
    ours = start(rig, SRUKF, x, P, curve=0.05, **model, **settings)
    points = MerweScaledSigmaPoints(N, alpha, beta, kappa)
    peer = UnscentedKalmanFilter(N, 2, 1.0, lambda x: seen(x, ours.args), lambda x, dt: moved(x, ours.args), points)
    peer.x, peer.P, peer.Q, peer.R = x, P, model["Q"], np.diag([0.5, 2.0])
    for measured in rng.normal(size=(3, 2)):
        peer.predict()
        peer.sigmas_f = points.sigma_points(peer.x, peer.P)  # drawn anew, so that they hold the process noise
        peer.update(measured)
        assert (ours.predict(), ours.update(measured, [0.5, 2.0])) == (Status.OK, Status.OK)
    assert_allclose(ours.x, peer.x, 1e-8)
    assert_allclose(ours.covariance, peer.P, 1e-8)


def test_cubature_integrates_monomials_to_degree_five_and_no_further(rig):
    rng = np.random.default_rng(3)
    x, P = rng.normal(size=N), covariance(rng)
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    grid = x[:3] + np.array(list(itertools.product(nodes, repeat=3))) @ np.linalg.cholesky(P[:3, :3]).T
    grid_weights = np.prod(list(itertools.product(weights / weights.sum(), repeat=3)), axis=1)
    for powers in (p for p in itertools.product(range(6), repeat=3) if sum(p) <= 6):
        ours = start(rig, CKF5, x, P)
        ours.args.powers = np.eye(6)[list(powers)]
        ours.predict()
        exact = x[-1] + grid_weights @ np.prod(grid**powers, axis=1)
        assert (abs(ours.x[-1] / exact - 1) < 1e-11) == (sum(powers) <= 5), powers


def cubature_rule():
    axes = np.sqrt(N + 2) * np.vstack([np.eye(N), -np.eye(N)])
    between = [(a + b) / np.sqrt(2) for a, b in itertools.combinations(axes, 2) if a @ b == 0]
    weights = [2 / (N + 2)] + [(4 - N) / (2 * (N + 2) ** 2)] * len(axes) + [1 / (N + 2) ** 2] * len(between)
    return np.vstack([np.zeros(N), axes, between]), np.array(weights)


def test_cubature_filter_agrees_with_the_rule_written_out(rig):
    rng = np.random.default_rng(4)
    x, P, model, measured = rng.normal(size=N), 0.1 * covariance(rng), random_model(rng), rng.normal(size=2)
    ours = start(rig, CKF5, x, P, curve=0.2, **model)
    ours.args.powers = np.eye(6)[[2, 1, 0]]
    assert (ours.predict(), ours.update(measured, 1.0)) == (Status.OK, Status.OK)

    points, weights = cubature_rule()
    states = np.array([moved(x + np.linalg.cholesky(P) @ point, ours.args) for point in points])
    x = weights @ states
    P = (states - x).T * weights @ (states - x) + model["Q"]
    offsets = points @ np.linalg.cholesky(P).T
    readings = np.array([seen(x + offset, ours.args) for offset in offsets])
    deviations = readings - weights @ readings
    S = deviations.T * weights @ deviations + np.eye(2)
    gain = offsets.T * weights @ deviations @ np.linalg.inv(S)
    assert_allclose(ours.x, x + gain @ (measured - weights @ readings), 1e-9)
    assert_allclose(ours.covariance, P - gain @ S @ gain.T, 1e-9)


def test_negative_weights_that_would_spoil_the_covariance_are_left_out_and_reported(rig):
    ours = start(rig, CKF5)
    ours.args.powers = [[0, 0, -3.5, 0, 1, 0], np.eye(6)[0], np.eye(6)[0]]  # zero but on the first axis's points
    points, weights = cubature_rule()
    last = np.array([moved(point, ours.args)[-1] for point in points])
    assert weights @ (last - weights @ last) ** 2 < 0
    assert ours.predict() == Status.COVARIANCE_REPAIRED
    assert np.linalg.eigvalsh(ours.covariance).min() > 0


def test_iterated_update_finds_the_most_probable_state(rig):
    x, measured = np.ones(N), np.array([4.0, 5.0])
    ours = start(rig, EKF, x, curve=1.0, iterations=12)
    ours.update(measured, 1e-2)
    best = least_squares(lambda y: [*(y - x), *(seen(y, ours.args) - measured) / 0.1], x, xtol=1e-14, ftol=1e-14)
    assert_allclose(ours.x, best.x, 1e-6)


@every_kind
def test_unit_variances_give_two_thirds(rig, kind):
    ours = start(rig, kind, Q=np.eye(N))
    ours.predict()
    ours.update(0.0, 1.0)
    assert_allclose(ours.covariance[0, 0], 2 / 3, 1e-14)


@every_kind
def test_no_noise_at_all(rig, kind):
    rng = np.random.default_rng(5)
    F, H, truth = np.linalg.qr(rng.normal(size=(N, N)))[0], rng.normal(size=(2, N)), rng.normal(size=N)
    ours = start(rig, kind, 0.0, covariance(rng), F=F, H=H)
    for _ in range(20):
        truth = F @ truth
        statuses = ours.predict(), ours.update(H @ truth, 0.0)
        if kind == EKF:
            assert statuses[1] in (Status.PRECISION_LOST, Status.NUMERICAL_FAILURE)
            return
        assert min(statuses) >= 0
        assert ours.is_sound
    assert_allclose(ours.x, truth, atol=1e-9)
    assert abs(ours.covariance).max() < 1e-20


@every_kind
def test_vague_prior_and_sharp_measurement(rig, kind):
    H = np.array([[1.0, 1.0, 0, 0, 0], [1.0, -1.0, 0, 0, 0]])
    ours = start(rig, kind, P=1e8, H=H)
    statuses = [ours.update([3.0, 1.0], 1e-10) for _ in range(2)]
    if kind == EKF:
        assert statuses[0] == Status.PRECISION_LOST
    else:
        assert min(statuses) >= 0
        assert_allclose(ours.x[:2], [2.0, 1.0], 1e-9)
        assert_allclose(np.diag(ours.covariance), [2.5e-11, 2.5e-11, 1e8, 1e8, 1e8], 1e-4)


@every_kind
def test_large_state_with_small_variance_survives_many_predictions(rig, kind):
    ours = start(rig, kind, 7e6, 1e-4, unscented_alpha=1e-3)
    assert all(ours.predict() == Status.OK for _ in range(1000))
    assert_allclose(ours.x, 7e6, 0, 1e-6 * 1e-2)
    assert_allclose(ours.covariance, 1e-4 * np.eye(N), 0, 1e-6 * 1e-4)


@every_kind
@pytest.mark.parametrize(("value", "noise"), [(np.nan, 1), (np.inf, 1), (1, np.nan), (1, np.inf), (1, -1e-3)])
def test_invalid_number_is_skipped_and_its_neighbour_fused(rig, kind, value, noise):
    ours = start(rig, kind)
    assert ours.update([value, 1.0], [noise, 1.0]) == Status.OK
    assert list(ours.records["verdict"][:2]) == [Verdict.INVALID, Verdict.FUSED]
    assert_allclose(ours.x, [0, 0.5, 0, 0, 0], atol=1e-14)
    assert_allclose(ours.covariance, np.diag([1, 0.5, 1, 1, 1]), atol=1e-14)


@every_kind
def test_gated_outlier_leaves_a_record_and_no_trace(rig, kind):
    ours, clean = (start(rig, kind, 1.0, curve=0.1, gate_sigma=5.0) for _ in range(2))
    ours.update([1e6, 1.5], 1.0)
    clean.update([np.nan, 1.5], 1.0)
    assert list(ours.records["verdict"][:2]) == [Verdict.REJECTED, Verdict.FUSED]
    assert_array_equal(ours.x, clean.x)


@every_kind
def test_screening_finds_outliers_that_come_first(rig, kind):
    rng = np.random.default_rng(6)
    H, truth = rng.normal(size=(12, N)), 100 * rng.normal(size=N)
    measured, good = H @ truth + 0.5 * rng.normal(size=12), np.arange(12) > 1
    measured[:2] += [30.0, -4e6]
    ours = start(rig, kind, P=1e4, gate_sigma=4.0)
    for k in range(0, 12, 2):
        ours.args.H = H[k : k + 2]
        ours.update(measured[k : k + 2], 1.0, OBSERVE, k)
    assert ours.do(SCREEN) == Status.OK
    assert list(ours.records["verdict"]) == list(np.where(good, Verdict.FUSED, Verdict.REJECTED))
    P = np.linalg.inv(H[good].T @ H[good] + 1e-4 * np.eye(N))
    assert_allclose(ours.x, P @ H[good].T @ measured[good], 1e-8)
    assert_allclose(ours.covariance, P, 1e-8)


@every_kind
@pytest.mark.parametrize("index", [0, 2, N - 1])
def test_restart_and_widen(rig, kind, index):
    P = covariance(np.random.default_rng(index))
    ours = start(rig, kind, 0.0, P)
    ours.do(RESTART, index, 7.0)
    ours.do(WIDEN, 1, 3.0)
    P[index] = P[:, index] = 7.0 * np.eye(N)[index]
    P[1, 1] += 3.0
    assert_allclose(ours.covariance, P, atol=1e-10)


@pytest.mark.parametrize("kind", set(FilterKind) - {EKF}, ids=lambda kind: kind.name)
def test_factored_forms_refuse_an_indefinite_matrix(rig, kind):
    ours = start(rig, kind, Q=np.eye(N) - 0.5)
    ours.io.covariance = np.eye(N) - 0.5
    assert ours.do(ASSIGN) < 0
    assert_allclose(ours.covariance, np.eye(N))
    assert ours.predict() == Status.NUMERICAL_FAILURE


@every_kind
def test_covariance_stays_symmetric_and_definite_on_random_models(rig, kind):
    for rng in np.random.default_rng(7).spawn(10):
        scales = 10.0 ** rng.uniform(-2, 1, N)
        ours = start(rig, kind, 0.0, covariance(rng) * np.outer(scales, scales), curve=1e-3, **random_model(rng))
        for _ in range(4):
            assert min(ours.predict(), ours.update(rng.normal(size=2), 10.0 ** rng.uniform(-4, 2, 2))) >= 0
            assert np.linalg.eigvalsh(ours.covariance).min() > 0
            if kind == EKF:
                assert_array_equal(ours.state.matrix, ours.state.matrix.T)


@pytest.mark.slow
def test_one_lane_gives_the_same_bits_as_eight(looped):
    scalar = matrix_rig(machine=Machine(lanes=1, checked=True))
    for kind in FilterKind:
        results = []
        for one in (looped, scalar):
            rng = np.random.default_rng(8)
            ours = start(one, kind, 0.0, covariance(rng), curve=0.01, **random_model(rng))
            for measured in rng.normal(size=(5, 2)):
                ours.predict()
                ours.update(measured, 1.0)
            results.append((ours.x.tobytes(), ours.covariance.tobytes()))
        assert results[0] == results[1], kind.name


class Spin(Struct):
    rate = real(shape=3)


@pytest.fixture(scope="module")
def turning():
    """A body at (x, y) with a heading and an attitude; it measures its bearing, its heading and a body axis."""
    layout = Layout(position=2, velocity=2, attitude=Quaternion(), heading=Angle())

    def rates(x, spin):
        turn = 0.5 * quaternion_tangents(x.attitude) @ spin.rate
        return {"position": x.velocity, "velocity": -0.01 * x.position, "attitude": turn, "heading": spin.rate[2]}

    def measure(x, spin):
        w, a, b, c = x.attitude
        return [np.arctan2(x.position[1], x.position[0]), x.heading, 2 * (a * b + w * c)]

    process = Continuous(layout, rates, lambda x, spin: {"velocity": 0.1, "attitude": 1e-4}, (Spin,))
    return Rig(process, Sensor(layout, measure, (Spin,), angles=(0, 1)))


ATTITUDE = np.array([0.5, 0.5, -0.5, 0.5])


def body(turning, kind, attitude=ATTITUDE, heading=0.0):
    return turning.start(kind, [-100.0, 0, 0, 0, *attitude, heading], [25.0, 25.0, 1, 1, 0.01, 0.02, 0.03, 0.01])


@every_kind
@pytest.mark.parametrize("bearing", [np.pi, -np.pi])
def test_bearing_and_heading_across_the_cut(turning, kind, bearing):
    ours = body(turning, kind, heading=np.pi - 0.01)
    ours.predict(1e-6)
    ours.update([bearing, -np.pi + 0.05, np.nan], [1e-4, 0.01, 1.0])
    assert_allclose(ours.records["innovation"][:2], [0.0, 0.06], atol=1e-9)
    assert_allclose(ours.x[[0, 1, -1]], [-100.0, 0.0, -np.pi + 0.02], atol=1e-6)
    assert_allclose(ours.covariance[-1, -1], 0.005, 1e-6)


@every_kind
def test_a_quaternion_and_its_negative_are_one_attitude(turning, kind):
    pair = [body(turning, kind, sign * ATTITUDE) for sign in (1, -1)]
    for ours in pair:
        ours.args.rate = [0.1, -0.2, 0.3]
        ours.predict()
        ours.update([np.pi, 0.3, 0.2], 0.01)
        assert_allclose(np.linalg.norm(ours.x[4:8]), 1.0, 1e-14)
    assert_allclose(pair[0].x[4:8], -pair[1].x[4:8], 1e-12)
    assert_allclose(pair[0].covariance, pair[1].covariance, atol=1e-12)
    assert_allclose(turn_between(-turned(ATTITUDE, np.array([0.1, 0.2, 0.3])), ATTITUDE), [0.1, 0.2, 0.3])


@every_kind
def test_two_half_steps_match_one_whole_step(turning, kind):
    whole, halves, reference = body(turning, kind), body(turning, kind), body(turning, EKF)
    for ours, steps in ((whole, 1), (halves, 2), (reference, 100)):
        ours.args.rate = [0.1, -0.2, 0.3]
        for _ in range(steps):
            ours.predict(1.0 / steps)
    sigmas = np.sqrt(np.diag(reference.covariance))
    for ours in (whole, halves):
        assert_allclose(ours.x, reference.x, atol=1e-4)
        assert abs((ours.covariance - reference.covariance) / np.outer(sigmas, sigmas)).max() < 1e-3


def test_an_affine_process_needs_points_on_one_side_only():
    layout = Layout(v=N)
    process = Discrete(layout, lambda x, dt, m: {"v": m.F @ x.v + m.curve}, lambda x, dt, m: m.Q, (Matrices,))
    sensor = Sensor(layout, lambda x, m: seen(x.v[:2], SimpleNamespace(H=m.H[:, :2], curve=0.1)), (Matrices,))
    assert process.is_affine and sensor.reach == 2
    rng = np.random.default_rng(9)
    x, P, model, measured = rng.normal(size=N), covariance(rng), random_model(rng), rng.normal(size=2)
    ours = start(Rig(process, sensor, [SRUKF]), SRUKF, x, P, curve=3.0, **model)
    assert (ours.predict(), ours.update(measured, 1.0)) == (Status.OK, Status.OK)

    def measure(x):
        return seen(x[:2], SimpleNamespace(H=model["H"][:, :2], curve=0.1))

    points = MerweScaledSigmaPoints(N, 1.0, 2.0, 0.0)
    peer = UnscentedKalmanFilter(N, 2, 1.0, measure, lambda x, dt: model["F"] @ x + 3.0, points)
    peer.x, peer.P, peer.Q = x, P, model["Q"]
    peer.predict()
    peer.sigmas_f = points.sigma_points(peer.x, peer.P)
    peer.update(measured)
    assert_allclose(ours.x, peer.x, 1e-10)
    assert_allclose(ours.covariance, peer.P, 1e-10)
