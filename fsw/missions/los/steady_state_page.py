"""The report of a steady state, with the surface around it."""

from typing import Any

import numpy as np

from ...report.page import KeyFigure, Page, Section, Verdict
from ...report.plots import AMBER, BLUE, GREY, RED, make_plot
from .steady_state import Geometry, SteadyState, steady_state, surface


def steady_state_page(result: SteadyState, geometry: Geometry) -> Page:
    dt_s, sigma_arcsec = result.dt_s, result.sigma_arcsec
    intervals_s = np.geomspace(min(1e-6, dt_s), max(1.0, dt_s), 19)
    sigmas_arcsec = np.geomspace(min(1e-5, sigma_arcsec), max(1.0, sigma_arcsec), 16)

    def draw_surface(axes: Any) -> None:
        priors = surface(intervals_s, sigmas_arcsec, geometry)[0]
        panel, decades = axes[0, 0], np.log10(priors.T)
        levels = np.arange(np.floor(decades.min()), decades.max() + 1)
        panel.contourf(intervals_s, sigmas_arcsec, decades, levels, cmap="Blues", alpha=0.6)
        lines = panel.contour(intervals_s, sigmas_arcsec, decades, levels, colors=GREY, linewidths=0.7)
        panel.plot(dt_s, sigma_arcsec, "o", color=RED, clip_on=False)
        panel.set(xscale="log", yscale="log", xlabel="Interval (s)", ylabel="Sensor noise (arcsec)")
        panel.clabel(lines, fmt=lambda decade: f"{10**decade:g} arcsec")
        panel.figure.set_figheight(4.5)

    def draw_slices(axes: Any) -> None:
        slices = (
            ("Interval (s)", intervals_s, [steady_state(dt, sigma_arcsec, geometry) for dt in intervals_s]),
            ("Sensor noise (arcsec)", sigmas_arcsec, [steady_state(dt_s, one, geometry) for one in sigmas_arcsec]),
        )
        for panel, (label, x, states) in zip(axes[0], slices, strict=True):
            panel.loglog(x, [one.prior_arcsec for one in states], color=BLUE, label="Prior")
            panel.loglog(x, [one.posterior_arcsec for one in states], color=AMBER, label="Posterior")
            panel.loglog(x, [one.closed_form_arcsec for one in states], ":", color=GREY, label="Closed form")
            panel.set(xlabel=label, ylabel="Line of sight (arcsec)")
        axes[0, 0].legend()

    plots = [
        make_plot("The prior standard deviation. The dot marks this design.", draw_surface),
        make_plot("Slices through this design.", draw_slices, columns=2, share_x=False),
    ]
    return Page(
        "Steady state",
        Verdict(
            "note",
            f"The line of sight is known to {result.prior_arcsec:.4g} arcsec or better",
            f"One standard deviation, with a sensor of {sigma_arcsec:.4g} arcsec read every {dt_s:.4g} s.",
        ),
        key_figures=[
            KeyFigure("Prior", f"{result.prior_arcsec:.4g}", "arcsec", "just before a measurement"),
            KeyFigure("Posterior", f"{result.posterior_arcsec:.4g}", "arcsec", "just after it"),
            KeyFigure("Closed form", f"{result.closed_form_arcsec:.4g}", "arcsec", "for continuous measurements"),
        ],
        sections=[Section("Interval and sensor", plots)],
        configuration={"dt_s": dt_s, "sigma_arcsec": sigma_arcsec, "geometry": geometry},
    )
