"""The kinds of side: a C step function in the compiled loop, a Python one in a Python loop, and the core's peak."""

import ctypes
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import fsw
from fsw.core.lang.structs import aligned_zeros

from .contest import OURS, OURS_FROM_PYTHON, PEAK, Numbers, RaceError, Side
from .toolchain import loop_library, peak_library

Reader = Callable[[np.ndarray, np.ndarray], Numbers]  # of the last state and all the outputs


def copies_of(start: np.ndarray) -> Callable[[], np.ndarray]:
    """Return a `begin` for `compiled_side`, which sets one state of its own back to `start` each time."""
    state = aligned_zeros(start.dtype, start.shape)

    def begin() -> np.ndarray:
        ctypes.memmove(state.ctypes.data, start.ctypes.data, start.nbytes)
        return state

    return begin


def compiled_side(
    peer: str, form: str, step: Any, begin: Callable[[], np.ndarray], inputs: np.ndarray, output: np.dtype, read: Reader
) -> Side:
    """`step` is a C function of state, input and output, or its address. It must return 0.

    `begin` puts a state, always the same array, back to the start and returns it.
    """
    state, outputs = begin(), aligned_zeros(output, len(inputs))
    loop, pointer, size = loop_library().timed_loop, ctypes.c_void_p, ctypes.c_int64
    loop.argtypes, loop.restype = [pointer, pointer, pointer, size, pointer, size, size], size

    def run() -> float:
        begin()
        rows = inputs.ctypes.data, inputs.strides[0], outputs.ctypes.data, outputs.strides[0], len(inputs)
        elapsed_ns = loop(step, state.ctypes.data, *rows)
        if elapsed_ns < 0:
            raise RaceError(f"{peer} ({form}) did not take every step with status 0")
        return elapsed_ns / len(inputs)

    return Side(peer, form, run, lambda: read(state, outputs))


def python_side(
    peer: str, form: str, begin: Callable[[], Callable[[int], Any]], count: int, numbers: Callable[[], Numbers]
) -> Side:
    """`begin` goes back to the start, and returns the function that takes step k."""

    def run() -> float:
        step, start_ns = begin(), time.perf_counter_ns()
        for k in range(count):
            step(k)
        return (time.perf_counter_ns() - start_ns) / count

    return Side(peer, form, run, numbers)


def navigator_sides(
    navigator: fsw.Navigator, checkpoint: bytes, inputs: np.ndarray, read: Callable[[np.ndarray], Numbers]
) -> list[Side]:
    """Return the installed library's step as called from C, and from Python with each input copied in."""
    rows = list(inputs)

    def restored() -> np.ndarray:
        navigator.restore(checkpoint)
        return navigator._state

    def begin() -> Callable[[int], Any]:
        restored()
        return lambda k: navigator.step(rows[k])

    step = navigator.library.addresses(navigator.name)["step"]
    return [
        compiled_side(OURS, "C", step, restored, inputs, navigator.output.dtype, lambda _, outputs: read(outputs)),
        python_side(OURS_FROM_PYTHON, "Navigator.step", begin, len(inputs), lambda: read(navigator.output[None])),
    ]


def peak_side() -> Side:
    """Return a side whose time is that of one floating-point operation, when the core does nothing else."""
    library, numbers = peak_library(), np.zeros((8, 1))
    flops = ctypes.c_int64.in_dll(library, "step_flops").value
    side = compiled_side(PEAK, "FMA", library.step, lambda: numbers, numbers, numbers.dtype, lambda *_: {})
    return Side(PEAK, side.form, lambda: side.run() / flops, dict)
