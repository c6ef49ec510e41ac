"""The whole cycle of the `formation` navigator on SunRISE and a seventh spacecraft: three pairs measure at 1 Hz."""

import ctypes
from collections.abc import Callable

import numpy as np
from filterpy.kalman import KalmanFilter

from fsw.core.checkpoint import CRC_BYTES
from fsw.core.lang.structs import aligned_zeros
from fsw.core.navigators.formation.interface import MOST_SPACECRAFT
from fsw.core.navigators.formation.orbits import OrbitsMemory
from fsw.sim.formation import SCHEDULES, SUNRISE_OFFSETS_ECI

from ..contest import Case, Side
from ..peers import function_of, started
from ..sides import copies_of, python_side
from ..toolchain import eigen_library
from .scene import Scene, cycle_case, products_of, settle, sigmas_of


def _saved_estimate(checkpoint: bytes, spacecraft: int) -> tuple[np.ndarray, np.ndarray]:
    """Return x and P of the spacecraft in use. The output lacks the covariance between them; a checkpoint has it."""
    size, memory = 7 * MOST_SPACECRAFT, OrbitsMemory.dtype
    after = [(name, memory[name]) for name in memory.names] + [("crc", np.uint8, CRC_BYTES)]
    ending = np.dtype([("P", float, (size, size)), ("x", float, size), *after])
    saved = np.frombuffer(checkpoint[-ending.itemsize :], ending)[0]
    used = np.r_[: 6 * spacecraft, 6 * MOST_SPACECRAFT + np.arange(spacecraft)]
    return saved["x"][used], saved["P"][np.ix_(used, used)]


def _filterpy_side(scene: Scene, peer: ctypes.CDLL, start: np.ndarray, P: np.ndarray, names: list[str]) -> Side:
    """filterpy is lent the C++ models. It has no iterated update, so its own is repeated from the same prior."""
    inputs, reset, kalman = scene.inputs, copies_of(start), KalmanFilter(len(P), 3)
    outputs, zero, z = aligned_zeros(scene.navigator.output.dtype, len(inputs)), np.zeros(len(P)), np.zeros(3)
    state, F, Q, H, at_z = (array.ctypes.data for array in (reset(), kalman.F, kalman.Q, kalman.H, z))
    advance, linearise = function_of(peer, "lent_advance", 4), function_of(peer, "lent_linearise", 5)
    correct, conclude = function_of(peer, "lent_correct", 2), function_of(peer, "lent_conclude", 3)
    iterations, at_inputs, at_outputs = (
        int(scene.navigator.config["iterations"]),
        inputs.ctypes.data,
        outputs.ctypes.data,
    )
    links = [
        [(row[j:].ctypes.data, np.diag(row[j]["sigma"] ** 2)) for j in range(count)]
        for row, count in zip(inputs["measurements"], inputs["measurement_count"], strict=True)
    ]

    def step(k: int) -> None:
        advance(state, at_inputs + k * inputs.itemsize, F, Q)
        kalman.predict()
        for measurement, noise in links[k]:
            kalman.x, prior = zero, kalman.P
            for _ in range(iterations):
                linearise(state, measurement, kalman.x.ctypes.data, H, at_z)
                kalman.x, kalman.P = zero, prior
                kalman.update(z, noise)
            correct(state, kalman.x.ctypes.data)
        conclude(state, kalman.P.ctypes.data, at_outputs + k * outputs.itemsize)

    def begin() -> Callable[[int], None]:
        reset()
        kalman.x, kalman.P = zero, P
        return step

    form = "KalmanFilter, C++ models"
    return python_side("filterpy", form, begin, len(inputs), lambda: {name: outputs[name] for name in names})


def formation_case() -> Case:
    # The installed filter always carries seven spacecraft, so a seventh makes the peer's the same size.
    offsets = (*SUNRISE_OFFSETS_ECI, tuple(0.5 * number for number in SUNRISE_OFFSETS_ECI[0]))
    slots = (*SCHEDULES["original"], ((0, 6), (1, 2), (3, 4)))
    scene = settle("sunrise", duration_s=12000.0, offsets_eci=offsets, slots=slots)  # it ends with a measuring minute
    config, settled = scene.navigator.config, scene.settled
    spacecraft = int(config["spacecraft"])
    peer, (x, P) = eigen_library("formation", SPACECRAFT=spacecraft), _saved_estimate(scene.checkpoint, spacecraft)
    start, scales = started(peer, config, np.array(settled["time_ns"]), x, P), {"area_m2pkg": sigmas_of(P)[-1]}
    for name in ("chief", "relative"):
        sigmas = sigmas_of(settled[f"{name}_covariance"])
        scales |= {f"{name}_eci": sigmas, f"{name}_covariance": products_of(sigmas)}
    return cycle_case(scene, peer, start, _filterpy_side(scene, peer, start, P, list(scales)), scales, 1e-8)
