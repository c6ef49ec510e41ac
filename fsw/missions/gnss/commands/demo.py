"""Simulate a GNSS formation at 1 Hz, navigate it and write a report."""

import argparse

import numpy as np

from ....analysis.accuracy import score
from ....formats.output import open_output
from ....options import add_navigator_options, make_folder, make_navigator
from ....sim.gnss import GnssSettings, simulate_gnss
from ..replay import navigate
from ..report import gnss_report
from ..results import cycle_summary, write_estimates
from ..schedule import GnssSchedule, GpsOrbits


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", default="demo", help="for report.html and estimates.csv (%(default)s)")
    parser.add_argument("--seed", metavar="N", type=int, default=1, help="of the simulation (%(default)s)")
    add_navigator_options(parser)


def run(args: argparse.Namespace) -> int:
    navigator, settings = make_navigator("gnss", args), GnssSettings()
    scene = f"two spacecraft {settings.baseline_m / 1e3:g} km apart, {settings.duration_s / 60:g} minutes at 1 Hz"
    folder = make_folder(args.out)
    print(f"Simulating       {scene}", flush=True)
    truth = simulate_gnss(settings, args.seed)
    estimates = navigate(navigator, GnssSchedule(truth.target, truth.chaser, GpsOrbits(broadcast=truth.ephemerides)))
    rows = np.searchsorted(truth.time_ns, estimates.time_ns)
    relative, target = truth.relative_state_ecef[rows], truth.target_state_ecef[rows]
    accuracy = score(estimates.time_ns, estimates.relative_ecef, estimates.covariance, relative, target)
    print(accuracy.summary(), cycle_summary(estimates.cycle_ns), sep="\n", flush=True)

    configuration = {"simulated": scene, "seed": args.seed, "preset": navigator.preset, **navigator.settings}
    with open_output(folder / "estimates.csv") as table, open_output(folder / "report.html") as report:
        write_estimates(table, estimates)
        report.write(gnss_report(estimates, accuracy, "Simulated GNSS formation", configuration))
    print(f"Report           {folder / 'report.html'}")
    return 0
