"""Whether, and how well, the measurements of a scenario show its navigator's state."""

import argparse
from contextlib import nullcontext
from dataclasses import asdict
from typing import Any

from ..analysis.camera_offset import OffsetVerdict, camera_offset
from ..analysis.lie import MOST_ORDER, local_observability
from ..analysis.observability import EPOCHS, observability
from ..analysis.rank import condition_number
from ..analysis.scenario_systems import scenario_system
from ..analysis.system import System
from ..aot.model_file import explained
from ..errors import InputError
from ..formats.output import check_output, open_output
from ..scenarios.scenario import load_scenario
from .analyze_model import add_model_options, system_of_model
from .analyze_output import show
from .options import whole_number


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
    parser.add_argument(
        "--camera-offset",
        metavar=("RADIAL", "ALONG", "CROSS"),
        type=float,
        nargs=3,
        action="append",
        help="metres, in place of the scenario's; once for each camera",
    )
    add_model_options(parser)


def _system(args: argparse.Namespace) -> tuple[System, list[OffsetVerdict]]:
    scenario = None if args.scenario.endswith(".py") else load_scenario(args.scenario)
    if args.camera_offset and not (scenario and scenario.navigator == "camera"):
        raise InputError(f"{args.scenario}: --camera-offset needs a camera scenario")
    if scenario is None:
        return system_of_model(args.scenario, args), []
    if any(option is not None for option in (args.duration, args.interval, args.sensor, args.hold, args.config)):
        raise InputError("--duration, --interval, --sensor, --hold and --config are for a MODEL.py, not a scenario")
    if args.camera_offset:
        if "camera_offsets_hill_m" in scenario.filter:
            raise InputError(f"{args.scenario}: its [filter] sets the offsets, which would hide --camera-offset")
        scenario = scenario.with_simulation(camera_offsets_hill_m=tuple(map(tuple, args.camera_offset)))
    system, cameras = scenario_system(scenario), len(getattr(scenario.simulation, "camera_offsets_hill_m", ()))
    return system, [camera_offset(system.settings["camera_offsets_hill_m"][k]) for k in range(cameras)]


def run(args: argparse.Namespace) -> int:
    if args.report:
        check_output(args.report, filter(None, [args.scenario, args.config]))
    system, offsets = _system(args)
    with explained(args.scenario) if args.scenario.endswith(".py") else nullcontext():
        local = None if args.lie is None else local_observability(system, args.lie, args.units)
        result = observability(system, args.units, args.epochs)
    if args.report:
        from ..report.observability import observability_page  # Matplotlib is slow to load

        with open_output(args.report) as file:
            file.write(observability_page(result, local, offsets).html())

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
    if offsets:
        facts["camera_offsets"] = [asdict(one) if args.json else f"{one.offset_hill_m} {one.reason}" for one in offsets]
    bounds = zip(system.labels, result.bound[-1].tolist(), strict=True)
    facts["cramer_rao_bound"] = {name: one if args.json else f"{one:.4g} {unit}" for (name, unit), one in bounds}
    show(facts | {"notes": result.notes}, args.json)
    return 0
