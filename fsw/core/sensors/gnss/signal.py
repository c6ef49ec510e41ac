"""The path of a signal from a GPS satellite to a receiver."""

from typing import NamedTuple

from ...dynamics.earth import RATE_RADPS, frame_acceleration_ecef, point_mass_acceleration
from ...lang import Real, Struct, Vector, long_integer, real
from ...linalg.rotations import dot, norm
from .orbits import GnssOrbit

LIGHT_MPS = 299792458.0
L1_HZ = 1575.42e6
L1_WAVELENGTH_M = LIGHT_MPS / L1_HZ


class Reception(Struct):
    """Where and when an antenna took its measurements."""

    tag_ns: int = long_integer("What the receiver's clock read.")
    clock_m: float = real("That clock's error; the true time is earlier by this over the speed of light.")
    position_ecef_m: Vector = real("At the true time.", 3)
    velocity_ecef_mps: Vector = real(shape=3)


class Path(NamedTuple):
    satellite_ecef_m: Vector  # at transmission, in the Earth-fixed frame of that moment
    satellite_clock_m: Real
    range_m: Real
    direction_ecef: Vector  # from the receiver to the satellite
    sin_elevation: Real


def rotated_range_m(satellite_ecef_m: Vector, receiver_ecef_m: Vector) -> Real:
    """Return the distance, with the correction for the Earth's turn during the signal's flight."""
    s, r = satellite_ecef_m, receiver_ecef_m
    return norm(s - r) + RATE_RADPS / LIGHT_MPS * (s[0] * r[1] - r[0] * s[1])


def trace_signal(orbit: GnssOrbit, reception: Reception) -> Path:
    """One round of light time is good to 0.3 mm, which is nearly the same for both receivers."""
    position, velocity, receiver = orbit.position_ecef_m, orbit.velocity_ecef_mps, reception.position_ecef_m
    received_s = (reception.tag_ns - orbit.time_ns) * 1e-9 - reception.clock_m / LIGHT_MPS
    sent_s = received_s - norm(position + velocity * received_s - receiver) / LIGHT_MPS
    acceleration = point_mass_acceleration(position) + frame_acceleration_ecef(position, velocity)
    satellite = position + (velocity + acceleration * (0.5 * sent_s)) * sent_s
    relativity_m = -2.0 / LIGHT_MPS * dot(position, velocity)
    direction = (satellite - receiver) * (1.0 / norm(satellite - receiver))
    return Path(
        satellite,
        LIGHT_MPS * (orbit.clock_s + orbit.clock_rate_sps * sent_s) + relativity_m,
        rotated_range_m(satellite, receiver),
        direction,
        dot(direction, receiver * (1.0 / norm(receiver))),
    )
