"""What the mission of any model file has: a library that is built when first needed, and a way onto a cluster."""

import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...analysis.system import configured, model_of
from ...aot.library import build_library, cache_folder
from ...aot.model_file import explained, load_model, model_sources
from ...aot.unit import Unit
from ...api import Library
from ...core.filters.settings import FilterKind
from ...core.standard import MOST_MEASUREMENTS, StandardInput
from ...formats.measurements import Measurements
from ...gpstime import SECOND_NS
from ...run.feed import Config, Feed, Log
from ...run.log_tables import SensorRows
from ...run.mission import Mission, P, Portable, S
from ...run.scenario import Scenario

_VAGUE_SIGMA = 1e30
_PATIENCE_S = 2.0  # a build that the cache has is done before this


class FileMission(Mission[S, P]):
    def __init__(self, source: str) -> None:
        super().__init__(source)
        self.navigator = load_model(source)
        self.libraries: dict[str, Library] = {}  # by filter
        self._building, self._folder = threading.Lock(), tempfile.TemporaryDirectory(prefix="fsw-model-")

    def __reduce__(self) -> tuple[Any, ...]:
        from .loading import load_model_mission

        return load_model_mission, (self.source,)

    @property
    def name(self) -> str:
        return self.navigator.name

    def library_for(self, preset: str | None, settings: Config) -> Library:
        return self.library(self.filter_of(preset, settings))

    def filter_of(self, preset: str | None, settings: Config) -> str:
        """Check the settings too, so that a slip is not found only after a build."""
        return FilterKind(configured(self.navigator, preset, settings).filter).name.lower()

    def library(self, filter: str) -> Library:
        with self._building:
            if filter not in self.libraries:
                folder = Path(self._folder.name, filter)
                with _saying_if_long(f"compiling {self.name} with {filter}, which takes long only the first time"):
                    build_library([Unit(self.source, filters=(filter,))], folder, cache_folder())
                self.libraries[filter] = Library(folder)
            return self.libraries[filter]

    def files(self, settings: S) -> list[Path]:
        return model_sources(self.source)

    def sensors(self) -> Mapping[str, SensorRows]:
        with explained(self.source):
            model = model_of(self.navigator, configured(self.navigator, None, {}))
        sizes = {sensor.number: sensor.size for sensor in model.filter.sensors}
        return {one.name.lower(): SensorRows(sizes[one]) for one in self.navigator.sensors if one in sizes}

    def portable(self, scenario: Scenario) -> Portable:
        from .parcel import Parcel

        return Parcel.of(scenario, self)

    def worst_case(self, scenario: Scenario, sizes: Mapping[str, int], cycles: int) -> Feed:
        """No truth is known. So each sensor gives one measurement a second, too vague to be rejected."""
        if not issubclass(self.navigator.Input, StandardInput):
            return super().worst_case(scenario, sizes, cycles)
        start_ns = configured(self.navigator, scenario.preset, scenario.filter).start_time_ns
        time_ns, zeros = start_ns + SECOND_NS * np.arange(1, cycles + 1), np.zeros((cycles, 3))
        sensors = list(self.navigator.sensors)[:MOST_MEASUREMENTS]
        return Log({}, Measurements.merged(*(Measurements.of(time_ns, one, zeros, _VAGUE_SIGMA) for one in sensors)))


@contextmanager
def _saying_if_long(news: str) -> Iterator[None]:
    timer = threading.Timer(_PATIENCE_S, lambda: print(news, file=sys.stderr, flush=True))
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
