"""The compiled navigators from Python, with NumPy records for inputs and outputs. See docs/python.md."""

from collections.abc import Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bindings import _native  # type: ignore[attr-defined]
from .bindings.manifest import STOCK_FOLDER, Layout, read_manifest
from .core.lang.structs import aligned_zeros
from .core.status import Status
from .core.variant import VARIANT_BASE
from .errors import InputError, unknown

_CALLS = ("defaults", "init", "step", "predict", "save", "restore")
_STATUSES = {int(status): status for status in Status}


class Refused(InputError):
    """The library refused a call, and the navigator is as it was. After `run`, `outputs` holds every row."""

    def __init__(self, status: Status, detail: str = "", outputs: np.ndarray | None = None) -> None:
        super().__init__(f"{status.name}: {detail or status.doc}")
        self.status, self.detail, self.outputs = status, detail, outputs

    def __reduce__(self) -> Any:
        return Refused, (self.status, self.detail, self.outputs)


class Library:
    """A build of the flight core for this machine: the installed one, or a folder written by `fsw build`."""

    def __init__(self, folder: str | Path | None = None) -> None:
        self.folder = STOCK_FOLDER if folder is None else Path(folder)
        self.manifest = read_manifest(self.folder)
        self.navigators = tuple(self.manifest["navigators"])
        if self.manifest["target"] != "host":
            raise InputError(f"{folder}: built for {self.manifest['target']}, which Python cannot load")
        self._addresses = _native.ADDRESSES
        self._layout = cache(partial(Layout, self.manifest))  # a campaign makes thousands of navigators
        if folder is not None:
            from .bindings.cffi_loader import load

            ffi, self._open = load(folder)
            symbols = (f"fsw_{name}_{call}" for name in self.navigators for call in _CALLS)
            self._addresses = {s: int(ffi.cast("uintptr_t", getattr(self._open, s))) for s in symbols}

    def addresses(self, name: str) -> dict[str, int]:
        return {call: self._addresses[f"fsw_{name}_{call}"] for call in _CALLS}


@cache
def stock_library() -> Library:
    return Library()


class Navigator:
    """One running filter: `Navigator(name, preset, filter="ekf", gate_sigma=4.0)`.

    Keywords are the fields of the navigator's config struct, with choices given by name. Either fill `input`,
    call `step` and read `output`, or `run` an array of inputs.
    """

    def __init__(
        self, name: str, /, preset: str | None = None, *, library: Library | None = None, **settings: Any
    ) -> None:
        self.library = library or stock_library()
        manifest = self.library.manifest
        if name not in manifest["navigators"]:
            raise unknown("navigator", name, manifest["navigators"])
        self.name, self._facts = name, manifest["navigators"][name]
        self._config, self._input, output = (
            self.library._layout(self._facts[k]) for k in ("config", "input", "output")
        )
        self.input, self.output = aligned_zeros(self._input.dtype), aligned_zeros(output.dtype)
        self.config = aligned_zeros(self._config.dtype)
        self._state = aligned_zeros(np.dtype(np.int32), self._facts["state_bytes"] // 4)
        addresses = self.library.addresses(name)
        self._instance = _native.Instance(
            addresses, self._state, self.input, self.output, self.config.nbytes, _STATUSES
        )

        presets = manifest["choices"][self._facts["presets"]]["members"]
        self.preset = preset or self._facts["default_preset"]
        if not isinstance(self.preset, str) or self.preset not in presets:
            raise unknown(f"preset of {name}", preset, presets)
        self._instance.defaults(self.config, presets[self.preset]["value"])
        for key, value in settings.items():
            self._config.assign(self.config, key, value)
        self.config.flags.writeable = False
        self.reset()

    @classmethod
    def configured(
        cls, name: str, preset: str | None, settings: dict[str, Any], library: Library | None = None
    ) -> "Navigator":
        """Like the constructor, for settings from a file, whose keys must not be taken for its own keywords."""
        for key in settings.keys() & {"preset", "library"}:
            raise InputError(f"unknown setting {key!r}")
        return cls(name, preset, library=library, **settings)

    @property
    def settings(self) -> dict[str, Any]:
        """All settings that this was made with, in the form of the keywords."""
        return self._config.as_dict(self.config)

    @property
    def vectors(self) -> str:
        """The vector code in use. Setting it to a narrower one lasts until `reset` or `restore`."""
        built = self.library.manifest["vectors"]
        return built[self._state[0] - VARIANT_BASE if len(built) > 1 else 0]

    @vectors.setter
    def vectors(self, name: str) -> None:
        built = self.library.manifest["vectors"]
        usable = built[: built.index(self.vectors) + 1]
        if name not in usable:
            raise InputError(f"vectors must be one of {', '.join(usable)}, not {name!r}")
        self._state[0] = VARIANT_BASE + built.index(name)

    def reset(self) -> None:
        """Start again with the settings that this was made with."""
        status = self._instance.init(self.config)
        if status == Status.BAD_CONFIG:
            raise Refused(Status.BAD_CONFIG, self._misfit())
        self._expect(status)

    def new_inputs(self, count: int) -> np.ndarray:
        """Return zeroed inputs to fill for `run`."""
        return aligned_zeros(self.input.dtype, count)

    def step(self, input: np.ndarray | np.void | None = None) -> Status:
        """Run one cycle on `input`, by default `self.input`, and leave the result in `self.output`."""
        return self._instance.step(input, self)

    def run(self, inputs: np.ndarray, *, check: bool = True, cycle_ns: NDArray[np.int64] | None = None) -> np.ndarray:
        """Step through all inputs without the GIL, and return an output for each; long gaps are caught up.

        A refused input is passed over. Unless `check` is off, `Refused` is raised for the first of them at the end.
        """
        inputs = self._checked(inputs, 1)
        if cycle_ns is not None and (np.shape(cycle_ns), getattr(cycle_ns, "dtype", None)) != (inputs.shape, np.int64):
            raise InputError(f"cycle_ns must be an int64 array of shape {inputs.shape}")
        outputs = aligned_zeros(self.output.dtype, len(inputs))
        self._instance.run(len(inputs), inputs, outputs, cycle_ns)
        for row in np.flatnonzero(outputs["status"] < 0)[:1] if check else ():
            status = _STATUSES[outputs["status"][row]]
            raise Refused(status, f"input {row}: {self._explanation(status, inputs[row])}", outputs)
        return outputs

    def predict(self, time_ns: int) -> np.ndarray:
        """Return the output for a later time, changing nothing."""
        output = aligned_zeros(self.output.dtype)
        if np.ndim(time_ns) or np.asarray(time_ns).dtype.kind not in "iu" or not -(2**63) <= time_ns < 2**63:
            raise InputError(f"time_ns must be a 64-bit whole number of nanoseconds, not {time_ns!r}")
        self._expect(self._instance.predict(int(time_ns), output))
        return output

    def save(self) -> bytes:
        status, checkpoint = self._instance.save(self._facts["checkpoint_bytes"])
        self._expect(status)
        return checkpoint

    def restore(self, checkpoint: bytes) -> None:
        """Continue from a checkpoint, with the settings saved in it."""
        if not isinstance(checkpoint, bytes | bytearray | memoryview):
            raise InputError(f"a checkpoint is the bytes that save() gave, not a {type(checkpoint).__name__}")
        self._expect(self._instance.restore(bytes(checkpoint)))

    def _misfit(self) -> str:
        """The first release's manifests list no conditions."""
        model = int(self.config["model"]) if "model" in self._config.fields else 0
        needs = self._facts.get("conditions", {}).get(str(model), {}).get(self.settings["filter"], [])
        return "the settings do not fit together" + f": {self.name} needs {'; '.join(needs)}" * bool(needs)

    def _expect(self, status: int) -> None:
        if status < 0:
            raise Refused(_STATUSES[status])

    def _checked(self, inputs: Any, dimensions: int) -> np.ndarray:
        array = np.asarray(inputs)
        if array.dtype.names != self.input.dtype.names:
            raise InputError(
                f"inputs of {self.name} must be records like those of new_inputs(), not {array.dtype.name}"
            )
        if array.ndim != dimensions:
            raise InputError(f"expected {'a row of inputs' if dimensions else 'one input'}, not shape {array.shape}")
        if array.dtype == self.input.dtype and array.flags.c_contiguous and array.ctypes.data % 8 == 0:
            return array
        laid_out = aligned_zeros(self.input.dtype, array.shape)  # NumPy drops the padding when it joins records
        laid_out[...] = array
        return laid_out

    def _refusal(self, status: int) -> Refused:
        return Refused(_STATUSES[status], self._explanation(status, self.input))

    def _explanation(self, status: int, input: np.ndarray) -> str:
        problems = self._input.problems(input) if status == Status.BAD_INPUT else iter(())
        return next(problems, _STATUSES[status].doc)


def run_in_lock_step(navigators: Sequence[Navigator], inputs: Sequence[np.ndarray]) -> np.ndarray:
    """Run navigators that exchange messages, without the GIL, and return [cycle, navigator] outputs.

    Each input gets in `messages` the `message` of the others' last `output`; its `message_count` is left as given.
    Refused inputs are passed over, and their outputs say so.
    """
    if not navigators or len(inputs) != len(navigators) or len(set(navigators)) < len(navigators):
        raise InputError("give one or more separate navigators, and an array of inputs for each")
    for one in navigators:
        if "messages" not in (one.input.dtype.names or ()):
            raise InputError(f"{one.name} exchanges no messages; use its run()")
    inputs = [one._checked(own, 1) for one, own in zip(navigators, inputs, strict=True)]
    input, output = navigators[0].input, navigators[0].output
    if len({len(own) for own in inputs}) > 1 or len(navigators) - 1 > len(input["messages"]):
        raise InputError("each navigator needs as many inputs as the others, and room for their messages")
    outputs = aligned_zeros(output.dtype, (len(inputs[0]), len(navigators)))
    fields: Any = output.dtype.fields, input.dtype.fields
    places = fields[0]["message"][1], fields[1]["messages"][1], output["message"].nbytes
    _native.run_in_lock_step([one._instance for one in navigators], inputs, outputs, len(outputs), *places)
    return outputs
