"""The HTML report of a run on the bench."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..gpstime import SECOND_NS
from ..hil.bench import Bench
from ..hil.timing import PERCENTILES
from ..run.score import first_instance
from . import plots
from .page import KeyFigure, Page, Plot, Section, Table, Verdict

_DURATIONS = {"latency": "Latency", "jitter": "Jitter", "cycle_time": "Cycle time"}


def report_html(bench: Bench, verdict: Mapping[str, Any]) -> str:
    pace = "in lock step" if bench.plan.speed is None else f"at {bench.plan.speed:g} times real time"
    limits = ", ".join(f"{name} at most {limit:g}" for name, limit in verdict["limits"].items())
    headline = Verdict("pass", "Passed", f"Limits: {limits}.")
    if not verdict["passed"]:
        headline = Verdict("fail", "Failed: " + verdict["failures"][0], "; ".join(verdict["failures"][1:]))
    figures = [KeyFigure("Deadlines missed", f"{verdict['deadline_misses']:,}", "", f"of {verdict['answered']:,}")]
    for name in ("latency", "cycle_time"):
        if summary := verdict[f"{name}_s"]:
            note = f"99th percentile {_microseconds(summary['p99'])} µs"
            figures.append(KeyFigure(f"Median {_DURATIONS[name].lower()}", _microseconds(summary["p50"]), "µs", note))
    figures += [KeyFigure(name, _number(value)) for name, value in list(verdict["metrics"].items())[:1]]
    configuration = {
        **{name: verdict[name] for name in ("source", "navigator", "seed")},
        **{f"flight side {k}": f"{one['address']} {one['description']}" for k, one in enumerate(verdict["flight"])},
        **bench.run.config,
    }
    subtitle = f"{verdict['cycles']:,} cycles of {verdict['source']} {pace}, in {verdict['elapsed_s']:.1f} s."
    sections = [_accuracy(bench, verdict), _timing(bench, verdict), _link(verdict)]
    return Page("Hardware-in-the-loop run", headline, subtitle, figures, sections, configuration).html()


def _accuracy(bench: Bench, verdict: Mapping[str, Any]) -> Section:
    rows = [[name, _number(value), _number(verdict["limits"].get(name))] for name, value in verdict["metrics"].items()]
    rows += [[f"Measurements {name}", f"{count:,}", ""] for name, count in verdict["measurements"].items()]
    truth, outputs = bench.run.scored()
    scoring = f"{len(outputs):,} estimates have a truth. A cycle that was lost or refused has no estimate."
    blocks: list[str | Plot | Table] = [Table(["Metric", "Value", "Limit"], rows), scoring]
    series = bench.run.mission.traces(bench.run.config, truth, outputs) if len(outputs) else {}

    def draw(grid: Any) -> None:
        elapsed_s = (first_instance(outputs)["time_ns"] - bench.schedule.time_ns[0]) / SECOND_NS
        for label, values in series.items():
            plots.line(grid[0, 0], elapsed_s, values, label=label)
        grid[0, 0].set(xlabel="Time from the first cycle (s)", yscale="log")
        grid[0, 0].figure.legend(loc="outside upper right", ncols=len(series))

    if series:
        blocks.insert(0, plots.make_plot("Sigma is the filter's own standard deviation.", draw))
    return Section("Accuracy", blocks)


def _timing(bench: Bench, verdict: Mapping[str, Any]) -> Section:
    measured = {name: label for name, label in _DURATIONS.items() if verdict[f"{name}_s"]}

    def draw(grid: Any) -> None:
        for axes, (name, label) in zip(grid[:, 0], measured.items(), strict=True):
            cycles, peaks_s = getattr(bench.tally, name).peaks()
            plots.line(axes, cycles, np.maximum(1e6 * peaks_s, 1e-2))
            axes.set(ylabel=f"{label} (µs)", yscale="log")
        axes.set_xlabel("Answer number")

    rows = [[f"{label} (µs)", *map(_microseconds, verdict[f"{name}_s"].values())] for name, label in measured.items()]
    blocks: list[str | Plot | Table] = [
        "Latency runs from sending an input to having its estimate. Jitter is how long after its due time the bench "
        "sent an input. Cycle time is the step alone, by the flight side's clock, which on an emulated board follows "
        "instructions and is not a real processor's time.",
        Table(["", *(f"{level:g}%" for level in PERCENTILES.values()), "Greatest"], rows),
    ]
    if measured:
        blocks.append(plots.make_plot("A long run shows the greatest of each stretch.", draw, len(measured)))
    return Section("Timing", blocks)


def _link(verdict: Mapping[str, Any]) -> Section:
    counts = {name: verdict[name] for name in ("cycles", "answered")}
    counts |= {f"refused as {name}": count for name, count in verdict["refused"].items()} | verdict["link"]
    blocks = [Table(["Event", "Count"], [[name.replace("_", " "), f"{count:,}"] for name, count in counts.items()])]
    if verdict["faults"]:
        blocks.insert(0, Table(["Injected fault", "Struck"], [list(one.values()) for one in verdict["faults"]]))
    return Section("Link and faults", blocks)


def _microseconds(seconds: float) -> str:
    return f"{1e6 * seconds:,.{int(seconds < 1e-4)}f}"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value:.4g}"
