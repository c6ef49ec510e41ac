"""A navigator: its public structs, presets and models, and the six calls that C sees."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import checkpoint
from .cycle import Cycle
from .filters.settings import FilterKind
from .inventory import get
from .lang import Bytes, Choice, Struct, Switch, integer, kernel, local, long_integer, nested, struct
from .lang.structs import defaults
from .limits import Limits
from .linalg.views import clear
from .model import Config, Input, Model, Output
from .preset import Preset
from .status import Status

STOCK_FILTERS = (FilterKind.EKF, FilterKind.UDEKF, FilterKind.SRUKF, FilterKind.CKF5)


@dataclass(frozen=True, eq=False)  # so it can be a cache's key
class Navigator:
    """`models` maps each value of `config.model` (0 if there is no such field) to a function that makes the
    model from the filter kinds and `sizes`. Each preset is a dict of settings that differ from the defaults.
    """

    name: str
    doc: str
    Config: type[Struct]
    Input: type[Struct]
    Output: type[Struct]
    models: Mapping[Any, Callable[..., Model]]
    presets: Mapping[Choice, Mapping[str, Any]]  # the first is the default
    sensors: type[Choice]  # what the records' `sensor` means
    filters: tuple[FilterKind, ...] = STOCK_FILTERS  # those of the installed library, and of `--filter all`
    sizes: Mapping[str, range] = field(default_factory=dict)  # what a build may choose
    default_sizes: Mapping[str, int] = field(default_factory=dict)
    reserved_bytes: int = 0  # the state's size in the stock library, with room for later releases

    def settings(self, preset: Choice) -> np.ndarray:
        record = defaults(self.Config)
        for name, value in self.presets[preset].items():
            record[name] = value
        return record


class Header(Struct):
    variant: int = integer("Which of the library's machine codes this processor runs; see `fsw.aot.dispatch`.")
    mark: int = integer("Shows that the state has been initialised, and by which navigator.")
    model: int = integer()
    stale_calls: int = long_integer()
    refused_calls: int = long_integer()
    running: Struct  # these two follow, as unions over the models that are built
    spare: Struct


class Entries:
    """A navigator as built with some of its models and filters."""

    def __init__(
        self, navigator: Navigator, models: list[Any], kinds: list[FilterKind], sizes: dict[str, int], **tables: Any
    ):
        self.Config, self.kinds, self.sizes = navigator.Config, kinds, sizes
        self.name = zlib.crc32(navigator.name.encode())
        self.mark = self.name >> 2 | 1
        self.settings, self.inputs = Limits(navigator.Config), Limits(navigator.Input, bounded_only=True)
        self.models = {int(key): navigator.models[key](kinds, **sizes, **tables) for key in models}
        cycles = {key: Cycle(model, key, self.name, self.Config) for key, model in self.models.items()}
        self.cycles, self.built = Switch(cycles), sum(1 << key for key in cycles)
        self.checkpoint_bytes = max(cycle.checkpoint.bytes for cycle in cycles.values())
        running, spare = (
            struct(name, {f"model_{key}": nested(getattr(c, name)) for key, c in cycles.items()}, union=True)
            for name in ("State", "Kept")
        )
        self.State = struct("Navigator", {"running": nested(running), "spare": nested(spare)}, base=Header)
        presets = [navigator.settings(preset) for preset in sorted(navigator.presets)]
        self.presets = Switch({k: Preset(preset) for k, preset in enumerate(presets)})
        self.preset_count = len(presets)

    @kernel
    def defaults(self, config: Config, preset: int) -> int:
        if not 0 <= preset < self.preset_count:
            return Status.BAD_CONFIG
        clear(config)
        self.presets.fill(preset, config)
        return Status.OK

    @kernel
    def init(self, state: Header, config: Config) -> int:
        if not self.settings.hold(config):
            return Status.BAD_CONFIG
        model = _model_of(config)
        status = self.cycles.check(model, config) if self.built >> model & 1 else Status.NOT_BUILT
        if status == Status.OK:
            self.cycles.start(model, state.running, config)
            self._begin(state, model)
        return status

    @kernel
    def _begin(self, state: Header, model: int) -> None:
        state.mark, state.model, state.stale_calls, state.refused_calls = self.mark, model, 0, 0

    @kernel
    def step(self, state: Header, input: Input, output: Output) -> int:
        output.has_solution = output.record_count = 0
        if state.mark != self.mark:
            output.status = Status.NOT_INITIALISED
            return Status.NOT_INITIALISED
        status = Status.BAD_INPUT
        if self.inputs.hold(input):
            status = self.cycles.step(state.model, state.running, state.spare, input, output)
        if status < 0:
            output.record_count = 0
            state.refused_calls += 1
            state.stale_calls += status == Status.STALE
        return _conclude(state, output, status)

    @kernel
    def predict(self, state: Header, time_ns: int, output: Output) -> int:
        output.has_solution = output.record_count = 0
        if state.mark != self.mark:
            output.status = Status.NOT_INITIALISED
            return Status.NOT_INITIALISED
        return _conclude(state, output, self.cycles.predict(state.model, state.running, state.spare, time_ns, output))

    @kernel
    def save(self, state: Header, data: Bytes, size: int, written: NDArray[np.int32]) -> int:
        if state.mark != self.mark:
            return Status.NOT_INITIALISED
        written[0] = self.cycles.checkpoint_bytes(state.model)
        return self.cycles.save(state.model, state.running, data, size)

    @kernel
    def restore(self, state: Header, data: Bytes, size: int) -> int:
        status = checkpoint.check_envelope(data, size, self.name)
        if status != Status.OK:
            return status
        model, config = get(data, checkpoint.MODEL, 4), local(self.Config)
        if model > 30 or not self.built >> model & 1:
            return Status.NOT_BUILT
        status = self.cycles.unpack(model, config, state.spare, data)
        if status == Status.OK and not (self.settings.hold(config) and _model_of(config) == model):
            return Status.DAMAGED_CHECKPOINT
        if status == Status.OK:
            status = self.cycles.check(model, config)
        if status == Status.OK:
            self.cycles.adopt(model, state.running, config, state.spare, data)
            self._begin(state, model)
        return status


def _model_of(config: Config) -> int:
    return getattr(config, "model", 0)


@kernel
def _conclude(state: Header, output: Output, status: int) -> int:
    output.status, output.stale_calls, output.refused_calls = status, state.stale_calls, state.refused_calls
    return status
