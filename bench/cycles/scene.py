"""A navigator settled on a built-in scenario, and the race over that scenario's last cycles."""

import ctypes
from dataclasses import dataclass
from typing import Any

import numpy as np

import fsw
from fsw.missions import load_scenario

from ..contest import Case, Numbers, RaceError, Side
from ..peers import forms_of, peer_of
from ..sides import compiled_side, copies_of, navigator_sides

CYCLES = 32


@dataclass(frozen=True)
class Scene:
    navigator: fsw.Navigator
    checkpoint: bytes
    settled: np.ndarray  # the output at the checkpoint
    inputs: np.ndarray  # those that follow it
    final: np.ndarray  # the output after them

    @property
    def record_count(self) -> int:
        return int(self.final["record_count"])


def settle(name: str, **simulation: Any) -> Scene:
    scenario = load_scenario(name).with_simulation(**simulation)
    log = scenario.trial(seed=1).log
    navigator = scenario.make_navigator(log.config)
    whole = np.dtype((np.void, navigator.input.nbytes))  # NumPy would drop the padding of records that it joins
    inputs = np.concatenate([chunk.view(whole) for chunk in log.inputs(navigator)]).view(navigator.input.dtype)
    earlier, inputs = inputs[:-CYCLES], inputs[-CYCLES:]
    if not inputs["measurement_count"].all():
        raise RaceError(f"{name} does not measure in each of its last {CYCLES} cycles")
    settled, checkpoint = navigator.run(earlier)[-1], navigator.save()
    return Scene(navigator, checkpoint, settled, inputs, navigator.run(inputs)[-1])


def sigmas_of(covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def products_of(sigmas: np.ndarray) -> np.ndarray:
    return sigmas[..., :, None] * sigmas[..., None, :]


def cycle_case(
    scene: Scene, peer: ctypes.CDLL, start: np.ndarray, filterpy: Side, scales: Numbers, share: float
) -> Case:
    """The outputs named in `scales` must agree to that share of their scale, and the records to that of their own."""
    variance = scene.final["records"]["variance"][: scene.record_count]
    recorded = {"innovation": np.sqrt(variance), "variance": variance}

    def read(outputs: np.ndarray) -> Numbers:
        records = outputs["records"][:, : scene.record_count]
        return {name: outputs[name] for name in scales} | {name: records[name] for name in recorded}

    work = scene.inputs, scene.navigator.output.dtype, lambda _, outputs: read(outputs)
    eigen = [compiled_side(peer_of(form), form, step, copies_of(start), *work) for form, step in forms_of(peer).items()]
    ours = navigator_sides(scene.navigator, scene.checkpoint, scene.inputs, read)
    least = np.finfo(float).tiny  # what has no variance must be equal
    return Case([*ours, *eigen, filterpy], {name: share * scale + least for name, scale in (scales | recorded).items()})
