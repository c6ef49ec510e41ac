"""Lets `fsw analyze observability` try other offsets of the cameras."""

import argparse

from ....errors import InputError
from ....run.scenario import Scenario
from ..mission import MISSION


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--camera-offset",
        metavar=("RADIAL", "ALONG", "CROSS"),
        type=float,
        nargs=3,
        action="append",
        help="metres, in place of the scenario's; once for each camera",
    )


def adjusted(scenario: Scenario, args: argparse.Namespace) -> Scenario:
    if not args.camera_offset:
        return scenario
    if not isinstance(scenario.mission, MISSION):
        raise InputError(f"{scenario.source}: --camera-offset needs a camera scenario")
    if "camera_offsets_hill_m" in scenario.filter:
        raise InputError(f"{scenario.source}: its [filter] sets the offsets, which would hide --camera-offset")
    return scenario.with_simulation(camera_offsets_hill_m=tuple(map(tuple, args.camera_offset)))
