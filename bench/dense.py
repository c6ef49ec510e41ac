"""One prediction and one update of a linear filter whose F, Q and H are dense, and known only at run time."""

import ctypes
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from filterpy.kalman import KalmanFilter, MerweScaledSigmaPoints, UnscentedKalmanFilter

from fsw.bindings import _native
from fsw.core.filters.settings import FilterKind
from fsw.core.lang.structs import aligned_zeros, defaults

from .contest import OURS, OURS_FROM_PYTHON, Case, Numbers, Side
from .dense_model import DenseModel
from .peers import forms_of, function_of, kalman_dtype, new_state, peer_of, started
from .sides import compiled_side, copies_of, peak_side, python_side
from .toolchain import eigen_library, kernel_library

_STEPS = 32
_PEER_FILES = {FilterKind.EKF: "dense", FilterKind.UDEKF: "dense_ud", FilterKind.SRUKF: "dense_srukf"}
_LEAST_FLOPS_FOR_PEAK = 10_000  # a smaller step is bound by the latency of its divisions, not by arithmetic


class Problem(NamedTuple):
    """The filter starts from x = 0 and P = I."""

    F: np.ndarray
    Q: np.ndarray
    H: np.ndarray
    noise: np.ndarray
    measured: np.ndarray  # a row for each step


def simulate(states: int, measurements: int) -> Problem:
    rng = np.random.default_rng(1)
    F = 0.98 * np.linalg.qr(rng.normal(size=(states, states)))[0]
    root = rng.normal(size=(states, states)) * 0.3 / np.sqrt(states)
    H, noise = rng.normal(size=(measurements, states)), rng.uniform(0.5, 2.0, measurements)
    x, measured = rng.normal(size=states), np.zeros((_STEPS, measurements))
    for row in measured:
        x = F @ x + root @ rng.normal(size=states)
        row[:] = H @ x + np.sqrt(noise) * rng.normal(size=measurements)
    return Problem(F, root @ root.T, H, noise, measured)


def first_state(model: DenseModel, problem: Problem) -> np.ndarray:
    start, states = defaults(model.State), len(problem.F)
    start["matrix"][:states, :states] = np.eye(states)
    for name in start["matrices"].dtype.names:
        start["matrices"][name] = getattr(problem, name)
    return start


def _covariance(matrix: np.ndarray, kind: FilterKind) -> np.ndarray:
    """A factored filter holds upper triangular rows; those of UD are scaled by D, which is their diagonal."""
    if kind == FilterKind.EKF:
        return matrix
    return matrix.T @ (matrix / np.diag(matrix)[:, None] if kind == FilterKind.UDEKF else matrix)


def our_sides(problem: Problem, kind: FilterKind) -> list[Side]:
    """Return our step as called from C, and from Python."""
    measurements, states = problem.H.shape
    model = DenseModel(states, measurements, kind)
    name, layouts = f"dense-{kind.name.lower()}-{states}-{measurements}", [model.State, model.Input, model.Log]
    library, start = kernel_library(name, model.step, layouts), first_state(model, problem)
    start["config"]["filter"] = kind
    reset, inputs = copies_of(start), problem.measured.view(model.Input.dtype)[:, 0]
    state, address = reset(), ctypes.cast(library.step, ctypes.c_void_p).value
    input, log = aligned_zeros(model.Input.dtype), aligned_zeros(model.Log.dtype)
    instance = _native.Instance({"step": address}, state, input, log, 0, {0: None})  # as `Navigator.step` calls

    def numbers(*_: np.ndarray) -> Numbers:
        return {"x": state["x"], "P": _covariance(state["matrix"][:states, :states], kind)}

    def step(k: int) -> None:
        instance.step(inputs[k], None)

    def begin() -> Callable[[int], None]:
        reset()
        return step

    return [
        compiled_side(OURS, "C", library.step, reset, problem.measured, model.Log.dtype, numbers),
        python_side(OURS_FROM_PYTHON, "the extension", begin, _STEPS, numbers),
    ]


def eigen_sides(problem: Problem, kind: FilterKind) -> list[Side]:
    measurements, states = problem.H.shape
    peer = eigen_library(_PEER_FILES[kind], STATES=states, MEASUREMENTS=measurements)
    if kind == FilterKind.EKF:
        start = new_state(peer, kalman_dtype(states, measurements))
        start["P"], start["Ft"], start["Q"] = np.eye(states), problem.F.T, problem.Q
        start["H"], start["noise"] = problem.H, problem.noise
    else:
        start = started(peer, problem.F.T, problem.Q, problem.H.T, problem.noise)

    def numbers(state: np.ndarray, _: np.ndarray) -> Numbers:
        if kind == FilterKind.EKF:
            return {"x": state["x"], "P": state["P"]}
        x, P = np.zeros(states), np.zeros((states, states))
        function_of(peer, "estimate", 3)(state.ctypes.data, x.ctypes.data, P.ctypes.data)
        return {"x": x, "P": P}

    return [
        compiled_side(peer_of(form), form, step, copies_of(start), problem.measured, np.dtype(float), numbers)
        for form, step in forms_of(peer).items()
    ]


def filterpy_side(problem: Problem, kind: FilterKind) -> Side:
    measurements, states = problem.H.shape
    if kind == FilterKind.EKF:
        kalman = KalmanFilter(states, measurements)
        kalman.F, kalman.H = problem.F, problem.H
    else:
        points = MerweScaledSigmaPoints(states, alpha=1.0, beta=2.0, kappa=0.0)
        kalman = UnscentedKalmanFilter(states, measurements, 1.0, problem.H.dot, lambda x, _: problem.F.dot(x), points)
    kalman.Q, kalman.R = problem.Q, np.diag(problem.noise)

    def step(k: int) -> None:
        kalman.predict()
        kalman.update(problem.measured[k])

    def begin() -> Callable[[int], None]:
        kalman.x, kalman.P = np.zeros(states), np.eye(states)
        return step

    return python_side("filterpy", type(kalman).__name__, begin, _STEPS, lambda: {"x": kalman.x, "P": kalman.P})


def ekf_flops(states: int, measurements: int) -> int:
    """Count the leading terms: all of F P and half of (F P) F'; for each row, P h' and half an outer product."""
    return 3 * states**3 + 3 * states**2 * measurements


def dense_case(kind: FilterKind, states: int, measurements: int) -> Case:
    problem, flops = simulate(states, measurements), ekf_flops(states, measurements) * (kind == FilterKind.EKF)
    ours, from_python = our_sides(problem, kind)
    sides = [ours, *eigen_sides(problem, kind)]
    if kind != FilterKind.UDEKF:  # filterpy has none
        sides += [from_python, filterpy_side(problem, kind)]
    if flops >= _LEAST_FLOPS_FOR_PEAK:
        sides.append(peak_side())
    return Case(sides, {"x": 1e-10, "P": 1e-10}, flops)
