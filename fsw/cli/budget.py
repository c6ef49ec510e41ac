"""Say whether navigators fit onboard computers."""

import argparse
import json
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from ..aot.library import unit_cache
from ..aot.model_file import is_model_file, load_navigator
from ..aot.selection import Selection, presets_of
from ..aot.targets import TARGETS
from ..aot.unit import Unit
from ..api import Refused
from ..boards import require_tools
from ..budget.computers import Computer, read_computers
from ..budget.measure import Measurement, judge, measure
from ..budget.workloads import CYCLES, Workload, worst_case
from ..errors import InputError, unknown
from ..formats.output import check_output, open_output, printable
from ..formats.toml_file import read_toml
from ..missions import Scenario, load_mission
from ..options import whole_number
from .build import add_list_option, add_selection_options, selection

_DEFAULT_BUDGET_MS = 100.0  # a tenth of a cycle at 1 Hz
_NOTE = """\
Instructions and stack are measured under emulation, on inputs that include the worst that we know.
Times on flight computers are estimates: the greatest count, times assumed cycles per instruction, over the clock."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_option(parser, "--target", f"some of {', '.join(TARGETS)} (all, or those of --computer)")
    add_list_option(parser, "--computer", "onboard computers, or `all` (the table's first for each target)")
    parser.add_argument("--computers", metavar="FILE.toml", help="computers to put before the built-in table")
    add_selection_options(parser, "presets to measure, or `all` (each navigator's default)")
    parser.add_argument("--config", metavar="FILE.toml", help="settings that differ from the preset's")
    parser.add_argument(
        "--budget-ms", metavar="MS", type=float, default=_DEFAULT_BUDGET_MS, help="allowed for a cycle (%(default)g)"
    )
    parser.add_argument("--report", metavar="FILE.html", help="write a report")
    parser.add_argument(
        "--cycles",
        metavar="N",
        type=whole_number(10, 10_000),
        default=CYCLES,
        help="fewer may miss the worst (%(default)s)",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def _computers(args: argparse.Namespace) -> dict[str, dict[str, Computer | None]]:
    """Return the computers to judge by, under their targets."""
    table = read_computers(args.computers)
    named = [name for name in args.computer if name != "all"]
    for what, names, known in (("target", args.target, TARGETS), ("computer", named, table)):
        for name in names:
            if name not in known:
                raise unknown(what, name, known)
    targets = dict.fromkeys(args.target or [table[name].target for name in named] or TARGETS)
    for name in named:
        if table[name].target not in targets:
            raise InputError(f"{name} is a {table[name].target}, which --target leaves out")
    chosen: dict[str, dict[str, Computer | None]] = {}
    for target in targets:
        own = [name for name in table if table[name].target == target]
        names = own if "all" in args.computer else [name for name in own if name in named] or own[:1]
        chosen[target] = {name: table[name] for name in names} or {"host": None}
    return chosen


def _settings(path: str | None, chosen: Selection) -> dict[str, Any]:
    settings = read_toml(path, keep_case=any(map(is_model_file, chosen.navigators))) if path else {}
    if path and len(chosen.navigators) > 1:
        raise InputError(f"{path}: holds one navigator's settings, so --navigator must name one")
    for key in sorted(settings.keys() & {"preset", "model", "filter"}):
        raise InputError(f"{path}: {key} shapes the build, so choose it with --preset or --filter")
    return settings


def _cases(chosen: Selection, args: argparse.Namespace) -> Iterator[tuple[Unit, str, Workload]]:
    """Yield each preset with each filter, as units that still lack their target."""
    settings = _settings(args.config, chosen)
    for source in chosen.navigators:
        navigator, mission = load_navigator(source), load_mission(source)
        for preset in chosen.named_presets(navigator) or list(presets_of(navigator))[:1]:
            unit = chosen.unit(source, "", [preset], chosen.named_filters(navigator))
            workload = worst_case(
                Scenario.of(mission, args.config or source, preset, settings), unit.sizes, args.cycles
            )
            for name in unit.filters:
                yield replace(unit, filters=(name,)), preset, workload


def _measured(unit: Unit, preset: str, workload: Workload) -> Measurement:
    label = f"{unit.navigator} {preset} {unit.filters[0]} on {unit.target}"
    print(f"measuring {label}\n", end="", file=sys.stderr, flush=True)
    try:
        return measure(unit, workload)
    except Refused as error:
        raise InputError(f"{label}: {error}") from None


def _print_table(rows: list[dict[str, Any]], columns: dict[str, Callable[[Any], str]]) -> None:
    names: dict[str, Callable[[Any], str]] = {
        key: lambda row, key=key: printable(row[key])  # type: ignore[misc]
        for key in ("target", "computer", "navigator", "preset", "filter")
    }
    sizes = {key: _number(f"{key}_bytes", ",") for key in ("stack", "state", "code")}
    verdict = {"verdict": lambda row: f"OVER in {' and '.join(row['over'])}" if row["over"] else "fits"}
    columns = names | sizes | columns | {"budget ms": _number("budget_ms", "g")} | verdict
    lines = [list(columns), *([cell(row) for cell in columns.values()] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines if rows else ():
        cells = zip(columns, line, widths, strict=True)
        print("  ".join(text.ljust(n) if k in names | verdict else text.rjust(n) for k, text, n in cells).rstrip())


def _number(key: str, form: str) -> Callable[[Any], str]:
    return lambda row: format(row[key], form)


def _print_tables(rows: list[dict[str, Any]]) -> None:
    timed, counted = ([row for row in rows if (row["target"] == "host") == is_host] for is_host in (True, False))
    times = {"median us": "median_us", "99.9% us": "p999_us", "max us": "max_us"}
    _print_table(timed, {title: _number(key, ".2f") for title, key in times.items()})
    counts = {"mean instr": _number("instructions_mean", ","), "max instr": _number("instructions_max", ",")}
    print(end="\n" * bool(timed and counted))
    _print_table(counted, counts | {"estimated ms": _number("estimated_ms", ".2f")})
    print("\nStack, state and code are in bytes." + f"\n{_NOTE}" * bool(counted))


def _write_report(args: argparse.Namespace, rows: list[dict[str, Any]], chosen: Selection) -> None:
    from ..report.budget import budget_report  # Matplotlib is slow to load

    computers = {name: computer for own in _computers(args).values() for name, computer in own.items() if computer}
    sizes = {f"{row['navigator']}.{row['preset']}": row["sizes"] for row in rows}
    settings = {"budget_ms": args.budget_ms, "strict": rows[0]["strict"], "config": _settings(args.config, chosen)}
    note = _NOTE if computers else "Times are measured on this machine."
    with open_output(args.report) as file:
        file.write(budget_report(rows, note, settings | {"sizes": sizes, "computer": computers}))


def run(args: argparse.Namespace) -> int:
    if not 0.0 < args.budget_ms < 1e12:
        raise InputError(f"--budget-ms must be a positive number, not {args.budget_ms}")
    chosen, computers = selection(args), _computers(args)
    if args.report is not None:
        check_output(args.report, filter(None, [args.config, args.computers, *chosen.navigators]))
    for target in computers:
        chosen.check(target)
    require_tools(*computers)
    cases, rows = list(_cases(chosen, args)), []
    with unit_cache():
        for target in computers:
            units = [replace(unit, target=target) for unit, _, _ in cases]
            presets, workloads = [case[1] for case in cases], [case[2] for case in cases]
            with ThreadPoolExecutor(1 if target == "host" else os.cpu_count()) as pool:  # timing needs quiet
                for preset, measured in zip(presets, pool.map(_measured, units, presets, workloads), strict=True):
                    rows += [judge(measured, preset, *pair, args.budget_ms) for pair in computers[target].items()]
    for row in (row for row in rows if row["refused_cycles"]):
        label = " ".join(row[key] for key in ("navigator", "preset", "filter", "target"))
        print(f"fsw: warning: {label}: {row['refused_cycles']} refused cycles may have been cut short", file=sys.stderr)
    if args.report is not None:
        _write_report(args, rows, chosen)
    if args.json:
        print(json.dumps(rows, indent=2))
    else:
        _print_tables(rows)
    return int(any(row["over"] for row in rows))
