"""Measures the hardware-in-the-loop bench on loopback: python bench/hil.py realtime|throughput|memory|loss."""

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from fsw.bindings.manifest import STOCK_FOLDER
from fsw.hil.address import Address
from fsw.hil.bench import Bench, Plan
from fsw.hil.flight import FlightSide
from fsw.hil.program import flight_program
from fsw.hil.progress import Progress
from fsw.hil.recording import Recorder
from fsw.hil.verdict import judge
from fsw.missions import Scenario, Trial, load_scenario
from fsw.run.faults import Fault

LOCK_STEP = Plan(speed=None)


@contextmanager
def connected(
    scenario: Scenario, plan: Plan, transport: str = "tcp", trial: Trial | None = None
) -> Iterator[tuple[Bench, int]]:
    """Yield a bench that records its link, as `fsw hil feed` does, and the flight side's process id."""
    bench, recorder = Bench(scenario, trial or scenario.trial(plan.seed), plan, Progress(is_quiet=True)), Recorder({})
    with ExitStack() as stack:
        side = stack.enter_context(FlightSide(flight_program(STOCK_FOLDER), address=Address(transport, port=0)))
        bench.connect([side], recorder, stack)
        stack.enter_context(recorder.writing_to(Path(stack.enter_context(tempfile.TemporaryDirectory()), "log")))
        yield bench, side.process.pid


def feed(bench: Bench) -> dict:
    with tempfile.TemporaryFile("w") as file:
        bench.feed(file)
    return judge(bench)


def cpu_s(pid: int) -> float:
    """Of this process and that one."""
    ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().split()[13:15]))
    return time.process_time() + ticks / os.sysconf("SC_CLK_TCK")


def resident_kib(pid: int | str) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 1024


def realtime() -> None:
    with connected(load_scenario("gnss"), Plan(duration_s=600.0)) as (bench, _):
        verdict = feed(bench)
    print(
        f"{verdict['answered']} cycles in {verdict['elapsed_s']:.3f} s, {verdict['deadline_misses']} deadlines missed"
    )
    for name in ("latency", "jitter", "cycle_time"):
        print(f"{name:11}", *(f"{key} {1e6 * value:8.1f} us " for key, value in verdict[f"{name}_s"].items()))


def throughput() -> None:
    print("scenario   link  cycles a second  per CPU-second of both ends  median latency")
    for name, interval_s in (("los", 1e-5), ("gnss-paper", 1.0), ("gnss", 1.0)):
        scenario = load_scenario(name).with_simulation(duration_s=20_000 * interval_s, interval_s=interval_s)
        trial = scenario.trial(1)
        for transport in ("tcp", "udp"):
            with connected(scenario, LOCK_STEP, transport, trial) as (bench, pid):
                before_s = cpu_s(pid)
                for _ in bench.run.outputs():
                    pass
                cycles, spent_s, verdict = bench.tally.answered, cpu_s(pid) - before_s, judge(bench)
            rates = f"{cycles / verdict['elapsed_s']:15,.0f}  {cycles / spent_s:27,.0f}"
            print(f"{name:10} {transport}   {rates}  {1e6 * verdict['latency_s']['p50']:11.1f} us", flush=True)


def memory() -> None:
    print("   cycles  flight KiB  bench KiB")
    with connected(load_scenario("los").with_simulation(duration_s=10.0), LOCK_STEP) as (bench, pid):
        marks = [10_000, 100_000, 250_000, 500_000, 750_000, 1_000_000]
        for _ in bench.run.outputs():
            if marks and bench.tally.answered >= marks[0]:
                marks.pop(0)
                print(f"{bench.tally.answered:9,} {resident_kib(pid):11,} {resident_kib('self'):10,}", flush=True)


def loss() -> None:
    errors_m = []
    for seed in range(1, 6):
        errors_m.append([])
        for faults in ([], [Fault("drop", probability=0.1)]):
            with connected(load_scenario("gnss"), replace(LOCK_STEP, faults=faults, seed=seed)) as (bench, _):
                errors_m[-1].append(feed(bench)["metrics"]["relative_position_m"])
        print(f"seed {seed}: {errors_m[-1][0]:.4f} m clean, {errors_m[-1][1]:.4f} m with 10% lost", flush=True)
    ratios = np.divide(*np.transpose(errors_m)[::-1])
    print(f"ratio from {ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    benchmarks = {one.__name__: one for one in (realtime, throughput, memory, loss)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    benchmarks[parser.parse_args().benchmark]()
    print(f"load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
