"""Print the attitude navigator's rows of docs/results.md. Name some of the tables to run only those."""

import argparse
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsw.campaign.runs import run_campaign, summarise
from fsw.missions import Scenario, load_scenario
from fsw.missions.attitude.simulation import Orbit
from fsw.sim.frames import EARTH_GM_M3PS2

FILTERS = ("ckf5", "srukf", "udekf", "ekf")
FIRST_SIGHT_S = 17800.0
Rows = Iterator[tuple[str, Scenario, int]]  # label, scenario, runs


def case(number: int, **filter: object) -> Scenario:
    return load_scenario(f"attitude-{number}").with_filter(**filter)


def cases() -> Rows:
    for number in range(1, 6):
        yield "ckf5", case(number), 20


def filters() -> Rows:
    for number in range(1, 6):
        for name in FILTERS[1:]:
            yield name, case(number, filter=name), 8
    for number in (3, 4):
        yield "srukf, the preset's noise", case(number, filter="srukf", attitude_density_rad2ps=1e-12), 8
    yield "srukf, no attitude noise", case(5, filter="srukf", attitude_density_rad2ps=0.0), 8
    yield "srukf, Euler", case(2, filter="srukf", integrator="euler"), 8


def later(orbit: Orbit) -> Orbit:
    turn_rad = FIRST_SIGHT_S * math.sqrt(EARTH_GM_M3PS2 / orbit.semi_major_axis_m**3)
    return replace(orbit, mean_anomaly_rad=orbit.mean_anomaly_rad + turn_rad)


def occultation() -> Rows:
    for number in range(2, 6):
        hidden = case(number).with_simulation(occultation=True, duration_s=86400.0, interval_s=10.0)
        orbits = {"observer": later(hidden.simulation.observer), "target": later(hidden.simulation.target)}
        yield "starts hidden", hidden, 4
        yield "starts in view", hidden.with_simulation(**orbits), 4


def main() -> None:
    tables = {table.__name__: table for table in (cases, filters, occultation)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument("--workers", type=int)
    args = parser.parse_args()
    print("| Scenario | Variant | Runs | Attitude (deg) | Position (km) | NEES | Diverged | Failed numerically |")
    for name in args.tables:
        for label, scenario, runs in tables[name]():
            results = list(run_campaign(scenario, range(runs), workers=args.workers))
            summary, failed = summarise(scenario, results), sum("numerically" in one.divergence for one in results)
            metrics = summary.metrics
            figures = metrics["attitude_deg"], metrics.get("absolute_position_m", np.nan) / 1e3, metrics["nees"]
            cells = scenario.source, label, runs, *(f"{figure:.3g}" for figure in figures), summary.diverged, failed
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main()
