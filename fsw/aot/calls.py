"""The six C functions of a navigator. Their machine code and all their declarations come from this table."""

from dataclasses import dataclass
from textwrap import dedent

from ..core.status import Status


@dataclass(frozen=True)
class Parameter:
    name: str
    kind: str  # a fixed-width C type, or the navigator's `state`, `config`, `input` or `output`
    direction: str  # "in", "out" or "in,out" for a pointer; empty for a number
    doc: str


@dataclass(frozen=True)
class Function:
    name: str
    doc: str
    parameters: tuple[Parameter, ...]
    statuses: tuple[Status, ...]  # besides OK and NULL_POINTER
    is_hot: bool = False  # compiled for each width of vector


def _statuses(names: str) -> tuple[Status, ...]:
    return tuple(Status[name] for name in names.split())


_STATE = Parameter("state", "state", "in,out", "An initialised state.")
_NEW_STATE = Parameter(
    "state",
    "state",
    "out",
    "Need not be cleared. After a refusal, a navigator that was running in it goes on as it was.",
)
_OUTPUT = Parameter("output", "output", "out", "Holds an estimate only if its has_solution is 1.")

FUNCTIONS = (
    Function(
        "defaults",
        "Fills the settings from a preset. Always begin with this: later releases add settings.",
        (
            Parameter("config", "config", "out", "Every byte is written."),
            Parameter("preset", "int32_t", "", "One of the navigator's presets."),
        ),
        _statuses("BAD_CONFIG"),
    ),
    Function(
        "init",
        "Checks the settings and starts the navigator.",
        (_NEW_STATE, Parameter("config", "config", "in", "Copied into the state.")),
        _statuses("BAD_CONFIG NOT_BUILT"),
    ),
    Function(
        "step",
        "Runs one cycle: predicts to the input's time, uses its measurements and reports the estimate.",
        (_STATE, Parameter("input", "input", "in", "Not kept after the call."), _OUTPUT),
        (
            *(s for s in Status if s > 0),
            *_statuses("NOT_INITIALISED BAD_INPUT STALE NUMERICAL_FAILURE TOO_FAR"),
        ),
        is_hot=True,
    ),
    Function(
        "predict",
        dedent("""\
            Reports the estimate at a later time and changes nothing that later calls see.
            It works in the state's scratch space, so it may not run beside another call on that state."""),
        (_STATE, Parameter("time_ns", "int64_t", "", "GPS time, not before that of the last step."), _OUTPUT),
        _statuses("COVARIANCE_REPAIRED NO_SOLUTION NOT_INITIALISED STALE NUMERICAL_FAILURE TOO_FAR"),
        is_hot=True,
    ),
    Function(
        "save",
        "Writes a checkpoint, which a build of the same sizes restores on any target.",
        (
            Parameter("state", "state", "in", "An initialised state."),
            Parameter("buffer", "uint8_t", "out", "Needs no alignment."),
            Parameter("size", "uint32_t", "", "Of the buffer; the navigator's CHECKPOINT_BYTES is always enough."),
            Parameter("length", "uint32_t", "out", "Of the checkpoint, also when the buffer is too small."),
        ),
        _statuses("NOT_INITIALISED BUFFER_TOO_SMALL"),
    ),
    Function(
        "restore",
        "Starts the navigator from a checkpoint, with the settings saved in it.",
        (
            _NEW_STATE,
            Parameter("buffer", "uint8_t", "in", "Needs no alignment."),
            Parameter("size", "uint32_t", "", "Of the buffer."),
        ),
        _statuses("BAD_CONFIG NOT_BUILT DAMAGED_CHECKPOINT FOREIGN_CHECKPOINT"),
    ),
)
