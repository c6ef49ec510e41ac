"""Print the `camera` tables of docs/results.md. `python bench/camera_results.py [RUNS]`; a few minutes at 200 runs."""

import sys
from dataclasses import replace

from fsw.campaign.runs import montecarlo
from fsw.missions import Scenario, load_scenario
from fsw.sim.forces import Forces


def cases() -> dict[str, Scenario]:
    pair_paper, pair, trio_paper, trio = (
        load_scenario(f"camera-{name}") for name in ("pair-paper", "pair", "trio-paper", "trio")
    )
    found = {}
    for scenario in (pair_paper, pair):
        for offset_m in (1.0, 5.0, 10.0):
            offset = scenario.with_simulation(camera_offsets_hill_m=((offset_m, 0.0, 0.0),))
            found[f"{scenario.source}, {offset_m:g} m"] = offset
    found["camera-pair-paper, first image at 30 s"] = pair_paper.with_simulation(first_image_s=30.0)
    found["camera-pair, no refit"] = pair.with_filter(refit_steps=0)
    found["camera-trio-paper"] = trio_paper
    found["camera-trio-paper, no consensus"] = trio_paper.with_filter(consensus_gain=0.0)
    found["camera-trio"] = trio
    for scenario in (pair, trio):
        found[f"{scenario.source}, the paper's prior"] = scenario.with_filter(initial_position_sigma_m=100.0)
        preset = replace(scenario, filter={"initial_position_sigma_m": 50.0})
        found[f"{scenario.source}, all forces"] = preset.with_simulation(forces=Forces())
    return found


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print("| Case | Error (m) | NEES | Diverged |\n|---|---|---|---|")
    for name, scenario in cases().items():
        summary = montecarlo(scenario, runs)
        error_m, nees = summary.metrics["relative_position_m"], summary.metrics["nees"]
        print(f"| {name} | {error_m:.1f} | {nees:.3g} | {summary.diverged} |", flush=True)
