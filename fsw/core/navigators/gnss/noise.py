"""On-line estimates of the receivers' noise and of how restless the ionosphere is.

A state's correction, squared, is on average what the update took from its variance. Where it is more, that state's
process noise is raised; where less, lowered. White noise that is rated too low makes successive corrections alternate.
"""

from typing import Any

import numpy as np

from ...modelling import Real, Struct, clip, kernel, maximum, real, struct
from .interface import CODE, GnssConfig

_LEFTOVER_M2 = (0.0005**2, 1.0)  # bounds, as are the next two
_GRADIENT_TECU2 = (2.0**2, 1000.0**2)
_PHASE_M2 = (0.001**2, 0.05**2)
_FIRST_LEFTOVER_M_PER_M = 0.05 / 200e3
_FIRST_GRADIENT_TECU = 20.0
_IONOSPHERE_TIME_S = 60.0
_RECEIVER_TIME_S = 600.0
_MOST_CODE_M2 = 50.0**2
_FAST_CODE_S, _SLOW_CODE_S = 20.0, 100.0  # slower changes are left out, as they may be the estimate's own error
_MULTIPATH_M2S = 0.5  # the spectral density allowed for those: 7 cm that last for 50 s
_SMOOTHNESS = 3.0  # the leftover is smoother than a first-order process, so its steps understate its variance
_MOST_SIGMA = 5.0  # a larger residual counts as this, so that an outlier cannot decide


def noise_struct(channels: int) -> type[Struct]:
    """All variances are of single differences at the zenith."""
    fields = {
        "code_m2": real("The larger of the next two.", low=0.0),
        "white_code_m2": real("Epoch by epoch.", low=0.0),
        "slow_code_m2": real("Of the white noise that would average down as slowly as the code does.", low=0.0),
        "phase_m2": real(low=0.0),
        "gradient_tecu2": real(low=0.0),
        "leftover_m2": real(shape=channels, low=0.0),
        "smoothed_code_m": real("Each channel's code residual, smoothed less and more.", (channels, 2)),
        "last_correction": real("To each channel's leftover, in standard deviations.", channels),
    }
    return struct("Noise", fields)


def begin(noise: Any, config: GnssConfig, baseline_m: Real) -> None:
    noise.code_m2 = noise.white_code_m2 = noise.slow_code_m2 = 2.0 * config.code_sigma_m**2
    noise.phase_m2, noise.gradient_tecu2 = 2.0 * config.phase_sigma_m**2, _FIRST_GRADIENT_TECU**2
    noise.leftover_m2 = clip((_FIRST_LEFTOVER_M_PER_M * baseline_m) ** 2, 0.005**2, _LEFTOVER_M2[1])
    noise.smoothed_code_m = noise.last_correction = 0.0


def surprise(correction: Real, variance_removed: Real) -> Real:
    """Return a correction in its standard deviations."""
    return clip(correction / np.sqrt(maximum(variance_removed, 1e-30)), -_MOST_SIGMA, _MOST_SIGMA)


def _gain(interval_s: Real, time_s: Real) -> Real:
    return interval_s / (interval_s + time_s)


def _followed(variance: Real, ratio: Real, gain: Real, bounds: tuple[float, float]) -> Real:
    return clip(variance * (1.0 + gain * (ratio - 1.0)), *bounds)


@kernel
def follow(noise: Any, links: Any, count: int, gradient_correction: Real, interval_s: Real) -> None:
    _follow_gradient(noise, gradient_correction, interval_s)
    _follow_leftovers(noise, links, count, interval_s)
    _follow_code(noise, links, count, interval_s)


def _follow_gradient(noise: Any, correction: Real, interval_s: Real) -> None:
    gain = _gain(interval_s, _IONOSPHERE_TIME_S)
    noise.gradient_tecu2 = _followed(noise.gradient_tecu2, correction**2, gain, _GRADIENT_TECU2)


@kernel
def _follow_leftovers(noise: Any, links: Any, count: int, interval_s: Real) -> None:
    """Disturbances come by region, so each channel follows its own corrections and all the others' too."""
    mean_square, mean_m2, alternation = 0.0, 0.0, 0.0
    for k in range(count):
        channel, correction = links[k].channel, links[k].correction
        mean_square += correction * correction / count
        mean_m2 += noise.leftover_m2[channel] / count
        alternation -= correction * noise.last_correction[channel] / count
        noise.last_correction[channel] = correction
    gain = _gain(interval_s, _IONOSPHERE_TIME_S)
    for k in range(count):
        channel, correction = links[k].channel, links[k].correction
        variance_m2 = noise.leftover_m2[channel] + gain * (mean_m2 - noise.leftover_m2[channel])
        ratio = (0.5 * correction * correction + 0.5 * mean_square) * _SMOOTHNESS
        noise.leftover_m2[channel] = _followed(variance_m2, ratio, gain, _LEFTOVER_M2)
    ratio = 1.0 + 3.0 * clip(alternation, -0.3, 1.0)
    noise.phase_m2 = _followed(noise.phase_m2, ratio, _gain(interval_s, _RECEIVER_TIME_S), _PHASE_M2)


def code_residual_m(link: Any) -> Real:
    limit_m = _MOST_SIGMA * np.sqrt(link.noise_m2[CODE])
    return clip(link.residual_m[CODE], -limit_m, limit_m)


@kernel
def _follow_code(noise: Any, links: Any, count: int, interval_s: Real) -> None:
    """A receiver that smooths its code has less noise each epoch, but that noise does not average down."""
    fast, slow = _gain(interval_s, _FAST_CODE_S), _gain(interval_s, _SLOW_CODE_S)
    passed = fast / (2.0 - fast) + slow / (2.0 - slow) - 2.0 * fast * slow / (fast + slow - fast * slow)
    white_m2, slow_m2 = 0.0, 0.0
    for k in range(count):
        smoothed_m, residual_m = (
            noise.smoothed_code_m[links[k].channel],
            code_residual_m(links[k]) / links[k].code_slant,
        )
        white_m2 += (residual_m - smoothed_m[1]) * (residual_m - smoothed_m[1]) / count
        smoothed_m[0] += fast * (residual_m - smoothed_m[0])
        smoothed_m[1] += slow * (residual_m - smoothed_m[1])
        slow_m2 += (smoothed_m[0] - smoothed_m[1]) * (smoothed_m[0] - smoothed_m[1]) / (passed * count)
    gain = _gain(interval_s, _RECEIVER_TIME_S)
    noise.white_code_m2 += gain * (white_m2 - noise.white_code_m2)
    noise.slow_code_m2 += gain * (slow_m2 - noise.slow_code_m2)
    noise.code_m2 = min(max(noise.white_code_m2, noise.slow_code_m2) + _MULTIPATH_M2S / interval_s, _MOST_CODE_M2)
