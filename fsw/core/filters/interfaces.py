"""What the parts of a filter ask of each other. A filter is one `Linearisation` joined to one `Form`."""

from typing import Any, Protocol

from ..dynamics.process import Process
from ..lang import Arguments, Matrix, Real, Struct, Vector
from ..lang.structs import Field
from ..linalg.sparse import Rows, SparseMatrix
from ..sensors.sensor import Sensor
from ..status import Record
from .settings import FilterSettings


class Work(Protocol):
    """A filter's scratch. It also has the `work_fields` of its parts, which are known only when building."""

    prior: Matrix
    correction: Vector
    probe: Vector
    change: Vector
    pending_count: int

    def __getattr__(self, name: str) -> Any: ...

    def __setattr__(self, name: str, value: Any) -> None: ...


class Estimate(Protocol):
    x: Vector
    matrix: Matrix  # the covariance, in the filter's form


class FilterState(Estimate, Protocol):
    @property
    def config(self) -> FilterSettings: ...

    @property
    def work(self) -> Work: ...


class Log(Protocol):
    """Where each scalar measurement leaves its record. Every navigator's output is one."""

    record_count: int

    @property
    def records(self) -> list[Record]: ...


class Form(Protocol):
    """A way to hold the covariance P in a `matrix`. Every method is a kernel or a formula."""

    work_fields: dict[str, Field]
    most_held: int  # rows whose updates may wait for `settle`, while the matrix stays the prior

    def reset(self, matrix: Matrix, variances: Vector, work: Work) -> None:
        """Hold uncorrelated errors."""

    def assign(self, matrix: Matrix, covariance: Matrix, work: Work) -> bool:
        """Hold that covariance, which is used up. A form that finds it indefinite changes nothing and says False."""

    def restart(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        """Forget all about one state, and give it that variance."""

    def widen(self, matrix: Matrix, index: int, variance: Real, work: Work) -> None:
        """Add independent noise to one state."""

    def element(self, matrix: Matrix, i: int, j: int, work: Work) -> Real:
        """Return one element of P."""

    def expand(self, matrix: Matrix, first: int, result: Matrix, work: Work) -> None:
        """Fill a square array with the covariance of the states from `first` on."""

    def find_cross(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Vector:
        """Return P h' for the row h. It lasts until the next call."""

    def propagate(
        self,
        matrix: Matrix,
        transition: SparseMatrix,
        process: Process,
        x: Vector,
        dt_s: Real,
        args: Arguments,
        work: Work,
    ) -> int:
        """Make it F P F' + Q, where `work.transition` has the entries of F. Return a status."""

    def project(self, matrix: Matrix, rows: Rows, row: Struct, work: Work) -> Real:
        """Return h P h' for the row h, and keep what `absorb` needs."""

    def absorb(
        self, matrix: Matrix, correction: Vector, innovation: Real, projected: Real, noise: Real, work: Work
    ) -> int:
        """Update for the row last projected, and add to the state's `correction`. Return a status."""

    def forget(self, work: Work) -> None:
        """Drop the updates that are held back."""

    def settle(self, matrix: Matrix, work: Work) -> None:
        """Make the updates that are held back. Until then only `project` and `absorb` know of them."""


class Linearisation(Protocol):
    """A way to turn the model's functions into a transition and rows."""

    work_fields: dict[str, Field]

    @property
    def products(self) -> Rows:
        """What multiplies by its rows."""

    def conditions(self, config: FilterSettings) -> dict[str, bool]:
        """Say what it needs of the settings, as `Model.conditions` does."""

    def predict(self, state: FilterState, form: Any, dt_s: Real, args: Arguments) -> int:
        """Carry the estimate and the covariance forward, in a form that `FilterKind` joins it to. Return a status."""

    def rows(self, work: Work) -> list[Struct]:
        """Return where it keeps a row for each pending measurement."""

    def linearise(
        self, state: FilterState, form: Form, x: Vector, sensor: Sensor, args: Arguments, measured: Vector, first: int
    ) -> int:
        """Fill the rows from `first` on, and their innovations, for a measurement about x. Return a status."""
