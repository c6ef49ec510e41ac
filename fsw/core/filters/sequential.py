"""Measurement updates, one scalar at a time, for any linearisation and any form of the covariance."""

from typing import Any, cast

from ..lang import Arguments, Real, Struct, Vector, apart, choice, integer, kernel, real
from ..layout import Layout
from ..linalg.symmetric import copy_matrix
from ..linalg.vectors import set_zero
from ..linalg.views import abreast, chunks, groups, run_of
from ..sensors.sensor import Sensor
from ..status import Status, Verdict, worse
from . import gate
from .interfaces import FilterState, Form, Linearisation, Log
from .jacobian import Jacobians
from .shortcuts import shortcut


class Pending(Struct):
    """A scalar measurement between its linearisation and its fusion."""

    innovation: float = real("Against the estimate before any pending measurement.")
    noise: float = real("Variance.")
    sensor: int = integer()
    component: int = integer()
    source: int = integer()
    excluded: int = choice(Verdict, "Anything but FUSED keeps it out.")


class Sequential:
    """One filter: a linearisation and a form. `Filter` documents the methods."""

    def __init__(self, layout: Layout, linearisation: Linearisation, form: Form) -> None:
        self.layout, self.linearisation, self.form = layout, linearisation, form
        self.products = linearisation.products
        self.observe_each = self._observe_abreast if isinstance(linearisation, Jacobians) else self._observe_in_turn

    @kernel
    def predict(self, state: FilterState, dt_s: Real, args: Arguments) -> int:
        return self.linearisation.predict(state, self.form, dt_s, args)

    @kernel
    def observe(
        self,
        state: FilterState,
        x: Vector,
        sensor: Sensor,
        args: Arguments,
        measured: Vector,
        noise: Vector,
        source: int,
    ) -> int:
        work = state.work
        first = work.pending_count
        if first + sensor.size > len(work.pending):
            return Status.BAD_INPUT
        work.pending_count = first + sensor.size
        _enter(run_of(work.pending[first], sensor.size), sensor, noise, source)
        return self.linearisation.linearise(state, self.form, x, sensor, args, measured, first)

    @kernel
    def _observe_in_turn(self, state: FilterState, sensor: Sensor, structs: Any, count: int, reading: Any) -> int:
        status = Status.OK
        for k in range(count):
            measured, noise, source = reading(structs[k])
            status = worse(status, self.observe(state, state.x, sensor, (structs[k],), measured, noise, source))
        return status

    @apart
    def _observe_abreast(self, state: FilterState, sensor: Sensor, structs: Any, count: int, reading: Any) -> int:
        work = state.work
        rows, pending = abreast(chunks(work.rows, sensor.size)), abreast(chunks(work.pending, sensor.size))
        for g in range(groups(count)):
            self._observe_one(rows[g], pending[g], state.x, sensor, abreast(structs)[g], reading)
        work.pending_count = count * sensor.size
        return Status.OK

    def _observe_one(self, rows: Any, pending: Any, x: Vector, sensor: Sensor, struct: Any, reading: Any) -> None:
        measured, noise, source = reading(struct)
        _enter(pending, sensor, noise, source)
        cast(Jacobians, self.linearisation).fill(rows, pending, x, sensor, (struct,), measured)

    @kernel
    def sweep(self, state: FilterState, gate_sigma: Real, log: Log) -> int:
        """Take each pending row through innovation, gate and fusion. `commit` makes the result the estimate."""
        work = state.work
        rows, status = self.linearisation.rows(work), Status.OK
        set_zero(work.correction)
        for k in range(work.pending_count):
            entry, record = work.pending[k], log.records[log.record_count + k]
            if entry.excluded:
                continue
            projected = self.form.project(state.matrix, self.products, rows[k], work)
            innovation = entry.innovation - self.products.dot(rows[k], work.correction)
            variance = projected + entry.noise
            if variance < 0.0 <= entry.noise:
                return Status.NUMERICAL_FAILURE
            verdict = gate.verdict(innovation, variance, entry.noise, gate_sigma)
            _note(record, entry, innovation, variance, verdict)
            if verdict == Verdict.FUSED:
                absorbed = self.form.absorb(state.matrix, work.correction, innovation, projected, entry.noise, work)
                status = worse(status, absorbed)
        return status

    @kernel
    def commit(self, state: FilterState, log: Log) -> None:
        self.form.settle(state.matrix, state.work)
        self._correct(state.x, state.work.correction)
        log.record_count += state.work.pending_count
        state.work.pending_count = 0

    def _correct(self, x: Vector, correction: Vector) -> None:
        x[:] = self.layout.plus(x, correction)

    @kernel
    def fuse(self, state: FilterState, log: Log) -> int:
        if log.record_count + state.work.pending_count > len(log.records):
            return Status.BAD_INPUT
        status = self.sweep(state, state.config.gate_sigma, log)
        self.commit(state, log)
        return status

    @kernel
    def update(
        self,
        state: FilterState,
        sensor: Sensor,
        args: Arguments,
        measured: Vector,
        noise: Vector,
        source: int,
        log: Log,
    ) -> int:
        work, iterations = state.work, state.config.iterations
        if log.record_count + sensor.size > len(log.records):
            return Status.BAD_INPUT
        if shortcut(self.linearisation, self.form, sensor)(state, args, measured, noise, source, log):
            return Status.OK
        is_held = sensor.size <= self.form.most_held  # the matrix then stays the prior until the commit
        if iterations > 1 and not is_held:
            copy_matrix(work.prior, state.matrix)
        work.probe = state.x
        status = Status.OK
        for iteration in range(iterations):
            if iteration > 0:
                self.form.forget(work)
                if not is_held:
                    copy_matrix(state.matrix, work.prior)
                work.probe = self.layout.plus(state.x, work.correction)
            work.pending_count = 0
            status = worse(Status.OK, self.observe(state, work.probe, sensor, args, measured, noise, source))
            if iteration > 0:  # refer the innovations back to the prior
                for k in range(sensor.size):
                    work.pending[k].innovation += self.products.dot(self.linearisation.rows(work)[k], work.correction)
            status = worse(status, self.sweep(state, state.config.gate_sigma, log))
        self.commit(state, log)
        return status


def _enter(pending: Any, sensor: Sensor, noise: Vector, source: int) -> None:
    for k, entry in enumerate(pending):
        entry.noise, entry.excluded = noise[k], Verdict.FUSED
        entry.sensor, entry.component, entry.source = sensor.number, k, source


def _note(record: Any, entry: Any, innovation: Real, variance: Real, verdict: int) -> None:
    record.sensor, record.component, record.source = entry.sensor, entry.component, entry.source
    record.innovation, record.variance, record.verdict = innovation, variance, verdict
