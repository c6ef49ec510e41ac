"""A spacecraft's attitude, its orbit and another's, from the direction in which it sees the other."""

import math

from ...modelling import FilterKind, Navigator
from . import equations
from .full import Full
from .interface import AttitudeConfig, AttitudeInput, AttitudeModel, AttitudeOutput, AttitudePreset, AttitudeSensor

_COMMON = {"filter": FilterKind.SRUKF, "max_substeps": 8}
_KNOWN_OBSERVER = {"observer_position_sigma_m": 0.0, "observer_velocity_sigma_mps": 0.0}
_KNOWN_TARGET = {"target_position_sigma_m": 0.0, "target_velocity_sigma_mps": 0.0}
_TURNING = {"rate_body_radps": [math.radians(0.01)] * 3}
# The attitude noise covers products of errors, without which the filters grow overconfident.
_UNKNOWN_ORBITS = {"attitude_density_rad2ps": 1e-12}
_UNKNOWN_RATE = {"rate_sigma_radps": math.radians(0.001), "attitude_density_rad2ps": 1e-11}

NAVIGATOR = Navigator(
    "attitude",
    __doc__,
    AttitudeConfig,
    AttitudeInput,
    AttitudeOutput,
    models={AttitudeModel.FULL: Full},
    presets={
        AttitudePreset.CASE_5: _COMMON | _TURNING | _UNKNOWN_RATE,
        AttitudePreset.CASE_1: _COMMON | _KNOWN_OBSERVER | _KNOWN_TARGET | {"iterations": 3},
        AttitudePreset.CASE_2: _COMMON | _KNOWN_OBSERVER,
        AttitudePreset.CASE_3: _COMMON | _UNKNOWN_ORBITS | {"gravity_degree": 4},
        AttitudePreset.CASE_4: _COMMON | _UNKNOWN_ORBITS | _TURNING,
    },
    sensors=AttitudeSensor,
    reserved_bytes=128 * 1024,
)

ESTIMATED_BLOCKS = {preset: equations.estimated_blocks(NAVIGATOR.settings(preset)) for preset in AttitudePreset}
