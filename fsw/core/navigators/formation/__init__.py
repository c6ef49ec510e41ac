"""Absolute and relative orbits of a formation, from range and bearing between its spacecraft alone."""

from ...modelling import Integrator, Navigator
from .interface import (
    MOST_SPACECRAFT,
    FormationConfig,
    FormationInput,
    FormationModel,
    FormationOutput,
    FormationPreset,
    FormationSensor,
)
from .orbits import Orbits
from .pva import Pva

_PLAIN = {"gate_sigma": 1e100, "lockout_cycles": 0, "curvature_weight": 0.0}

NAVIGATOR = Navigator(
    "formation",
    __doc__,
    FormationConfig,
    FormationInput,
    FormationOutput,
    models={FormationModel.ORBITS: Orbits, FormationModel.PVA: Pva},
    presets={
        FormationPreset.PRECISE: {"iterations": 2, "max_substeps": 12},  # a sub-step is dear on a flight processor
        FormationPreset.PAPER: _PLAIN
        | {
            "integrator": Integrator.EULER,
            "max_step_s": 1.0,
            "chief_density_m2ps3": 1e-6,
            "relative_density_m2ps3": 1e-12,
            "j2": 0,
            "sun_and_moon": 0,
            "initial_area_m2pkg": 0.0,
            "chief_area_sigma_m2pkg": 0.0,
            "relative_area_sigma_m2pkg": 0.0,
        },
        FormationPreset.PVA: _PLAIN | {"model": FormationModel.PVA},
    },
    sensors=FormationSensor,
    sizes={"spacecraft": range(2, MOST_SPACECRAFT + 1)},
    default_sizes={"spacecraft": MOST_SPACECRAFT},
    reserved_bytes=512 * 1024,
)
