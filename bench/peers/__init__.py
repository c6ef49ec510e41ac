"""The Python ends of the C++ peers in this folder."""

import ctypes
from itertools import takewhile
from typing import Any

import numpy as np

from fsw.core.lang.structs import aligned_zeros, round_up

from ..contest import RaceError

_ALIGNMENT = 64
# Forms that give the same numbers by another filter than the case's, by their first word. They get their own rows.
_APART = {"sparse": "eigen-sparse", "covariance": "eigen-ukf"}


class _Form(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("step", ctypes.c_void_p))


def forms_of(peer: ctypes.CDLL) -> dict[str, int]:
    """Return the address of each form's step function."""
    table: Any = ctypes.pointer(_Form.in_dll(peer, "forms"))
    return {form.name.decode(): form.step for form in takewhile(lambda form: form.name, table)}


def peer_of(form: str) -> str:
    return _APART.get(form.split(",")[0], "eigen")


def function_of(peer: ctypes.CDLL, name: str, pointers: int) -> Any:
    """Return a function of so many addresses, which returns nothing."""
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * pointers)((name, peer))


def started(peer: ctypes.CDLL, *arguments: np.ndarray) -> np.ndarray:
    """Return the bytes of the state that the peer's `start` makes from these arrays."""
    state = aligned_zeros(np.dtype(np.uint8), ctypes.c_int64.in_dll(peer, "state_bytes").value)
    arrays = [state, *(array if array.flags.c_contiguous else array.copy() for array in arguments)]
    function_of(peer, "start", len(arrays))(*(array.ctypes.data for array in arrays))
    return state


def kalman_dtype(states: int, measurements: int) -> np.dtype:
    """`Kalman` of kalman.hpp. Eigen stores by columns, so its F is `Ft` here and its Ht is `H`."""
    square = (states, states)
    shapes = {"x": (states,), "P": square, "Ft": square, "Q": square, "H": (measurements, states)}
    shapes |= dict.fromkeys(["z", "noise", "variance", "innovation"], (measurements,))
    formats = [np.dtype((float, shape)) for shape in shapes.values()]
    *offsets, size = np.cumsum([0, *(round_up(one.itemsize, _ALIGNMENT) for one in formats)]).tolist()
    return np.dtype({"names": list(shapes), "formats": formats, "offsets": offsets, "itemsize": size})


def new_state(peer: ctypes.CDLL, dtype: np.dtype) -> np.ndarray:
    """Return a zeroed state, if `dtype` has the size that the peer gives for it."""
    size = ctypes.c_int64.in_dll(peer, "state_bytes").value
    if size != round_up(dtype.itemsize, _ALIGNMENT):
        raise RaceError(f"the peer's state has {size} bytes in C++ and {dtype.itemsize} in Python")
    return aligned_zeros(dtype)
