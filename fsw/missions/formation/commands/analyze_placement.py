"""The orbit of one more spacecraft that lets a formation best observe its own orbits."""

import argparse
import sys
from dataclasses import asdict

import tomli_w

from ....errors import InputError
from ....formats.output import check_outputs, open_output, outputs_together
from ....formats.toml_file import VERSION
from ....options import show, whole_number
from ....run.scenario import Scenario
from ....run.settings import to_table
from ...loading import load_scenario
from ..placement import OBJECTIVES, SENSORS, Problem, place, with_extra


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--objective", choices=OBJECTIVES, required=True, help="docs/analysis.md defines them")
    parser.add_argument("--sensor", choices=SENSORS, default="rf", help="of the bearings (%(default)s)")
    parser.add_argument("--scenario", default="sunrise-paper", help="the formation to add to (%(default)s)")
    parser.add_argument("--seed", metavar="N", type=whole_number(0), default=1, help="of the search (%(default)s)")
    parser.add_argument("--effort", metavar="X", type=float, default=1.0, help="multiplies the search's length")
    parser.add_argument("--out", metavar="FILE.toml", help="save the scenario with the new spacecraft")


def _as_toml(scenario: Scenario) -> str:
    head = {"version": VERSION, "navigator": scenario.navigator, "preset": scenario.preset}
    return tomli_w.dumps(to_table(head | {"filter": scenario.filter, "simulation": scenario.simulation}))


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario)
    try:
        problem = Problem(args.objective, args.sensor, scenario.simulation)
    except InputError as error:
        raise InputError(f"{args.scenario}: {error}") from None
    check_outputs(filter(None, [args.out, args.report]), [args.scenario])
    if args.out:
        with_extra(scenario, problem, problem.reference)  # refuse a full formation before the search

    result = place(problem, args.seed, args.effort, lambda news: print(news, file=sys.stderr, flush=True))
    with outputs_together():
        if args.out:
            with open_output(args.out) as file:
                file.write(_as_toml(with_extra(scenario, problem, result.elements)))
        if args.report:
            from ..placement_page import placement_page  # Matplotlib is slow to load

            with open_output(args.report) as file:
                file.write(placement_page(result).html())
    facts = {"objective": args.objective, "sensor": args.sensor, "value": result.value}
    facts |= {"elements": asdict(result.elements), "evaluations": result.evaluations, "warnings": result.warnings}
    show(facts, args.json)
    return 0
