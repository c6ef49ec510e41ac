"""One cycle of any model: time keeping, sub-steps, health, and rollback when something fails."""

from functools import partial
from typing import Protocol

from .checkpoint import Checkpoint
from .lang import Bytes, Struct, Switch, choice, flag, integer, kernel, long_integer, nanoseconds, nested, struct
from .limits import Limits
from .linalg.views import clear, copy, part
from .model import Config, Counters, Health, Input, Model, Output, State, all_hold
from .status import Status, Verdict, worse


class Progress(Struct):
    time_ns: int = nanoseconds()
    next_input_ns: int = long_integer("The earliest time that is not stale.", low=0)
    last_fused_ns: int = nanoseconds()
    has_solution: int = flag()
    health: int = choice(Health, "Never COASTING, which is found from `last_fused_ns`.")
    good_cycles: int = integer("In a row, up to the number needed.", low=0)
    bad_cycles: int = integer("In a row.", low=0)
    counters: Counters = nested(Counters)


class Running(State[Config], Protocol):
    """A model's state as the cycle sees it: with the rest of `Progress`."""

    next_input_ns: int
    health: int
    good_cycles: int
    bad_cycles: int
    counters: Counters
    failures: int


class Cycle:
    """Runs a model in one member of a `union` of states, with a `spare` union of what they keep."""

    def __init__(self, model: Model, number: int, name: int, config: type[Struct]) -> None:
        self.model, self.filter = model, model.filter
        self.Kept = struct("Kept", model.filter.estimate_fields | {"memory": nested(model.Memory)}, base=Progress)
        self.State = struct(
            "State",
            {
                "work": nested(model.filter.Work),
                "scratch": nested(model.Scratch),
                "config": nested(config),
                "failures": integer("Numerical failures in a row. A rollback must not forget them."),
            },
            base=self.Kept,
        )
        self.checkpoint, self.limits = Checkpoint(name, number, config, self.Kept), Limits(self.Kept)
        self.built = sum(1 << kind for kind in model.filter.kinds)
        self._accepts = Switch({k: partial(all_hold, one.conditions) for k, one in self.filter.linearisations.items()})
        self._complete = self._add_new_states if self.checkpoint.has_older else _add_nothing

    @kernel
    def check(self, config: Config) -> int:
        if not self.built >> config.filter & 1:
            return Status.NOT_BUILT
        return Status.OK if self._accepts(config.filter, config) and self.model.accepts(config) else Status.BAD_CONFIG

    @kernel
    def start(self, union: Struct, config: Config) -> None:
        state: Running = part(union, self.State)
        clear(state)
        state.config = config
        self.model.start(state)
        state.last_fused_ns = state.time_ns

    @kernel
    def step(self, union: Struct, spare: Struct, input: Input, output: Output) -> int:
        state: Running = part(union, self.State)
        output.counters = state.counters
        if input.time_ns < state.next_input_ns or input.time_ns < state.time_ns:
            return Status.STALE
        copy(part(spare, self.Kept), part(state, self.Kept))
        status = Status.OK
        if state.has_solution and (input.time_ns - state.time_ns) * 1e-9 > state.config.max_gap_s:
            status = worse(status, self.model.abandon(state))
        elif 0 < state.config.lockout_cycles <= state.failures:
            status = self._rebuild(state)
        if status >= 0:
            status = worse(status, self._advance(state, input.time_ns))
        if 0 <= status != Status.CATCHING_UP:
            status = worse(status, self.model.update(state, input, output))
            status = worse(status, self._assess(state, output, status))
        status = self._report(state, output, status)
        if status < 0:
            self._roll_back(state, spare)
        if status >= 0 or status == Status.NUMERICAL_FAILURE:
            state.failures = min(state.failures + 1, state.config.lockout_cycles) if status < 0 else 0
        return status

    @kernel
    def _rebuild(self, state: Running) -> Status:
        """Rolling back would repeat the failure for ever. Start cold, or else drop the covariance's correlations."""
        if self.model.abandon(state) < 0:
            for k in range(self.filter.layout.size):
                self.filter.restart(state, k, self.filter.element(state, k, k))
            self.model.recover(state)
        return Status.RESTARTED

    @kernel
    def predict(self, union: Struct, spare: Struct, time_ns: int, output: Output) -> int:
        state: Running = part(union, self.State)
        if time_ns < state.time_ns:
            return Status.STALE
        copy(part(spare, self.Kept), part(state, self.Kept))
        status = self._advance(state, time_ns)
        status = self._report(state, output, Status.TOO_FAR if status == Status.CATCHING_UP else status)
        self._roll_back(state, spare)
        return status

    @kernel
    def _roll_back(self, state: Running, spare: Struct) -> None:
        copy(part(state, self.Kept), part(spare, self.Kept))
        state.work.pending_count = 0

    @kernel
    def _advance(self, state: Running, time_ns: int) -> Status:
        status, longest_ns = Status.OK, max(int(state.config.max_step_s * 1e9 + 0.5), 1)
        if not state.has_solution:
            state.time_ns = time_ns
        for _ in range(state.config.max_substeps):
            step_ns = min(time_ns - state.time_ns, longest_ns)
            if step_ns == 0 or status < 0:
                return status
            status = worse(status, self.model.advance(state, step_ns * 1e-9))
            state.time_ns += step_ns
        return status if state.time_ns == time_ns else worse(status, Status.CATCHING_UP)

    @kernel
    def _assess(self, state: Running, output: Output, status: int) -> int:
        """Count the cycle's verdicts, and recover if the gate has been shut for too long."""
        fused, rejected, skipped = 0, 0, 0
        for k in range(output.record_count):
            verdict = output.records[k].verdict
            fused += verdict == Verdict.FUSED
            rejected += verdict == Verdict.REJECTED
            skipped += verdict == Verdict.INVALID
        state.next_input_ns = state.time_ns + 1
        _count(state.counters, fused, rejected, skipped)
        if fused:
            state.last_fused_ns = state.time_ns
        if rejected > fused:
            state.good_cycles, state.bad_cycles = 0, min(state.bad_cycles + 1, state.config.lockout_cycles)
        elif fused:
            state.good_cycles, state.bad_cycles = min(state.good_cycles + 1, state.config.settling_cycles), 0
            if state.good_cycles == state.config.settling_cycles:
                state.health = Health.CONVERGED
        if 0 < state.config.lockout_cycles <= state.bad_cycles:
            self.model.recover(state)
            status = Status.RESTARTED
        if status == Status.RESTARTED:
            state.good_cycles, state.bad_cycles, state.health = 0, 0, Health.RECOVERING
            state.counters.restarts += 1
            return status
        if not fused:
            return Status.COASTING
        return Status.MEASUREMENT_SKIPPED if skipped else Status.MEASUREMENT_REJECTED if rejected else Status.OK

    @kernel
    def _report(self, state: Running, output: Output, status: Status) -> Status:
        if status >= 0 and not self.filter.is_sound(state):
            return Status.NUMERICAL_FAILURE
        if status < 0:
            return status
        output.time_ns, output.counters, output.health = state.time_ns, state.counters, state.health
        if not state.has_solution:
            return Status.RESTARTED if status == Status.RESTARTED else Status.NO_SOLUTION
        if (state.time_ns - state.last_fused_ns) * 1e-9 > state.config.coasting_after_s:
            output.health = Health.COASTING
        output.has_solution = 1
        self.model.report(state, output)
        return status

    @kernel
    def save(self, union: Struct, data: Bytes, size: int) -> int:
        if size < self.checkpoint.bytes:
            return Status.BUFFER_TOO_SMALL
        state: Running = part(union, self.State)
        self.checkpoint.write(state.config, part(state, self.Kept), data)
        return Status.OK

    @kernel
    def checkpoint_bytes(self) -> int:
        return self.checkpoint.bytes

    @kernel
    def unpack(self, config: Config, spare: Struct, data: Bytes) -> int:
        """Read a checkpoint into spare memory and check it, so that a refusal harms nothing."""
        kept = part(spare, self.Kept)
        clear(kept)
        status = self.checkpoint.read(config, kept, data)
        if status == Status.OK and not (self.limits.hold(kept) and self.filter.is_sound(kept)):
            return Status.DAMAGED_CHECKPOINT
        return status

    @kernel
    def adopt(self, union: Struct, config: Config, spare: Struct, data: Bytes) -> None:
        """Go on from what `unpack` has passed."""
        state: Running = part(union, self.State)
        clear(state)
        state.config = config
        self._roll_back(state, spare)
        self._complete(state, data)

    @kernel
    def _add_new_states(self, state: Running, data: Bytes) -> None:
        """Lay an older checkpoint over the prior. In every form, the states that it lacks are then independent."""
        if self.checkpoint.age(data) > 0:
            self.model.prior(state)
            self.checkpoint.read(state.config, part(state, self.Kept), data)


@kernel
def _add_nothing(state: Running, data: Bytes) -> None:
    pass


def _count(counters: Counters, fused: int, rejected: int, skipped: int) -> None:
    counters.cycles += 1
    counters.fused += fused
    counters.rejected += rejected
    counters.skipped += skipped
