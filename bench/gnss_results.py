"""Prints the GNSS tables of docs/results.md: both presets on flight data and simulated days, beside RTKLIB."""

import shutil
import subprocess
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from fsw import Navigator
from fsw.analysis.accuracy import score
from fsw.formats.rinex_nav import write_ephemerides
from fsw.formats.rinex_obs import read_receivers, write_observations
from fsw.gpstime import SECOND_NS, WEEK_NS
from fsw.missions.gnss.replay import navigate, read_gps_orbits
from fsw.missions.gnss.results import read_truth_ecef
from fsw.missions.gnss.schedule import GnssSchedule
from fsw.sim.gnss import GnssSettings, simulate_gnss

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
RUNS = {"`paper`": ("paper", {}), "`precise`": ("precise", {}), "with integers": ("precise", {"fixes_ambiguities": 1})}
FAULTS = {"code_outliers_per_hour": 20.0, "unflagged_slips_per_hour": 5.0}


def rtklib_positions(*words: object) -> dict[int, np.ndarray]:
    text = subprocess.run(["rnx2rtkp", "-e", *map(str, words)], capture_output=True, text=True, check=True).stdout
    rows = (line.split() for line in text.splitlines() if not line.startswith("%"))
    return {int(row[0]) * WEEK_NS + round(float(row[1])) * SECOND_NS: np.array(row[2:5], float) for row in rows}


def rtklib_cell(files: list[Path], time_ns: np.ndarray, relative: np.ndarray, settle_s: float) -> str:
    """It prints the base's point fix plus the baseline. The better of fixed and float ambiguities counts."""
    if not shutil.which("rnx2rtkp"):
        return "not installed"
    target, chaser, orbits = files
    base, results = rtklib_positions("-p", 0, target, orbits), []
    for ratio in (3, 0):
        rover = rtklib_positions("-p", 4, "-f", 1, "-v", ratio, chaser, target, orbits)
        scored = [k for k, t in enumerate(time_ns) if t >= time_ns[0] + settle_s * SECOND_NS]
        solved = [k for k in scored if time_ns[k] in rover and time_ns[k] in base]
        errors = [np.linalg.norm(rover[time_ns[k]] - base[time_ns[k]] - relative[k, :3]) for k in solved]
        if errors:
            results.append((np.sqrt(np.mean(np.square(errors))), np.median(errors), len(solved) / len(scored)))
    return "{:.2f} m (median {:.2f} m, {:.0%} solved)".format(*min(results)) if results else "no solution"


def report(name: str, files: list[Path], truth, settle_s: float = 600.0) -> None:
    """`truth` gives the relative and the target's states at given times."""
    schedule = GnssSchedule(*read_receivers(files[:1], files[1:2]), read_gps_orbits(files[2:]))
    for label, (preset, settings) in RUNS.items():
        found = navigate(Navigator("gnss", preset, **settings), schedule)
        relative, target = truth(found.time_ns)
        s = score(found.time_ns, found.relative_ecef, found.covariance, relative, target, settle_s)
        absolute_m = np.sqrt(3 * np.mean((found.target_ecef - target)[s.scored, :3] ** 2))
        print(
            f"| {name} | {label} | {s.position_rms_m:.3f} | {s.position_max_m:.2f} | {1e3 * s.velocity_rms_mps:.2f} "
            f"| {s.position_nees:.2f} | {s.within_3_sigma:.1%} | {absolute_m:.2f} |",
            flush=True,
        )
        name = ""
    if len(files) == 3:
        print(f"| | RTKLIB | {rtklib_cell(files, schedule.time_ns, truth(schedule.time_ns)[0], settle_s)} | | | | | |")


def flight_data() -> None:
    folder = DATA / "grace-2010"

    def grace(time_ns):
        ahead, behind = (read_truth_ecef(folder / f"truth_{name}.sp3.gz", time_ns) for name in "ab")
        return ahead - behind, behind

    orbits = sorted(folder.glob("COD*.EPH"))
    report("GRACE echo pair", [folder / "GRCB2080.10D", folder / "echo_a.10o.gz", *orbits], grace)
    report("GRACE low-cost pair", [folder / "lowcost_b.10o.gz", folder / "lowcost_a.10o.gz", *orbits], grace)

    table = np.loadtxt(DATA / "gracefo-2023" / "dual_frequency_solution.csv", delimiter=",", skiprows=1)

    def follow_on(time_ns):
        """It has no velocities; their differences serve for the Hill axes alone."""
        rows = np.searchsorted(table[:, 0], time_ns // SECOND_NS % 86400)
        return [np.hstack([p, np.gradient(p, 10.0, axis=0)])[rows] for p in (table[:, 4:7], table[:, 1:4])]

    names = ("grcc0820.23o", "grcd0820.23o", "brdc0820.23n")
    report("GRACE-FO", [DATA / "gracefo-2023" / name for name in names], follow_on, 300.0)


def simulated(baseline_m: float, seed: int) -> None:
    settings = GnssSettings(duration_s=6 * 3600.0, interval_s=10.0, baseline_m=baseline_m)
    faulty = {name: replace(getattr(settings, name), **FAULTS) for name in ("target_receiver", "chaser_receiver")}
    run = simulate_gnss(replace(settings, **faulty), seed)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, name) for name in ("target.obs", "chaser.obs", "gps.nav")]
        write_observations(files[0], run.target)
        write_observations(files[1], run.chaser)
        write_ephemerides(files[2], run.ephemerides)
        states = (run.relative_state_ecef, run.target_state_ecef)
        report(f"Simulated, {baseline_m / 1e3:g} km", files, lambda t: [s[run.time_ns.searchsorted(t)] for s in states])


if __name__ == "__main__":
    print("| Pair | Filter | RMS (m) | Greatest (m) | Velocity (mm/s) | NEES | Within 3 sigma | Target (m) |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    if DATA.is_dir():
        flight_data()
    for number, baseline_m in enumerate((1e3, 75e3, 460e3, 500e3)):
        simulated(baseline_m, seed=11 + number)
