"""Nonlinear motion of a ring of spacecraft, and what each one's camera sees, all in our own Hill axes."""

import numpy as np

from ...modelling import Blocks, Known, Layout, Reading, Vector, hill, line_of_sight, pick, where
from .interface import CameraConfig
from .ring import Thrusts, spacecraft_at

_PREFIXES = ("", "third_")  # of the blocks of our subject, and of the third spacecraft

FILTER_LAYOUT = Layout(position_m=3, velocity_mps=3, orbit=Known(3), pole=Known(3))


class Formation:
    """The equations for `count` spacecraft. `layout` is that of their joint fit, which estimates our orbit too."""

    def __init__(self, count: int) -> None:
        self.blocks = [(f"{prefix}position_m", f"{prefix}velocity_mps") for prefix in _PREFIXES[: count - 1]]
        self.layout = Layout(**{name: 3 for names in self.blocks for name in names}, orbit=3, pole=Known(3))

    def rates(self, x: Blocks, config: CameraConfig, drive: Thrusts) -> dict:
        ours, *others = drive.thrusts_hill_mps2
        chief = hill.Chief(x.orbit, x.pole, ours, config.oblate)
        rates = {"orbit": chief.orbit_rates, "pole": chief.pole_rates}
        for (position, velocity), thrust in zip(self.blocks, others, strict=False):
            rates[position], rates[velocity] = chief.deputy_rates(getattr(x, position), getattr(x, velocity), thrust)
        return rates

    def relative_noise_density(self, x: Blocks, config: CameraConfig, drive: Thrusts) -> dict:
        return {velocity: config.acceleration_density_m2ps3 for _, velocity in self.blocks}

    def noise_density(self, x: Blocks, config: CameraConfig, drive: Thrusts) -> dict:
        orbit = np.array([0.0, 1.0, 1.0 / x.orbit[0] ** 2]) * config.orbit_density_m2ps3
        return self.relative_noise_density(x, config, drive) | {"orbit": orbit}

    def measure(self, x: Blocks, config: CameraConfig, reading: Reading) -> Vector:
        """A reading's source is its observer's place in the ring, counted from ours."""
        states = [np.zeros(6), *(np.concatenate([getattr(x, name) for name in names]) for names in self.blocks)]
        observer = _at(reading.source, states)
        subject = _at(where(reading.source + 1 < config.spacecraft_count, reading.source + 1, 0), states)
        axes, _ = hill.deputy_axes(observer, x.orbit)
        offset_m = pick(spacecraft_at(config, reading.source), config.camera_offsets_hill_m)
        return line_of_sight(axes @ (subject - observer)[:3], offset_m)


def _at(place: int, states: list[Vector]) -> Vector:
    return np.sum([where(place == k, state, 0.0) for k, state in enumerate(states)], axis=0)
