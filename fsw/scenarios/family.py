"""What a navigator supplies to have scenarios: `FAMILY`, in the module of this package that has its name."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from ..api import Navigator
from ..bindings.manifest import unknown
from ..core.navigators import NAMES
from ..formats.table import Table

Config = Mapping[str, Any]  # a navigator's settings by name, as in `Navigator.settings`
Metrics = dict[str, float]
MakeNavigator = Callable[..., Navigator]  # a new navigator as the run has it; keywords change settings

ORBIT_COLUMNS = ("x_m", "y_m", "z_m", "vx_mps", "vy_mps", "vz_mps")


@dataclass(frozen=True)
class Trial:
    """One run. Only the log reaches the navigator. Estimates are kept, and scored, at the times of the truth."""

    log: Any  # a `Log`, or another `Feed`
    truth: Table


def navigate_alone(make: MakeNavigator, log: Any) -> Iterator[np.ndarray]:
    navigator = make()
    for inputs in log.inputs(navigator):
        yield navigator.run(inputs, check=False)


@dataclass(frozen=True)
class Family:
    Settings: type
    """A frozen dataclass with defaults, filled from a scenario's [simulation]; see `fsw.scenarios.settings`."""

    prepare: Callable[[Any], Any]
    """(settings) -> what all runs share, such as orbits. Threads read it at once, so runs must not change it."""

    draw: Callable[[Any, Any, np.random.Generator], Trial]
    """(settings, prepared, rng) -> one run, as a pure function."""

    metrics: Callable[[Any, Config, Table, np.ndarray], Metrics]
    """(settings, config, truth, outputs), row for row -> the figures of one run, `nees` among them."""

    columns: Callable[[Config, np.ndarray], dict[str, np.ndarray]]
    """(config, outputs) -> the columns of the estimates' CSV file, each [rows], with their `sigma_` columns."""

    medians: tuple[str, ...] = ()
    """The metrics whose median over runs is reported; for the others it is the mean."""

    diverged: Callable[[Any, Metrics], bool] = lambda settings, metrics: False
    """(settings, metrics) -> whether the run is lost in a way that only the truth shows."""

    orbits_eci: Callable[[Config, np.ndarray], dict[str, np.ndarray]] = lambda config, outputs: {}
    """(config, outputs) -> [rows, 6] by spacecraft name, for OEM files, where the estimates are absolute."""

    navigate: Callable[[MakeNavigator, Any], Iterator[np.ndarray]] = navigate_alone
    """(make, log) -> outputs in chunks: [cycles], or [cycles, instances] where several navigators work together."""

    sensor_sizes: Mapping[str, int] = field(default_factory=dict)
    """How many numbers each sensor gives, by its name in lower case. Log files are checked against it."""

    write_log: Callable[[Path, Any, Navigator], None] | None = None
    read_log: Callable[[Path, Navigator], Any] | None = None
    """A log folder's data files, where they are not those of a `Log`."""


def family_of(navigator: object) -> Family:
    if navigator not in NAMES:
        raise unknown("navigator", navigator, NAMES)
    return import_module(f"{__package__}.{navigator}").FAMILY
