"""Feed a scenario, a log folder or recorded data to a flight side, and judge the result."""

import argparse
import json
import math
import signal
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..aot.model_file import is_model_file
from ..aot.selection import Selection
from ..aot.targets import TARGETS
from ..errors import InputError, InputWarning
from ..formats.output import check_output, open_output
from ..formats.toml_file import read_toml
from ..hil.address import DEFAULT_PORT, Address
from ..hil.bench import Bench, Plan
from ..hil.flight import FlightSide
from ..hil.program import program_of
from ..hil.progress import Progress
from ..hil.recording import Recorder
from ..hil.verdict import judge
from ..missions import Scenario, Trial, load_feed
from ..missions.commands import additions
from ..options import add_filter_options, filter_settings, make_folder, print_facts, whole_number
from ..run.faults import Fault
from ..run.folder import navigator_key
from .hil_serve import library_program

LOG, ESTIMATES, REPORT, VERDICT = "link.log", "estimates.csv", "report.html", "verdict.json"
_ADDITIONS = additions("hil_feed")  # each has `add_arguments`, and `source(args)`: a scenario and a trial, or None


def _between(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}")
        return float(text)

    return number


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", metavar="SOURCE", nargs="?", help="a scenario, MODEL.py or a log folder (%(default)s)")
    add("--out", metavar="DIR", default="hil-run", help="gets the log, estimates, report and verdict (%(default)s)")
    add("--seed", metavar="N", type=whole_number(0), default=1, help="of the noise and the faults (%(default)s)")
    add("--fault", metavar="KIND,KEY=VALUE", action="append", default=[], help="such as drop,probability=0.1")
    add("--no-log", action="store_true", help="do not record the link")
    add("--quiet", action="store_true", help="show no status line")
    add("--json", action="store_true", help="print the verdict as one JSON document")
    add("--preset", metavar="NAME", help="a named set of settings, in place of the source's")
    add_filter_options(parser)
    add("--config", metavar="FILE.toml", help="settings that differ from the source's")

    add = parser.add_argument_group("the flight side").add_argument
    add("--connect", metavar="ADDRESS", action="append", default=[], help=f"one for each spacecraft ({Address()})")
    add("--serve", action="store_true", help="start the flight side too")
    add("--udp", action="store_true", help="use UDP where no address is given")
    add("--board", choices=list(TARGETS), help="start it on this emulated board")
    add("--strict", action="store_true", help="start it from a strict build")
    add("--library", metavar="DIR", type=Path, help="start it from this folder of fsw build")
    add("--timeout", metavar="S", type=_between(0.1, 1e6), default=10.0, help="to answer, and to come back (10)")
    add("--checkpoint-every", metavar="N", type=whole_number(1), default=100, help="cycles (%(default)s)")

    group = parser.add_argument_group("pace and limits")
    pace, add = group.add_mutually_exclusive_group().add_argument, group.add_argument
    pace("--speed", metavar="X", type=_between(1e-9, 1e9), default=1.0, help="a multiple of real time (1)")
    pace("--lock-step", action="store_true", help="send each input as soon as the last is answered")
    add("--duration", metavar="S", type=_between(1e-9, 1e9), help="feed only so much of the data's time")
    add("--deadline", metavar="S", type=_between(1e-9, 1e9), help="for each estimate (until the next input is due)")
    add("--max-misses", metavar="N", type=whole_number(0), default=0, help="deadlines that may be missed (0)")
    add("--limit", metavar="METRIC=X", action="append", default=[], help="such as relative_position_m=0.5")
    for addition in _ADDITIONS:
        addition.add_arguments(parser)


def _source(args: argparse.Namespace) -> tuple[Scenario, Trial, tuple[Fault, ...]]:
    """The options override --config, which overrides the scenario."""
    faults = tuple(map(Fault.parse, args.fault))
    sources = filter(None, (addition.source(args) for addition in _ADDITIONS))
    scenario, trial = next(sources, None) or load_feed(args.source, args.seed)
    faults = scenario.faults + faults
    settings = read_toml(args.config, keep_case=is_model_file(scenario.mission.source)) if args.config else {}
    scenario = replace(scenario, preset=args.preset or settings.get("preset") or scenario.preset)
    settings.pop("preset", None)
    scenario = scenario.with_filter(**settings | filter_settings(args))
    replace(scenario, source=args.config or scenario.source).make_navigator(trial.log.config)  # blames the right file
    return scenario, trial, faults


def _limits(pairs: list[str]) -> dict[str, float]:
    limits = {}
    for pair in pairs:
        name, _, number = pair.partition("=")
        try:
            limits[name.strip()] = limit = float(number)
        except ValueError:
            limit = math.nan
        if not math.isfinite(limit):
            raise InputError(f"--limit takes METRIC=NUMBER, such as relative_position_m=0.5, not {pair!r}")
    return limits


def _flight_sides(args: argparse.Namespace, bench: Bench, progress: Progress, stack: ExitStack) -> list[Any]:
    count, transport = len(bench.navigators), "udp" if args.udp else "tcp"
    if not (args.serve or args.board or args.strict or args.library):
        addresses = [*map(Address.parse, args.connect)] or [
            Address(transport, port=DEFAULT_PORT + k) for k in range(count)
        ]
        if len(set(addresses)) != count or len(addresses) != count:
            raise InputError(f"{bench.scenario.source}: needs {count} of --connect, each with an address of its own")
        if args.udp and any(address.transport != "udp" for address in addresses):
            raise InputError("--udp does not change --connect: write udp://HOST:PORT")
        return addresses
    if args.connect:
        raise InputError("--connect is for a flight side that runs already; --serve, --board and the like start one")
    if args.library and args.strict:
        raise InputError("--library is built already, so it takes no --strict")
    if args.library or not (args.strict or args.board not in (None, "host")):
        program, target = library_program(args.library or bench.navigators[0].library.folder, args.board)
    else:
        target, navigator = args.board or "host", bench.navigators[0]
        settings = navigator.settings
        choice = Selection([bench.scenario.mission.source], filters=[settings["filter"]], strict=args.strict)
        (unit,) = choice.units(target)
        progress.say(f"compiling {navigator.name} for {target}, which takes long only the first time")
        program = program_of([replace(unit, models=(settings["model"],) if unit.models else ())])
    return [stack.enter_context(FlightSide(program, target, Address(transport, port=0))) for _ in range(count)]


@contextmanager
def _stopping_on_signals(bench: Bench) -> Iterator[None]:
    """The first Ctrl-C or SIGTERM ends the run with its verdict; a second ends the program."""

    def stop(*_: object) -> None:
        if bench.schedule.stop_cause:
            raise KeyboardInterrupt
        bench.schedule.stop_cause = "it was interrupted"

    before = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _feed(args: argparse.Namespace, bench: Bench, progress: Progress) -> Path:
    folder, facts = Path(args.out), {"source": bench.scenario.source, "seed": args.seed}
    if is_model_file(bench.scenario.mission.source):  # for `fsw hil replay`
        facts |= {"model": navigator_key(bench.scenario, folder), "filter": bench.run.config["filter"]}
    with ExitStack() as stack:
        stack.callback(progress.close)
        recorder = None if args.no_log else Recorder(facts | {"faults": [*map(str, bench.plan.faults)]})
        bench.connect(_flight_sides(args, bench, progress, stack), recorder, stack)
        make_folder(folder)
        try:
            for name in (VERDICT, REPORT, ESTIMATES, LOG):  # an old verdict must not stand for a run that is killed
                (folder / name).unlink(missing_ok=True)
            if recorder:
                stack.enter_context(recorder.writing_to(folder / LOG))
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be written: {error.strerror}") from None
        with open_output(folder / ESTIMATES) as file, _stopping_on_signals(bench):
            bench.feed(file)
    return folder


def _print_summary(verdict: dict[str, Any], folder: Path) -> None:
    facts = {name: verdict[name] for name in ("cycles", "answered", "deadline_misses")}
    facts |= {f"refused {name}": count for name, count in verdict["refused"].items()}
    facts |= {"recoveries": verdict["link"]["recoveries"]}
    for name in ("latency", "jitter", "cycle_time"):
        if summary := verdict[f"{name}_s"]:
            facts[f"{name}_us"] = ", ".join(f"{key} {1e6 * summary[key]:.1f}" for key in ("p50", "p99", "max"))
    print_facts(
        facts, {name: math.nan if value is None else value for name, value in verdict["metrics"].items()}, False
    )
    print(f"{'report':23} {folder / REPORT}")
    print("PASS" if verdict["passed"] else "FAIL: " + "; ".join(verdict["failures"]))


def run(args: argparse.Namespace) -> int:
    limits, progress = _limits(args.limit), Progress(args.quiet)
    scenario, trial, faults = _source(args)
    for name in (LOG, ESTIMATES, REPORT, VERDICT) if Path(args.out).is_dir() else ():
        check_output(Path(args.out, name))
    plan = Plan(
        speed=None if args.lock_step else args.speed,
        duration_s=args.duration,
        deadline_s=args.deadline,
        max_misses=args.max_misses,
        limits=limits,
        faults=faults,
        seed=args.seed,
        timeout_s=args.timeout,
        checkpoint_cycles=args.checkpoint_every,
    )
    bench = Bench(scenario, trial, plan, progress)
    folder = _feed(args, bench, progress)
    verdict = judge(bench)
    for fault in verdict["faults"]:
        if not fault["struck"]:
            warnings.warn(f"the fault {fault['fault']} struck no cycle", InputWarning, 1)

    from ..report.bench import report_html  # matplotlib takes a while to load

    document = json.dumps(verdict, indent=2)
    for name, text in ((VERDICT, document + "\n"), (REPORT, report_html(bench, verdict))):
        with open_output(folder / name) as file:
            file.write(text)
    if args.json:
        print(document)
    else:
        _print_summary(verdict, folder)
    return int(not verdict["passed"])
