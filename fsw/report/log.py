"""The report of a log folder's replay, for any navigator."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np

from fsw.core.linalg.rotations import wrapped
from fsw.core.status import Verdict as MeasurementVerdict
from fsw.gpstime import SECOND_NS, to_iso
from fsw.report import plots
from fsw.report.navigation import NEES_RANGE
from fsw.report.page import KeyFigure, Page, Section, Table, Verdict
from fsw.report.words import counted, digits, quantity_of, unit_of
from fsw.run.loop import Result, Run
from fsw.run.mission import SIGMA
from fsw.run.score import Series, first_instance, innovations

_BINS = 200
_MOST_IN_LEGEND = 5  # there are five colours
_TIME_UNITS = (("h", 3600.0), ("min", 60.0), ("s", 1.0), ("ms", 1e-3), ("µs", 1e-6))


class LogReport:
    """Give `add` each chunk of the run's outputs, then ask for the `html`."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._sigmas: list[Series] = []
        self._cycles: list[Series] = []

    def add(self, outputs: np.ndarray) -> None:
        columns = self._run.mission.columns(self._run.config, outputs)
        self._sigmas.append({k.removeprefix(SIGMA): v.copy() for k, v in columns.items() if k.startswith(SIGMA)})
        verdict, squares = innovations(outputs)
        parts = {"fused": verdict == MeasurementVerdict.FUSED, "rejected": verdict == MeasurementVerdict.REJECTED}
        sums = {
            name: part.reshape(len(outputs), -1).sum(axis=1) for name, part in (parts | {"squares": squares}).items()
        }
        self._cycles.append(sums | {"time_ns": first_instance(outputs)["time_ns"].copy()})

    def html(self, result: Result) -> str:
        run, cycles, sigmas = self._run, _joined(self._cycles), _joined(self._sigmas)
        time_ns = cycles["time_ns"]
        span_s = (time_ns[-1] - time_ns[0]) / SECOND_NS
        unit, unit_s = next((pair for pair in _TIME_UNITS if span_s >= 4 * pair[1]), ("s", 1.0))
        elapsed, label = (time_ns - time_ns[0]) / SECOND_NS / unit_s, f"Time from the first estimate ({unit})"
        scored = np.searchsorted(time_ns, run.scored()[0].time_ns)
        sections = [_states(elapsed, label, sigmas, scored, _errors(run)), _measurements(elapsed, label, cycles, run)]
        figures = [
            KeyFigure(quantity_of(name, run.mission.acronyms), digits(value), unit_of(name))
            for name, value in result.metrics.items()
        ]
        first, last = to_iso(time_ns[[0, -1]])
        scenario = run.scenario
        subtitle = (
            f"{counted(len(time_ns), 'estimate')} of the {scenario.navigator} navigator, {first} to {last} GPS time."
        )
        settings = {"log": scenario.source, "navigator": scenario.navigator, "preset": scenario.preset or "the default"}
        return Page(
            "Replay of a log", _judge(run, result), subtitle, figures, sections, {**settings, **run.config}
        ).html()


def _joined(chunks: Iterable[Series]) -> Series:
    parts = defaultdict(list)
    for chunk in chunks:
        for name, values in chunk.items():
            parts[name].append(values)
    return {name: np.concatenate(values) for name, values in parts.items()}


def _errors(run: Run) -> Series:
    truth, outputs = run.scored()
    errors = run.mission.errors(run.config, truth, outputs) if len(outputs) else {}
    return {name: wrapped(e) if unit_of(name) == "rad" else e for name, e in errors.items()}


def _judge(run: Run, result: Result) -> Verdict:
    if result.divergence:
        return Verdict("fail", f"The filter diverged: {result.divergence}", "Do not use these estimates.")
    if not run.fused:
        return Verdict("caution", "No measurement was fused", "The estimates are predictions from the first one.")
    low, high = NEES_RANGE
    ratios = {name.upper(): result.metrics[name] for name in ("nees", "nis") if name in result.metrics}
    detail = " and ".join(f"{name} is {digits(value)}" for name, value in ratios.items())
    detail += f" per degree of freedom; 1 is ideal, and {low:g} to {high:g} passes. "
    detail += "One run is a small sample of errors that change slowly: a campaign is the sharper test."
    if max(ratios.values()) > high:
        return Verdict("caution", "The filter claims more accuracy than it shows here", detail)
    if "NEES" not in ratios:
        return Verdict("note", "No truth was scored, so the accuracy is the filter's own claim", detail)
    if min(ratios.values()) < low:
        return Verdict("note", "The filter expects larger errors or innovations than it meets", detail)
    return Verdict("pass", "Errors and innovations are consistent with the filter's bounds", detail)


def _states(elapsed: np.ndarray, label: str, sigmas: Series, scored: np.ndarray, errors: Series) -> Section:
    sigmas = {name: sigma for name, sigma in sigmas.items() if (sigma > 0).any()}  # the others are not estimated
    errors = {name: error for name, error in errors.items() if name in sigmas}
    groups = defaultdict(list)
    for name in sigmas:
        groups[unit_of(name)].append(name)

    def draw(grid: Any) -> None:
        for row, (unit, names) in zip(grid, groups.items(), strict=True):
            for k, name in enumerate(names):
                colour = f"C{k}" if len(names) <= _MOST_IN_LEGEND else plots.BLUE
                plots.line(row[0], elapsed, sigmas[name], label=name, color=colour)
                if name in errors:
                    with np.errstate(all="ignore"):
                        plots.line(row[1], elapsed[scored], errors[name] / sigmas[name][scored], color=colour)
            row[0].set(ylabel=f"Sigma ({unit})" if unit else "Sigma", yscale="log")
            if len(names) <= _MOST_IN_LEGEND:
                row[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0, columnspacing=1)
            else:
                row[0].set_title(f"{len(names)} states, {names[0]} to {names[-1]}", fontweight="normal")
            if errors.keys() & names:
                row[1].axhspan(-3, 3, color=plots.PALE_BLUE, linewidth=0, zorder=0)
                row[1].set_ylabel("Error / sigma")
            elif errors:
                row[1].text(0.5, 0.5, "No truth in these terms", ha="center", transform=row[1].transAxes)
                row[1].set_yticks([])
        for axes in grid[-1]:
            axes.set_xlabel(label)

    def scores(name: str) -> list[str]:
        if name not in errors:
            return ["", ""] * bool(errors)
        within = np.mean(np.abs(errors[name]) <= 3 * sigmas[name][scored])
        return [digits(np.sqrt(np.mean(errors[name] ** 2))), f"{100 * within:.1f}"]

    if not sigmas:
        return Section("States", ["Every standard deviation is zero."])
    table = Table(
        ["State", "Unit", "Median sigma", "Last sigma", *["RMS error", "Within 3 sigma (%)"] * bool(errors)],
        [[name, unit_of(name), digits(np.median(s)), digits(s[-1]), *scores(name)] for name, s in sigmas.items()],
        "Errors count at every time that the truth has, the settling of the filter included." * bool(errors),
    )
    caption = "The filter's standard deviations" + ", and its errors over them with 3 sigma shaded" * bool(errors) + "."
    return Section("States", [plots.make_plot(caption, draw, len(groups), 1 + bool(errors)), table])


def _measurements(elapsed: np.ndarray, label: str, cycles: Series, run: Run) -> Section:
    bins = min(_BINS, max(len(elapsed) // 10, 1))
    edges = np.histogram_bin_edges(elapsed, bins)
    fused, rejected, squares = (
        np.histogram(elapsed, edges, weights=cycles[name])[0] for name in ("fused", "rejected", "squares")
    )

    def draw(grid: Any) -> None:
        mean, counts = grid[:, 0]
        mean.stairs(squares / np.where(fused, fused, np.nan), edges, baseline=None)
        mean.axhline(1, color=plots.GREY, linestyle="--")
        mean.set(ylabel="Mean NIS", ylim=(0, None))
        counts.stairs(fused, edges, baseline=None, label="Fused")
        counts.stairs(rejected, edges, baseline=None, label="Rejected", color=plots.RED)
        counts.set(xlabel=label, ylabel="Measurements")
        counts.figure.legend(loc="outside upper right", ncols=2)

    caption = f"In {counted(bins, 'equal interval')}. NIS is the squared innovation over its variance; 1 is ideal."
    totals = ["Measurements", *(f"{count:,}" for count in (run.fused, run.rejected, run.skipped))]
    table = Table(["", "Fused", "Rejected by the gate", "Skipped as invalid"], [totals])
    return Section("Measurements", [plots.make_plot(caption, draw, 2), table])
