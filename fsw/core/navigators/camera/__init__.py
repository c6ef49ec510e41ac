"""Relative navigation of two or three spacecraft from cameras set away from their centres of mass."""

from ...modelling import FilterKind, Navigator
from .interface import MOST_SPACECRAFT, CameraConfig, CameraInput, CameraModel, CameraOutput, CameraPreset, CameraSensor
from .paper import Paper
from .precise import Precise

_COMMON = {"filter": FilterKind.SRUKF, "max_step_s": 30.0, "coasting_after_s": 120.0}

NAVIGATOR = Navigator(
    "camera",
    __doc__,
    CameraConfig,
    CameraInput,
    CameraOutput,
    models={CameraModel.PRECISE: Precise, CameraModel.PAPER: Paper},
    presets={
        CameraPreset.PRECISE: _COMMON | {"model": CameraModel.PRECISE, "max_substeps": 16},
        CameraPreset.PAPER: _COMMON
        | {
            "model": CameraModel.PAPER,
            "unscented_alpha": 1e-3,
            "gate_sigma": 1e6,  # the paper has no gate
            "initial_velocity_sigma_mps": 10.0**0.5,
            "acceleration_density_m2ps3": 1e-8 / 30.0,
        },
    },
    sensors=CameraSensor,
    sizes={"ring": range(2, MOST_SPACECRAFT + 1), "window": range(8, 1025)},
    default_sizes={"ring": MOST_SPACECRAFT, "window": 128},
    reserved_bytes=256 * 1024,
)
