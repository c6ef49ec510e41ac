"""The filter that a navigator holds: one interface over whichever kinds are built in."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..dynamics.process import Process
from ..lang import Arguments, Real, Struct, Switch, Vector, integer, kernel, nested, real, struct
from ..linalg.sparse import DenseRows
from ..linalg.vectors import clear_matrix
from ..sensors.sensor import Sensor
from .covariance import Covariance
from .editing import Screening, screening_fields, weights_field
from .factored import UD, SquareRoot
from .few_points import FewUnscentedPoints
from .few_states import MOST_STATES, FewCovariance, FewSquareRoot, FewUD
from .information import Information
from .interfaces import FilterState, Form, Linearisation, Log
from .jacobian import Jacobians
from .sequential import Pending, Sequential
from .settings import FilterKind, FilterSettings
from .sigma_points import CubaturePoints, UnscentedPoints

_PARTS: dict[FilterKind, tuple[Callable[..., Linearisation], Callable[..., Form]]] = {
    FilterKind.EKF: (Jacobians, Covariance),
    FilterKind.UDEKF: (Jacobians, UD),
    FilterKind.SRUKF: (UnscentedPoints, SquareRoot),
    FilterKind.CKF5: (CubaturePoints, SquareRoot),
    FilterKind.SRKF: (Jacobians, SquareRoot),
    FilterKind.SRIF: (Jacobians, Information),
}
_WRITTEN_OUT: dict[object, Any] = {
    Covariance: FewCovariance,
    UD: FewUD,
    SquareRoot: FewSquareRoot,
    UnscentedPoints: FewUnscentedPoints,
}
_DENSE_ROWS = DenseRows()


class Filter:
    """Kernels over a `state`: any struct with the fields of `State`, where `config.filter` picks the kind.

    `batch` is the most scalar measurements that wait between `observe` and `fuse`. A `log` is a struct with
    `records` and `record_count`, to which each of them is added.
    """

    def __init__(
        self,
        process: Process,
        sensors: list[Sensor],
        kinds: Iterable[FilterKind] = FilterKind,
        batch: int = 0,
        screened: bool = False,
    ) -> None:
        self.process, self.sensors, self.layout = process, sensors, process.layout
        self.kinds = tuple(kinds)
        size, stored = self.layout.size, self.layout.stored
        batch = max(batch, *(sensor.size for sensor in sensors))
        special = _WRITTEN_OUT if size <= MOST_STATES else {}
        used = {kind: [special.get(part, part) for part in _PARTS[kind]] for kind in self.kinds}
        linearisations = {make: make(process, sensors, batch) for make, _ in used.values()}
        forms = {make: make(size, batch) for _, make in used.values()}
        filters = {kind: Sequential(self.layout, linearisations[a], forms[b]) for kind, (a, b) in used.items()}
        self._filters = Switch({int(kind): one for kind, one in filters.items()})
        self._forms = self._filters.form
        self.linearisations: dict[FilterKind, Linearisation] = {k: one.linearisation for k, one in filters.items()}
        self._screenings = Switch({int(kind): Screening(one, batch) for kind, one in filters.items() if screened})

        work = {
            "correction": real(shape=size, padded=True),
            "probe": real(shape=stored),
            "change": real(shape=stored),
            "pending_count": integer(),
            "pending": nested(Pending, shape=batch),
        }
        for part in (*linearisations.values(), *forms.values()):
            for name, field in part.work_fields.items():  # parts that name the same scratch share the larger
                work[name] = max(work.get(name, field), field, key=lambda one: one.spec.dtype.itemsize)
        squares = {"prior": real(shape=(size, size), padded=True), "weights": weights_field(batch if screened else 1)}
        screening = screening_fields(batch) if screened else {}
        self.Work = struct("Work", work, base=struct("Base", screening, base=struct("Squares", squares, union=True)))
        self.estimate_fields = {
            "matrix": self.layout.error_field("The covariance, in the filter's form.", 2),
            "x": self.layout.state_field("The state."),
        }
        self.State = struct(
            "State", self.estimate_fields | {"config": nested(FilterSettings), "work": nested(self.Work)}
        )

    @kernel
    def reset(self, state: FilterState, x: Vector, variances: Vector) -> None:
        """Start from x, with uncorrelated errors."""
        state.x = x
        state.work.change = _padded_to(variances, self.layout.stored)
        state.work.pending_count = 0
        self._forms.reset(state.config.filter, state.matrix, state.work.change, state.work)

    @kernel
    def assign(self, state: FilterState, x: Vector, covariance: Any) -> bool:
        """Start from x and a full covariance. False, with nothing changed, if the form cannot hold it."""
        clear_matrix(state.work.prior)
        for i in range(self.layout.size):
            for j in range(i + 1):
                state.work.prior[i, j] = state.work.prior[j, i] = covariance[i, j]
        is_valid = self._forms.assign(state.config.filter, state.matrix, state.work.prior, state.work)
        if is_valid:
            state.x = x
        return is_valid

    @kernel
    def restart(self, state: FilterState, index: int, variance: Real) -> None:
        """Forget all about one error state, and give it that variance."""
        self._forms.restart(state.config.filter, state.matrix, index, variance, state.work)

    @kernel
    def widen(self, state: FilterState, index: int, variance: Real) -> None:
        """Add independent noise to one error state."""
        self._forms.widen(state.config.filter, state.matrix, index, variance, state.work)

    @kernel
    def covariance(self, state: FilterState, first: int, result: Any) -> None:
        """Fill a square array with the covariance of the error states from `first` on."""
        self._forms.expand(state.config.filter, state.matrix, first, result, state.work)

    @kernel
    def element(self, state: FilterState, i: int, j: int) -> Real:
        """Return one element of the covariance."""
        return self._forms.element(state.config.filter, state.matrix, i, j, state.work)

    @kernel
    def variance_along(self, state: FilterState, row: Struct) -> Real:
        """Return h P h' for h = `row.partials`, padded. From factors it keeps the digits that P itself would lose."""
        return self._forms.project(state.config.filter, state.matrix, _DENSE_ROWS, row, state.work)

    @kernel
    def predict(self, state: FilterState, dt_s: Real, args: Arguments) -> int:
        return self._filters.predict(state.config.filter, state, dt_s, args)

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
        """Linearise, gate and fuse one measurement with those variances, as often as `config.iterations` says."""
        return self._filters.update(state.config.filter, state, sensor, args, measured, noise, source, log)

    @kernel
    def observe(
        self, state: FilterState, sensor: Sensor, args: Arguments, measured: Vector, noise: Vector, source: int
    ) -> int:
        """Linearise a measurement and keep it for `fuse` or `fuse_screened`."""
        return self._filters.observe(state.config.filter, state, state.x, sensor, args, measured, noise, source)

    @kernel
    def observe_each(self, state: FilterState, sensor: Sensor, structs: Any, count: int, reading: Any) -> int:
        """`observe` with each of the first structs as the sensor's one argument, several at once where that can be.

        `reading(struct)` gives the measured numbers, their noise and their source. Nothing else may be pending, and
        the batch must have room for all the structs.
        """
        return self._filters.observe_each(state.config.filter, state, sensor, structs, count, reading)

    @kernel
    def fuse(self, state: FilterState, log: Log) -> int:
        """Gate and fuse the observed measurements in turn."""
        return self._filters.fuse(state.config.filter, state, log)

    @kernel
    def fuse_screened(self, state: FilterState, log: Log) -> int:
        """Fuse the observed measurements but for those that the others contradict. Needs `screened=True`."""
        return self._screenings.fuse(state.config.filter, state, log)

    @kernel
    def is_sound(self, state: FilterState) -> bool:
        """Say whether the state is finite, with no negative variance. A NaN anywhere reaches the diagonal."""
        sound = True
        for i in range(self.layout.size):
            sound &= 0.0 <= state.matrix[i, i] < math.inf
        for i in range(self.layout.stored):
            sound &= abs(state.x[i]) < math.inf
        return sound


def _padded_to(vector: Vector, length: int) -> Vector:
    return np.array([*vector, *[0.0] * (length - len(vector))])
