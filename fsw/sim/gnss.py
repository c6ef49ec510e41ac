"""GPS observations of a pair of spacecraft, with the truth behind them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fsw.errors import InputError
from fsw.formats.gps import Observations
from fsw.gpstime import SECOND_NS
from fsw.sim.checks import require_integer, require_range
from fsw.sim.constellation import Constellation
from fsw.sim.forces import Forces, Spacecraft
from fsw.sim.frames import EARTH_RADIUS_M, Floats, hill_axes_ecef, length, rotate_about_z
from fsw.sim.ionosphere import Ionosphere
from fsw.sim.kepler import Elements
from fsw.sim.receiver import Clock, Receiver, ReceiverTruth, observe
from fsw.sim.truth import Burn, TruthOrbits, too_low

TARGET, CHASER = 0, 1  # spacecraft numbers, for burns and given states


@dataclass(frozen=True)
class GnssSettings:
    """By default, an hour of a near-polar pair in which each receiver's clock steps at least once."""

    start_ns: int = 1_394_973_000 * SECOND_NS  # 2024-03-20 12:30 GPS time
    duration_s: float = 3600.0
    interval_s: float = 1.0
    baseline_m: float = 200e3  # the chaser leads the target by about this much
    altitude_m: float = 450e3
    inclination_rad: float = float(np.radians(89.0))
    node_rad: float = 0.6
    forces: Forces = field(default_factory=lambda: Forces(gravity_degree=40))
    target_spacecraft: Spacecraft = field(default_factory=lambda: Spacecraft(mass_kg=200.0))
    chaser_spacecraft: Spacecraft = field(default_factory=lambda: Spacecraft(mass_kg=180.0))
    burns: tuple[Burn, ...] = ()
    ionosphere_level: float = 1.0
    broadcast_error_m: float = 1.0
    target_receiver: Receiver = field(default_factory=lambda: Receiver(clock=Clock(1e-4, 3e-7)))
    chaser_receiver: Receiver = field(default_factory=lambda: Receiver(clock=Clock(3e-4, -4e-7)))

    def __post_init__(self) -> None:
        require_integer(self, "start_ns", 0, 2**62)
        require_range(self, "interval_s", 1e-3)
        require_range(self, "duration_s", self.interval_s, 1e7 * min(self.interval_s, 1.0))
        require_range(self, "baseline_m", 1.0, 5000e3)
        require_range(self, "altitude_m", 150e3, 3000e3)
        require_range(self, "inclination_rad", 0.0, np.pi)
        require_range(self, "node_rad", -2 * np.pi, 2 * np.pi)
        require_range(self, "ionosphere_level broadcast_error_m", high=1e9)

    @property
    def time_ns(self) -> NDArray[np.int64]:
        """The time tags, both ends included."""
        interval_ns = round(self.interval_s * SECOND_NS)
        return self.start_ns + interval_ns * np.arange(round(self.duration_s * SECOND_NS) // interval_ns + 1)


@dataclass(frozen=True)
class GnssSimulation:
    """Both receivers tag the same epochs. States are of the centres of mass, at GPS time equal to the tag."""

    target: Observations
    chaser: Observations
    ephemerides: NDArray[np.void]
    target_state_ecef: Floats
    chaser_state_ecef: Floats
    relative_thrust_ecef_mps2: Floats  # chaser's minus target's, the mean since the epoch before
    target_truth: ReceiverTruth
    chaser_truth: ReceiverTruth

    @property
    def time_ns(self) -> NDArray[np.int64]:
        return self.target.time_ns

    @property
    def relative_state_ecef(self) -> Floats:
        return self.chaser_state_ecef - self.target_state_ecef


def simulate_gnss(settings: GnssSettings, seed: int, states_ecef: ArrayLike | None = None) -> GnssSimulation:
    """Simulate a run. `states_ecef`, [time, 2, 6] at `settings.time_ns`, replaces the integrated orbits."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be an integer, at least 0, not {seed!r}")
    if states_ecef is None:
        states = integrate_pair(settings).state_ecef(settings.time_ns)
    else:
        states = _checked_states(settings, np.asarray(states_ecef, float))
    return observe_pair(settings, states, np.random.default_rng(seed))


def observe_pair(settings: GnssSettings, states: Floats, rng: np.random.Generator) -> GnssSimulation:
    """Simulate a run on Earth-fixed states that already hold the effect of `settings.burns`."""
    time_ns = settings.time_ns
    sky_rng, ionosphere_rng, target_rng, chaser_rng = rng.spawn(4)
    sky = Constellation(settings.start_ns, int(time_ns[-1]), settings.broadcast_error_m, sky_rng)
    ionosphere = Ionosphere(settings.start_ns, settings.ionosphere_level, ionosphere_rng)
    target_state, chaser_state = states[:, TARGET].copy(), states[:, CHASER].copy()
    target, target_truth = observe(settings.target_receiver, time_ns, target_state, sky, ionosphere, target_rng)
    chaser, chaser_truth = observe(settings.chaser_receiver, time_ns, chaser_state, sky, ionosphere, chaser_rng)
    thrust = _relative_thrust_ecef(settings, states)
    return GnssSimulation(
        target, chaser, sky.ephemerides, target_state, chaser_state, thrust, target_truth, chaser_truth
    )


def _checked_states(settings: GnssSettings, states: Floats) -> Floats:
    if settings.burns:
        raise InputError("burns cannot be added to given states")
    if states.shape != (shape := (len(settings.time_ns), 2, 6)):
        raise InputError(f"states_ecef must have shape {list(shape)}, not {list(states.shape)}")
    if not np.isfinite(states).all():
        row = np.argwhere(~np.isfinite(states))[0, 0]
        raise InputError(f"states_ecef is unknown {row * settings.interval_s:g} s into the run")
    if too_low(states):
        raise InputError("states_ecef puts a spacecraft below 100 km; is it in metres?")
    return states


def integrate_pair(settings: GnssSettings) -> TruthOrbits:
    radius_m = EARTH_RADIUS_M + settings.altitude_m
    target = Elements(radius_m, 0.001, settings.inclination_rad, settings.node_rad).state_eci()
    # The chaser starts further along the target's own path: equal osculating elements would drift apart.
    lead_s = settings.baseline_m / float(length(target[3:]))
    path = TruthOrbits(settings.start_ns, lead_s, [target], settings.forces)
    ahead = path.state_eci(path.end_ns).reshape(2, 3)
    chaser = rotate_about_z(ahead, 0.01 * settings.baseline_m / radius_m).ravel()  # some cross-track motion
    spacecraft = settings.target_spacecraft, settings.chaser_spacecraft
    return TruthOrbits(
        settings.start_ns, settings.duration_s, [target, chaser], settings.forces, spacecraft, settings.burns
    )


def _relative_thrust_ecef(settings: GnssSettings, states_ecef: Floats) -> Floats:
    time_s = settings.interval_s * np.arange(len(states_ecef))
    thrust = np.zeros((len(states_ecef), 3))
    for burn in settings.burns:
        share = np.diff(np.clip(time_s, burn.start_s, burn.end_s)) / burn.duration_s
        delta_v = burn.delta_v_hill_mps @ hill_axes_ecef(states_ecef[:, burn.spacecraft])
        sign = 1 if burn.spacecraft == CHASER else -1
        thrust[1:] += sign * share[:, None] * (delta_v[:-1] + delta_v[1:]) / 2 / settings.interval_s
    return thrust
