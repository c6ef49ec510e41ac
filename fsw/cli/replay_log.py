"""Navigate a log folder, simulated or your own."""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from ..errors import InputError, InputWarning
from ..formats.oem import write_oem
from ..formats.orbits import Arc, Orbits
from ..formats.output import check_outputs, open_output, outputs_together
from ..formats.table import write_table
from ..missions.loading import load_log_settings
from ..options import add_filter_options, filter_settings, make_folder, print_facts
from ..run.folder import TRUTH, input_files, read_trial
from ..run.loop import Result, Run
from ..sim.frames import inertial_to_ecef, sidereal_angle

Tracks = dict[str, list[tuple[np.ndarray, np.ndarray]]]  # chunks of times and inertial states, by spacecraft


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="with log.toml and the measurements")
    parser.add_argument("--out", metavar="EST.csv", required=True, help="the estimates")
    parser.add_argument("--report", metavar="FILE.html", help="write a report")
    add_filter_options(parser)
    parser.add_argument("--oem", metavar="DIR", help="write an OEM file for each orbit that is estimated")
    parser.add_argument(
        "--oem-frame",
        choices=("GCRF", "EME2000", "ITRF"),
        default="GCRF",
        help="the name of the log's inertial axes (%(default)s), or ITRF to turn them with the Earth",
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def _write_estimates(
    file: IO[str], replay: Run, with_orbits: bool, watch: Callable[[np.ndarray], None] | None
) -> tuple[int, Tracks]:
    count, tracks = 0, defaultdict[str, list[tuple[np.ndarray, np.ndarray]]](list)
    for outputs in replay.outputs():
        table = replay.table(outputs)
        write_table(file, table.time_ns, table.columns, header=not count)
        count += len(outputs)
        if watch:
            watch(outputs)
        if with_orbits:
            if not (orbits := replay.mission.orbits_eci(replay.config, outputs)):
                raise InputError(
                    f"--oem: with the settings of {replay.scenario.source}, no absolute orbit is estimated"
                )
            for name, states in orbits.items():
                tracks[name].append((table.time_ns.copy(), states.copy()))
    return count, tracks


def _write_orbits(folder: Path, tracks: Tracks, frame: str) -> None:
    for name, chunks in tracks.items():
        time_ns, states = map(np.concatenate, zip(*chunks, strict=True))
        if frame == "ITRF":
            states = inertial_to_ecef(states, sidereal_angle(time_ns))
        arc = Arc(time_ns, states[:, :3], states[:, 3:])
        write_oem(folder / f"{name}.oem", Orbits(frame, {name: [arc]}, earth_fixed=frame == "ITRF"))


def _result(replay: Run, truth_path: Path) -> Result:
    if len(replay.trial.truth.time_ns) and not len(replay.scored()[1]):
        warnings.warn(f"{truth_path}: has none of the estimates' times, so nothing is scored", InputWarning, 2)
    try:
        return replay.result()
    except (ValueError, IndexError) as error:  # the mission's metrics meet arrays of the wrong shape
        raise InputError(f"{truth_path}: does not fit this navigator and its settings: {error}") from None


def run(args: argparse.Namespace) -> int:
    scenario = load_log_settings(args.folder).with_filter(**filter_settings(args))
    folder = Path(args.folder)
    check_outputs([args.out, args.report], input_files(folder, scenario))
    replay, report = Run(scenario, read_trial(folder, scenario)), None
    if args.report is not None:
        from ..report.log import LogReport  # Matplotlib is slow to load

        report = LogReport(replay)
    with outputs_together():
        with open_output(args.out) as file:
            count, tracks = _write_estimates(file, replay, args.oem is not None, report.add if report else None)
        if not count:
            raise InputError(f"{folder}: none of its {replay.cycles} cycles gave an estimate")
        result = _result(replay, folder / TRUTH)
        if report:
            with open_output(args.report) as page:
                page.write(report.html(result))
        if tracks:
            _write_orbits(make_folder(args.oem), tracks, args.oem_frame)
    if result.divergence:
        warnings.warn(f"{folder}: the filter diverged: {result.divergence}", InputWarning, 2)
    counts = {name: getattr(replay, name) for name in ("fused", "rejected", "skipped")}
    print_facts({"estimates": count, **counts, "diverged": int(bool(result.divergence))}, result.metrics, args.json)
    return 0
