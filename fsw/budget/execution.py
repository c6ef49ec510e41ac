"""Runs a built navigator on its target's board, and brings back what it made and what it used."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..aot.targets import TARGETS
from ..api import Refused
from ..bindings.manifest import Layout, read_manifest
from ..boards import BOARDS, SHARED_BYTES, BoardError, link, start
from ..core.lang.structs import round_up
from ..core.status import Status
from ..core.variant import VARIANT_BASE

_LONGEST_RUN_S = 3600.0
_RUBBISH = 0xCD  # a state need not be cleared
# The deepest SPARC frame has room for its register window, which only an interrupt would fill.
_UNTOUCHED_STACK_BYTES = {"leon3": 96}


@dataclass(frozen=True)
class Execution:
    """Records are in the host's byte order."""

    outputs: np.ndarray
    costs: NDArray[np.int64]  # of each cycle: instructions, or on the host nanoseconds
    stack_bytes: int  # the most that any of the six calls used
    defaults: np.ndarray  # the settings of preset 0
    checkpoint: bytes  # after the last cycle
    predicted: np.ndarray  # a second later, from that checkpoint


def _job_dtype(manifest: dict[str, Any], facts: dict[str, Any]) -> np.dtype:
    """Mirror runner.c, with as many cycles as the shared memory holds."""
    config, input, output = (Layout(manifest, facts[key]).dtype for key in ("config", "input", "output"))
    front = [
        ("states", "u1", 2 * facts["state_bytes"]),
        ("config", config),
        ("defaults", config),
        ("predicted", output),
        *((name, "i4") for name in ("is_first", "cycle_count", "status", "variant")),
        *((name, "u4") for name in ("stack_bytes", "checkpoint_length", "idle_ticks", "padding")),
        ("checkpoint", "u1", round_up(facts["checkpoint_bytes"], 8)),
    ]
    cycle = np.dtype([("input", input), ("output", output), ("ticks", "i8")])
    room = (SHARED_BYTES - np.dtype(front).itemsize) // cycle.itemsize
    if room < 1:
        raise BoardError(f"a state of {facts['state_bytes']} bytes does not fit the emulated board")
    return np.dtype([*front, ("cycles", cycle, (room,))])


def _native(records: np.ndarray) -> np.ndarray:
    copy = np.zeros(records.shape, records.dtype.newbyteorder("="))
    copy[...] = records
    return copy


@contextmanager
def linked(library: Path, navigator: str, vectors: str = "") -> Iterator[Callable[[np.ndarray, np.ndarray], Execution]]:
    """Yield a function that runs settings and inputs through a library folder's navigator. It skips refused inputs.

    `vectors` names one of the library's vector codes that the processor has, in place of the widest.
    """
    manifest = read_manifest(library)
    variant = VARIANT_BASE + manifest["vectors"].index(vectors) if vectors else 0
    target, facts = manifest["target"], manifest["navigators"][navigator]
    job_dtype = _job_dtype(manifest, facts).newbyteorder(TARGETS[target].byte_order)
    macros = {key.upper(): facts[key] for key in ("config", "input", "output")}
    macros |= {"NAVIGATOR": f"fsw_{navigator}", "CHECKPOINT_BYTES": job_dtype["checkpoint"].itemsize}
    with tempfile.TemporaryDirectory() as scratch:
        source, options = Path(__file__).with_name("runner.c"), [f"-D{k}={v}" for k, v in macros.items()]
        program = link(target, [source], Path(scratch, "runner"), library, options)
        yield partial(_run, navigator, target, program, job_dtype, variant)


def _run(
    navigator: str,
    target: str,
    program: Path,
    job_dtype: np.dtype,
    variant: int,
    config: np.ndarray,
    inputs: np.ndarray,
) -> Execution:
    memory = np.zeros(SHARED_BYTES, np.uint8)
    job = np.ndarray((), job_dtype, memory.data)
    job["states"], job["config"], job["variant"] = _RUBBISH, config, variant
    board, room, outputs, costs, stack_bytes = BOARDS[target], len(job["cycles"]), [], [], 0
    for first in range(0, len(inputs), room):
        cycles = job["cycles"][: len(inputs) - first]
        used = memory[: job.dtype.itemsize - (room - len(cycles)) * cycles.itemsize]
        used[-cycles.nbytes :] = 0
        job["is_first"], job["cycle_count"], cycles["input"] = first == 0, len(cycles), inputs[first:][:room]
        with start(target, program, used) as running:
            if status := running.wait(_LONGEST_RUN_S):
                raise BoardError(f"{navigator} ended with status {status} on {target}")
            used[:] = running.shared[: len(used)]
        if job["status"]:
            raise Refused(Status(int(job["status"])))
        outputs.append(_native(cycles["output"]))
        ticks = cycles["ticks"].astype(np.int64)
        costs.append(board.instructions(ticks) - board.instructions(job["idle_ticks"]) if board.emulator else ticks)
        stack_bytes = max(stack_bytes, int(job["stack_bytes"]) + _UNTOUCHED_STACK_BYTES.get(target, 0))
    return Execution(
        np.concatenate(outputs),
        np.concatenate(costs),
        stack_bytes,
        _native(job["defaults"]),
        job["checkpoint"][: job["checkpoint_length"]].tobytes(),
        _native(job["predicted"]),
    )
