"""Whether, and how well, the measurements of a scenario show its navigator's state."""

import argparse
from dataclasses import asdict
from typing import Any

from ..analysis.lie import MOST_ORDER, local_observability
from ..analysis.observability import EPOCHS, observability
from ..analysis.rank import condition_number
from ..analysis.system import System
from ..aot.model_file import explained
from ..errors import InputError
from ..formats.output import check_output, open_output
from ..missions import Scenario, load_scenario, scenario_system
from ..missions.commands import additions
from ..options import show, whole_number
from .analyze_model import add_model_options, system_of_model

_ADDITIONS = additions("observability")  # each has `add_arguments`, and `adjusted(scenario, args)`


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a name from `fsw scenarios`, a TOML file, or MODEL.py")
    parser.add_argument(
        "--units", choices=("scaled", "paper"), default="scaled", help="paper: km, rad and unweighted rows"
    )
    parser.add_argument(
        "--lie", metavar="ORDER", type=whole_number(0, MOST_ORDER), help="also form the Lie-derivative matrix"
    )
    parser.add_argument(
        "--epochs", metavar="N", type=whole_number(1), default=EPOCHS, help="thin longer plans to this (%(default)s)"
    )
    for addition in _ADDITIONS:
        addition.add_arguments(parser)
    add_model_options(parser)


def _system(args: argparse.Namespace, scenario: Scenario) -> System:
    """A model file's own options stand in for a scenario."""
    if all(option is None for option in (args.duration, args.interval, args.sensor, args.hold, args.config)):
        return scenario_system(scenario)
    if not args.scenario.endswith(".py"):
        raise InputError("--duration, --interval, --sensor, --hold and --config are for a MODEL.py, not a scenario")
    return system_of_model(args.scenario, args)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    for addition in _ADDITIONS:
        scenario = addition.adjusted(scenario, args)
    if args.report:
        check_output(args.report, filter(None, [args.scenario, args.config]))
    system = _system(args, scenario)
    with explained(scenario.mission.source):
        local = None if args.lie is None else local_observability(system, args.lie, args.units)
        result = observability(system, args.units, args.epochs)
    if args.report:
        from ..report.observability import observability_page  # Matplotlib is slow to load

        with open_output(args.report) as file:
            file.write(observability_page(result, local).html())

    facts: dict[str, Any] = {
        "scenario": args.scenario,
        "units": args.units,
        "states": result.states,
        "rank": result.rank,
        "rank_is_clear": result.is_clear,
        "condition_number": result.condition_number,
        "unobservable": result.unobservable,
        "weakest": result.weakest,
        "fisher": {
            "least_singular_value": float(result.fisher_values[-1]),
            "condition_number": condition_number(result.fisher_values),
        },
    }
    if local:
        ranks = {"least_rank": int(local.ranks.min()), "greatest_rank": int(local.ranks.max())}
        mean = float(local.smallest_singular_values.mean())
        facts["lie"] = {"order": local.order, **ranks, "mean_least_singular_value": mean}
    for kind, offsets in system.offsets.items():
        facts[f"{kind}_offsets"] = [
            asdict(one) if args.json else f"{one.offset_hill_m} {one.reason}" for one in offsets
        ]
    bounds = zip(system.labels, result.bound[-1].tolist(), strict=True)
    facts["cramer_rao_bound"] = {name: one if args.json else f"{one:.4g} {unit}" for (name, unit), one in bounds}
    show(facts | {"notes": result.notes}, args.json)
    return 0
