"""A lunar lander in a vertical plane, with an altimeter and a beacon on the ground."""

import numpy as np

from fsw.modelling import Layout, define, real


def rates(x, settings, commands):
    """The time derivative of each block; those left out are constant."""
    gravity_mps2 = np.array([0.0, -settings.gravity_mps2])
    return {
        "position_m": x.velocity_mps,
        "velocity_mps": gravity_mps2 + (1.0 + x.thrust_error) * commands.thrust_mps2,
    }


def noise_density(x, settings):
    """The spectral density of the white noise that drives each block."""
    return {"velocity_mps": settings.acceleration_density_m2ps3, "thrust_error": 1e-10}


def altimeter(x):
    """Height above the ground, in metres."""
    return x.position_m[1]


def beacon(x, settings, measurement):
    """Range (m) and bearing (rad) of the beacon that `subject` names."""
    offset_m = settings.beacons_m[measurement.subject] - x.position_m
    return [np.linalg.norm(offset_m), np.arctan2(offset_m[1], offset_m[0])]


NAVIGATOR = define(
    "lander",
    Layout(position_m=2, velocity_mps=2, thrust_error=()),
    rates=rates,
    noise_density=noise_density,
    sensors=[altimeter, beacon],
    angles={beacon: [1]},
    initial={"position_m": [-2000.0, 1500.0], "velocity_mps": [40.0, -20.0]},
    initial_sigma={"position_m": 100.0, "velocity_mps": 5.0, "thrust_error": 0.05},
    settings={
        "gravity_mps2": real("At the landing site.", default=1.62, low=0.0),
        "acceleration_density_m2ps3": real("Engine roughness.", default=1e-4, low=0.0),
        "beacons_m": real("Downrange and height of each beacon.", (2, 2), default=[[0.0, 0.0], [500.0, 0.0]]),
    },
    commands={"thrust_mps2": real("Commanded acceleration: downrange, up.", 2)},
    doc=__doc__,
)
