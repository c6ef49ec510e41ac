"""Relative navigation of two spacecraft from their GPS L1 code and phase."""

from ...modelling import Navigator
from .interface import MOST_CHANNELS, GnssConfig, GnssInput, GnssModel, GnssOutput, GnssPreset, GnssSensor
from .paper import Paper
from .precise import Precise

NAVIGATOR = Navigator(
    "gnss",
    __doc__,
    GnssConfig,
    GnssInput,
    GnssOutput,
    models={GnssModel.PAPER: Paper, GnssModel.PRECISE: Precise},
    presets={
        GnssPreset.PRECISE: {
            "model": GnssModel.PRECISE,
            "gate_sigma": 4.5,
            "max_substeps": 6,
            "max_gap_s": 86400.0,
            "lockout_cycles": 3,
            "code_sigma_m": 1.0,
            "initial_shell_above_m": 150e3,
            "phase_sigma_m": 0.003,
            "acceleration_density_m2ps3": 1e-13,
            "vtec_density_tecu2ps": 0.02,
        },
        GnssPreset.PAPER: {
            "model": GnssModel.PAPER,
            "gate_sigma": 4.0,
            "max_step_s": 30.0,
            "max_gap_s": 86400.0,
            "lockout_cycles": 3,
        },
    },
    sensors=GnssSensor,
    sizes={"channels": range(4, MOST_CHANNELS + 1), "gravity_degree": range(2, 151)},
    default_sizes={"channels": 12, "gravity_degree": 70},
    reserved_bytes=512 * 1024,
)
