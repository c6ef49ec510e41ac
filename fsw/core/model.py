"""What a navigator's author writes: the structs' common beginnings, and the model's hooks."""

import operator
from collections.abc import Callable
from functools import reduce
from typing import Any, Protocol, TypeVar

from .filters.filter import Filter
from .filters.interfaces import Estimate, Work
from .filters.settings import FilterSettings
from .lang import Choice, Real, Struct, choice, flag, integer, kernel, long_integer, nanoseconds, nested, real
from .lang.branches import merged_paths
from .status import Record, Status


class Config(FilterSettings, size=256):
    """Every navigator's settings begin with these."""

    max_step_s: float = real("Longer gaps are split into sub-steps.", default=10.0, low=1e-9, high=1e6)
    max_substeps: int = integer("Bounds the work of one call.", default=64, low=1, high=1_000_000)
    max_gap_s: float = real("A longer gap is not bridged.", default=1e6, low=0.0, high=1e9)
    lockout_cycles: int = integer(
        "Recover after so many cycles in a row that reject most measurements, or fail; 0 is never.", default=10, low=0
    )
    settling_cycles: int = integer("Good cycles that lead to the health CONVERGED.", default=10, low=0)
    coasting_after_s: float = real("Time without a measurement that leads to COASTING.", default=30.0, low=0.0)


class Input(Struct):
    """Every navigator's input begins with this."""

    time_ns: int = nanoseconds("GPS time since 1980-01-06 at which the estimate is wanted.")


class Health(Choice):
    """How far the estimate can be trusted."""

    STARTING = 0, "There is no estimate yet, or it rests on few cycles."
    CONVERGED = 1, "Measurements arrive and agree with the estimate."
    COASTING = 2, "No measurement has been fused for a while."
    RECOVERING = 3, "The filter lost its measurements, and is finding them again."


class Counters(Struct, size=64):
    """Totals since the start. They are part of a checkpoint."""

    cycles: int = long_integer("Steps accepted.", low=0)
    fused: int = long_integer("Measurements fused.", low=0)
    rejected: int = long_integer("Measurements that failed the gate.", low=0)
    skipped: int = long_integer("Measurements that were invalid.", low=0)
    restarts: int = long_integer("Recoveries.", low=0)


class Output(Struct, size=128):
    """Every navigator's output begins with these, and has an array `records`."""

    time_ns: int = nanoseconds("GPS time at which the estimate holds.")
    status: int = choice(Status, "What the call returned.")
    health: int = choice(Health)
    has_solution: int = flag("0 while there is no estimate, and after a refusal: the estimate is then not written.")
    record_count: int = integer("Elements of `records` that this cycle filled.")
    counters: Counters = nested(Counters)
    stale_calls: int = long_integer("Steps refused as STALE since _init or _restore.")
    refused_calls: int = long_integer("All steps refused since then.")
    records: list[Record]  # each navigator declares its own length


C = TypeVar("C", bound=Config)


class State(Estimate, Protocol[C]):
    """What each of a model's hooks is given. `x`, `matrix` and `work` are the filter's."""

    config: C
    work: Work
    time_ns: int  # at which the estimate holds
    last_fused_ns: int
    has_solution: int
    memory: Any  # the model's `Memory`, which is rolled back after a refusal and is part of a checkpoint
    scratch: Any  # its `Scratch`, which is neither


class Model(Protocol):
    """One state layout with its dynamics and sensors. Each hook is a kernel or a formula; some have defaults."""

    filter: Filter
    Memory: type[Struct] = type("Memory", (Struct,), {})
    Scratch: type[Struct] = type("Scratch", (Struct,), {})

    def conditions(self, config: Any) -> dict[str, bool]:
        """Say what the settings need beyond their own ranges: by a sentence that ends "needs ...", whether it holds."""
        return {}

    def accepts(self, config: Any) -> bool:
        return all_hold(self.conditions, config)

    def start(self, state: State) -> None:
        """Set the first estimate, if the settings hold one. All else is zero."""
        raise NotImplementedError

    @kernel
    def prior(self, state: State) -> None:
        """Set the estimate and the covariance as at a start. States that an older checkpoint lacks keep these."""
        self.start(state)

    def advance(self, state: State, dt_s: Real) -> int:
        """Predict over one sub-step from `state.time_ns`."""
        raise NotImplementedError

    def update(self, state: State, input: Any, output: Any) -> int:
        """Use the input. The estimate, if there is one, has been brought to its time."""
        raise NotImplementedError

    def report(self, state: State, output: Any) -> None:
        raise NotImplementedError

    def recover(self, state: State) -> None:
        """The gate has locked the measurements out."""
        raise NotImplementedError

    @kernel
    def abandon(self, state: State) -> int:
        """The gap is too long to bridge. A model that can start cold clears `has_solution`."""
        return Status.TOO_FAR


def all_hold(conditions: Callable[[C], dict[str, bool]], config: C) -> bool:
    return reduce(operator.and_, merged_paths(conditions, config).values(), True)
