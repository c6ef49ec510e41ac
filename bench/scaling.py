"""Show how the time of a cycle grows with states, channels, satellites in view and spacecraft."""

import argparse
import math
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

sys.path.append(str(Path(__file__).resolve().parents[1]))  # last, so that an installed fsw comes before the source

import numpy as np

from bench import dense
from bench.contest import OURS, RaceError, Side, least_times_ns
from bench.toolchain import vectors
from fsw import Library, Navigator
from fsw.aot.library import build_library
from fsw.aot.unit import Unit
from fsw.core.filters.settings import FilterKind
from fsw.core.navigators.formation.interface import MOST_SPACECRAFT
from fsw.core.navigators.gnss.interface import MOST_CHANNELS
from fsw.missions import load_scenario
from fsw.missions.gnss.schedule import GnssSchedule, GpsOrbits
from fsw.sim.gnss import GnssSettings, simulate_gnss
from fsw.sim.receiver import Receiver

_BUILD = Path(__file__).resolve().parents[1] / "build"
_CYCLES, _SETTLING_CYCLES = 32, 96
_MEASUREMENTS = 6  # of the dense model
_ROUNDS = 2000  # enough for every size to meet a quiet moment of a shared machine


def _built(navigator: str, model: str, size: str, count: int) -> Library:
    """Build one model with the EKF alone, for this machine's vectors. A second run finds it in the cache."""
    print(f"building {navigator} for {count} {size}", file=sys.stderr, flush=True)
    os.environ.setdefault("FSW_CACHE", str(_BUILD / "cache"))
    folder = _BUILD / "bench" / f"{navigator}-{count}"
    build_library([Unit(navigator, models=(model,), filters=("ekf",), sizes={size: count}, vectors=vectors())], folder)
    return Library(folder)


def _settled(navigator: Navigator, inputs: np.ndarray, is_full: Callable[[np.ndarray], np.ndarray]) -> Side:
    """Time the last cycles of the inputs. Their outputs must show that they did the work of that size."""
    navigator.run(inputs[:-_CYCLES])
    checkpoint, inputs, cycle_ns = navigator.save(), inputs[-_CYCLES:], np.zeros(_CYCLES, np.int64)
    if not is_full(navigator.run(inputs)).all():
        raise RaceError(f"{navigator.name} did not have all its measurements in every cycle")

    def run() -> float:
        navigator.restore(checkpoint)
        navigator.run(inputs, cycle_ns=cycle_ns)
        return float(cycle_ns.mean())

    return Side(OURS, "ekf", run, dict)


@cache
def _flight():
    """The receivers see below the horizon, which gives enough satellites for every channel."""
    receiver = Receiver(channels=32, elevation_mask_rad=-0.3)
    settings = GnssSettings(duration_s=_SETTLING_CYCLES + _CYCLES, target_receiver=receiver, chaser_receiver=receiver)
    return simulate_gnss(settings, seed=1)


def _gnss_side(satellites: int, library: Library | None) -> Side:
    """The cold start needs five satellites, so those that are not wanted set only after it."""
    navigator, flight = Navigator("gnss", library=library, filter="ekf"), _flight()
    steady = np.flatnonzero(np.isfinite(flight.target.code_m + flight.chaser.code_m).all(axis=0))
    receivers = []
    for seen in (flight.target, flight.chaser):
        code_m = np.full_like(seen.code_m, np.nan)
        code_m[:, steady[:satellites]] = seen.code_m[:, steady[:satellites]]
        code_m[:_CYCLES, steady[:8]] = seen.code_m[:_CYCLES, steady[:8]]
        receivers.append(type(seen)(seen.time_ns, code_m, seen.phase_cycles, seen.lost_lock))
    inputs = next(GnssSchedule(*receivers, GpsOrbits(broadcast=flight.ephemerides)).inputs(navigator.input.dtype))
    return _settled(navigator, inputs, lambda outputs: outputs["satellites"] == satellites)


def _formation_side(spacecraft: int) -> Side:
    """In every cycle the chief measures the range and bearing of each deputy."""
    offsets = np.random.default_rng(1).normal(0, np.repeat([3e3, 0.1], 3), (spacecraft, 6))
    scenario = load_scenario("sunrise").with_simulation(
        duration_s=float(_SETTLING_CYCLES + _CYCLES),
        offsets_eci=tuple(map(tuple, offsets)),
        slots=(tuple((0, deputy) for deputy in range(1, spacecraft)),),
        slot_s=1.0,
        measuring_s=1.0,
    )
    log, library = scenario.trial(seed=1).log, _built("formation", "orbits", "spacecraft", spacecraft)
    navigator = Navigator("formation", scenario.preset, library=library, **{**log.config, **scenario.filter})
    inputs = np.concatenate(list(log.inputs(navigator)))
    return _settled(navigator, inputs, lambda outputs: outputs["record_count"] == 3 * (spacecraft - 1))


class Growth(NamedTuple):
    title: str
    sizes: tuple[int, ...]
    side: Callable[[int], Side]


GROWTHS = {
    "states": Growth(
        f"States of the dense EKF, with {_MEASUREMENTS} measurements",
        (6, 12, 24, 48),
        lambda states: dense.our_sides(dense.simulate(states, _MEASUREMENTS), FilterKind.EKF)[0],
    ),
    "channels": Growth(
        "Channels that `gnss` is built for, all in use",
        (4, 8, 12, MOST_CHANNELS),
        lambda channels: _gnss_side(channels, _built("gnss", "precise", "channels", channels)),
    ),
    "satellites": Growth(
        "Satellites in view of the installed `gnss`", (4, 6, 8, 10, 12), lambda count: _gnss_side(count, None)
    ),
    "spacecraft": Growth("Spacecraft that `formation` is built for", (2, 3, 5, MOST_SPACECRAFT), _formation_side),
}


def print_growth(growth: Growth) -> None:
    times_ns = least_times_ns([growth.side(size) for size in growth.sizes], _ROUNDS)
    for k, (size, time_ns) in enumerate(zip(growth.sizes, times_ns, strict=True)):
        power = f"{math.log(time_ns / times_ns[k - 1], size / growth.sizes[k - 1]):.1f}" if k else ""
        cells = "" if k else growth.title, str(size), f"{time_ns / 1e3:.3g}", f"{time_ns / times_ns[0]:.2f}", power
        print(f"| {' | '.join(cells)} |", flush=True)


def _growth(text: str) -> Growth:
    name, _, sizes = text.partition("=")
    if name not in GROWTHS:
        raise argparse.ArgumentTypeError(f"choose from {', '.join(GROWTHS)}")
    chosen = tuple(sorted({int(size) for size in sizes.split(",")})) if sizes else GROWTHS[name].sizes
    return GROWTHS[name]._replace(sizes=chosen)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    what = f"any of {', '.join(GROWTHS)}, perhaps with sizes, as in spacecraft=2,7; by default all"
    parser.add_argument("growths", nargs="*", metavar="NAME[=N,N]", type=_growth, help=what)
    growths = parser.parse_args().growths or GROWTHS.values()
    print("| What grows | Size | Cycle, µs | Against the first | Power since the last |\n|---|--:|--:|--:|--:|")
    try:
        for growth in growths:
            print_growth(growth)
    except RaceError as error:
        sys.exit(f"scaling: {error}")


if __name__ == "__main__":
    main()
