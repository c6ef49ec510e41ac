"""The attitude navigator's formulas on NumPy numbers, and its simulation."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.core.dynamics.attitude import in_body, quaternion_rate
from fsw.core.dynamics.earth import point_mass_acceleration
from fsw.core.dynamics.zonal import zonal_gravity
from fsw.core.navigators.attitude import ESTIMATED_BLOCKS, equations
from fsw.core.navigators.attitude.equations import LAYOUT
from fsw.core.navigators.attitude.interface import AttitudePreset
from fsw.errors import InputError
from fsw.formats.icgem import EGM2008, read_icgem
from fsw.missions.attitude.simulation import Settings, prepare
from fsw.sim.attitude import closest_approach_m, steady_turn
from fsw.sim.gravity import Harmonics


@pytest.mark.parametrize("degree", [0, 2, 3, 4])
def test_zonal_gravity_matches_the_spherical_harmonics(degree):
    directions = np.vstack([Rotation.random(20, rng=1).apply([1, 0, 0]), np.eye(3), -np.eye(3)])
    positions = directions * np.linspace(6.5e6, 4e7, len(directions))[:, None]
    expected = Harmonics(read_icgem(EGM2008, degree), 0).acceleration_ecef(positions)
    found = [zonal_gravity(position, degree) - point_mass_acceleration(position) for position in positions]
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-14)


def test_body_axes_and_kinematics_match_scipy():
    rng = np.random.default_rng(2)
    for rotation in Rotation.random(20, rng=rng):
        q, vector = rotation.as_quat(scalar_first=True), rng.normal(size=3)
        np.testing.assert_allclose(in_body(q, vector), rotation.inv().apply(vector), atol=1e-14)
        before, after = steady_turn(q, vector, np.array([-1e-5, 1e-5])).as_quat(scalar_first=True)
        np.testing.assert_allclose(quaternion_rate(q, vector), (after - before) / 2e-5, atol=1e-9)


def test_formulas_on_numbers_follow_the_simulation():
    settings = Settings(duration_s=0.03, interval_s=0.01, attitude=(0.5, 0.5, -0.5, 0.5), rate_body_radps=(0.1, 0, 0.2))
    prepared = prepare(settings)
    before, x, after = np.hstack([prepared.truth[name] for name in LAYOUT.blocks])
    rates = LAYOUT.state(equations.rates(LAYOUT.of(x), SimpleNamespace(gravity_degree=0)))
    np.testing.assert_allclose(rates.astype(float), (after - before) / 0.02, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(equations.direction(LAYOUT.of(x)), prepared.direction_body[1], atol=1e-14)


def test_each_case_estimates_as_many_states_as_the_paper():
    stored = [sum(LAYOUT.blocks[name].stored for name in ESTIMATED_BLOCKS[case]) for case in AttitudePreset]
    assert stored == [4, 10, 16, 16, 19]
    assert ESTIMATED_BLOCKS[AttitudePreset.CASE_2] == ("target_eci", "attitude")


def test_the_earth_behind_either_spacecraft_blocks_nothing():
    low, high = np.array([7e6, 0, 0]), np.array([9e6, 0, 0])
    assert closest_approach_m(low, high) == closest_approach_m(high, low) == 7e6
    assert closest_approach_m(low, -high) == 0


def test_the_earth_hides_the_target_for_most_of_the_first_day():
    settings = Settings(duration_s=86400.0, interval_s=10.0, occultation=True)
    seen_ns = prepare(settings).seen_ns
    assert (seen_ns[0] - settings.start_ns) / 3600e9 == pytest.approx(4.94, abs=0.01)
    assert 1 - len(seen_ns) / 8640 == pytest.approx(0.72, abs=0.01)


@pytest.mark.parametrize(
    "change",
    [
        {"attitude": (0.0, 0.0, 0.0, 0.0)},
        {"attitude_error_rad": (5.0, 0.0, 0.0)},
        {"direction_sigma_rad": float("nan")},
        {"duration_s": 0.5},
        {"duration_s": 1e12},
        {"interval_s": 0.0},
    ],
)
def test_a_bad_simulation_setting_is_named(change):
    with pytest.raises(InputError, match=next(iter(change))):
        Settings(**change)
