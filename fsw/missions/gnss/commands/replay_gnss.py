"""Navigate the RINEX observations of two spacecraft."""

import argparse
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ....analysis.accuracy import Score, score
from ....errors import InputError
from ....formats.oem import write_oem
from ....formats.output import check_outputs, open_output, outputs_together
from ....formats.rinex_obs import read_receivers
from ....formats.sp3 import write_sp3
from ....gpstime import to_iso
from ....options import add_navigator_options, make_navigator
from ..feed import read_gps_orbits
from ..replay import GnssEstimates, navigate
from ..results import (
    cycle_summary,
    read_truth_ecef,
    target_orbit,
    target_summary,
    write_estimates,
)
from ..schedule import GnssSchedule


def add_arguments(parser: argparse.ArgumentParser) -> None:
    files: dict[str, Any] = {"nargs": "+", "action": "extend"}
    for name in ("target", "chaser"):
        parser.add_argument(f"--{name}", metavar="OBS", help=f"the {name}'s RINEX observations", required=True, **files)
    parser.add_argument("--orbits", metavar="FILE", help="GPS orbits: SP3 or RINEX navigation", required=True, **files)
    parser.add_argument("--out", metavar="EST.csv", required=True, help="the estimates")
    add_navigator_options(parser)
    parser.add_argument("--rate", metavar="HZ", type=float, help="write a row per tick, not per epoch")
    for name in ("target", "chaser"):
        parser.add_argument(
            f"--truth-{name}", metavar="FILE", help=f"the {name}'s true orbit, for scoring alone", **files
        )
    parser.add_argument("--report", metavar="FILE.html", help="write a report")
    parser.add_argument("--sp3", metavar="FILE", help="write the target's orbit as SP3")
    parser.add_argument("--oem", metavar="FILE", help="write the target's orbit as a CCSDS OEM")


def _score(args: argparse.Namespace, estimates: GnssEstimates) -> tuple[Score, str]:
    target, chaser = (
        read_truth_ecef(first, estimates.time_ns, *others) for first, *others in (args.truth_target, args.truth_chaser)
    )
    accuracy = score(estimates.time_ns, estimates.relative_ecef, estimates.covariance, chaser - target, target)
    return accuracy, target_summary(estimates, target, accuracy)


def run(args: argparse.Namespace) -> int:
    if bool(args.truth_target) != bool(args.truth_chaser):
        raise InputError("--truth-target and --truth-chaser go together")
    files = {"target": args.target, "chaser": args.chaser, "orbits": args.orbits}
    inputs = [*args.target, *args.chaser, *args.orbits, *(args.truth_target or ()), *(args.truth_chaser or ())]
    navigator = make_navigator("gnss", args)
    check_outputs([args.out, args.report, args.sp3, args.oem], inputs)

    with ThreadPoolExecutor(1) as pool:  # the orbits are read while a Hatanaka file is being expanded
        coming_orbits = pool.submit(read_gps_orbits, args.orbits)
        receivers, orbits = read_receivers(args.target, args.chaser), coming_orbits.result()
    try:
        estimates = navigate(navigator, GnssSchedule(receivers[0], receivers[1], orbits, args.rate))
    except InputError as error:
        raise InputError(f"{', '.join(paths[0] for paths in files.values())}: {error}") from None
    accuracy, absolute = _score(args, estimates) if args.truth_target else (None, "")

    with outputs_together():
        with open_output(args.out) as file:
            write_estimates(file, estimates)
        if args.report:
            from ..report import gnss_report  # matplotlib takes a while to load

            names = {key: ", ".join(Path(path).name for path in paths) for key, paths in files.items()}
            configuration = {**names, "preset": navigator.preset, **navigator.settings}
            with open_output(args.report) as file:
                file.write(gnss_report(estimates, accuracy, "GNSS relative navigation", configuration))
        for path, write in ((args.sp3, write_sp3), (args.oem, write_oem)):
            if path:
                write(path, target_orbit(estimates))

    first, last = to_iso(estimates.time_ns[[0, -1]])
    print(f"Estimates        {len(estimates.time_ns)} from {first} to {last}, preset {navigator.preset}")
    if accuracy:
        print(accuracy.summary(), absolute, sep="\n")
    print(cycle_summary(estimates.cycle_ns))
    return 0
