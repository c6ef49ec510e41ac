"""The acceleration of a spherical-harmonic gravity field."""

import numpy as np
from scipy.special import sph_legendre_p_all

from fsw.formats.icgem import GravityField
from fsw.sim.frames import Floats, length


class Harmonics:
    """A field's terms above the central one.

    The gradient of a solid harmonic is a sum of three of the next degree (Cunningham's relations), so
    the acceleration is one fixed matrix times those harmonics, and the poles need no special care.
    """

    def __init__(self, field: GravityField, order: int) -> None:
        n, m = np.indices(field.cosine.shape)[:, :, : order + 1]
        terms = (field.cosine - 1j * field.sine)[:, : order + 1] * np.sqrt((2 - (m == 0)) * (2 * n + 1))
        terms[0] = 0.0
        rest = np.maximum(n - m, 0)
        # At order 0 the lowering term is the conjugate of the raising one, which therefore counts twice.
        raising = -terms * np.sqrt((n + m + 1) * (n + m + 2)) * np.where(m == 0, 1.0, 0.5)
        lowering = (terms * np.sqrt((rest + 1) * (rest + 2)) / 2)[:, 1:]

        weights = np.zeros((3, len(n) + 1, order + 2), complex)
        weights[0, 1:, 1:] = raising
        weights[1, 1:, 1:] = -1j * raising
        weights[0, 1:, :-2] += lowering
        weights[1, 1:, :-2] += 1j * lowering
        weights[2, 1:, :-1] = -terms * np.sqrt((n + m + 1) * (rest + 1))

        degrees, orders = np.ogrid[: len(n) + 1, : order + 2]
        from_scipy = (-1.0) ** orders * np.sqrt(4 * np.pi / (2 * degrees + 1))
        self._weights = weights * from_scipy * field.gm_m3ps2 / field.radius_m**2
        self._radius_m = field.radius_m
        self._powers, self._turns = degrees + 1, 1j * orders.T

    def acceleration_ecef(self, position_ecef_m: Floats) -> Floats:
        """Return m/s^2 for positions of shape [spacecraft, 3]."""
        x, y, z = position_ecef_m.T
        _, degrees, orders = self._weights.shape
        legendre = sph_legendre_p_all(degrees - 1, orders - 1, np.arctan2(np.hypot(x, y), z))[0, :, :orders]
        radial = (self._radius_m / length(position_ecef_m)) ** self._powers
        azimuthal = np.exp(self._turns * np.arctan2(y, x))
        solid = legendre * radial[:, None] * azimuthal
        return np.vecdot(solid.reshape(-1, len(x)).T.conj()[:, None], self._weights.reshape(3, -1)).real
