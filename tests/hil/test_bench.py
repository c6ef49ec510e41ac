"""Whole runs over the socket: agreement with offline runs, restarts, injected faults, pacing and the log."""

import zlib

import numpy as np
import pytest

from fsw.api import Navigator, stock_library
from fsw.core.status import Status
from fsw.errors import InputError, InputWarning
from fsw.hil import station
from fsw.hil.address import Address
from fsw.hil.flight import FlightSide
from fsw.hil.layout import Wire
from fsw.hil.link import SENT
from fsw.hil.packets import PIECE, TO_BENCH, FlightStatus, Framer, Type, encode
from fsw.hil.recording import Recorder, read_records
from fsw.hil.remote import LinkError, RemoteNavigator
from fsw.hil.replay import replay
from fsw.hil.timing import Durations
from fsw.missions.gnss.faults import GnssSpoiler
from fsw.run.faults import Fault

ERROR = "relative_position_m"


def differences(log):
    return [one.difference for one in replay(log, stock_library())]


@pytest.mark.parametrize("transport", ["tcp", "udp"])
@pytest.mark.parametrize("name", ["los", "gnss", "attitude-1", "sunrise-pva"])
def test_estimates_over_the_socket_are_the_offline_ones_bit_for_bit(program, case, bits, name, transport):
    one = case(name)
    with (
        FlightSide(program, address=Address(transport, port=0)) as side,
        RemoteNavigator(one.make(), side.address) as far,
    ):
        assert bits(far.run(one.inputs[:300])) == bits(one.outputs[:300])
    assert one.outputs["counters"]["fused"][:300].max() > 0


@pytest.mark.parametrize("name", ["camera-trio-paper", "camera-trio"])
def test_three_flight_processes_exchange_their_messages_as_offline(feed, case, bits, name):
    run = feed(name, "restart,start_s=900,spacecraft=1", checkpoint_cycles=20)
    outputs = run.bench.run.scored()[1]
    assert len({one["address"] for one in run.flight}) == 3 and run.link["recoveries"] == 1
    assert bits(outputs) == bits(case(name).outputs) and outputs["messages_used"].sum(axis=0).all()


def test_the_trio_bears_a_lossy_link(feed):
    run = feed("camera-trio-paper", "drop,probability=0.2", "drop,start_s=0,spacecraft=0", "reorder,probability=0.1")
    assert run.bench.tally.unexplained_refusals == 0 and 0 < run.answered < run.cycles
    assert set(differences(run.log)) == {""}


@pytest.mark.parametrize("substeps", [2, 1])
def test_a_long_gap_is_caught_up_within_one_request_or_several(side, case, bits, substeps):
    los = case("los")
    inputs = los.inputs[:3].copy()
    inputs["time_ns"][1:] += 15 * 10**9
    settings = {"max_step_s": 0.01, "max_substeps": substeps}  # 750 or 1500 calls
    with RemoteNavigator(los.make(**settings), side.address) as far:
        assert bits(far.run(inputs)) == bits(los.make(**settings).run(inputs))
        assert far.status().counters["steps"] == (3 if substeps == 2 else 4)


@pytest.mark.parametrize("transport", ["tcp", "udp"])
def test_killed_in_mid_run_the_flight_side_continues_bit_for_bit(program, case, bits, transport):
    gnss, heard = case("gnss"), []
    with (
        FlightSide(program, address=Address(transport, port=0)) as side,
        RemoteNavigator(gnss.make(), side.address, notify=heard.append) as far,
    ):
        for rows in (slice(0, 30), slice(30, 250), slice(250, 300), slice(300, 400)):
            assert bits(far.run(gnss.inputs[rows])) == bits(gnss.outputs[rows])
            side.restart()
    restored = [text.partition(" from ")[2] for text in heard[1::2]]
    assert restored == ["its settings and 30 inputs", "a checkpoint and 50 inputs", "a checkpoint and 0 inputs"]


def test_a_damaged_or_foreign_checkpoint_is_refused_and_harms_nothing(side, case, bits):
    gnss = case("gnss")
    with RemoteNavigator(gnss.make(), side.address) as far:
        far.run(gnss.inputs[:20])
        good, local = far.save(), gnss.make()
        local.run(gnss.inputs[:20])
        assert good == local.save()
        flipped = good[:999] + bytes([good[999] ^ 1]) + good[1000:]
        for checkpoint in (flipped, good[:-1], b""):
            with pytest.raises(LinkError, match="DAMAGED_CHECKPOINT"):
                far.restore(checkpoint)
        for checkpoint in (Navigator("los").save(), bytes(2**24)):
            with pytest.raises(LinkError, match="FOREIGN_CHECKPOINT"):
                far.restore(checkpoint)
        assert bits(far.run(gnss.inputs[20:40])) == bits(gnss.outputs[20:40])
        far.restore(good)
        assert bits(far.run(gnss.inputs[20:40])) == bits(gnss.outputs[20:40])


def test_a_refused_checkpoint_of_another_navigator_leaves_the_running_one_alone(side, case):
    gnss, los = case("gnss"), Navigator("los")
    body = los.save()[:-4]
    body = body[:24] + b"\xff" * (len(body) - 24)  # it passes its CRC, so it is unpacked before it is refused
    piece = PIECE.pack(Wire(los.library.manifest, "los").signature, len(body) + 4, 0) + body
    with RemoteNavigator(gnss.make(), side.address) as far:
        far.run(gnss.inputs[:20])
        before = far.save()
        reply = far.link.exchange(far.link.request(Type.RESTORE, piece + zlib.crc32(body).to_bytes(4, "little")))
        assert FlightStatus.of(reply.payload).result == Status.DAMAGED_CHECKPOINT and far.save() == before


class Unreliable:
    """A socket that loses the third request, and spoils the fifth answer that it gets."""

    def __init__(self, real):
        self.real, self.sent, self.received = real, 0, 0

    def __getattr__(self, name):
        return getattr(self.real, name)

    def sendall(self, data):
        self.sent += 1
        if self.sent != 3:
            self.real.sendall(data)

    def recv(self, most):
        data = self.real.recv(most)
        self.received += 1
        return data[:95] + bytes([data[95] ^ 1]) + data[96:] if self.received == 5 else data


def test_a_request_that_is_really_lost_or_whose_answer_is_damaged_is_sent_again(program, case, bits):
    los = case("los")
    with FlightSide(program, address=Address("udp", port=0)) as side, RemoteNavigator(los.make(), side.address) as far:
        far.link._socket = Unreliable(far.link._socket)
        assert bits(far.run(los.inputs[:10])) == bits(los.outputs[:10])
        assert far.link.framer.damaged == 1 and far.recoveries == 0 and far.status().counters["steps"] == 10


def test_with_a_tenth_of_the_packets_lost_gnss_stays_within_twice_its_error(feed):
    clean, lossy = feed("gnss"), feed("gnss", "drop,probability=0.1", transport="udp")
    assert lossy.cycles - lossy.answered == lossy.struck[0] == pytest.approx(90, abs=30)
    assert lossy.passed and lossy.metrics[ERROR] < 2 * clean.metrics[ERROR]


def test_duplicates_and_restarts_change_no_estimate(feed):
    clean, run = feed("los"), feed("los", "duplicate,probability=0.2", "restart,probability=0.02")
    assert run.estimates == clean.estimates and run.passed
    assert [run.link["repeated"] > 0, run.link["recoveries"]] == [True, run.struck[1]] and run.struck[1] > 1


def test_damaged_packets_are_as_good_as_dropped(feed):
    dropped = feed("los", "drop,start_s=0.001,duration_s=0.0005")
    for kind in ("corrupt", "truncate"):
        run = feed("los", f"{kind},start_s=0.001,duration_s=0.0005", transport="udp")
        assert run.estimates == dropped.estimates and run.struck == [50]
        assert sum(run.link[name] for name in ("bad_crc", "bad_header", "truncated")) >= 50


def test_an_overtaken_packet_is_refused_as_stale(feed):
    dropped = feed("los", "drop,start_s=0.001")
    for fault in ("reorder,start_s=0.001", "late,start_s=0.001,size=0.0001"):
        run = feed("los", fault)
        assert run.estimates == dropped.estimates and run.refused == {"STALE": 1} and run.passed


def test_faults_follow_the_seed(feed):
    first, again, other = (feed("los", "drop,probability=0.3", seed=seed).estimates for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("fault", ["late,probability=0.5", "clock-step,start_s=400", "slip,probability=0.01"])
def test_gnss_keeps_its_accuracy_through(feed, fault):
    clean, run = feed("gnss"), feed("gnss", fault)
    assert run.passed and run.estimates != clean.estimates and run.metrics[ERROR] < 2 * clean.metrics[ERROR]
    assert len(run.bench.run.scored()[1]) >= run.cycles - 3


@pytest.mark.parametrize("name", ["los", "gnss"])
def test_outliers_reach_the_filter_and_are_rejected(feed, name):
    run = feed(name, "outlier,probability=0.03,start_s=0.001")
    assert run.passed and run.measurements["rejected"] >= 0.8 * run.struck[0] > 0


def test_the_filter_coasts_through_an_outage(feed):
    outputs = feed("gnss", "outage,start_s=400,duration_s=20").bench.run.scored()[1]
    assert np.count_nonzero(outputs["status"] == Status.COASTING) == 20


def test_a_stepped_clock_shifts_the_inputs_but_not_the_scoring(feed):
    clean, run = feed("los"), feed("los", "clock-step,start_s=0.001,size=3e-9")
    assert run.estimates != clean.estimates
    assert np.array_equal(run.bench.run.scored()[0].time_ns, clean.bench.run.scored()[0].time_ns)


def test_late_truth_is_interpolated_to_a_tenth_of_a_millimetre(case):
    truth = case("gnss").trial.truth
    delays = [Fault("late", 1.0, size=size) for size in (1.0, 2.0, 3.0)]
    between = GnssSpoiler().truth_under(delays, truth.take(slice(None, None, 4)))
    assert np.array_equal(between.time_ns, truth.time_ns)
    for name in truth.columns:
        assert np.abs(between[name] - truth[name]).max() < 1e-4


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dorp,probability=0.1", "did you mean 'drop'"),
        ("drop", "needs a probability"),
        ("drop,probability=2", "from 0 to 1"),
        ("drop,probability=nan", "from 0 to 1"),
        ("drop,chance=0.1", "unknown key"),
        ("drop,0.1", "is not of the form"),
        ("drop,start_s=1,size=3", "takes no size"),
        ("slip,start_s=0", "for this navigator, unknown kind 'slip'"),
        ("drop,start_s=0,spacecraft=1", "1 flight sides"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(feed, text, cause):
    with pytest.raises(InputError, match=cause):
        feed("los", text)
    assert Fault.parse(str(Fault("late", 0.5, size=2.0))) == Fault("late", 0.5, size=2.0)


class SlowClock:
    """Every sleep lasts 3 ms too long."""

    now_s = 100.0

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        self.now_s += seconds + 0.003


def test_the_schedule_does_not_drift_however_late_each_cycle_is(monkeypatch):
    monkeypatch.setattr(station, "time", clock := SlowClock())
    schedule = station.Schedule(10**18 + 10**9 * np.arange(601), 2.0, None, lambda spare_s: None)
    for k, time_ns in enumerate(schedule.time_ns.tolist()):
        assert schedule.wait_for(time_ns) == pytest.approx(100.0 + k / 2, abs=1e-9)
        assert 0 <= clock.now_s - (100.0 + k / 2) < 0.0031 and schedule.deadline_s(k) == 0.5
        clock.now_s += 0.1


def test_no_input_is_sent_early_and_impossible_deadlines_fail_the_run(feed):
    run = feed("los", speed=0.01, duration_s=0.002, deadline_s=1e-9, max_misses=199)
    sent_s = [one.elapsed_ns / 1e9 for one in read_records(run.log) if one.kind == SENT and one.data[15] == 3]
    assert len(sent_s) == 200 and sent_s[-1] >= 0.199
    assert run.failures == ["200 deadlines were missed, and 199 may be"]


def test_a_refusal_that_no_fault_explains_fails_the_run(feed, case, monkeypatch):
    monkeypatch.setattr(case("los"), "scenario", case("los").scenario.with_filter(max_gap_s=0.0))
    assert any("refused (TOO_FAR)" in failure for failure in feed("los").failures)


def test_percentiles_are_within_a_percent_and_no_peak_is_lost():
    values, durations = np.random.default_rng(1).lognormal(-9, 1, 30_000), Durations()
    for part in np.array_split(values, 700):
        durations.add(part.tolist())
    exact = np.percentile(values, [50, 90, 99, 99.9, 100], method="inverted_cdf")
    assert np.all(((ratio := [*durations.summary().values()] / exact) >= 1) & (ratio < 1.0101))
    cycles, peaks = durations.peaks()
    assert len(peaks) <= 4096 and np.array_equal(peaks, np.maximum.reduceat(values, cycles))


def test_a_log_with_every_fault_replays_exactly(feed):
    kinds = ("drop", "late", "duplicate", "reorder", "corrupt", "truncate", "outage", "outlier", "slip", "clock-step")
    run = feed("gnss", *(f"{kind},probability=0.03" for kind in kinds), "restart,start_s=250", duration_s=300.0)
    assert all(run.struck) and set(found := differences(run.log)) == {""} and len(found) > run.answered


def test_replay_finds_an_estimate_that_is_one_bit_off(feed, tmp_path):
    recorder, records = Recorder({}), list(read_records(feed("los", duration_s=1e-4).log))
    with recorder.writing_to(tmp_path / "changed.log"):
        for kind, spacecraft, _, data in records:
            for one in Framer().feed(data):
                if one.type == Type.ESTIMATE and one.request == 6:
                    payload = one.payload[:95] + bytes([one.payload[95] ^ 1]) + one.payload[96:]
                    data = encode(one.type, one.request, one.time_ns, payload, 0, TO_BENCH)
            recorder.write(spacecraft, kind, data, 0.0)
    assert differences(tmp_path / "changed.log") == [""] * 3 + ["angle_rad"] + [""] * 6


def test_a_log_cut_anywhere_is_read_up_to_there_and_a_damaged_one_is_refused(feed, tmp_path):
    whole, path = feed("los", duration_s=1e-4).log.read_bytes(), tmp_path / "cut.log"
    counts = []
    for length in range(9, len(whole), 97):
        path.write_bytes(whole[:length])
        with pytest.warns(InputWarning, match="as after a kill"):
            counts.append(len(differences(path)))
    assert counts == sorted(counts) and set(counts) == set(range(11))
    for content, cause in ((b"", "not a link log"), (b"FSWH\0\0\0\2", "version 2"), (whole[:-1] + b"?", "its CRC")):
        path.write_bytes(content)
        with pytest.raises(InputError, match=cause):
            differences(path)
