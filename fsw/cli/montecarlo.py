"""Run a scenario many times and report its metrics."""

import argparse
import json
import math
import sys
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ..campaign import journal
from ..campaign.runs import CLUSTER_WAIT_S, Outcome, run_cases
from ..campaign.statistics import CONFIDENCE
from ..campaign.sweep import FILTER_KIND, Case, parse_values, sweep
from ..errors import InputError
from ..formats.output import check_output, open_output, printable
from ..missions import load_scenario
from ..options import add_filter_options, add_scenario_options, filter_settings, make_folder, print_facts, whole_number
from ..run.loop import Result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add_scenario_options(parser)
    add("--runs", metavar="N", type=whole_number(1), required=True, help="how many runs, of each case")
    add_filter_options(parser)
    add(
        "--sweep", metavar="KEY=A,B", action="append", default=[], help="such as simulation.interval_s=1,10; repeatable"
    )
    add("--compare", metavar="F,G", action="append", help="filters to run on the same noise, each against the first")
    add("--out", metavar="DIR", help="save each run there as it ends, and resume from what is there")
    add("--report", metavar="FILE.html", help="write a report (with --out, DIR/report.html)")
    place = parser.add_mutually_exclusive_group()
    place.add_argument("--workers", metavar="N", type=whole_number(1, 1024), help="threads (one for each core)")
    place.add_argument("--cluster", metavar="ADDRESS", help="of a Dask scheduler, such as tcp://HOST:8786")
    waiting = "seconds that the cluster may be silent or without workers (%(default)g)"
    add("--cluster-wait", metavar="S", type=whole_number(1, 10**7), default=CLUSTER_WAIT_S, help=waiting)
    add("--json", action="store_true", help="print one JSON document")
    add("--cases", action="store_true", help="give the JSON of a sweep, with its tests, even for one case")


def _swept(args: argparse.Namespace) -> dict[str, list[Any]]:
    swept: dict[str, list[Any]] = {}
    for text in args.sweep + ([f"{FILTER_KIND}={','.join(args.compare)}"] if args.compare else []):
        key, equals, values = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--sweep {text}: must be like simulation.interval_s=1,10")
        if key in swept or key in (f"filter.{name}" for name in filter_settings(args)):
            raise InputError(f"{key}: is set by two options")
        try:
            swept[key] = parse_values(values)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    return swept


class _Progress:
    """On a terminal one line is rewritten; elsewhere there is a line for each tenth."""

    def __init__(self, total: int) -> None:
        self._total, self._new, self._start_s, self._live = total, 0, time.monotonic(), sys.stderr.isatty()

    def __call__(self, case: Case, number: int, result: Result, left: int) -> None:
        total, done, wipe = self._total, self._total - left, "\r\x1b[K" * self._live
        self._new += 1
        if self._new == 1 and done > 1:
            print(f"resuming after {done - 1} saved runs", file=sys.stderr)
        if result.divergence:
            print(f"{wipe}run {number}{_of(case)} diverged: {result.divergence}", file=sys.stderr)
        if self._live or done * 10 // total > (done - 1) * 10 // total:
            spent_s = time.monotonic() - self._start_s
            line = f"{wipe}{done} of {total} runs, {spent_s:.0f} s spent, {spent_s * left / self._new:.0f} s left"
            print(line, end="" if self._live and left else "\n", file=sys.stderr, flush=True)


def _of(case: Case) -> str:
    return f" of {printable(case.label)}" if case.settings else ""


def _print_text(facts: dict[str, Any], outcomes: Sequence[Outcome]) -> None:
    print_facts(facts, {}, as_json=False)
    for outcome in outcomes:
        print(end=f"\n{printable(outcome.case.label)}\n" if outcome.case.settings else "")
        lines: dict[str, Any] = {"diverged": outcome.summary.diverged}
        for name, value in outcome.summary.metrics.items():
            notes = []
            if test := outcome.consistency.get(name):
                notes.append(f"{test.verdict}: {CONFIDENCE:.0%} bounds {test.low:.4g} to {test.high:.4g}")
            if pair := outcome.differences.get(name):
                reach = f" +- {pair.high - pair.mean:.2g}" * math.isfinite(pair.high)
                notes.append(f"{pair.mean:+.2g}{reach} against the first filter")
            lines[name] = f"{value:<11.4g} {'; '.join(notes)}".rstrip()
        print_facts(lines, {}, as_json=False)


def _print_cases(facts: dict[str, Any], outcomes: Sequence[Outcome]) -> None:
    cases = [
        {
            "settings": outcome.case.settings,
            **asdict(outcome.summary),
            "consistency": {name: asdict(test) for name, test in outcome.consistency.items()},
            "differences": {name: asdict(pair) for name, pair in outcome.differences.items()},
        }
        for outcome in outcomes
    ]
    finite = json.loads(json.dumps(facts | {"cases": cases}, default=str), parse_constant=lambda _: None)
    print(json.dumps(finite, indent=2))


def run(args: argparse.Namespace) -> int:
    scenario, swept = load_scenario(args.scenario).with_filter(**filter_settings(args)), _swept(args)
    cases, report = sweep(scenario, swept), args.report
    inputs = [args.scenario, *(path for case in cases for path in case.scenario.files)]
    if args.out is not None:
        folder = make_folder(args.out)
        report = folder / "report.html" if report is None else report
        if Path(report).resolve() in {(folder / name).resolve() for name in (journal.SETTINGS, journal.RUNS)}:
            raise InputError(f"{report}: is where the campaign is saved")
    if report is not None:
        check_output(report, inputs)
    outcomes = run_cases(
        cases,
        args.runs,
        args.seed,
        folder=args.out,
        workers=args.workers,
        cluster=args.cluster,
        cluster_wait_s=args.cluster_wait,
        progress=_Progress(args.runs * len(cases)),
    )
    if report is not None:
        from ..report.campaign import campaign_report  # Matplotlib is slow to load

        with open_output(report, inputs) as file:
            file.write(campaign_report(scenario, args.seed, outcomes))
    facts, first = {"scenario": args.scenario, "seed": args.seed, "runs": args.runs}, outcomes[0].summary
    if not args.json:
        _print_text(facts, outcomes)
    elif swept or args.cases:
        _print_cases(facts, outcomes)
    else:
        print_facts(facts | {"diverged": first.diverged}, first.metrics, as_json=True)
    return 0
