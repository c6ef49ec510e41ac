"""What both models hold of a satellite that the two receivers track, and of the caller's commands."""

from ...modelling import (
    Blocks,
    GnssOrbit,
    Real,
    Reception,
    SignalPath,
    Struct,
    Vector,
    flag,
    integer,
    nested,
    real,
    rotated_range_m,
    trace_signal,
)

_CONTROL_ERROR_LASTS_S = 60.0


class Control(Struct):
    acceleration_ecef_mps2: Vector = real(shape=3)
    sigma_mps2: float = real()
    noise_share: float = real("1; but 0 on the way back to late data and forward again.")


def control_density_m2ps3(control: Control) -> Real:
    return control.sigma_mps2**2 * _CONTROL_ERROR_LASTS_S


class Link(Struct):
    """One satellite, with all of its geometry that the state does not change."""

    orbit: GnssOrbit = nested(GnssOrbit)
    channel: int = integer()
    has_slipped: int = flag()
    measured_m: Vector = real("Single differences of code and phase.", 2)
    noise_m2: Vector = real("Their variances.", 2)
    weight: float = real("What the zenith's variances were divided by.")
    residual_m: Vector = real("Measured minus predicted, with the ambiguity left in.", 2)
    direction_ecef: Vector = real("From the chaser to the satellite.", 3)
    satellite_ecef_m: Vector = real("When it sent the chaser's signal.", 3)
    origin_ecef_m: Vector = real("The chaser's antenna at its own true time, less the relative position.", 3)
    known_m: float = real("The target's range, and the difference of the satellite's clock between the signals.")


def trace_link(link: Link, target: Reception, chaser: Reception, x: Blocks) -> tuple[SignalPath, SignalPath]:
    to_target, to_chaser = trace_signal(link.orbit, target), trace_signal(link.orbit, chaser)
    link.satellite_ecef_m, link.direction_ecef = to_chaser.satellite_ecef_m, to_chaser.direction_ecef
    link.origin_ecef_m = chaser.position_ecef_m - x.position_m
    link.known_m = to_target.range_m + (to_chaser.satellite_clock_m - to_target.satellite_clock_m)
    return to_target, to_chaser


def geometry_m(x: Blocks, link: Link) -> Real:
    """Return the single difference of the ranges, with the clocks."""
    return rotated_range_m(link.satellite_ecef_m, link.origin_ecef_m + x.position_m) - link.known_m + x.clock_m
