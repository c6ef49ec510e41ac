"""The gnss navigator against what real receivers do. No error over 3 m may pass in silence."""

from dataclasses import replace

import numpy as np
import pytest
from gnss_flights import CODE, PHASE, SECOND_NS, SETTLED, column, copied, fly, inputs_of, rows_with, simulated

from fsw import Health, Status, Verdict
from fsw.core.navigators.gnss import GnssSensor
from fsw.gpstime import from_iso
from fsw.sim.constellation import L1_WAVELENGTH_M, LIGHT_SPEED_MPS
from fsw.sim.receiver import Clock, Outage, Receiver
from fsw.sim.truth import Burn

SIDES = ("target", "chaser")
DRIFTS = {"target": 2e-6, "chaser": -5e-6}
MILLISECOND_M = 1e-3 * LIGHT_SPEED_MPS


def restarted_phases(outcome, row):
    """Return the PRNs whose ambiguity is new, which shows in the variance of the phase's innovation."""
    records = outcome.records(row)
    is_phase = (records["sensor"] == GnssSensor.SINGLE_DIFFERENCE) & (records["component"] == PHASE)
    return set(records["source"][is_phase & (records["variance"] > 90.0**2)].tolist())


def keep_satellites(flight, count, rows):
    kept = [column(flight, rows.start + 10, rank) for rank in range(count)]
    for side in SIDES:
        getattr(flight, side).code_m[rows, np.setdiff1d(range(32), kept)] = np.nan
    return kept


def with_own_fixes(flight):
    inputs, rng = inputs_of(flight), np.random.default_rng(1)
    for side in SIDES:
        states = getattr(flight, f"{side}_state_ecef")
        inputs[side]["has_fix"], inputs[side]["fix_time_ns"] = 1, flight.time_ns
        inputs[side]["fix_ecef"] = states + rng.normal(0, [3, 3, 3, 0.05, 0.05, 0.05], states.shape)
    return inputs


def test_a_cold_start_takes_two_epochs():
    outcome = fly(simulated())
    assert outcome.outputs["status"].tolist() == [Status.NO_SOLUTION] + [Status.OK] * 240
    assert outcome.outputs["health"][[1, -1]].tolist() == [Health.STARTING, Health.CONVERGED]
    assert outcome.error_m[1] < 5.0
    assert outcome.rms_m < 0.26
    assert not outcome.silent


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("size_m", [30.0, 1e3, 3e6, 1e300])
@pytest.mark.parametrize("first", [0, 100])
def test_a_wild_code_alone_is_rejected(side, size_m, first):
    flight = copied(simulated())
    wild = column(flight, first + 15)
    getattr(flight, side).code_m[first : first + 30, wild] += size_m
    outcome = fly(flight)
    if first == 0 and size_m == 1e300:  # too wild for a cold start's least squares, which waits
        assert rows_with(outcome, Status.NO_SOLUTION) == list(range(31))
    else:
        assert outcome.rejections() == [(row, wild + 1, CODE) for row in range(max(first, 1), first + 30)]
    assert outcome.worst_m < 1.0
    assert not outcome.silent


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize(("cycles", "rank"), [(1, 0), (-2, 0), (5, 0), (2, 5), (-8, 5), (1000, 3), (1e9, 0)])
def test_an_unflagged_slip_restarts_that_ambiguity_alone(side, cycles, rank):
    flight = copied(simulated())
    slipped = column(flight, 100, rank)
    getattr(flight, side).phase_cycles[100:, slipped] += cycles
    outcome, clean = fly(flight), fly(simulated())
    assert outcome.rejections() == [(100, slipped + 1, PHASE)]
    assert rows_with(outcome, Status.MEASUREMENT_REJECTED) == [100]
    record = outcome.records(100)[-1]
    assert record["sensor"] == GnssSensor.CYCLE_SLIP
    assert record["innovation"] / L1_WAVELENGTH_M == pytest.approx(cycles if side == "chaser" else -cycles, abs=0.3)
    for row in (100, 101):
        assert restarted_phases(outcome, row) - restarted_phases(clean, row) == ({slipped + 1} if row == 100 else set())
    assert outcome.worst_m < 1.0


def test_a_flagged_slip_is_no_outlier():
    flight = copied(simulated())
    slipped = column(flight, 100)
    flight.target.phase_cycles[100:, slipped] += 3
    flight.target.lost_lock[100, slipped] = True
    outcome = fly(flight)
    assert not outcome.rejections()
    assert slipped + 1 in restarted_phases(outcome, 100)
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize("absent", [("code_m", "phase_cycles"), ("phase_cycles",)])
def test_a_satellite_that_returns_unflagged_restarts_alone(absent):
    flight = copied(simulated())
    returning = column(flight, 100)
    for field in absent:
        getattr(flight.chaser, field)[98:100, returning] = np.nan
    flight.chaser.phase_cycles[100:, returning] += 3
    outcome = fly(flight)
    assert restarted_phases(outcome, 100) - restarted_phases(fly(simulated()), 100) == {returning + 1}
    assert not outcome.rejections()


@pytest.mark.parametrize("rows_left_out", [False, True])
def test_a_short_outage_after_which_every_phase_is_new_and_unflagged(rows_left_out):
    receiver = Receiver(outages=(Outage(1000.0, 20.0, flagged=False),))
    flight = simulated(chaser_receiver=receiver)
    outcome = fly(flight, np.delete(inputs_of(flight), [100, 101]) if rows_left_out else None)
    assert not outcome.rejections()
    assert outcome.worst_m < 1.5


def test_every_phase_slips_at_once():
    flight = copied(simulated())
    flight.chaser.phase_cycles[100:] += np.random.default_rng(1).integers(-20, 20, 32)
    outcome = fly(flight)
    assert outcome.outputs["status"][100] != Status.OK
    assert outcome.worst_m < 1.5


@pytest.mark.parametrize("seed", [1, 2])
def test_outliers_and_slips_all_through_the_flight(seed):
    faults = {"code_outliers_per_hour": 60.0, "flagged_slips_per_hour": 20.0, "unflagged_slips_per_hour": 30.0}
    receivers = {f"{side}_receiver": Receiver(clock=Clock(3e-4, drift), **faults) for side, drift in DRIFTS.items()}
    outcome = fly(simulated(seed, **receivers))
    assert len(outcome.rejections()) > 80
    assert outcome.worst_m < 3.0
    assert not outcome.silent


@pytest.mark.parametrize("side", SIDES)
def test_four_satellites_and_a_code_thousands_of_km_off_coast(side):
    flight = copied(simulated())
    kept = keep_satellites(flight, 4, slice(100, 130))
    getattr(flight, side).code_m[110:115, kept[1]] += 3e6
    outcome = fly(flight)
    assert rows_with(outcome, Status.COASTING) == list(range(110, 115))
    assert (
        np.linalg.norm(outcome.outputs["target_ecef"][:, :3] - flight.target_state_ecef[:, :3], axis=1)[60:].max() < 30
    )
    assert outcome.worst_m < 3.0


@pytest.mark.parametrize("size_m", [20.0, 40.0, 90.0])
def test_four_satellites_and_a_code_tens_of_metres_off_do_not_move_the_target(size_m):
    flight = copied(simulated())
    kept = keep_satellites(flight, 4, slice(100, 130))
    flight.target.code_m[105:125, kept[1]] += size_m
    assert fly(flight).worst_m < 1.0


def test_four_satellites_cannot_start_the_navigator():
    flight = copied(simulated())
    keep_satellites(flight, 4, slice(0, 20))
    assert rows_with(fly(flight), Status.NO_SOLUTION) == list(range(21))


def stepping_clocks():
    return simulated(**{f"{side}_receiver": Receiver(clock=Clock(3e-4, drift)) for side, drift in DRIFTS.items()})


@pytest.mark.parametrize("phase_steps", [True, False])
def test_clocks_that_drift_and_step_cost_no_accuracy(phase_steps):
    flight = copied(stepping_clocks())
    for side in SIDES:
        steps = np.rint(np.diff(getattr(flight, f"{side}_truth").clock_offset_s, prepend=3e-4) / 1e-3)
        assert np.count_nonzero(steps) >= 4
        if not phase_steps:
            getattr(flight, side).phase_cycles[:] -= np.cumsum(steps)[:, None] * MILLISECOND_M / L1_WAVELENGTH_M
    outcome, steady = fly(flight), fly(simulated(target_receiver=Receiver(), chaser_receiver=Receiver()))
    assert rows_with(outcome, Status.OK) == list(range(1, 241))
    assert abs(outcome.error_m - steady.error_m)[SETTLED].max() < 0.01


def test_a_clock_step_that_shows_in_the_time_tags():
    """The receiver samples as before, and its tags, codes and phases all jump."""
    flight = copied(simulated())
    flight.chaser.time_ns[100:] += 1_000_000
    flight.chaser.code_m[100:] += MILLISECOND_M
    flight.chaser.phase_cycles[100:] += MILLISECOND_M / L1_WAVELENGTH_M
    assert abs(fly(flight).error_m - fly(simulated()).error_m)[SETTLED].max() < 0.01


def test_a_clock_that_is_ten_milliseconds_off():
    outcome = fly(simulated(target_receiver=Receiver(clock=Clock(-0.01, 1e-6, steps=False))))
    assert outcome.rms_m < 0.26


@pytest.mark.parametrize("step_m", [4.0, -10.0, 80.0, 500.0])
def test_codes_that_part_from_the_phases_restart_the_ambiguities(step_m):
    flight = copied(simulated())
    flight.chaser.code_m[100:] += step_m
    outcome = fly(flight)
    assert rows_with(outcome, Status.RESTARTED) == [100]
    assert outcome.worst_m < 1.5


def test_own_fixes_start_it_at_once_and_with_four_satellites():
    flight = copied(simulated())
    keep_satellites(flight, 4, slice(0, 20))
    outcome = fly(flight, with_own_fixes(flight))
    assert rows_with(outcome, Status.OK) == list(range(241))
    assert outcome.rms_m < 0.5
    assert not outcome.silent


@pytest.mark.parametrize("error_m", [500.0, 1e5, np.nan])
@pytest.mark.parametrize("first", [0, 100])
def test_a_wrong_own_fix_gives_way_to_the_codes(error_m, first):
    inputs = with_own_fixes(simulated())
    inputs["target"]["fix_ecef"][first:, 0] += error_m
    outcome = fly(simulated(), inputs)
    assert outcome.worst_m < 1.0
    assert not outcome.silent


def burning(spacecraft, delta_v_mps):
    return simulated(burns=(Burn(spacecraft, 1000.0, 10.0, (0.0, delta_v_mps, 0.0)),))


@pytest.mark.parametrize("spacecraft", [0, 1])
def test_an_announced_burn_is_followed_without_measurements(spacecraft):
    flight = burning(spacecraft, 5.0)
    inputs = inputs_of(flight, control_ecef_mps2=np.roll(flight.relative_thrust_ecef_mps2, -1, axis=0))
    inputs["chaser"]["count"][99:104] = 0
    outcome = fly(flight, inputs)
    assert not rows_with(outcome, Status.RESTARTED)
    assert outcome.worst_m < 1.5


def test_a_burn_is_announced_even_where_the_chaser_has_no_epoch():
    flight = burning(1, 5.0)
    chaser = type(flight.chaser)(**{k: np.delete(v, [99, 100, 101, 102], 0) for k, v in vars(flight.chaser).items()})
    control = np.roll(flight.relative_thrust_ecef_mps2, -1, axis=0)
    outcome = fly(flight, inputs_of(replace(flight, chaser=chaser), control_ecef_mps2=control))
    assert not rows_with(outcome, Status.RESTARTED)
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize("spacecraft", [0, 1])
def test_an_unannounced_burn_is_followed_and_reported(spacecraft):
    outcome = fly(burning(spacecraft, 5.0))
    assert rows_with(outcome, Status.RESTARTED) == [101]
    assert outcome.outputs["health"][[101, -1]].tolist() == [Health.RECOVERING, Health.CONVERGED]
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize(("spacecraft", "delta_v_mps"), [(1, 0.05), (0, 5.0), (1, 5.0)])
def test_an_unannounced_burn_in_an_outage_does_not_lock_the_filter_out(spacecraft, delta_v_mps):
    flight = burning(spacecraft, delta_v_mps)
    outcome = fly(flight, np.delete(inputs_of(flight), np.s_[90:150]))
    assert outcome.outputs["satellites"][90] >= 8
    assert rows_with(outcome, Status.RESTARTED) == [90] * (delta_v_mps > 1)  # 5 cm/s is within the process noise
    assert outcome.worst_m < 3.0


@pytest.mark.parametrize("is_stepped", [False, True])
@pytest.mark.parametrize("gap_s", [600, 2 * 3600])
def test_a_gap_is_coasted_and_the_first_epoch_after_it_is_used(gap_s, is_stepped):
    flight = simulated(duration_s=2.4 * 3600)
    inputs, gap = inputs_of(flight), slice(90, 90 + gap_s // 10)
    inputs["target"]["count"][gap] = inputs["chaser"]["count"][gap] = 0
    outcome = fly(flight, inputs if is_stepped else np.delete(inputs, gap))
    after = gap.stop if is_stepped else gap.start
    assert outcome.outputs["has_solution"][1:].all()
    assert outcome.outputs["status"][after] == (Status.OK if gap_s == 600 else Status.RESTARTED)
    assert outcome.error_m[after:].max() < 3.0
    assert np.all(outcome.error_m[1:] < 3 * outcome.outputs["dilution_m"][1:])
    if is_stepped:
        assert set(outcome.outputs["status"][gap]) == {Status.COASTING}
        assert outcome.outputs["health"][gap.stop - 1] == Health.COASTING


def test_a_gap_beyond_the_limit_starts_cold():
    outcome = fly(simulated(), np.delete(inputs_of(simulated()), np.s_[90:150]), max_gap_s=300.0)
    assert outcome.outputs["status"][90:92].tolist() == [Status.RESTARTED, Status.OK]
    assert outcome.outputs["has_solution"][90:92].tolist() == [0, 1]
    assert not outcome.silent


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e300])
@pytest.mark.parametrize("side", SIDES)
def test_a_phase_that_is_no_number_is_skipped_and_its_code_used(side, value):
    flight = copied(simulated())
    bad = column(flight, 100)
    getattr(flight, side).phase_cycles[100, bad] = value
    outcome = fly(flight)
    records = outcome.records(100)
    assert records["verdict"][records["source"] == bad + 1].tolist() == [Verdict.FUSED, Verdict.INVALID]
    assert rows_with(outcome, Status.MEASUREMENT_SKIPPED) == [100]
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("field", ["code_m", "af0_s", "sqrt_a_sqrtm", "eccentricity", "m0_rad"])
def test_a_code_or_an_ephemeris_that_is_no_number_is_skipped(field, value):
    inputs = inputs_of(simulated())
    (inputs["chaser"]["observations"] if field == "code_m" else inputs["ephemerides"])[field][100, 0] = value
    outcome = fly(simulated(), inputs)
    assert rows_with(outcome, Status.MEASUREMENT_SKIPPED) == [100]
    assert outcome.worst_m < 1.0


@pytest.mark.parametrize(("field", "value"), [("health", 1), ("toe_ns", 0)])
def test_an_unhealthy_or_expired_ephemeris_is_not_used(field, value):
    inputs, prn = inputs_of(simulated()), column(simulated(), 100) + 1
    inputs["ephemerides"][field][100, inputs["ephemerides"]["prn"][100] == prn] = value
    outcome = fly(simulated(), inputs)
    assert prn in outcome.records(99)["source"]
    assert prn not in outcome.records(100)["source"]


def test_more_satellites_than_channels_leave_the_lowest_out():
    receiver = Receiver(channels=24, elevation_mask_rad=-0.35)
    flight = simulated(target_receiver=receiver, chaser_receiver=receiver)
    common = np.isfinite(flight.target.code_m + flight.chaser.code_m)
    assert common.sum(axis=1).min() > 12
    outcome = fly(flight)
    assert set(outcome.outputs["satellites"][1:]) == {12}
    for row in range(1, 241):
        nearest = np.argsort(np.where(common[row], flight.target.code_m[row], np.inf))[:6] + 1
        assert set(nearest) <= set(outcome.outputs["prns"][row])
    assert outcome.worst_m < 1.5
    assert not outcome.silent


def test_the_week_rolls_over_with_last_weeks_ephemerides():
    week_ns = from_iso("2024-03-24T00:00:00")
    assert week_ns % (604800 * SECOND_NS) == 0
    flight = simulated(start_ns=week_ns - 1200 * SECOND_NS, duration_s=1800.0)
    latest_ns = flight.ephemerides["toe_ns"][flight.ephemerides["toe_ns"] < week_ns].max()
    old = flight.ephemerides[flight.ephemerides["toe_ns"] == latest_ns]
    old["fit_interval_s"] = 6 * 3600.0
    for outcome in (fly(replace(flight, ephemerides=old)), fly(flight)):
        assert rows_with(outcome, Status.OK) == list(range(1, 181))
        assert abs(np.diff(outcome.error_m[115:125])).max() < 0.05
        assert outcome.worst_m < 1.0


def test_a_pass_over_the_pole_and_one_across_longitude_180_leave_no_step():
    polar, slanted = simulated(inclination_rad=np.pi / 2), simulated(inclination_rad=0.9, node_rad=1.8)
    off_axis_m, (x, y) = np.hypot(*polar.target_state_ecef[:, :2].T), slanted.target_state_ecef[:, :2].T
    assert off_axis_m.min() < 50e3
    (crossing,) = np.flatnonzero((x[1:] < 0) & (y[1:] * y[:-1] < 0))
    for flight, row in ((polar, off_axis_m.argmin()), (slanted, crossing)):
        outcome = fly(flight)
        assert not outcome.rejections()
        assert abs(np.diff(outcome.error_m[row - 6 : row + 6])).max() < 0.1
        assert outcome.worst_m < 1.5


@pytest.mark.parametrize("baseline_m", [75e3, 460e3])
def test_baselines(baseline_m):
    outcome = fly(simulated(baseline_m=baseline_m))
    assert outcome.rms_m < 0.3
    assert not outcome.silent
