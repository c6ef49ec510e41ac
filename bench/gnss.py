"""The whole cycle of the installed `gnss` navigator, with 12 satellites on broadcast orbits at 1 Hz."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from filterpy.kalman import KalmanFilter
from numpy.lib.stride_tricks import sliding_window_view

import fsw
from fsw.aot.unit import Unit, entries
from fsw.core.lang.structs import aligned_zeros
from fsw.core.navigators.gnss import NAVIGATOR, GnssModel
from fsw.missions.gnss.schedule import GnssSchedule, GpsOrbits
from fsw.sim.gnss import GnssSettings, simulate_gnss

from .contest import Case, Numbers, RaceError, Side
from .peers import forms_of, kalman_dtype, new_state, peer_of
from .sides import compiled_side, copies_of, navigator_sides, python_side
from .toolchain import eigen_library

_CYCLES, _SATELLITES = 32, 12
_STATES, _ROWS = 12 + _SATELLITES, 2 * _SATELLITES

# Ranges of 2e7 m are rounded to 4e-9 m, and the filter magnifies that where a state is barely observable.
_TOLERANCES = {
    "relative_ecef": 1e-6,
    "covariance": 1e-9,
    "target_ecef": 1e-6,
    "clock_m": 1e-6,
    "clock_rate_mps": 1e-6,
    "shell_height_m": 1e-1,
    "vtec_tecu": 1e-4,
    "ambiguities_cycles": 1e-5,
    "innovation": 1e-6,
    "variance": 1e-8,
}
_RECORDED = ("innovation", "variance")  # for each measurement
_PEER = np.dtype(
    [
        ("filter", kalman_dtype(_STATES, _ROWS)),
        ("x", float, _STATES),
        ("target", float, 6),
        ("target_error", float, 3),
        ("control", float, 3),
        ("clocks_m", float, 2),
        ("time_ns", np.int64),
        ("prns", np.int32, _SATELLITES),
        ("config", NAVIGATOR.Config.dtype),
    ]
)


def new_navigator() -> fsw.Navigator:
    return fsw.Navigator("gnss", "paper", filter="ekf")


@cache
def scene() -> tuple[bytes, np.ndarray]:
    """Return the checkpoint of a settled navigator, and the inputs that follow it."""
    navigator, truth = new_navigator(), simulate_gnss(GnssSettings(duration_s=400.0), seed=1)
    schedule = GnssSchedule(truth.target, truth.chaser, GpsOrbits(broadcast=truth.ephemerides))
    inputs = next(schedule.inputs(navigator.input.dtype))
    counts = navigator.run(inputs)["satellites"], inputs["ephemeris_count"]
    is_full = np.all(np.equal(counts, _SATELLITES), axis=0)
    firsts = 1 + np.flatnonzero(sliding_window_view(is_full, 1 + _CYCLES).all(axis=1))
    if not len(firsts):
        raise RaceError(f"the simulation has no {_CYCLES} cycles in a row with just {_SATELLITES} satellites")
    navigator.reset()
    navigator.run(inputs[: firsts[-1]])
    return navigator.save(), inputs[firsts[-1] :][:_CYCLES]


def _estimates(outputs: np.ndarray) -> Numbers:
    return {name: outputs[name] for name in _TOLERANCES if name not in _RECORDED}


def _estimates_and_records(outputs: np.ndarray) -> Numbers:
    return _estimates(outputs) | {name: outputs["records"][name] for name in _RECORDED}


def _peer_start(peer: ctypes.CDLL, state: np.ndarray, config: np.ndarray) -> np.ndarray:
    """Copy the navigator's private state, of which the part read here lies first in any build."""
    layout = entries(Unit("gnss", models=("paper",), filters=("ekf",)), NAVIGATOR).State.dtype
    ours = np.frombuffer(state, layout, 1)[0]["running"][f"model_{GnssModel.PAPER:d}"]
    start, memory = new_state(peer, _PEER), ours["memory"]
    start["filter"]["P"], start["filter"]["Ft"] = ours["matrix"], np.eye(_STATES)
    start["x"], start["target"] = np.split(ours["x"], [_STATES])
    start["target_error"], start["control"] = memory["target_error"].item(), memory["control"]["acceleration_ecef_mps2"]
    start["clocks_m"], start["prns"] = memory["receptions"]["clock_m"], memory["channels"]["prn"]
    start["time_ns"], start["config"] = ours["time_ns"], config
    return start


def _filterpy_side(peer: ctypes.CDLL, start: np.ndarray, inputs: np.ndarray, output: np.dtype) -> Side:
    """filterpy has no models, so it is lent the C++ ones: nearly all of its time is the filter's own."""
    state, outputs, kalman = aligned_zeros(_PEER), aligned_zeros(output, len(inputs)), KalmanFilter(_STATES, _ROWS)
    x, P, Ft, Q, H, z, noise = (state["filter"][name] for name in ("x", "P", "Ft", "Q", "H", "z", "noise"))
    kalman.F, kalman.Q, kalman.H = Ft.T, Q, H
    for function in (peer.gnss_advance, peer.gnss_linearise, peer.gnss_conclude):
        function.argtypes, function.restype = [ctypes.c_void_p] * 2, ctypes.c_bool
    address, first_input, first_output = state.ctypes.data, inputs.ctypes.data, outputs.ctypes.data

    def step(k: int) -> None:
        peer.gnss_advance(address, first_input + k * inputs.itemsize)
        kalman.x = np.zeros(_STATES)
        kalman.predict()
        P[:] = kalman.P
        peer.gnss_linearise(address, first_input + k * inputs.itemsize)
        kalman.update(z, np.diag(noise))
        x[:], P[:] = kalman.x, kalman.P
        peer.gnss_conclude(address, first_output + k * outputs.itemsize)

    def begin() -> Callable[[int], None]:
        state[...], kalman.P = start, start["filter"]["P"].copy()
        return step

    return python_side("filterpy", "KalmanFilter, C++ models", begin, len(inputs), lambda: _estimates(outputs))


def gnss_case() -> Case:
    peer, navigator, (checkpoint, inputs) = eigen_library("gnss"), new_navigator(), scene()
    navigator.restore(checkpoint)
    start = _peer_start(peer, navigator._state, navigator.config)
    ours = navigator_sides(navigator, checkpoint, inputs, _estimates_and_records)
    work = inputs, navigator.output.dtype, lambda _, outputs: _estimates_and_records(outputs)
    eigen = [compiled_side(peer_of(form), form, step, copies_of(start), *work) for form, step in forms_of(peer).items()]
    return Case([*ours, *eigen, _filterpy_side(peer, start, inputs, navigator.output.dtype)], _TOLERANCES)
