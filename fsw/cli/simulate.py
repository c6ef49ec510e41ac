"""Write a scenario's measurements, truth and settings to a log folder."""

import argparse

from ..gpstime import to_iso
from ..missions import load_scenario
from ..options import add_filter_options, add_scenario_options, filter_settings, whole_number
from ..run.folder import write_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_scenario_options(parser)
    parser.add_argument("--out", metavar="DIR", required=True, help="the log folder")
    parser.add_argument(
        "--run", dest="number", metavar="N", type=whole_number(0), default=0, help="which run of a campaign (0)"
    )
    add_filter_options(parser)


def run(args: argparse.Namespace) -> int:
    scenario = load_scenario(args.scenario).with_filter(**filter_settings(args))
    trial = scenario.trial(args.seed, args.number)
    names = write_folder(args.out, scenario, trial)
    time_ns = trial.log.time_ns
    print(f"{'cycles':24}{len(time_ns)} from {' to '.join(to_iso(time_ns[[0, -1]]))}")
    print(f"{'files':24}{', '.join(names)} in {args.out}")
    return 0
