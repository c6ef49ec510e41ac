"""The report of an observability analysis."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from fsw.analysis.lie import LocalObservability
from fsw.analysis.observability import Observability
from fsw.analysis.system import OffsetVerdict
from fsw.report.page import KeyFigure, Page, Section, Table, Verdict
from fsw.report.plots import AMBER, BLUE, GREEN, GREY, make_plot
from fsw.sim.frames import Floats

_MOST_NAMED_LINES = 6


def verdict(result: Observability) -> Verdict:
    missing, rank = result.states - result.rank, f"rank {result.rank} of {result.states}"
    doubt = "" if result.is_clear else " A singular value lies near the tolerance, so the rank is in doubt."
    if missing:
        headline = f"{missing} {'direction is' if missing == 1 else 'directions are'} unobservable: {rank}"
        return Verdict("caution", headline, f"No measurement shows {'; or '.join(result.unobservable)}.{doubt}")
    detail = f"The weakest direction is {result.weakest}.{doubt}"
    return Verdict("pass" if result.is_clear else "caution", f"The state is observable: {rank}", detail)


def observability_page(
    result: Observability, local: LocalObservability | None = None, offsets: Sequence[OffsetVerdict] = ()
) -> Page:
    system, fisher = result.system, result.fisher_values
    labels = system.labels
    units = list(dict.fromkeys(unit for _, unit in labels))

    def draw_bounds(axes: Any) -> None:
        for panel, unit in zip(axes[:, 0], units, strict=True):
            chosen = [k for k, label in enumerate(labels) if label[1] == unit]
            for place, k in enumerate(chosen):
                style = {"color": (BLUE, AMBER, GREEN)[place % 3], "linestyle": "--" if place >= 3 else "-"}
                panel.semilogy(result.time_s, result.bound[:, k], label=labels[k][0], **style)
            panel.set_ylabel(f"Bound ({unit or 'own unit'})")
            if len(chosen) <= _MOST_NAMED_LINES:
                panel.legend(loc="center left", bbox_to_anchor=(1, 0.5), fontsize=7)
        axes[-1, 0].set_xlabel("Time (s)")

    rows = [
        (name, unit, f"{first:.4g}", f"{last:.4g}")
        for (name, unit), first, last in zip(labels, system.sigma[system.estimated], result.bound[-1], strict=True)
    ]
    history = _history("The matrix of all measurements so far.", result.states, result.time_s, result)
    bounds = make_plot("No unbiased estimate has a smaller standard deviation.", draw_bounds, rows=len(units))
    sections = [
        Section("Rank and condition", [history, *result.notes]),
        Section("Cramer-Rao bound", [bounds, Table(("State", "Unit", "First sigma", "Bound at the end"), rows)]),
    ]
    if local:
        caption = f"The Lie derivatives up to order {local.order}, at each instant alone."
        sections.append(Section("Local observability", [_history(caption, local.states, local.time_s, local)]))
    for kind, verdicts in ({"sensor": offsets} if offsets else system.offsets).items():
        table = Table(("Offset (m)", "By Hill's equations"), [(one.offset_hill_m, one.reason) for one in verdicts])
        sections.append(Section(f"{kind.capitalize()} offsets", [table]))
    fisher_units = "in km and rad" if result.units == "paper" else "in SI units"
    figures = [
        KeyFigure("Rank", str(result.rank), f"of {result.states}"),
        KeyFigure("Condition number", f"{result.condition_number:.3g}", note=f"in {result.units} units"),
        KeyFigure("Least Fisher root", f"{fisher[-1]:.3g}", note=fisher_units),
    ]
    configuration = {"units": result.units, "filter": {k: np.asarray(v).tolist() for k, v in system.settings.items()}}
    return Page("Observability", verdict(result), system.name, figures, sections, configuration)


def _history(caption: str, states: int, time_s: Floats, result: Observability | LocalObservability) -> Any:
    def draw(axes: Any) -> None:
        rank, condition = axes[:, 0]
        rank.axhline(states, color=GREY, linestyle=":")
        rank.step(time_s, result.ranks, where="post", linewidth=1.5)
        rank.set(ylabel="Rank", ylim=(0, 1.1 * states))
        rank.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        condition.semilogy(time_s, result.condition_numbers)
        condition.set(xlabel="Time (s)", ylabel="Condition number")

    return make_plot(caption, draw, rows=2)
