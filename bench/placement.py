"""Print the placement table of docs/analysis.md: each objective at the paper's elements, and our own optimum."""

import argparse
import math
import sys
import time

from fsw.missions.formation.placement import Problem, from_true_anomaly, place

# Cachim et al., Table 2: the optimum, a (km), e, then inclination, node, perigee and true anomaly (deg).
TABLE_2 = {
    ("observability", "rf"): (-9.905e-7, 6678, 0.0, 88.34, 129.1, 351.5, 121.2),
    ("cn", "vision"): (-2.578e-9, 43399, 5.203e-4, 0.629, 195.3, 354.9, 169.9),
    ("lui", "vision"): (-4.276, 43399, 1.714e-3, 0.404, 208.2, 175.4, 336.5),
    ("cn", "rf"): (-9.310e-12, 43399, 0.8439, 89.46, 198.2, 284.8, 190.1),
    ("lui", "rf"): (-4.173e-2, 43399, 0.3632, 18.62, 90.79, 149.9, 119.4),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rows", type=int, nargs="+", default=range(len(TABLE_2)), help="counted from 0")
    args = parser.parse_args()
    print("| Objective | Paper | At its elements | Found | Over the paper's | Within limits | Evaluations | CPU (s) |")
    print("|---" * 8 + "|")
    for key, (optimum, axis_km, eccentricity, *angles_deg) in (list(TABLE_2.items())[row] for row in args.rows):
        problem, start_s = Problem(*key), time.process_time()
        printed = problem.value(from_true_anomaly(1e3 * axis_km, eccentricity, *map(math.radians, angles_deg)))
        found = place(problem, args.seed)
        cells = [f"{value:.4g}" for value in (optimum, printed, found.value, found.value / optimum)]
        cells += [str(problem.allows(found.elements)), str(found.evaluations), f"{time.process_time() - start_s:.0f}"]
        print(f"| {' '.join(key)} | {' | '.join(cells)} |", flush=True)
        print(*found.warnings, found.elements, file=sys.stderr)
