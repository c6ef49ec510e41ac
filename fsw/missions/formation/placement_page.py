"""The report of a placement, with the map of its objective."""

import math
from typing import Any

import numpy as np

from ...report.page import KeyFigure, Page, Section, Verdict
from ...report.plots import make_plot
from ...sim.frames import hill_axes, length
from .placement import Placement, inclination_eccentricity_map
from .placement_objective import SAMPLES, paths

_OBJECTIVES = {
    "observability": "Mean least singular value (1/s²)",
    "lui": "Least singular value (1/km)",
    "cn": "1 / condition number",
}


def placement_page(placement: Placement, map_size: int = 30) -> Page:
    problem, orbit, name = placement.problem, placement.elements, _OBJECTIVES[placement.problem.objective]
    interval_s, chief, extra = paths(problem.reference, orbit)
    offset_km = np.vecdot(hill_axes(chief), (extra - chief)[:, None, :3]) / 1e3

    def draw_path(axes: Any) -> None:
        for values, axis in zip(offset_km.T, ("Radial", "Along-track", "Cross-track"), strict=True):
            axes[0, 0].plot(interval_s * np.arange(SAMPLES) / 3600, values, label=axis)
        axes[0, 0].set(xlabel="Time (h)", ylabel="From the chief (km)")
        axes[0, 0].legend(loc="center left", bbox_to_anchor=(1, 0.5))

    def draw_map(axes: Any) -> None:
        inclinations, eccentricities, values = inclination_eccentricity_map(problem, map_size)
        panel = axes[0, 0]
        cells = panel.pcolormesh(eccentricities, np.degrees(inclinations), -values, cmap="viridis_r")
        panel.set(xlabel="Eccentricity", ylabel="Inclination (deg)")
        panel.grid(False)
        panel.figure.colorbar(cells, label=name)
        panel.figure.set_figheight(4.5)

    headline = (
        f"Best found: a = {orbit.semi_major_axis_m / 1e3:,.0f} km, e = {orbit.eccentricity:.4g}, "
        f"i = {math.degrees(orbit.inclination_rad):.4g} degrees"
    )
    detail = " ".join([f"The search tried {placement.evaluations:,} orbits.", *placement.warnings])
    caption = (
        "Darker is better; blank is outside the limits. The other elements are the reference's, not the optimum's."
    )
    return Page(
        "Placement",
        Verdict("caution" if placement.warnings else "note", headline, detail),
        f"{problem.objective}, {problem.sensor}",
        [
            KeyFigure("Objective", f"{placement.value:.4g}", note=f"minus: {name}"),
            KeyFigure("Nearest", f"{length(offset_km).min():.5g}", "km", "to the chief"),
            KeyFigure("Farthest", f"{length(offset_km).max():.5g}", "km"),
        ],
        [
            Section("The orbit", [make_plot("In the chief's Hill axes.", draw_path)]),
            Section("Inclination and eccentricity", [make_plot(caption, draw_map)]),
        ],
        {
            "elements": orbit,
            "reference": problem.reference,
            "seed": placement.seed,
            "effort": placement.effort,
            **{key: getattr(problem.formation, key) for key in ("range_sigma_m", f"{problem.sensor}_sigma_rad")},
        },
    )
