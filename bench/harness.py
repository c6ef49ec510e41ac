"""Time what surrounds the flight core: a step from Python, a campaign's threads, a whole replay and start-up."""

import argparse
import hashlib
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from statistics import median

sys.path.append(str(Path(__file__).resolve().parents[1]))  # last, so that an installed fsw comes before the source
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command `fsw` does

from bench.process import FSW, GRACE, Usage, echo_day, echo_days, replay_command, usage_of
from bench.sides import compiled_side
from fsw.campaign.pool import Job, Threads, as_finished
from fsw.missions import load_scenario

Row = tuple[str, str, str, str]  # the case, its figure, the aim, and what the figure is made of

SCENARIOS = ("sunrise-paper", "gnss", "attitude-1", "camera-pair", "camera-trio", "los")
_STEPS = 100
_CAMPAIGN_S = 1.5  # on one thread, unless two runs take longer
_CAMPAIGN_ROUNDS = 2
_USUAL_RUNS = 100


def step_rows() -> Iterator[Row]:
    """`los` has the shortest step, so the difference stands out most."""
    scenario = load_scenario("los")
    log = scenario.trial(seed=1).log
    navigator = scenario.make_navigator(log.config)
    inputs = next(iter(log.inputs(navigator)))[: 2 * _STEPS]
    navigator.run(inputs[:_STEPS])
    checkpoint, inputs = navigator.save(), inputs[_STEPS:]
    records, rows = list(inputs), [row.data for row in inputs.view("u1").reshape(len(inputs), -1)]
    own = navigator.input.reshape(1).view("u1").data

    def begin():
        navigator.restore(checkpoint)
        return navigator._state

    def given_records() -> None:
        for record in records:
            navigator.step(record)

    def filling_input() -> None:
        for row in rows:
            own[:] = row
            navigator.step()

    def step_ns(loop: Callable[[], None]) -> float:
        begin()
        start_ns = time.perf_counter_ns()
        loop()
        return (time.perf_counter_ns() - start_ns) / len(inputs)

    address = navigator.library.addresses("los")["step"]
    from_c = compiled_side("C", "", address, begin, inputs, navigator.output.dtype, lambda *_: {})
    for case, loop in (("`step(record)`", given_records), ("`step()`, with a copy into `input`", filling_input)):
        pairs = [(from_c.run(), step_ns(loop)) for _ in range(1000)]
        more_us, c_us = median(python - c for c, python in pairs) / 1e3, median(c for c, _ in pairs) / 1e3
        yield case, f"{more_us:.2f} µs more than from C", "under 1", f"`los`, {c_us:.2f} µs from C"


def _hashing_s(threads: int) -> float:
    start_s = time.perf_counter()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(lambda _: hashlib.pbkdf2_hmac("sha256", b"", b"", 400_000), range(2)))
    return time.perf_counter() - start_s


def thread_rows() -> Iterator[Row]:
    one_s, two_s = map(min, zip(*((_hashing_s(1), _hashing_s(2)) for _ in range(_CAMPAIGN_ROUNDS)), strict=True))
    yield "Two threads of hashing, without the GIL", f"{one_s / two_s:.2f} times one", "", "what this machine allows"
    for name in SCENARIOS:
        scenario = load_scenario(name)

        def campaign_s(pool: Threads, runs: int, scenario=scenario) -> float:
            start_s = time.perf_counter()
            list(as_finished(pool, (Job(scenario, 1, 0, number, scenario.source) for number in range(runs))))
            return time.perf_counter() - start_s

        with closing(Threads(1)) as one, closing(Threads(2)) as two:
            first_s = campaign_s(one, 1)  # with the preparation that all runs share
            runs = 2 * math.ceil(_CAMPAIGN_S / campaign_s(two, 2) / 2)
            rounds = [(campaign_s(one, runs), campaign_s(two, runs)) for _ in range(_CAMPAIGN_ROUNDS)]
        one_s, two_s = (min(times) / runs for times in zip(*rounds, strict=True))
        serial_s = max(first_s - one_s, 0.0)
        whole = (serial_s + _USUAL_RUNS * one_s) / (serial_s + _USUAL_RUNS * two_s)
        detail = f"{one_s:.2g} s a run; {whole:.2f} for {_USUAL_RUNS} runs with their {serial_s:.1f} s of preparation"
        yield f"Two threads, `{name}`", f"{one_s / two_s:.2f} times one", "at least 1.8", detail


def _quickest(*commands: list[str | Path], rounds: int) -> list[Usage]:
    usages = [[usage_of(command) for command in commands] for _ in range(rounds)]
    return [min(each) for each in zip(*usages, strict=True)]


def replay_rows() -> Iterator[Row]:
    if not GRACE.is_dir():
        yield "`fsw replay gnss`", "not measured", "", "the flight data folder ../shared/data is absent"
        return
    truth = {"truth-target": [GRACE / "truth_b.sp3.gz"], "truth-chaser": [GRACE / "truth_a.sp3.gz"]}
    with tempfile.TemporaryDirectory() as scratch:
        out = Path(scratch, "estimates.csv")
        usages = _quickest(replay_command(echo_day(), out), replay_command(echo_day() | truth, out), rounds=3)
        for case, usage in zip(("a day of the echo pair", "that day, scored against truth"), usages, strict=True):
            detail = f"{usage.processor_s:.2f} s of processor time, {usage.peak_mb:.0f} MB"
            yield f"`fsw replay gnss`, {case}", f"{usage.wall_s:.2f} s", "under 2", detail
        outs = {days: Path(scratch, f"{days}.csv") for days in (1, 10)}
        one, ten = _quickest(*(replay_command(echo_days(n, Path(scratch)), outs[n]) for n in outs), rounds=1)
        estimates = " and ".join(str(path.read_bytes().count(b"\n") - 1) for path in outs.values())
    yield "Ten days against one, time", f"{ten.wall_s / one.wall_s:.1f} times", "at most 12", f"{estimates} estimates"
    yield (
        "Ten days against one, memory",
        f"{ten.peak_mb / one.peak_mb:.1f} times",
        "at most 10",
        f"{ten.peak_mb:.0f} MB",
    )


def start_rows() -> Iterator[Row]:
    python = [sys.executable, "-c"]
    bare, *usages = _quickest([*python, "pass"], [*python, "import fsw"], [*FSW, "--help"], rounds=5)
    for case, usage in zip(("`import fsw`", "`fsw --help`"), usages, strict=True):
        yield case, f"{usage.wall_s:.3f} s", "under 0.3", f"{usage.wall_s / bare.wall_s:.1f} times Python's own start"


PARTS = {"step": step_rows, "threads": thread_rows, "replay": replay_rows, "start": start_rows}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parts = parser.parse_args().parts or list(PARTS)
    if unknown := [part for part in parts if part not in PARTS]:
        parser.error(f"unknown part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    print("| Case | Figure | Aim | Behind it |\n|---|---|---|---|")
    for part in parts:
        for row in PARTS[part]():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
