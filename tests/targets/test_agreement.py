"""Strict builds on all six targets: the same bits, within the stack and the instructions that the manual states.

Each navigator runs its default preset and filter. With FSW_MATRIX=1, it runs every preset with every stock filter.
The instructions may not rise above those in instruction_counts.json. FSW_RECORD=1 lowers the file to what is counted.
"""

import fcntl
import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from fsw.aot.model_file import load_navigator
from fsw.aot.selection import Selection, presets_of
from fsw.aot.targets import TARGETS
from fsw.api import Navigator
from fsw.budget.measure import measure
from fsw.budget.workloads import Workload, worst_case
from fsw.core.navigators import NAMES
from fsw.core.status import Verdict
from fsw.formats.rinex_obs import read_receivers
from fsw.missions import Scenario, load_mission
from fsw.missions.gnss.replay import read_gps_orbits
from fsw.missions.gnss.schedule import GnssSchedule

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"
COUNTS = Path(__file__).with_name("instruction_counts.json")
CYCLES = 1000
FLIGHT_TARGETS = list(TARGETS)[1:]
STRICT = Selection(strict=True)

pytestmark = pytest.mark.slow


def _cases():
    for name in NAMES:
        navigator = load_navigator(name)
        presets = list(presets_of(navigator))
        if os.environ.get("FSW_MATRIX"):
            yield from ((name, preset, kind.name.lower()) for preset in presets for kind in navigator.filters)
        else:
            yield name, presets[0], *STRICT.unit(name, "host", presets[:1]).filters


def _is_default(name, preset, kind):
    default = next(iter(presets_of(load_navigator(name))))
    return (preset, kind) == (default, *STRICT.unit(name, "host", [default]).filters)


@cache
def simulated(name, preset, cycles):
    workload = worst_case(
        Scenario.of(load_mission(name), preset=preset), load_navigator(name).default_sizes, cycles=cycles
    )
    if name == "formation":  # sixteen links in every cycle would take minutes to emulate
        workload.inputs["measurement_count"][np.r_[10 : cycles // 2 - 10, cycles // 2 + 60 : cycles]] = 1
    return workload


def run(name, preset, kind, target, workload):
    vectors = Navigator("gnss").vectors if target == "host" and TARGETS["host"].wider else ""
    return measure(replace(STRICT.unit(name, target, [preset], [kind]), vectors=vectors), workload, repeats=False)


def bits(records, prefix=""):
    """Yield each field as integers. Processors differ in the sign and payload of a NaN, so all count as one."""
    for name in records.dtype.names:
        values = records[name]
        if values.dtype.names:
            yield from bits(values, f"{prefix}{name}.")
        else:
            yield (
                prefix + name,
                np.where(np.isnan(values), np.nan, values).view("i8") if values.dtype == float else values,
            )


def assert_same_bits(ours, hosts):
    for part in ("outputs", "defaults", "predicted"):
        for (name, values), (_, expected) in zip(bits(getattr(ours, part)), bits(getattr(hosts, part)), strict=True):
            np.testing.assert_array_equal(values, expected, f"{part}.{name}")
    assert ours.checkpoint == hosts.checkpoint


def assert_navigated(execution, cycles):
    """Agreement would be empty if the filter had done nothing."""
    outputs = execution.outputs
    assert len(outputs) >= cycles and outputs["has_solution"].mean() > 0.9
    assert outputs["counters"]["fused"].max() > cycles // 2
    assert execution.predicted["has_solution"] and execution.checkpoint.startswith(b"FSWC")


@cache
def on_host(name, preset, kind, cycles):
    return run(name, preset, kind, "host", simulated(name, preset, cycles)).execution


def assert_no_more_instructions(key, costs):
    """Counts repeat exactly. The margin is for inputs, which another NumPy or host may round differently."""
    counted = {"mean": round(costs.mean()), "greatest": int(costs.max())}
    with COUNTS.open("r+" if os.environ.get("FSW_RECORD") else "r") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        counts = json.load(file)
        for name, limit in (counts.get(key, counted) if file.writable() else counts[key]).items():
            assert counted[name] <= 1.002 * limit, f"{key}: the {name} count has risen"
        if file.writable():
            lines = (f"{json.dumps(k)}: {json.dumps(v)}" for k, v in sorted((counts | {key: counted}).items()))
            COUNTS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


@pytest.mark.parametrize("target", TARGETS, indirect=True)
@pytest.mark.parametrize(("name", "preset", "kind"), list(_cases()))
def test_a_hard_simulated_run(name, preset, kind, target):
    cycles = CYCLES if name != "gnss" else 300 if target == "leon3" else 100  # its thousand are in the next test
    execution = hosts = on_host(name, preset, kind, cycles)
    assert_navigated(hosts, cycles)
    if target != "host":
        execution = run(name, preset, kind, target, simulated(name, preset, cycles)).execution
        assert_same_bits(execution, hosts)
    if _is_default(name, preset, kind):
        assert hosts.outputs["counters"]["rejected"].max() > 0
        assert 0 < execution.stack_bytes <= 8192
        assert target != "leon3" or execution.costs.max() <= 5_000_000
        if target != "host":
            assert_no_more_instructions(f"{name} {preset} {kind} {target}", execution.costs)


@cache
def long_gnss_run(preset, kind):
    """Return GRACE's inputs, or simulated ones where the flight data are absent, and what the host makes of them."""
    if DATA.is_dir():
        folder = DATA / "grace-2010"
        receivers = read_receivers([folder / "lowcost_b.10o.gz"], [folder / "lowcost_a.10o.gz"])
        schedule = GnssSchedule(*receivers, read_gps_orbits(sorted(folder.glob("COD*.EPH"))))
        inputs = next(schedule.inputs(Navigator("gnss").input.dtype))[:CYCLES]
        workload = Workload(Navigator("gnss", preset).config, inputs)
    else:
        workload = simulated("gnss", preset, CYCLES)
    return workload, run("gnss", preset, kind, "host", workload).execution


@pytest.mark.parametrize("target", FLIGHT_TARGETS, indirect=True)
@pytest.mark.parametrize(("preset", "kind"), [case[1:] for case in _cases() if case[0] == "gnss"])
def test_a_long_gnss_run(preset, kind, target):
    workload, hosts = long_gnss_run(preset, kind)
    assert_navigated(hosts, CYCLES)
    assert_same_bits(run("gnss", preset, kind, target, workload).execution, hosts)


def test_the_papers_gnss_filter_fits_a_small_leon3(needs):
    needs("leon3")
    measured = run("gnss", "paper", "ekf", "leon3", simulated("gnss", "paper", 300))
    assert measured.costs.max() <= 400_000
    assert_no_more_instructions("gnss paper ekf leon3", measured.costs)
    assert measured.facts["code_bytes"] <= 96 * 1024 and measured.facts["state_bytes"] <= 32 * 1024
    worst = measured.execution.outputs[measured.costs.argmax()]
    assert worst["prns"][:12].all() and (worst["records"]["verdict"] == Verdict.REJECTED).any()


def test_fused_arithmetic_would_not_pass(needs):
    needs("host", "cortex-m7")
    fused = measure(Selection().unit("los", "cortex-m7", ["paper"]), simulated("los", "paper", CYCLES)).execution
    hosts = on_host("los", "paper", "srkf", CYCLES)
    np.testing.assert_allclose(fused.outputs["angle_rad"], hosts.outputs["angle_rad"], rtol=1e-6)
    with pytest.raises(AssertionError):
        assert_same_bits(fused, hosts)
