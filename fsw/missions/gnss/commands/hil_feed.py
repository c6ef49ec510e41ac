"""Lets `fsw hil feed` take RINEX files."""

import argparse

from ....aot.targets import TARGETS
from ....errors import InputError
from ....formats.rinex_obs import read_receivers
from ....formats.table import Table
from ....run.feed import Trial
from ....run.scenario import Scenario
from ..feed import read_gps_orbits
from ..mission import MISSION
from ..results import read_truth_ecef
from ..schedule import GnssSchedule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(source="gnss")
    add = parser.add_argument_group("RINEX files in place of a scenario, as for fsw replay gnss").add_argument
    for name, metavar in (("target", "OBS"), ("chaser", "OBS"), ("orbits", "FILE")):
        add(f"--{name}", metavar=metavar, nargs="+", action="extend", default=[])
    for name in ("target", "chaser"):
        add(f"--truth-{name}", metavar="FILE")
    add("--rate", metavar="HZ", type=float, help="add a cycle at each tick between the epochs")


def source(args: argparse.Namespace) -> tuple[Scenario, Trial] | None:
    truths = [path for path in (args.truth_target, args.truth_chaser) if path]
    if not (args.target or args.chaser or args.orbits or truths or args.rate is not None):
        return None
    if set(args.target) & set(TARGETS) and not args.chaser:
        raise InputError(f"--target is the target spacecraft's RINEX file; use --board {args.target[0]}")
    if not (args.target and args.chaser and args.orbits) or args.source != "gnss":
        raise InputError("RINEX files need --target, --chaser and --orbits, and take the place of a scenario")
    if len(truths) == 1:
        raise InputError("--truth-target and --truth-chaser go together")
    target, chaser = read_receivers(args.target, args.chaser)
    schedule, truth = GnssSchedule(target, chaser, read_gps_orbits(args.orbits), args.rate), Table()
    if truths:
        of_target, of_chaser = (read_truth_ecef(path, schedule.time_ns) for path in truths)
        truth = Table(schedule.time_ns, {"relative_ecef": of_chaser - of_target, "target_ecef": of_target})
    return Scenario.of(MISSION("gnss"), args.target[0]), Trial(schedule, truth)
