"""States, dynamics and measurements of Mahfouz et al. (2023). docs/gnss.md says where they depart from it."""

from typing import Any

import numpy as np

from ...modelling import (
    L1_WAVELENGTH_M,
    Blocks,
    Known,
    Layout,
    Piercing,
    Real,
    Reception,
    Vector,
    acceleration_ecef,
    frame_acceleration_ecef,
    gravity,
    maximum,
    minimum,
    nested,
    pierce,
    slant_delay_m,
)
from .interface import GnssConfig
from .links import Control, Link, control_density_m2ps3, geometry_m, trace_link


def layout(channels: int) -> Layout:
    """Equation 10. All but the target's orbit is chaser minus target, Earth-fixed."""
    return Layout(
        position_m=3,
        velocity_mps=3,
        clock_m=(),
        clock_rate_mps=(),
        shell_height_m=(),
        vtec_tecu=3,
        ambiguity_cycles=channels,
        target_ecef=Known(6),
    )


def rates(x: Blocks, config: GnssConfig, control: Control) -> dict[str, Any]:
    """Equations 13 and 15."""
    target_position, target_velocity = x.target_ecef[:3], x.target_ecef[3:]
    differential_gravity = gravity(target_position + x.position_m) - gravity(target_position)
    frame = frame_acceleration_ecef(x.position_m, x.velocity_mps)
    return {
        "position_m": x.velocity_mps,
        "velocity_mps": differential_gravity + frame + control.acceleration_ecef_mps2,
        "clock_m": x.clock_rate_mps,
        "target_ecef": [*target_velocity, *acceleration_ecef(target_position, target_velocity)],
    }


def noise_density(x: Blocks, config: GnssConfig, control: Control) -> dict[str, Any]:
    """Equation 27."""
    densities = {
        "velocity_mps": config.acceleration_density_m2ps3 + control_density_m2ps3(control),
        "clock_rate_mps": config.clock_rate_density_m2ps3,
        "vtec_tecu": config.vtec_density_tecu2ps,
    }
    return {block: density * control.noise_share for block, density in densities.items()}


class ShellLink(Link):
    target: Piercing = nested(Piercing)
    chaser: Piercing = nested(Piercing)


def prepare(link: ShellLink, target: Reception, chaser: Reception, x: Blocks, config: GnssConfig) -> None:
    to_target, to_chaser = trace_link(link, target, chaser, x)
    pierce(link.target, target.position_ecef_m, to_target, x.shell_height_m)
    pierce(link.chaser, chaser.position_ecef_m, to_chaser, x.shell_height_m)
    lowest = maximum(minimum(to_target.sin_elevation, to_chaser.sin_elevation), 0.0)
    link.weight = lowest**2 + config.elevation_floor  # a ray from below the horizon is no better than one along it
    link.noise_m2 = folded_variances_m2(config) * (1.0 / link.weight)  # equation 30
    find_residuals(link, x)


def find_residuals(link: ShellLink, x: Blocks) -> None:
    link.residual_m = link.measured_m - _without_ambiguity_m(x, link)


def folded_variances_m2(config: GnssConfig) -> Vector:
    """Return the variances with which code and phase carry exactly the information of the paper's three rows.

    Those are the phase (variance 2 p), GRAPHIC, (code + phase) / 2 (variance c / 2), and the geometry-free
    code - phase (variance 2 c), taken as independent. In their summed weights the cross terms cancel.
    """
    c, p = config.code_sigma_m**2, config.phase_sigma_m**2
    return np.array([c, 1.0 / (0.5 / p + 1.0 / c)])


def single_differences_m(x: Blocks, link: ShellLink) -> list[Real]:
    """Equation 20, as code and phase."""
    code_m, phase_m = _without_ambiguity_m(x, link)
    return [code_m, phase_m + L1_WAVELENGTH_M * x.ambiguity_cycles[link.channel]]


def _without_ambiguity_m(x: Blocks, link: ShellLink) -> Vector:
    delays_m = [slant_delay_m(ray, x.shell_height_m, x.vtec_tecu) for ray in (link.chaser, link.target)]
    common_m, ionosphere_m = geometry_m(x, link), delays_m[0] - delays_m[1]
    return np.array([common_m + ionosphere_m, common_m - ionosphere_m])
