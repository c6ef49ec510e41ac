"""One run of a model made by `define`: a true path under its commands, and what the sensors read of it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...analysis.system import configured
from ...aot.model_file import explained, run_explained
from ...bindings.manifest import whole
from ...core.lang import values
from ...core.navigator import Navigator
from ...core.standard import MOST_MEASUREMENTS
from ...errors import InputError, unknown
from ...formats.measurements import Measurements
from ...formats.table import Table
from ...gpstime import SECOND_NS
from ...run.feed import Log, Trial
from ...sim.frames import Floats
from .commands import Commands
from .equations import Equations, numbers_of
from .motion import Motion
from .readings import Channel, channels, ticks_ns
from .settings import MOST_CYCLES, ModelSettings, Schedule

_MOST_SCORED = 3000


@dataclass(frozen=True)
class UserFunction:
    """A scenario's function that returns a dict. It may leave out its last arguments."""

    path: str
    function: Callable[..., Any]

    @classmethod
    def named(cls, name: str | None, path: str) -> "UserFunction | None":
        if not name:
            return None
        functions = {key: one for key, one in vars(run_explained(path).module).items() if inspect.isfunction(one)}
        if name not in functions:
            raise InputError(f"{path}: {unknown('function', name, functions)}")
        return cls(path, functions[name])

    def __call__(self, *args: Any) -> Mapping[str, Any]:
        with explained(self.path):
            result = self.function(*args[: self.function.__code__.co_argcount])
        if not isinstance(result, Mapping):
            raise self.error(f"it must return a dict, not a {type(result).__name__}")
        return result

    def error(self, cause: object) -> InputError:
        return InputError(f"{self.path}: {self.function.__name__}: {cause}")


class Simulation:
    """All that the runs share."""

    def __init__(self, settings: ModelSettings, navigator: Navigator, equations: Equations, model_path: str) -> None:
        self.settings, self.equations, self._name = settings, equations, navigator.name
        try:
            self.config = configured(navigator, None, settings.truth)
        except InputError as error:
            raise InputError(f"truth: {error}") from None
        self._numbers = [*numbers_of(equations.Config, self.config)]
        self._floats = np.array(self._numbers, float)
        self._x, self._sigma = equations.first_estimate(self._floats)
        if not np.isfinite([*self._x, *self._sigma]).all():
            raise InputError("truth: the first state and its sigmas must be finite, with no quaternion of length 0")
        self.channels: list[Channel] = list(channels(equations, settings, self._floats))
        self._commands = Commands(navigator, equations.Commands)
        changes = self._commands.read(settings.commands_file, settings.start_ns) if settings.commands_file else Table()
        self.time_ns = self._cycles(changes)
        self._held = self._commands.held(self.time_ns, changes, settings.commands)
        path = str(settings.functions_file or model_path)
        self._guidance = UserFunction.named(settings.commands_function, path)
        self._own_truth = UserFunction.named(settings.truth_function, path)

    def _cycles(self, changes: Table) -> NDArray[np.int64]:
        settings = self.settings
        measured_ns = np.concatenate([np.zeros(0, np.int64), *(one.time_ns for one in self.channels)])
        times_ns, counts = np.unique(measured_ns, return_counts=True)
        if not len(times_ns):
            raise InputError("no sensor measures within duration_s")
        if counts.max() > MOST_MEASUREMENTS:
            raise InputError(
                f"{counts.max()} measurements fall in one cycle, which takes {MOST_MEASUREMENTS}: "
                "give sensors fewer subjects, or different start_s"
            )
        elapsed_s = (changes.time_ns - settings.start_ns) / SECOND_NS
        if len(elapsed_s) and elapsed_s[0] > settings.duration_s:
            raise InputError(f"{settings.commands_file}: begins after the run's end; give start_ns, or a column time_s")
        within_ns = changes.time_ns[(elapsed_s >= 0) & (elapsed_s <= settings.duration_s)]
        time_ns = np.unique(np.concatenate([ticks_ns(settings, settings.interval_s), times_ns, within_ns]))
        if len(time_ns) > MOST_CYCLES + 1:
            raise InputError(f"the sensors and commands make more than {MOST_CYCLES:,} cycles")
        return time_ns

    def draw(self, rng: np.random.Generator) -> Trial:
        """The path and each channel have random numbers of their own, so that a change to one leaves the others."""
        entropy, layout, commands = int(rng.integers(2**63)), self.equations.layout, self._held.copy()
        path_rng, start_rng = (np.random.default_rng([entropy, k]) for k in range(2))
        config: dict[str, Any] = {"start_time_ns": self.settings.start_ns}
        if self._own_truth:
            states = self._given_path(self._own_truth, commands, path_rng)
            config |= self.as_first_estimate(self._drawn(states[0], start_rng))
        else:
            states = self._own_path(self._drawn(self._x, start_rng), commands, path_rng)
        parts = [
            one.measured(
                states[np.searchsorted(self.time_ns, one.time_ns)],
                self._floats,
                np.random.default_rng([entropy, 2, one.instrument.sensor.number, *one.ends]),
            )
            for one in self.channels
        ]
        blocks = {name: states[:, layout.values[name]].reshape(-1, *b.shape) for name, b in layout.blocks.items()}
        scored = np.arange(len(states))[:: -(len(states) // _MOST_SCORED + 1)][::-1]
        log = Log(config, Measurements.merged(*parts), self._commands.table(self.time_ns, commands))
        return Trial(log, Table(self.time_ns, blocks).take(np.union1d(scored, [0])))

    def as_first_estimate(self, x: Floats) -> dict[str, Any]:
        """Return the settings that start the filter at x."""
        layout = self.equations.layout
        if not all(f"initial_{name}" in self.equations.Config.fields for name in layout.blocks):
            raise InputError("a truth_function needs a model whose `initial` is a dict, so that a run can set it")
        return {f"initial_{name}": x[layout.values[name]].reshape(b.shape) for name, b in layout.blocks.items()}

    def _drawn(self, x: Floats, rng: np.random.Generator) -> Floats:
        return self.equations.plus(np.concatenate([x, rng.normal(0.0, self._sigma)]))

    def _own_path(self, x: Floats, commands: np.ndarray, rng: np.random.Generator) -> Floats:
        equations, states = self.equations, np.empty((len(self.time_ns), len(x)))
        motion = Motion(equations, abs(equations.outward(self._x)) @ self._sigma, self.config.max_step_s, rng)
        is_changed = whole(commands) != np.roll(whole(commands), 1)
        for cycle, span_ns in enumerate([*np.diff(self.time_ns).tolist(), 0]):
            states[cycle] = x
            self._guide(commands, cycle, x)
            if not cycle or is_changed[cycle] or self._guidance:
                given = [*numbers_of(equations.Commands, values(equations.Commands, commands[cycle])), *self._numbers]
            try:
                with np.errstate(all="ignore"):
                    x = motion.advanced(x, span_ns, given) if span_ns else x
            except InputError as error:
                raise InputError(
                    f"{self._name}: the truth cannot be followed beyond {self._elapsed_s(cycle):g} s: {error}"
                ) from None
        return states

    def _given_path(self, truth: UserFunction, commands: np.ndarray, rng: np.random.Generator) -> Floats:
        layout, count = self.equations.layout, len(self.time_ns)
        given = truth((self.time_ns - self.settings.start_ns) / SECOND_NS, rng)
        shapes = {name: field.shape for name, field in self._commands.layout.fields.items()}
        shapes |= {name: block.shape for name, block in layout.blocks.items()}
        for name in [*given.keys() - shapes.keys(), *layout.blocks.keys() - given.keys()]:
            raise truth.error(unknown("block or command", name, shapes) if name in given else f"it gives no {name}")
        rows = {}
        for name, value in given.items():
            array = np.asarray(value)
            if array.shape not in (shapes[name], (count, *shapes[name])):
                raise truth.error(
                    f"{name} must have shape {shapes[name]} or {(count, *shapes[name])}, not {array.shape}"
                )
            if array.dtype.kind not in "biuf" or not np.isfinite(array).all():
                raise truth.error(f"{name} must be finite numbers")
            rows[name] = np.broadcast_to(array, (count, *shapes[name]))
        states = np.hstack([rows.pop(name).reshape(count, -1) for name in layout.blocks])
        states = self.equations.plus(np.hstack([states, np.zeros((count, layout.size))]))  # which normalises them
        for cycle, x in enumerate(states):
            self._command(commands, cycle, {name: value[cycle] for name, value in rows.items()}, truth)
            self._guide(commands, cycle, x)
        return states

    def _guide(self, commands: np.ndarray, cycle: int, x: Floats) -> None:
        if self._guidance:
            given = self._guidance(self._elapsed_s(cycle), self.equations.layout.of(x.copy()))
            self._command(commands, cycle, given, self._guidance)

    def _command(self, commands: np.ndarray, cycle: int, given: Mapping[str, Any], giver: UserFunction) -> None:
        try:
            self._commands.assign(commands[cycle, ...], given)
        except InputError as error:
            raise giver.error(f"at {self._elapsed_s(cycle):g} s: {error}") from None

    def _elapsed_s(self, cycle: int) -> float:
        return (self.time_ns.item(cycle) - self.settings.start_ns) / SECOND_NS

    def resolved(self) -> ModelSettings:
        """Return the settings with each sensor's defaults written out."""
        sensors = dict(self.settings.sensors)
        for name, instrument in self.equations.instruments.items():
            own = [one for one in self.channels if one.instrument is instrument]
            if own and name not in sensors:
                observers, subjects = (
                    tuple(sorted({one.ends[k] for one in own})) if instrument.allowed[k] else None for k in range(2)
                )
                sigma, rate_hz = tuple(own[0].sigma.tolist()), 1 / self.settings.interval_s
                sensors[name] = Schedule(rate_hz, sigma, observers=observers, subjects=subjects)
        return replace(self.settings, sensors=sensors)
