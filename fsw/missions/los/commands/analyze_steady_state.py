"""The accuracy at which a line-of-sight filter settles, or the sensor that a given accuracy needs."""

import argparse
import math
from dataclasses import asdict

from ....errors import InputError
from ....formats.output import open_output
from ....options import show
from ..steady_state import PAPER_GEOMETRY, Geometry, required_interval, required_sensor, steady_state


def add_arguments(parser: argparse.ArgumentParser) -> None:
    design = parser.add_argument_group("the design", "Give two of these, and the third is found.")
    design.add_argument("--dt", metavar="S", type=float, help="the interval between measurements")
    design.add_argument("--sigma-arcsec", metavar="X", type=float, help="the sensor's noise")
    design.add_argument("--accuracy-arcsec", metavar="X", type=float, help="the prior standard deviation wanted")
    for option, default, meaning in (
        ("--range-m", PAPER_GEOMETRY.range_m, "the separation"),
        ("--angle-deg", math.degrees(PAPER_GEOMETRY.angle_rad), "the line of sight, from along-track towards radial"),
        ("--mean-motion-radps", PAPER_GEOMETRY.mean_motion_radps, "of the chief's circular orbit"),
        ("--density-m2ps3", PAPER_GEOMETRY.acceleration_density_m2ps3, "of the disturbance, per axis"),
    ):
        parser.add_argument(option, metavar="X", type=float, default=default, help=f"{meaning} (%(default)g)")


def run(args: argparse.Namespace) -> int:
    if [args.dt, args.sigma_arcsec, args.accuracy_arcsec].count(None) != 1:
        raise InputError("give exactly two of --dt, --sigma-arcsec and --accuracy-arcsec")
    geometry = Geometry(args.range_m, math.radians(args.angle_deg), args.mean_motion_radps, args.density_m2ps3)
    if args.dt is None:
        result = required_interval(args.accuracy_arcsec, args.sigma_arcsec, geometry)
    elif args.sigma_arcsec is None:
        result = required_sensor(args.accuracy_arcsec, args.dt, geometry)
    else:
        result = steady_state(args.dt, args.sigma_arcsec, geometry)
    if args.report:
        from ..steady_state_page import steady_state_page  # Matplotlib is slow to load

        with open_output(args.report) as file:
            file.write(steady_state_page(result, geometry).html())
    show(asdict(result), args.json)
    return 0
