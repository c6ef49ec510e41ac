"""A moving-horizon fit: Gauss-Newton over a window of past measurements, with bounded work in each cycle.

A filter linearises each measurement once, about an estimate that may still be poor, and keeps that error for good.
Here each pass carries the latest solution back to the window's start, and then runs a Kalman filter forward that is
linearised about this one trajectory throughout. Without process noise that is a step of Gauss-Newton. What leaves
the window is folded into the `prior` at its start, about the best trajectory then known.
"""

import math
from typing import Any

from ..dynamics.integrators import Integrator
from ..dynamics.process import Process
from ..lang import Arguments, Matrix, Real, Struct, Vector, flag, integer, kernel, nanoseconds, nested, real, struct
from ..linalg.sparse import DenseRows, SparseMatrix
from ..linalg.views import clear, copy
from ..sensors.sensor import Sensor
from . import gate
from .covariance import Covariance
from .settings import FilterSettings


class Reading(Struct):
    """One source's measurement at one epoch."""

    is_present: int = flag()
    source: int = integer(low=0, high=255)
    value: Vector = real(shape=3)
    sigma: Vector = real(shape=3)


class Refit:
    """Kernels over a `window`, which is a `Window`, and `work`, which is a `Work`.

    The process takes (config, drive), where the drive holds from one epoch to the next, and the sensor takes
    (config, reading). Each interval is one RK4 step. `config.gate_sigma` gates the readings anew in every pass.
    """

    def __init__(self, process: Process, sensor: Sensor, sources: int, capacity: int) -> None:
        self.process, self.sensor, self.layout, self.capacity = process, sensor, process.layout, capacity
        layout, size, stored = self.layout, self.layout.size, self.layout.stored
        self.form, self.products = Covariance(size, sensor.size), DenseRows()
        self.transition = SparseMatrix(process.transition(*process.placeholders()))

        class Epoch(Struct):
            time_ns: int = nanoseconds()
            drive: Any = nested(process.args[1])
            readings: Any = nested(Reading, shape=sources)

        class Track(Struct):
            matrix: Matrix = layout.error_field("The covariance.", 2)
            deviation: Vector = layout.error_field("Of the estimate from the reference.")
            reference: Vector = layout.state_field("The state about which all is linearised.")
            squares: float = real("Sum of the normalised innovations' squares, over this pass.")
            fused: int = integer("How many they are.")
            misses: Any = integer("Each source's latest readings in a row that failed the gate.", sources)

        class Window(Struct):
            prior: Track = nested(Track, "At the oldest epoch, without its readings.")
            fit: Track = nested(Track, "The pass under way.")
            oldest: int = integer("Where the ring of epochs begins.", low=0, high=capacity - 1)
            newest: int = integer("Counted from the oldest, as is the cursor.", low=0, high=capacity - 1)
            cursor: int = integer("The epoch that the pass has reached.", low=0, high=capacity - 1)
            is_returning: int = flag("1 while the pass goes back in time.")
            has_failed: int = flag("1 after a numerical failure, until the next start.")
            epochs: Any = nested(Epoch, shape=capacity)

        class Work(struct("Form", self.form.work_fields)):  # type: ignore[misc]
            saved: Track = nested(Track)
            rows: Any = nested(struct("Row", self.products.fields(size)), shape=sensor.size)
            prior: Matrix = real(shape=(size, size), padded=True)
            residuals: Vector = real(shape=sensor.size)
            before: Vector = real(shape=stored)
            probe: Vector = real(shape=stored)
            change: Vector = real(shape=stored)
            transition: Vector = real(shape=self.transition.entry_count)

        self.Window, self.Work = Window, Work

    @kernel
    def start(self, window: Any, time_ns: int, x: Vector, covariance: Matrix, drive: Any) -> None:
        """Forget all, and begin at x."""
        clear(window)
        window.prior.reference, window.prior.matrix = x, covariance
        copy(window.fit, window.prior)
        window.epochs[0].time_ns, window.epochs[0].drive = time_ns, drive

    @kernel
    def epoch(self, window: Any, index: int) -> Any:
        return window.epochs[(window.oldest + index) % self.capacity]

    @kernel
    def newest(self, window: Any) -> Any:
        return self.epoch(window, window.newest)

    @kernel
    def open(self, window: Any, time_ns: int, drive: Any, config: FilterSettings, work: Any) -> None:
        """Make sure that the newest epoch is at this time, and give it the drive. Costs one step at most."""
        if time_ns > self.newest(window).time_ns:
            if window.newest == self.capacity - 1:
                self._retire(window, config, work)
            window.newest += 1
            clear(self.newest(window))
        self.newest(window).time_ns, self.newest(window).drive = time_ns, drive

    @kernel
    def is_valid(self, value: Vector, sigma: Vector) -> bool:
        is_valid = True
        for k in range(self.sensor.size):
            is_valid &= abs(value[k]) < math.inf and 0.0 < sigma[k] < math.inf
        return is_valid

    @kernel
    def keep(self, window: Any, time_ns: int, source: int, value: Vector, sigma: Vector) -> bool:
        """Store a valid reading, however late, if the window has an epoch at its time."""
        for back in range(window.newest + 1):
            epoch = self.epoch(window, window.newest - back)
            if epoch.time_ns == time_ns:
                reading = epoch.readings[source]
                reading.is_present, reading.source = 1, source
                for k in range(self.sensor.size):
                    reading.value[k], reading.sigma[k] = value[k], sigma[k]
            if epoch.time_ns <= time_ns:
                return epoch.time_ns == time_ns
        return False

    @kernel
    def run(self, window: Any, time_ns: int, steps: int, config: FilterSettings, work: Any) -> bool:
        """Take at most so many steps. Say whether a pass has ended, which leaves `window.fit` at that time."""
        for _ in range(steps):
            if window.has_failed:
                break
            if window.is_returning:
                self._step_back(window, config, work)
            elif window.cursor < window.newest:
                self._step(window, window.fit, window.cursor, config, work)
                window.cursor += 1
            elif self.newest(window).time_ns == time_ns:
                self._step(window, window.fit, window.cursor, config, work)
                self._recentre(window.fit, self.estimate(window.fit))
                window.is_returning = 1
                return not window.has_failed
            else:
                break
        return False

    def estimate(self, track: Any) -> Vector:
        return self.layout.plus(track.reference, track.deviation)

    def _recentre(self, track: Any, x: Vector) -> None:
        shift = self.layout.minus(x, track.reference)
        track.reference, track.deviation = self.layout.plus(track.reference, shift), track.deviation - shift

    @kernel
    def _retire(self, window: Any, config: FilterSettings, work: Any) -> None:
        if window.cursor == 0 and window.is_returning:
            self._turn(window)
        self._step(window, window.prior, 0, config, work)
        window.oldest, window.newest = (window.oldest + 1) % self.capacity, window.newest - 1
        if window.cursor == 0:  # the pass has been overtaken
            self._begin_pass(window)
        else:
            window.cursor -= 1

    @kernel
    def _step_back(self, window: Any, config: FilterSettings, work: Any) -> None:
        if window.cursor == 0:
            self._turn(window)
            return
        window.cursor -= 1
        epoch, reference = self.epoch(window, window.cursor), window.fit.reference
        dt_s = (epoch.time_ns - self.epoch(window, window.cursor + 1).time_ns) * 1e-9
        copy(work.saved, window.fit)
        self.process.advance(reference, dt_s, (config, epoch.drive), Integrator.RK4, work)
        self._undo_if_unsound(window, window.fit, work)

    @kernel
    def _turn(self, window: Any) -> None:
        self._recentre(window.prior, window.fit.reference)
        self._begin_pass(window)

    @kernel
    def _begin_pass(self, window: Any) -> None:
        window.prior.squares, window.prior.fused, window.is_returning = 0.0, 0, 0
        copy(window.fit, window.prior)

    @kernel
    def _step(self, window: Any, track: Any, index: int, config: FilterSettings, work: Any) -> None:
        """Fuse an epoch's readings, and go on to the next epoch if there is one."""
        epoch = self.epoch(window, index)
        copy(work.saved, track)
        for source in range(len(epoch.readings)):
            if epoch.readings[source].is_present:
                has_passed = self._fuse(track, epoch.readings[source], config, work)
                track.misses[source] = 0 if has_passed else track.misses[source] + 1
        if index < window.newest:
            dt_s, args = (self.epoch(window, index + 1).time_ns - epoch.time_ns) * 1e-9, (config, epoch.drive)
            work.before = track.reference
            self.process.advance(track.reference, dt_s, args, Integrator.RK4, work)
            self._find_transition(work, track.reference, dt_s, args)
            self.transition.multiply(work.transition, track.deviation)
            self.form.propagate(track.matrix, self.transition, self.process, track.reference, dt_s, args, work)
        self._undo_if_unsound(window, track, work)

    def _find_transition(self, work: Any, after: Vector, dt_s: Real, args: Arguments) -> None:
        self.transition.store(work.transition, self.process.transition(work.before, after, dt_s, args))

    @kernel
    def _fuse(self, track: Any, reading: Reading, config: FilterSettings, work: Any) -> bool:
        self._linearise(work, track.reference, config, reading)
        has_passed = True
        for k in range(self.sensor.size):
            noise = reading.sigma[k] * reading.sigma[k]
            projected = self.form.project(track.matrix, self.products, work.rows[k], work)
            innovation = work.residuals[k] - self.products.dot(work.rows[k], track.deviation)
            normalised = innovation * (innovation / (projected + noise))
            if gate.is_within(normalised, 1.0, config.gate_sigma):
                self.form.absorb(track.matrix, track.deviation, innovation, projected, noise, work)
                track.squares, track.fused = track.squares + normalised, track.fused + 1
            else:
                has_passed = False
        self.form.settle(track.matrix, work)
        return has_passed

    def _linearise(self, work: Any, x: Vector, config: FilterSettings, reading: Reading) -> None:
        predicted, gradients = self.sensor.linearised(x, (config, reading))
        work.residuals = self.sensor.minus(reading.value[: self.sensor.size], predicted)
        for row, gradient in zip(work.rows, gradients, strict=True):
            self.products.store(row, gradient)

    @kernel
    def _undo_if_unsound(self, window: Any, track: Any, work: Any) -> None:
        """A failure must not refuse the cycle: the readings that caused it would refuse every later one too."""
        is_sound = abs(track.squares) < math.inf
        for i in range(self.layout.size):
            is_sound &= 0.0 <= track.matrix[i, i] < math.inf and abs(track.deviation[i]) < math.inf
        for i in range(self.layout.stored):
            is_sound &= abs(track.reference[i]) < math.inf
        if not is_sound:
            copy(track, work.saved)
            window.has_failed = 1
