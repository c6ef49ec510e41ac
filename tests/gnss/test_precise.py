"""The precise preset: its gravity field, its accuracy on flight data, and the faults that it must survive."""

import brahe
import numpy as np
import pytest
from gnss_flights import PHASE, SECOND_NS, SETTLED, column, copied, fly, inputs_of, rows_with, simulated

from fsw import Health, Navigator, Refused, Status
from fsw.analysis.accuracy import score
from fsw.aot.jit import call
from fsw.core.dynamics import earth
from fsw.core.dynamics.harmonics import Harmonics
from fsw.core.lang import kernel
from fsw.formats.icgem import read_icgem
from fsw.formats.rinex_obs import read_receivers
from fsw.gpstime import from_iso
from fsw.missions.gnss.replay import navigate, read_gps_orbits
from fsw.missions.gnss.results import read_truth_ecef
from fsw.missions.gnss.schedule import GnssSchedule
from fsw.sim.constellation import L1_WAVELENGTH_M, LIGHT_SPEED_MPS
from fsw.sim.forces import Forces
from fsw.sim.receiver import Clock, Outage, Receiver
from fsw.sim.truth import Burn

both_presets = pytest.mark.parametrize("preset", ["paper", "precise"])


def flight_with(**changes):
    return simulated(forces=Forces(gravity_degree=50), **changes)


def precise(flight, inputs=None, **settings):
    return fly(flight, inputs, preset="precise", **settings)


@kernel
def field_at(harmonics, position_m, degree, result):
    result[0] = harmonics.acceleration_ecef(np.copy(position_m), degree)


def test_gravity_agrees_with_brahe_at_any_degree_and_over_the_pole():

    field, result = read_icgem(), np.zeros((1, 3))
    harmonics, peer = Harmonics(field), brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    for position_m in np.array([[0.0, 0.0, 6.8e6], [4.1e6, -3.3e6, 4.4e6], [-6.9e6, 1e3, -2e5]]):
        for degree in (2, 11, 70):
            call(field_at, harmonics, position_m, degree, result)
            expected = peer.compute_spherical_harmonics(position_m, degree, degree)
            assert result[0] + earth.gravity(position_m) == pytest.approx(expected, abs=1e-11)


@pytest.mark.parametrize(
    ("files", "most_m"), [(("GRCB2080.10D", "echo_a.10o.gz"), 0.10), (("lowcost_b.10o.gz", "lowcost_a.10o.gz"), 0.20)]
)
def test_flight_data_with_honest_uncertainty(data, files, most_m):
    folder = data / "grace-2010"
    target, chaser = read_receivers(*([folder / name] for name in files))
    found = navigate(Navigator("gnss"), GnssSchedule(target, chaser, read_gps_orbits(sorted(folder.glob("COD*.EPH")))))
    ahead, behind = (read_truth_ecef(folder / f"truth_{name}.sp3.gz", found.time_ns) for name in "ab")
    result = score(found.time_ns, found.relative_ecef, found.covariance, ahead - behind, behind)
    assert result.position_rms_m <= most_m
    assert result.velocity_rms_mps <= 1e-3
    assert 0.3 <= result.position_nees <= 2.0
    assert result.within_3_sigma >= 0.99
    assert np.sqrt(3 * np.mean((found.target_ecef - behind)[result.scored, :3] ** 2)) <= 2.0


@pytest.mark.parametrize(("baseline_m", "most_rms_m"), [(1e3, 0.05), (75e3, 0.2), (500e3, 0.6)])
def test_baselines_with_outliers_and_unflagged_slips(baseline_m, most_rms_m):
    faults = {"code_outliers_per_hour": 60.0, "unflagged_slips_per_hour": 20.0}
    target, chaser = (Receiver(clock=Clock(3e-4, drift), **faults) for drift in (2e-6, -5e-6))
    outcome = precise(flight_with(baseline_m=baseline_m, target_receiver=target, chaser_receiver=chaser))
    assert len(outcome.rejections()) > 60
    assert outcome.rms_m < most_rms_m
    assert outcome.worst_m < 3.0


@pytest.mark.parametrize("noise_m", [0.3, 2.0])
def test_the_code_noise_is_found(noise_m):
    receiver = Receiver(code_noise_m=noise_m, code_multipath_m=0.0)
    outcome = precise(flight_with(target_receiver=receiver, chaser_receiver=receiver))
    assert 0.7 * noise_m < outcome.outputs["code_sigma_m"][-1] < 1.6 * noise_m


def test_whole_cycles_help_a_close_pair():
    flight = flight_with(baseline_m=1e3)
    assert precise(flight, fixes_ambiguities=1).rms_m < min(0.01, precise(flight).rms_m / 2)


@pytest.mark.parametrize("cycles", [2, -7, 1e6])
def test_an_unflagged_slip_restarts_that_ambiguity_alone(cycles):
    flight = copied(flight_with())
    slipped = column(flight, 180)
    flight.chaser.phase_cycles[180:, slipped] += cycles
    outcome, clean = precise(flight), precise(flight_with())
    assert set(outcome.rejections()) - set(clean.rejections()) == {(180, slipped + 1, PHASE)}
    changes = np.diff((outcome.outputs["ambiguities_cycles"] - clean.outputs["ambiguities_cycles"])[[179, 181]], axis=0)
    assert changes[0] == pytest.approx(cycles * (outcome.outputs["prns"][181] == slipped + 1), abs=0.5)


@pytest.mark.parametrize("side", ["target", "chaser"])
def test_four_satellites_and_a_code_thousands_of_km_off_coast(side):
    flight = copied(flight_with())
    kept = [column(flight, 110, rank) for rank in range(4)]
    for receiver in (flight.target, flight.chaser):
        receiver.code_m[100:130, np.setdiff1d(range(32), kept)] = np.nan
    getattr(flight, side).code_m[110:115, kept[1]] += 3e6
    outcome = precise(flight)
    assert rows_with(outcome, Status.COASTING) == list(range(110, 115))
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize("phase_steps", [True, False])
def test_clocks_that_drift_and_step_cost_no_accuracy(phase_steps):
    stepping = {
        "target_receiver": Receiver(clock=Clock(3e-4, 2e-6)),
        "chaser_receiver": Receiver(clock=Clock(3e-4, -5e-6)),
    }
    flight = copied(flight_with(**stepping))
    for side in () if phase_steps else ("target", "chaser"):
        steps = np.rint(np.diff(getattr(flight, f"{side}_truth").clock_offset_s, prepend=3e-4) / 1e-3)
        getattr(flight, side).phase_cycles[:] -= np.cumsum(steps)[:, None] * 1e-3 * LIGHT_SPEED_MPS / L1_WAVELENGTH_M
    outcome, steady = precise(flight), precise(flight_with(target_receiver=Receiver(), chaser_receiver=Receiver()))
    assert outcome.rms_m < steady.rms_m + 0.02
    assert not rows_with(outcome, Status.RESTARTED)


def test_numbers_that_are_none_are_skipped():
    inputs = inputs_of(flight_with())
    inputs["chaser"]["observations"]["code_m"][100, 0] = inputs["ephemerides"]["m0_rad"][104, 0] = np.nan
    inputs["target"]["observations"]["phase_cycles"][102] = np.inf
    inputs["target"]["observations"]["code_m"][106, 1] = 1e300
    outcome = precise(flight_with(), inputs)
    assert rows_with(outcome, Status.MEASUREMENT_SKIPPED) == [100, 102, 104]
    assert outcome.worst_m < 1.0


def test_the_pole_and_the_end_of_the_week_leave_no_step():
    start_ns = from_iso("2024-03-24T00:00:00") - 1200 * SECOND_NS
    flight = flight_with(inclination_rad=np.pi / 2, start_ns=start_ns)
    assert np.hypot(*flight.target_state_ecef[:, :2].T).min() < 50e3
    outcome = precise(flight)
    assert not rows_with(outcome, Status.RESTARTED)
    assert abs(np.diff(outcome.error_m[100:170])).max() < 0.05


def test_a_ten_minute_outage():
    flight = flight_with(chaser_receiver=Receiver(outages=(Outage(1000.0, 600.0, flagged=False),)))
    outcome = precise(flight)
    assert outcome.error_m[160:].max() < 0.5


@pytest.mark.parametrize("spacecraft", [0, 1])
@pytest.mark.parametrize("is_hidden", [False, True], ids=["seen", "in an outage"])
def test_an_unannounced_burn_of_5_cm_per_s(spacecraft, is_hidden):
    flight = flight_with(burns=(Burn(spacecraft, 1000.0, 10.0, (0.0, 0.05, 0.0)),))
    inputs, back = inputs_of(flight), 150 if is_hidden else 101
    inputs["target"]["count"][90:back] *= not is_hidden
    outcome = precise(flight, inputs)
    noticed = rows_with(outcome, Status.RESTARTED)[0]
    assert back <= noticed <= back + 6
    assert outcome.outputs["health"][[noticed, -1]].tolist() == [Health.RECOVERING, Health.CONVERGED]
    assert outcome.error_m[back + 30 :].max() < 0.5
    assert not outcome.silent


def test_a_slow_unannounced_burn_is_not_taken_for_the_ionosphere():
    outcome = precise(flight_with(burns=(Burn(1, 1000.0, 500.0, (0.0, 0.05, 0.0)),)))
    assert rows_with(outcome, Status.RESTARTED)
    assert outcome.worst_m < 3.0
    assert outcome.error_m[-30:].max() < 0.5


@both_presets
@pytest.mark.parametrize(("spacecraft", "name"), [(0, "target_impulse"), (1, "chaser_impulse")])
def test_an_announced_impulse_with_its_uncertainty(preset, spacecraft, name):
    flight = flight_with(burns=(Burn(spacecraft, 1000.0, 0.01, (0.3, 1.0, 0.0)),))
    inputs = inputs_of(flight)
    delta_v_mps = flight.relative_thrust_ecef_mps2[101] * 10.0 * (2 * spacecraft - 1)
    inputs[name]["delta_v_ecef_mps"][100], inputs[name]["sigma_mps"][100] = 1.02 * delta_v_mps, 0.02
    inputs["chaser"]["count"][101:104] = 0
    outcome = fly(flight, inputs, preset=preset)
    assert not rows_with(outcome, Status.RESTARTED)
    assert np.all(outcome.error_m[100:] < 3 * outcome.outputs["dilution_m"][100:])
    assert outcome.worst_m < 1.5


def test_an_announced_thrust_with_its_uncertainty():
    flight = flight_with(burns=(Burn(1, 1000.0, 100.0, (0.0, 0.5, 0.0)),))
    inputs = inputs_of(flight, control_ecef_mps2=1.05 * np.roll(flight.relative_thrust_ecef_mps2, -1, axis=0))
    inputs["control_sigma_mps2"][100:110] = 0.05 * 0.005
    outcome = precise(flight, inputs)
    assert not rows_with(outcome, Status.RESTARTED)
    assert outcome.worst_m < 1.0


@both_presets
def test_lever_arms(preset):
    arms = {"target": (0.15, 0.0, 0.0), "chaser": (-0.1, 0.4, 0.3)}
    flight = flight_with(**{f"{side}_receiver": Receiver(lever_arm_hill_m=arm) for side, arm in arms.items()})
    centred = fly(flight_with(target_receiver=Receiver(), chaser_receiver=Receiver()), preset=preset)
    told = fly(flight, preset=preset, **{f"{side}_antenna_hill_m": arm for side, arm in arms.items()})
    assert abs(told.error_m - centred.error_m)[SETTLED].max() < 0.01
    assert fly(flight, preset=preset).rms_m > centred.rms_m + 0.2


@both_presets
@pytest.mark.parametrize("delay_s", [1, 5])
def test_late_crosslink_data_are_used_at_their_own_time(preset, delay_s):
    flight = flight_with(interval_s=1.0, duration_s=900.0)
    inputs = inputs_of(flight)[:-delay_s]
    inputs["time_ns"] += delay_s * SECOND_NS
    late, prompt = fly(flight, inputs, preset=preset), fly(flight, preset=preset)
    assert late.outputs["time_ns"].tolist() == flight.time_ns[delay_s:].tolist()
    assert late.error_m[600:].mean() < prompt.error_m[600:].mean() + 0.03


def test_an_epoch_that_comes_twice_or_too_late_is_refused():
    navigator, inputs = Navigator("gnss"), inputs_of(flight_with())
    navigator.run(inputs[:10])
    for row, delay_s, status in ((9, 1, Status.STALE), (10, 11, Status.BAD_INPUT)):
        before = navigator.save()
        inputs["time_ns"][row] += delay_s * SECOND_NS
        with pytest.raises(Refused) as refusal:
            navigator.step(inputs[row])
        assert refusal.value.status == status
        assert navigator.save() == before


@pytest.mark.parametrize("kind", ["udekf", "srukf", "ckf5"])
def test_every_filter_gives_the_same_orbit(kind):
    flight = flight_with()
    inputs = inputs_of(flight)[:70]
    other, ekf = precise(flight, inputs, filter=kind), precise(flight, inputs)
    assert other.outputs["relative_ecef"][-1] == pytest.approx(ekf.outputs["relative_ecef"][-1], abs=0.02)
