"""States, dynamics and measurements of the precise model. docs/gnss.md gives the reasons."""

from typing import Any

import numpy as np

from ...modelling import (
    DELAY_M_PER_TECU,
    L1_WAVELENGTH_M,
    RATE_RADPS,
    Blocks,
    Known,
    Layout,
    Real,
    Vector,
    acceleration_ecef,
    cross,
    frame_acceleration_ecef,
    gravity,
    hill_axes_ecef,
    maximum,
    minimum,
    norm,
    pierce_point,
    real,
    rotated_range_m,
)
from .forcing import Forcing
from .interface import CODE, PHASE, GnssConfig
from .links import Control, Link, control_density_m2ps3, geometry_m, trace_link

GRADIENT_TIME_S = 150.0
_TARGET_DENSITY_M2PS3 = 1e-11  # the gravity field's omitted and wrong terms
_CODE_BIAS_M, _CODE_BIAS_TIME_S = 2.0, 300.0  # at the zenith: group delays, GPS orbits and clocks, the shell's error
_GRAPHIC_FLOOR_M = 0.05
_UPPER_SHELL_M = 1500e3  # above the lower


def layout(channels: int) -> Layout:
    return Layout(
        position_m=3,  # chaser minus target, Earth-fixed
        velocity_mps=3,
        target_ecef=6,
        empirical_hill_mps2=(2, 3),  # the target's, and the chaser's minus it
        vtec_tecu=3,  # above the target, and its gradients per radian along and across the track
        leftover_m=channels,  # the differential delay that the shell does not explain, scaled to the zenith
        upper_tecu=(),  # a second shell, far higher: the two together take the shape of the layer
        pole_rad=2,  # the Earth's axis of rotation, which is some 10 m from z
        clock_m=(),
        target_clock_m=(),
        ambiguity_cycles=channels,
        graphic_bias_m=channels,
        from_middle_s=Known(),  # of the step
    )


def rates(x: Blocks, config: GnssConfig, control: Control, forcing: Forcing, noise: Any) -> dict[str, Any]:
    target_position, target_velocity = x.target_ecef[:3], x.target_ecef[3:]
    small = forcing.middle_ecef_mps2 + forcing.slope_ecef_mps3 * x.from_middle_s
    small = small + x.empirical_hill_mps2 @ forcing.hill_axes_ecef
    tilt_radps = np.array([*(x.pole_rad * RATE_RADPS), 0.0])
    relative = gravity(target_position + x.position_m) - gravity(target_position)
    relative = relative + frame_acceleration_ecef(x.position_m, x.velocity_mps) + control.acceleration_ecef_mps2
    target = acceleration_ecef(target_position, target_velocity)
    _, along, across = x.vtec_tecu
    return {
        "position_m": x.velocity_mps,
        "velocity_mps": relative + small[1] - 2.0 * cross(tilt_radps, x.velocity_mps),
        "target_ecef": [*target_velocity, *(target + small[0] - 2.0 * cross(tilt_radps, target_velocity))],
        "empirical_hill_mps2": x.empirical_hill_mps2 * (-1.0 / config.empirical_time_s),
        "vtec_tecu": [forcing.angular_rate_radps * along, -along / GRADIENT_TIME_S, -across / GRADIENT_TIME_S],
        "leftover_m": x.leftover_m * (-1.0 / config.leftover_time_s),
        "from_middle_s": 1.0,
    }


def empirical_variances(config: GnssConfig) -> Vector:
    return np.repeat(np.array([config.target_empirical_sigma_mps2**2, config.empirical_sigma_mps2**2]), 3)


def noise_density(x: Blocks, config: GnssConfig, control: Control, forcing: Forcing, noise: Any) -> dict[str, Any]:
    gradient = noise.gradient_tecu2 * (2.0 / GRADIENT_TIME_S)
    densities = {
        "velocity_mps": config.acceleration_density_m2ps3 + control_density_m2ps3(control),
        "target_ecef": np.repeat([0.0, _TARGET_DENSITY_M2PS3], 3),
        "empirical_hill_mps2": empirical_variances(config) * (2.0 / config.empirical_time_s),
        "vtec_tecu": np.array([config.vtec_density_tecu2ps, gradient, gradient]),
        "upper_tecu": config.vtec_density_tecu2ps,
        "leftover_m": noise.leftover_m2 * (2.0 / config.leftover_time_s),
        "ambiguity_cycles": config.ambiguity_density_m2ps / L1_WAVELENGTH_M**2,
        "graphic_bias_m": config.graphic_density_m2ps,
    }
    return {block: density * control.noise_share for block, density in densities.items()}


class PreciseLink(Link):
    slant: float = real("How many times larger the leftover ionosphere is than at the zenith.")
    code_slant: float = real("The same for the noise of code and phase.")
    shell_m_per_tecu: Vector = real("The delay's partials by the shells: the target's, and the difference's.", (2, 4))
    target_satellite_ecef_m: Vector = real("When it sent the target's signal.", 3)
    target_antenna_ecef_m: Vector = real("At its own true time, less the target's position.", 3)
    satellite_clock_m: float = real()
    target_m: Vector = real("The target's code and phase.", 2)
    prior: Vector = real("The channel's leftover before the update, and its variance.", 2)
    correction: float = real("What the update did to it, in standard deviations.")
    values_m: Vector = real("All four measurements.", 4)
    variances_m2: Vector = real(shape=4)


def prepare(link: PreciseLink, receptions: Any, x: Blocks, config: GnssConfig, noise: Any, interval_s: Real) -> None:
    target, chaser = receptions
    paths = trace_link(link, target, chaser, x)
    link.target_satellite_ecef_m, link.satellite_clock_m = paths[0].satellite_ecef_m, paths[0].satellite_clock_m
    link.target_antenna_ecef_m = target.position_ecef_m - x.target_ecef[:3]

    # Offsets along and across the orbit have no pole, as latitude and longitude do.
    _, along, across = hill_axes_ecef(x.target_ecef)
    partials, radius_m = [], shell_radius_m(x, config)
    for reception, path in zip(receptions, paths, strict=True):
        point, mapping = pierce_point(reception.position_ecef_m, path, radius_m)
        _, upper_mapping = pierce_point(reception.position_ecef_m, path, radius_m + _UPPER_SHELL_M)
        partials.append(
            np.array([mapping, mapping * (point @ along), mapping * (point @ across), upper_mapping]) * DELAY_M_PER_TECU
        )
    link.shell_m_per_tecu[:] = [partials[0], partials[1] - partials[0]]

    link.slant = 1.0 / (0.01 + 0.99 * maximum(minimum(paths[0].sin_elevation, paths[1].sin_elevation), 0.0))
    link.code_slant, link.weight = 0.5 + 0.5 * minimum(link.slant, 7.0), 1.0 / link.slant**2
    link.noise_m2 = np.array([noise.code_m2, noise.phase_m2]) * link.code_slant**2
    graphic_m2 = link.noise_m2[CODE] / 16.0 + _GRAPHIC_FLOOR_M**2
    code_m2 = (_CODE_BIAS_M * link.slant) ** 2 * (1.0 + _CODE_BIAS_TIME_S / interval_s)
    link.variances_m2[:] = [*link.noise_m2, graphic_m2, code_m2]
    link.values_m[:] = [
        *link.measured_m,
        _graphic(link.target_m[CODE], link.target_m[PHASE], link.measured_m[CODE]),
        link.target_m[CODE],
    ]
    find_residuals(link, x)


def shell_radius_m(x: Blocks, config: GnssConfig) -> Real:
    return maximum(norm(x.target_ecef[:3]), norm(x.target_ecef[:3] + x.position_m)) + config.initial_shell_above_m


def _graphic(code_m: Real, phase_m: Real, code_difference_m: Real) -> Real:
    """The last term makes its noise the mean of both codes', which is independent of their difference's."""
    return 0.5 * (code_m + phase_m) + 0.25 * code_difference_m


def find_residuals(link: PreciseLink, x: Blocks) -> None:
    link.residual_m = link.measured_m - _differences_m(x, link)


def _shells_tecu(x: Blocks) -> Vector:
    return np.array([*x.vtec_tecu, x.upper_tecu])


def _differences_m(x: Blocks, link: PreciseLink) -> Vector:
    delay_m = link.shell_m_per_tecu[1] @ _shells_tecu(x) + link.slant * x.leftover_m[link.channel]
    return np.array([geometry_m(x, link) + delay_m, geometry_m(x, link) - delay_m])


def _target_range_m(x: Blocks, link: PreciseLink) -> Real:
    antenna_m = x.target_ecef[:3] + link.target_antenna_ecef_m
    return rotated_range_m(link.target_satellite_ecef_m, antenna_m) + x.target_clock_m - link.satellite_clock_m


def unbiased_graphic_m(x: Blocks, link: PreciseLink) -> Real:
    return _graphic(_target_range_m(x, link), _target_range_m(x, link), _differences_m(x, link)[CODE])


def measurements_m(x: Blocks, link: PreciseLink) -> list[Real]:
    code_m, phase_m = _differences_m(x, link)
    return [
        code_m,
        phase_m + L1_WAVELENGTH_M * x.ambiguity_cycles[link.channel],
        unbiased_graphic_m(x, link) + x.graphic_bias_m[link.channel],
        _target_range_m(x, link) + link.shell_m_per_tecu[0] @ _shells_tecu(x),
    ]
