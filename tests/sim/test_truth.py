from dataclasses import replace

import brahe
import numpy as np
import pytest
from scipy.integrate import odeint

from fsw.errors import InputError
from fsw.formats.icgem import read_icgem
from fsw.sim import bodies, forces, frames
from fsw.sim.attitude import rotation, turn_between_rad
from fsw.sim.forces import TWO_BODY, ForceModel, Forces, Spacecraft
from fsw.sim.gravity import Harmonics
from fsw.sim.kepler import Elements, eccentric_anomaly
from fsw.sim.truth import Burn, TruthOrbits

S = 10**9
START_NS = 1_394_973_000 * S
LOW = Elements(6.83e6, 0.001, 1.55, 0.6)
EGM2008 = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
brahe.set_global_eop_provider(brahe.StaticEOPProvider.from_zero())


def epoch(time_ns):
    return brahe.Epoch.from_gps_nanoseconds(int(time_ns))


def relative_difference(ours, theirs):
    return np.linalg.norm(ours - theirs) / np.linalg.norm(theirs)


@pytest.mark.parametrize(("degree", "order"), [(2, 0), (2, 2), (8, 3), (70, 70)])
def test_gravity_field_agrees_with_brahe_poles_included(degree, order):
    directions = np.vstack([np.random.default_rng(0).normal(size=(10, 3)), [0, 0, 1], [0, 0, -1]])
    positions = 6.7e6 * frames.unit(directions)
    ours = Harmonics(read_icgem(degree=degree), order).acceleration_ecef(positions)
    ours -= EGM2008.gm * positions / 6.7e6**3
    theirs = [EGM2008.compute_spherical_harmonics(position, degree, order) for position in positions]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


@pytest.mark.parametrize("days", [0, 1234.5, 4000.2, 8845.0, 9001.7])
def test_sun_moon_and_earth_angle_agree_with_brahe(days):
    time_ns = frames.J2000_NS + round(days * 86400) * S
    assert relative_difference(bodies.sun_position_eci(days), brahe.sun_position(epoch(time_ns))) < 3e-3
    assert relative_difference(bodies.moon_position_eci(days), brahe.moon_position(epoch(time_ns))) < 3e-3
    state = LOW.state_eci()
    ours = frames.inertial_to_ecef(state, frames.sidereal_angle(time_ns))
    assert relative_difference(ours[:3], brahe.rotation_gcrf_to_itrf(epoch(time_ns)) @ state[:3]) < 4e-3


@pytest.mark.parametrize("name", ["sun", "moon", "solar_pressure", "drag"])
def test_each_switch_adds_the_force_that_brahe_gives(name):
    state, now = LOW.state_eci(), epoch(START_NS + 1000 * S)
    density = forces.air_density_kgpm3(state[None, :3])[0]
    theirs, tolerance = {
        "sun": (brahe.accel_third_body_sun(now, state[:3]), 1e-2),
        "moon": (brahe.accel_third_body_moon(now, state[:3]), 1e-2),
        "solar_pressure": (
            brahe.accel_solar_radiation_pressure(state[:3], brahe.sun_position(now), 50, 1.4, 2, 4.56e-6),
            3e-3,
        ),
        "drag": (brahe.accel_drag(state, density, 50, 2, 2.3, np.eye(3)), 1e-6),
    }[name]
    on, off = (
        ForceModel(chosen, [Spacecraft(50, 2, 2.3, 1.4)], START_NS).acceleration_eci(1000, state[None])[0]
        for chosen in (replace(TWO_BODY, **{name: True}), TWO_BODY)
    )
    assert relative_difference(on - off, theirs) < tolerance


def test_air_density_lies_between_harris_priesters_night_and_day():
    positions = np.outer(frames.EARTH_RADIUS_M + np.array([150e3, 300e3, 450e3, 800e3]), [0, 1, 0])
    night, day = (
        np.array([brahe.density_harris_priester(position, np.array([0, sun_m, 0])) for position in positions])
        for sun_m in (-1.5e11, 1.5e11)
    )
    ours = forces.air_density_kgpm3(positions)
    assert np.all((0.95 * night < ours) & (ours < day))


def test_keplers_equation_is_solved_up_to_the_highest_eccentricity():
    mean, eccentricity = np.meshgrid(np.linspace(0, 6.28, 200), np.linspace(0, 0.999, 30))
    anomaly = eccentric_anomaly(mean, eccentricity)
    np.testing.assert_allclose(anomaly - eccentricity * np.sin(anomaly), mean, rtol=0, atol=1e-13)


def test_shadow_agrees_with_brahe_through_the_penumbra():
    sun, angles = np.array([1.5e11, 0, 0]), np.linspace(1.92, 1.95, 60)
    positions = 6.83e6 * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    ours = forces.sunlit_fraction(positions, sun)
    assert ours[0] == 1 and ours[-1] == 0 and np.sum((ours > 0) & (ours < 1)) > 10
    np.testing.assert_allclose(ours, [brahe.eclipse_conical(one, sun) for one in positions], atol=1e-3)


@pytest.mark.parametrize("radius_m", [6.5e6, 4.3e7, 4e8])
def test_the_short_cut_for_full_sunlight_misses_no_shadow(radius_m):
    sun, angles = np.array([1.47e11, 0, 0]), np.pi - np.arcsin(6.378e6 / radius_m) - np.linspace(0, 0.2, 400)
    positions = radius_m * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    together = forces.sunlit_fraction(positions, sun)  # one in shadow, so none takes the short cut
    assert together[0] < 1 == together[-1]
    assert [forces.sunlit_fraction(one[None], sun)[0] for one in positions] == together.tolist()


def test_the_turn_between_attitudes_agrees_with_scipy():
    rng = np.random.default_rng(1)
    start, end = rng.normal(size=(2, 60, 4))
    end[:30] = (start[:30] + 1e-7 * end[:30]) * rng.choice([-1, 1], (30, 1))
    end[0] = start[0]
    expected = (rotation(start).inv() * rotation(end)).as_rotvec()
    np.testing.assert_allclose(turn_between_rad(start, end), expected, rtol=0, atol=1e-14)


def test_elements_agree_with_brahe():
    rng = np.random.default_rng(1)
    for _ in range(50):
        values = rng.uniform([7e6, 0, 0, -7, -7, -7], [5e7, 0.95, 3.1, 7, 7, 7])
        wrapped = np.append(values[:5], values[5] % (2 * np.pi))  # brahe may fail on a negative anomaly
        theirs = brahe.state_koe_to_eci(wrapped, brahe.AngleFormat.RADIANS)
        np.testing.assert_allclose(Elements(*values).state_eci(), theirs, rtol=1e-9, atol=1e-6)


def test_two_body_orbits_follow_kepler_between_steps():
    pair = [LOW, replace(LOW, eccentricity=0.0012, mean_anomaly_rad=1e-4)]
    orbits = TruthOrbits(START_NS, 5600, [one.state_eci() for one in pair], TWO_BODY)
    times_s, rate = np.arange(0, 5600, 37), np.sqrt(frames.EARTH_GM_M3PS2 / 6.83e6**3)
    exact = [
        [replace(one, mean_anomaly_rad=one.mean_anomaly_rad + rate * time).state_eci() for one in pair]
        for time in times_s
    ]
    error = (orbits.state_eci(START_NS + times_s * S) - exact)[..., :3]
    assert np.abs(error).max() < 1e-4
    assert np.abs(error[:, 1] - error[:, 0]).max() < 1e-6


def test_a_pair_that_crosses_the_shadow_at_different_times_is_integrated_to_a_tenth_of_a_millimetre():
    states = [LOW.state_eci(), replace(LOW, mean_anomaly_rad=0.03).state_eci()]
    sunlight, times_s = replace(TWO_BODY, solar_pressure=True), np.arange(0, 5601, 200)
    model = ForceModel(sunlight, [Spacecraft()] * 2, START_NS)

    def rates(time_s, flat):
        both = flat.reshape(2, 6)
        return np.hstack([both[:, 3:], model.acceleration_eci(time_s, both)]).ravel()

    fine = odeint(rates, np.ravel(states), times_s, tfirst=True, rtol=3e-14, atol=1e-12, hmax=2, mxstep=9999)
    ours = TruthOrbits(START_NS, 5600, states, sunlight).state_eci(START_NS + times_s * S)
    assert np.abs(np.diff(ours - fine.reshape(-1, 2, 6), axis=1)[..., :3]).max() < 1e-4


def test_the_field_turns_with_the_earth_so_the_jacobi_integral_holds():
    orbits = TruthOrbits(START_NS, 3000, [LOW.state_eci()], replace(TWO_BODY, gravity_degree=2))
    x, y, z, *velocity = orbits.state_ecef(START_NS + np.arange(0, 3000, 100) * S)[:, 0].T
    field, r = read_icgem(degree=2), np.sqrt(x * x + y * y + z * z)
    (c20, c21, c22), (_, s21, s22) = field.cosine[2], field.sine[2]
    shape = 5**0.5 * c20 * (3 * z * z - r * r) / 2
    shape += 15**0.5 * (z * (c21 * x + s21 * y) + c22 * (x * x - y * y) / 2 + s22 * x * y)
    potential = field.gm_m3ps2 * (1 / r + field.radius_m**2 * shape / r**5)
    jacobi = np.sum(np.square(velocity), axis=0) / 2 - potential - 7.2921151467e-5**2 * (x * x + y * y) / 2
    assert np.ptp(jacobi) < 1e-3


def test_a_short_burn_moves_its_own_spacecraft_as_hill_predicts():
    state, rate = Elements(7e6).state_eci(), np.sqrt(frames.EARTH_GM_M3PS2 / 7e6**3)
    orbits = TruthOrbits(START_NS, 1100, [state, state], TWO_BODY, burns=[Burn(1, 99.5, 1, (0, 0.05, 0.02))])
    target, chaser = orbits.state_eci(orbits.end_ns)[0]
    angle = rate * 1000
    hill = np.array([0.1 * (1 - np.cos(angle)), 0.05 * (4 * np.sin(angle) - 3 * angle), 0.02 * np.sin(angle)])
    np.testing.assert_allclose(frames.hill_axes(target) @ (chaser - target)[:3], hill / rate, atol=1e-3)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: TruthOrbits(0, 60, [LOW.state_eci() / 1e3], TWO_BODY), "metres"),
        (lambda: TruthOrbits(0, 60, [LOW.state_eci() * np.nan], TWO_BODY), "finite"),
        (lambda: TruthOrbits(0, 3000, [[6.8e6, 0, 0, 0, 7000, 0]], TWO_BODY), "falls below"),
        (lambda: TruthOrbits(0, 60, [LOW.state_eci()], TWO_BODY).state_eci(61 * S), "span"),
        (lambda: TruthOrbits(0, 60, [LOW.state_eci()], Forces(71)), "max_degree is 70"),
        (lambda: TruthOrbits(0, 60, [LOW.state_eci()], TWO_BODY, burns=[Burn(1, 0, 1, (0, 0, 1))]), "burns"),
        (lambda: Elements(7e6, 1.2), "eccentricity"),
    ],
)
def test_impossible_requests_are_refused(make, cause):
    with pytest.raises(InputError, match=cause):
        make()
