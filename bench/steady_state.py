"""Print the greatest error of the steady state against 90-digit arithmetic, for docs/analysis.md."""

from itertools import product

import mpmath as mp

from fsw.missions.los.steady_state import Geometry, steady_state


@mp.workdps(90)
def precise_prior_arcsec(dt_s, sigma_arcsec, geometry):
    """The paper's eq. 5 to 15 as printed, in Hill's axes and SI. The answer must satisfy eq. 14 itself."""
    n, arcsec = mp.mpf(geometry.mean_motion_radps), mp.pi / 648000
    slopes = mp.matrix([[0, 0, 1, 0], [0, 0, 0, 1], [3 * n * n, 0, 0, 2 * n], [0, 0, -2 * n, 0]])
    blocks = mp.zeros(8)
    blocks[:4, :4], blocks[4:, 4:] = -slopes, slopes.T
    blocks[2, 6] = blocks[3, 7] = geometry.acceleration_density_m2ps3
    blocks = mp.expm(blocks * dt_s)
    phi = blocks[4:, 4:].T
    q, r = phi * blocks[:4, 4:], (sigma_arcsec * arcsec) ** 2
    h = mp.matrix([[mp.cos(geometry.angle_rad), -mp.sin(geometry.angle_rad), 0, 0]]) / geometry.range_m
    a, g, p = phi.T, h.T * h / r, q
    while mp.mnorm(a, 1) > 1e-40:
        w = (mp.eye(4) + g * p) ** -1
        a, g, p = a * w * a, g + a * w * g * a.T, p + a.T * p * w * a
    variance = (h * p * h.T)[0]
    residual = phi * (p - p * h.T * h * p / (variance + r)) * phi.T + q - p
    assert mp.mnorm(residual, 1) < 1e-20 * q[0, 0]
    return float(mp.sqrt(variance) / arcsec)


if __name__ == "__main__":
    designs = [(10.0**dt, 10.0**sigma, Geometry()) for dt, sigma in product(range(-6, 1), range(-5, 1))]
    errors = [abs(steady_state(*design).prior_arcsec / precise_prior_arcsec(*design) - 1) for design in designs]
    print(f"{len(designs)} designs, greatest relative error {max(errors):.1e}")
