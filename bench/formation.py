"""The campaigns behind the formation's figures in docs/results.md: `python bench/formation.py STUDY [--runs N]`."""

import argparse
import math
import os
import re
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache, partial

from fsw.campaign.runs import summarise
from fsw.missions import Scenario, load_scenario
from fsw.missions.formation.simulation import prepare
from fsw.run.loop import run_trial
from fsw.sim.kepler import Elements

Cases = Iterator[tuple[str, Scenario]]

# Tables 2 and A.9 of Cachim et al.: sensor, factor on the process noise, eccentricity, and in degrees the
# inclination, node, perigee and true anomaly.
PLACEMENTS = {
    "vision LUI": ("vision", 1e4, 1.714e-3, 0.404, 208.2, 175.4, 336.5),
    "vision CN": ("vision", 1e4, 5.203e-4, 0.629, 195.3, 354.9, 169.9),
    "RF LUI": ("rf", 1e7, 0.3632, 18.62, 90.79, 149.9, 119.4),
    "RF CN": ("rf", 1e8, 0.8439, 89.46, 198.2, 284.8, 190.1),
}
# For the precise preset: far from the chief, the gravity field's higher terms no longer cancel. RF CN dips to 400 km.
FAR_DENSITIES_M2PS3 = {"RF LUI": 1e-9, "RF CN": 1e-6}
ORBIT_S = 25 * 3600.0
SEED = 1  # that of `fsw montecarlo`


def placed(scenario: Scenario, name: str, schedule: str) -> Scenario:
    link, factor, e, *degrees = PLACEMENTS[name]
    inclination, node, perigee, true_anomaly = map(math.radians, degrees)
    eccentric = 2 * math.atan(math.sqrt((1 - e) / (1 + e)) * math.tan(true_anomaly / 2))
    extra = Elements(43399e3, e, inclination, node, perigee, eccentric - e * math.sin(eccentric))
    noisier = scenario.with_filter(relative_density_m2ps3=[1e-12] * 5 + [1e-12 * factor])
    return noisier.with_simulation(extra=extra, extra_link=link, schedule=schedule)


def precise(scenario: Scenario, name: str) -> Scenario:
    densities = [1e-17] * 5 + [FAR_DENSITIES_M2PS3.get(name, 1e-17)]
    return replace(scenario, preset="precise", filter={"relative_density_m2ps3": densities})


def main_figures() -> Cases:
    for name in ("sunrise-pva", "sunrise-paper", "sunrise"):
        yield name, load_scenario(name)


def initial_errors() -> Cases:
    for error_km in (10, 1000, 10000):
        yield f"{error_km} km", load_scenario("sunrise-paper").with_simulation(chief_position_error_m=error_km * 1e3)


def forces() -> Cases:
    yield "RK4", load_scenario("sunrise-paper").with_filter(integrator="rk4")
    unlit = {"initial_area_m2pkg": 0.0, "chief_area_sigma_m2pkg": 0.0, "relative_area_sigma_m2pkg": 0.0}
    noisier = {"chief_density_m2ps3": 1e-9, "relative_density_m2ps3": 5e-14}
    yield "RK4, J2, Sun and Moon", load_scenario("sunrise").with_filter(**unlit, **noisier)


def schedules() -> Cases:
    """The paper's Tables 5 and 6."""
    one_orbit = load_scenario("sunrise-paper").with_simulation(duration_s=ORBIT_S)
    yield "none", one_orbit
    for schedule in ("adapted", "parallel"):
        for name in PLACEMENTS:
            yield f"{schedule}, {name}", placed(one_orbit, name, schedule)
    yield (
        "parallel, RF CN, precise",
        precise(placed(one_orbit, "RF CN", "parallel"), "RF CN"),
    )


def reduced() -> Cases:
    """The paper's section 5.3, scored over the last five of its ten orbits."""
    late = load_scenario("sunrise-reduced").with_simulation(settling_s=5 * ORBIT_S)
    yield "none", late.with_simulation(extra=None, schedule="original")
    for name in PLACEMENTS:
        yield name, placed(late, name, "parallel")


def reduced_filters() -> Cases:
    """The same under each filter, ten times faster: RK4 steps of 10 s, and each measurement as good as ten."""
    for name, scenario in reduced():
        if name in PLACEMENTS:
            sigmas = ("range_sigma_m", "vision_sigma_rad", "rf_sigma_rad")
            averaged = {key: getattr(scenario.simulation, key) / math.sqrt(10) for key in sigmas}
            thinned = scenario.with_simulation(interval_s=10.0, **averaged)
            for kind in ("ekf", "udekf", "srukf"):
                yield f"{name}, {kind}", thinned.with_filter(filter=kind, integrator="rk4", max_step_s=10.0)
            yield f"{name}, precise", precise(thinned, name)


STUDIES = {
    study.__name__: study for study in (main_figures, initial_errors, forces, schedules, reduced, reduced_filters)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=STUDIES)
    parser.add_argument("--runs", type=int, default=8)
    parser.add_argument("--only", default="", help="run the cases whose names match this pattern")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    options = parser.parse_args()
    shared = lru_cache(1)(prepare)  # cases that differ only in the filter integrate their truth once
    for name, scenario in STUDIES[options.study]():
        if re.search(options.only, name):
            start_s = time.process_time()
            run = partial(run_trial, scenario, SEED, prepared=shared(scenario.simulation))
            with ThreadPoolExecutor(options.workers) as pool:
                summary = summarise(scenario, pool.map(run, range(options.runs)))
            figures = ", ".join(f"{key} {value:.4g}" for key, value in summary.metrics.items())
            print(
                f"{name}: {figures}; {summary.diverged} diverged; {time.process_time() - start_s:.0f} CPU s", flush=True
            )


if __name__ == "__main__":
    main()
