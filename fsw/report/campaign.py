"""The report of a Monte Carlo campaign."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from fsw.campaign.provenance import software
from fsw.campaign.runs import Outcome, by_run
from fsw.campaign.statistics import CONFIDENCE
from fsw.campaign.sweep import Case, short_name, spelled
from fsw.report import plots
from fsw.report.page import KeyFigure, Page, Plot, Section, Table, Verdict
from fsw.report.words import counted, digits, label_of, quantity_of, unit_of
from fsw.run.scenario import Scenario
from fsw.run.settings import to_table

_TESTED = {"nees": "errors", "nis": "innovations"}
_MOST_LISTED = 50  # diverged runs
_MOST_PLOTTED = 40  # cases, where each has a place of its own
_MOST_CURVES = 10
_METHOD = (
    "The bounds are chi-square. Errors are correlated in time, so epochs do not count as independent: the degrees of "
    "freedom come from the scatter between runs, and few runs give wide bounds. A right filter fails 1 in 100 such "
    "tests, or up to 6 where slow and fast errors mix. Optimistic means that it claims more accuracy than it has."
)


def campaign_report(scenario: Scenario, seed: int, outcomes: Sequence[Outcome]) -> str:
    """Return the HTML for the outcomes of a scenario's cases."""
    runs, swept = outcomes[0].summary.runs, _swept(outcomes)
    names = list(dict.fromkeys(name for outcome in outcomes for name in outcome.summary.metrics))
    sections = [_accuracy(outcomes, names), _consistency(outcomes), _comparison(outcomes, names), _divergence(outcomes)]
    subtitle = f"{counted(runs, 'run')} of the {scenario.navigator} navigator"
    subtitle += f" in each of {counted(len(outcomes), 'case')}, with the same seeds." if len(outcomes) > 1 else "."
    settings: dict[str, Any] = {"scenario": scenario.source, "seed": seed, "runs": runs}
    settings |= {"navigator": scenario.navigator, "preset": scenario.preset or "the default"}
    for table, values in to_table({"filter": scenario.filter, "simulation": scenario.simulation}).items():
        settings |= {f"{table}.{name}": value for name, value in values.items()}
    settings |= {key: "swept: " + ", ".join(map(spelled, values)) for key, values in swept.items()}
    return Page(
        f"Campaign: {scenario.source}",
        _judge(outcomes),
        subtitle,
        _key_figures(outcomes, names),
        [section for section in sections if section],
        settings | {"software": software()},
    ).html()


def _swept(outcomes: Sequence[Outcome]) -> dict[str, list[Any]]:
    every = [outcome.case.settings for outcome in outcomes]
    return {key: list({repr(settings[key]): settings[key] for settings in every}.values()) for key in every[0]}


def _name(case: Case, without: str = "") -> str:
    """The values alone; `_heading` has their keys."""
    return ", ".join(spelled(value) for key, value in case.settings.items() if key != without) or "All runs"


def _heading(outcomes: Sequence[Outcome], without: str = "") -> str:
    return ", ".join(short_name(key) for key in outcomes[0].case.settings if key != without)


def _judge(outcomes: Sequence[Outcome]) -> Verdict:
    total, diverged = (sum(getattr(each.summary, count) for each in outcomes) for count in ("runs", "diverged"))
    if diverged:
        detail = "They stay in every metric for which they have a finite value. Their causes are listed below."
        return Verdict("fail", f"{diverged:,} of {counted(total, 'run')} diverged", detail)
    tests = [(each.case, name, test) for each in outcomes for name, test in each.consistency.items()]
    for verdict, size in (("optimistic", "larger"), ("pessimistic", "smaller")):
        if failed := [entry for entry in tests if entry[2].verdict == verdict]:
            case, name, worst = (max if verdict == "optimistic" else min)(failed, key=lambda entry: entry[2].mean)
            detail = (
                f"{len(failed)} of {counted(len(tests), 'test')} found it {verdict}. The furthest from 1 is a "
                f"{name.upper()} of {worst.mean:.4g}{f' with {case.label}' * bool(case.settings)}, against "
                f"{CONFIDENCE:.0%} bounds of {worst.low:.4g} to {worst.high:.4g}."
            )
            level: Any = "caution" if verdict == "optimistic" else "note"
            what = " and ".join(_TESTED[name] for name in _TESTED if any(name == entry[1] for entry in failed))
            return Verdict(level, f"No run diverged, but the {what} are {size} than the filter expects", detail)
    if not tests or any(test.high > 2 for _, _, test in tests):
        detail = "No test failed, but a variance of half the true one might have passed."
        return Verdict("note", "No run diverged; there are too few runs to confirm the covariance", detail)
    detail = f"All {len(tests)} tests of NEES and NIS lie within their {CONFIDENCE:.0%} chi-square bounds."
    return Verdict("pass", "No run diverged, and the filter's covariance is consistent with its errors", detail)


def _key_figures(outcomes: Sequence[Outcome], names: Sequence[str]) -> list[KeyFigure]:
    figures = []
    for name in [*[name for name in names if name not in _TESTED][:2], *(name for name in _TESTED if name in names)]:
        values = [value for each in outcomes if math.isfinite(value := _metric(each, name))] or [math.nan]
        note = (
            f"{_average(outcomes, name)} over runs" if len(outcomes) == 1 else f"greatest; least {digits(min(values))}"
        )
        figures.append(KeyFigure(quantity_of(name, _acronyms(outcomes)), digits(max(values)), unit_of(name), note))
    return figures


def _metric(outcome: Outcome, name: str) -> float:
    return outcome.summary.metrics.get(name, math.nan)


def _acronyms(outcomes: Sequence[Outcome]) -> Sequence[str]:
    return outcomes[0].case.scenario.mission.acronyms


def _average(outcomes: Sequence[Outcome], name: str) -> str:
    return "median" if name in outcomes[0].case.scenario.mission.medians else "mean"


def _accuracy(outcomes: Sequence[Outcome], names: Sequence[str]) -> Section:
    rows = [[_name(o.case), o.summary.diverged, *(digits(_metric(o, name)) for name in names)] for o in outcomes]
    medians = ", ".join(
        quantity_of(name, _acronyms(outcomes)).lower() for name in names if _average(outcomes, name) == "median"
    )
    caption = "Means over runs" + (f"; medians for {medians}." if medians else ".")
    table = Table(
        [_heading(outcomes), "Diverged", *(label_of(name, _acronyms(outcomes)) for name in names)], rows, caption
    )
    shown = [name for name in names if unit_of(name) or name in _TESTED]
    plot = _sweep_plot(outcomes, shown) or _spread_plot(outcomes, shown) if shown else None
    return Section("Accuracy", [plot, table] if plot else [table])


def _panels(grid: Any, names: Sequence[str]) -> list[tuple[Any, str]]:
    for axes in grid.flat[len(names) :]:
        axes.remove()
    return list(zip(grid.flat, names, strict=False))


def _scale(values: Any) -> str:
    finite = np.asarray(values, float)[np.isfinite(values)]
    return "log" if finite.size and finite.max() >= 20 * finite.min() > 0 else "linear"


def _sweep_plot(outcomes: Sequence[Outcome], names: Sequence[str]) -> Plot | None:
    """Each metric against the first key whose values are numbers, if there is one."""
    swept = _swept(outcomes)
    keys = [key for key, values in swept.items() if len(values) > 1 and {*map(type, values)} <= {int, float}]
    if not keys or len(outcomes) > _MOST_CURVES * len(swept[key := keys[0]]):
        return None
    curves = defaultdict(list)
    for outcome in sorted(outcomes, key=lambda outcome: outcome.case.settings[key]):
        curves[_name(outcome.case, key)].append(outcome)

    def draw(grid: Any) -> None:
        for axes, name in _panels(grid, names):
            for k, (label, curve) in enumerate(curves.items()):
                x, y = [each.case.settings[key] for each in curve], [_metric(each, name) for each in curve]
                axes.plot(x, y, marker="os^vDP*X<>"[k], markersize=5, fillstyle="none", label=label)
            axes.set(title=quantity_of(name, _acronyms(outcomes)), ylabel=unit_of(name) or "Ratio")
            axes.set(xlabel=key + (f" ({unit_of(key)})" if unit_of(key) else ""), xscale=_scale(swept[key]))
            axes.set(yscale=_scale([_metric(each, name) for each in outcomes]), xmargin=0.04)
        if len(curves) > 1:
            grid[0, 0].figure.legend(
                grid[0, 0].lines, curves, loc="outside upper right", ncols=5, title=_heading(outcomes, key)
            )

    return plots.make_plot("Each metric over the sweep.", draw, (len(names) + 1) // 2, 2, share_x=False)


def _spread_plot(outcomes: Sequence[Outcome], names: Sequence[str]) -> Plot | None:
    def draw(grid: Any) -> None:
        for axes, name in _panels(grid, names):
            every = [by_run(outcome.results, name) for outcome in outcomes]
            for values in every:
                finite = np.sort(values[np.isfinite(values)])
                share = 100 * np.arange(len(finite) + 1) / len(values)
                axes.plot([*finite[:1], *finite], share[: 0 if not len(finite) else None], drawstyle="steps-post")
            axes.set(
                xlabel=label_of(name, _acronyms(outcomes)),
                ylabel="Runs below (%)",
                xscale=_scale(every),
                xmargin=0.04,
                ylim=(0, 102),
            )
        if len(outcomes) > 1:
            labels = [_name(outcome.case) for outcome in outcomes]
            grid[0, 0].figure.legend(grid[0, 0].lines, labels, loc="outside upper right", ncols=5)

    if len(outcomes) > _MOST_CURVES // 2:  # there are five colours
        return None
    return plots.make_plot("How each metric is spread over the runs.", draw, (len(names) + 1) // 2, 2, share_x=False)


def _consistency(outcomes: Sequence[Outcome]) -> Section | None:
    def draw(grid: Any) -> None:
        for axes, name in zip(grid[:, 0], _TESTED, strict=True):
            tests = {k: each.consistency[name] for k, each in enumerate(outcomes) if name in each.consistency}
            for k, test in tests.items():
                axes.fill_between([k - 0.3, k + 0.3], test.low, test.high, color=plots.PALE_BLUE, linewidth=0)
                inside = test.verdict == "consistent"
                axes.plot(k, test.mean, "o" if inside else "X", color=plots.BLUE if inside else plots.RED)
            axes.set(ylabel=f"Mean {name.upper()}", yscale=_scale([1.0, *(test.mean for test in tests.values())]))
        labels = [_name(outcome.case)[:30] for outcome in outcomes]
        axes.set_xticks(range(len(labels)), labels, rotation=90 * (len(labels) * max(map(len, labels)) > 120))
        axes.set(xlabel=_heading(outcomes), xlim=(-0.5, len(labels) - 0.5))

    rows = [
        [
            *(_name(each.case), name.upper(), f"{test.mean:.4g}", f"{test.low:.4g} to {test.high:.4g}"),
            *(digits(test.degrees_of_freedom), test.verdict),
        ]
        for each in outcomes
        for name, test in each.consistency.items()
    ]
    if not rows:
        return None
    header = [_heading(outcomes), "Test", "Mean", f"{CONFIDENCE:.0%} bounds", "Degrees of freedom", "Verdict"]
    caption = "Means per degree of freedom, with their bounds shaded. A red cross lies outside."
    plot = [plots.make_plot(caption, draw, 2)] if 1 < len(outcomes) <= _MOST_PLOTTED else []
    return Section("Consistency", [_METHOD, *plot, Table(header, rows)])


def _comparison(outcomes: Sequence[Outcome], names: Sequence[str]) -> Section | None:
    def cell(outcome: Outcome, name: str) -> str:
        if not (pair := outcome.differences.get(name)):
            return "none"
        text = f"{pair.mean:+.2g}" + f" ± {pair.high - pair.mean:.2g}" * math.isfinite(pair.high)
        return text.replace("-", "\N{MINUS SIGN}")  # a line may break at a hyphen

    rows = [[_name(each.case), *(cell(each, name) for name in names)] for each in outcomes if each.differences]
    caption = f"Each filter minus the first, run by run on the same noise: the mean and its {CONFIDENCE:.0%} interval."
    table = Table([_heading(outcomes), *(label_of(name, _acronyms(outcomes)) for name in names)], rows, caption)
    return Section("Filters compared", [table]) if rows else None


def _divergence(outcomes: Sequence[Outcome]) -> Section | None:
    rows = [
        [_name(each.case), number, result.divergence]
        for each in outcomes
        for number, result in enumerate(each.results)
        if result.divergence
    ]
    caption = f"These are the first {_MOST_LISTED} of {len(rows):,}. " * (len(rows) > _MOST_LISTED)
    caption += "fsw simulate --seed S --run K writes one run for a closer look."
    table = Table([_heading(outcomes), "Run", "Cause"], rows[:_MOST_LISTED], caption)
    return Section("Diverged runs", [table]) if rows else None
