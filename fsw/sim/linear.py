"""Linear systems driven by white noise, in discrete steps."""

import numpy as np
from scipy.linalg import expm

from fsw.sim.frames import Floats


def van_loan(slopes: Floats, density: Floats, dt_s: float) -> tuple[Floats, Floats]:
    """Return the transition and the noise covariance of x' = slopes x + white noise, over `dt_s`.

    Only the largest elements are sure to be accurate, so choose units in which those that matter are alike.
    """
    size = len(slopes)
    blocks = expm(np.block([[-slopes, density], [np.zeros_like(slopes), slopes.T]]) * dt_s)
    transition = blocks[size:, size:].T
    return transition, symmetric(transition @ blocks[:size, size:])


def symmetric(matrix: Floats) -> Floats:
    return 0.5 * (matrix + matrix.T)
