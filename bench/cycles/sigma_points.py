"""The whole cycles of the `camera` and `attitude` navigators, whose outputs hold all that a peer needs to start."""

import ctypes
from collections.abc import Callable
from itertools import combinations
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from fsw.core.lang.structs import aligned_zeros

from ..contest import Case, Numbers, Side
from ..peers import function_of, started
from ..sides import copies_of, python_side
from ..toolchain import eigen_library
from .scene import Scene, cycle_case, products_of, settle, sigmas_of


class FifthDegreePoints:
    """The cubature rule's 2 n^2 + 1 points, in the form that filterpy takes."""

    def __init__(self, n: int) -> None:
        axes = np.eye(n)
        between = np.array([a + sign * b for a, b in combinations(axes, 2) for sign in (1, -1)]) / np.sqrt(2)
        self._points = np.sqrt(n + 2) * np.vstack([np.zeros(n), axes, -axes, between, -between])
        weights = np.array([2 * (n + 2), (4 - n) / 2, 1]) / (n + 2) ** 2
        self.Wm = self.Wc = np.repeat(weights, [1, 2 * n, 2 * len(between)])

    def num_sigmas(self) -> int:
        return len(self._points)

    def sigma_points(self, x: np.ndarray, P: np.ndarray) -> np.ndarray:
        return x + self._points @ np.linalg.cholesky(P).T


def _filterpy_side(scene: Scene, peer: ctypes.CDLL, start: np.ndarray, points: Any, names: list[str]) -> Side:
    """filterpy is lent the C++ equations. Its states are errors from the estimate, so it needs no quaternions."""
    inputs, size, reset = scene.inputs, len(scene.settled["covariance"]), copies_of(start)
    outputs, error = aligned_zeros(scene.navigator.output.dtype, len(inputs)), np.zeros(size)
    at_state, at_error = (array.ctypes.data_as(ctypes.c_void_p) for array in (reset(), error))
    move, measure, correct = (function_of(peer, f"lent_{name}", 2) for name in ("move", "measure", "correct"))
    advance, conclude = (function_of(peer, f"lent_{name}", 3) for name in ("advance", "conclude"))

    def fx(point: np.ndarray, _dt_s: float) -> np.ndarray:
        error[:] = point
        move(at_state, at_error)
        return error

    def hx(point: np.ndarray) -> np.ndarray:
        error[:] = point
        measure(at_state, at_error)
        return error[:3].copy()

    def recentre() -> None:
        error[:] = kalman.x
        correct(at_state, at_error)
        kalman.sigmas_f -= kalman.x
        kalman.x[:] = 0.0

    kalman, measurements = UnscentedKalmanFilter(size, 3, 0.0, hx, fx, points), inputs["measurements"][:, 0]
    values, noises = measurements["value"], [np.diag(sigma**2) for sigma in measurements["sigma"]]
    at_inputs, at_outputs, at_noise = inputs.ctypes.data, outputs.ctypes.data, kalman.Q.ctypes.data
    covariances = outputs["covariance"]

    def step(k: int) -> None:
        advance(at_state, at_inputs + k * inputs.itemsize, at_noise)
        kalman.predict()
        recentre()
        kalman.update(values[k], noises[k])
        recentre()
        conclude(at_state, at_inputs + k * inputs.itemsize, at_outputs + k * outputs.itemsize)
        covariances[k] = kalman.P

    def begin() -> Callable[[int], None]:
        reset()
        kalman.P = scene.settled["covariance"].copy()
        return step

    form = "UnscentedKalmanFilter, C++ models"
    return python_side("filterpy", form, begin, len(inputs), lambda: {name: outputs[name] for name in names})


def _case(scene: Scene, points: Any, blocks: Numbers, share: float) -> Case:
    """`blocks` has the sigmas of the outputs that make up the state."""
    peer, settled = eigen_library(scene.navigator.name), scene.settled
    x = np.concatenate([settled[name] for name in blocks])
    start = started(peer, scene.navigator.config, np.array(settled["time_ns"]), x, settled["covariance"])
    scales = blocks | {"covariance": products_of(sigmas_of(settled["covariance"]))}
    return cycle_case(scene, peer, start, _filterpy_side(scene, peer, start, points, list(scales)), scales, share)


def camera_case() -> Case:
    scene = settle("camera-pair-paper")
    points = MerweScaledSigmaPoints(6, *(scene.navigator.config[f"unscented_{k}"] for k in ("alpha", "beta", "kappa")))
    # The paper's alpha of 1e-3 gives weights of 1e5, which magnify the rounding of each point.
    return _case(scene, points, {"relative_hill": sigmas_of(scene.settled["covariance"])}, 1e-5)


def attitude_case() -> Case:
    scene = settle("attitude-5", duration_s=1800.0)
    observer, target, turn, rate = np.split(sigmas_of(scene.settled["covariance"]), [6, 12, 15])
    blocks = {"observer_eci": observer, "target_eci": target, "attitude": turn.min() / 2, "rate_body_radps": rate}
    return _case(scene, FifthDegreePoints(18), blocks, 1e-8)
