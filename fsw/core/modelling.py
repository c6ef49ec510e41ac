"""All that a navigator may use, ours or a user's. `fsw.modelling` is its public name, docs/modelling.md its page."""

from .define import Room, define
from .dynamics import earth, hill
from .dynamics.attitude import quaternion_rate
from .dynamics.earth import (
    MEAN_RADIUS_M,
    RADIUS_M,
    RATE_RADPS,
    acceleration_ecef,
    angular_rate_ecef,
    arrival_velocity_ecef,
    drifted_ecef,
    frame_acceleration_ecef,
    gravity,
    hill_axes_ecef,
)
from .dynamics.harmonics import Harmonics
from .dynamics.integrators import Integrator
from .dynamics.process import Continuous, Discrete
from .dynamics.solar_pressure import solar_pressure_pa
from .dynamics.sun_and_moon import (
    MOON_GM_M3PS2,
    SUN_GM_M3PS2,
    moon_position_eci,
    sun_position_eci,
    third_body_acceleration,
    to_earth_fixed,
)
from .dynamics.zonal import zonal_gravity
from .editions import added_in
from .filters.consensus import consensus_correction
from .filters.filter import Filter
from .filters.refit import Reading, Refit
from .filters.settings import FilterKind
from .lang import (
    Choice,
    Matrix,
    Real,
    Struct,
    Vector,
    choice,
    clip,
    flag,
    integer,
    kernel,
    local,
    long_integer,
    maximum,
    minimum,
    nanoseconds,
    nested,
    pick,
    real,
    struct,
    values,
    where,
)
from .layout import Angle, Block, Blocks, Known, Layout, Quaternion
from .linalg.batches import batch, batch_length, for_each, for_each_pair
from .linalg.rotations import cross, dot, norm
from .linalg.small import symmetric_inverse
from .linalg.views import clear, part
from .linalg.views import copy as copy_struct
from .model import Config, Input, Model, Output, State
from .navigator import Navigator
from .sensors.direction import direction_body
from .sensors.gnss import point_fix
from .sensors.gnss.ionosphere import DELAY_M_PER_TECU, Piercing, pierce, pierce_point, slant_delay_m
from .sensors.gnss.orbits import MOST_PRN, GnssEphemeris, GnssOrbit, evaluate_ephemeris
from .sensors.gnss.point_fix import MOST_TRACKED, Fix
from .sensors.gnss.signal import L1_WAVELENGTH_M, LIGHT_MPS, Reception, rotated_range_m, trace_signal
from .sensors.gnss.signal import Path as SignalPath
from .sensors.line_of_sight import DirectionSensor, line_of_sight
from .sensors.range_bearing import distance, range_and_bearing
from .sensors.sensor import Sensor
from .standard import MOST_RECORDS, Measurement, Standard, StandardConfig, StandardInput
from .status import Record, Status, Verdict, worse

__all__ = [
    "DELAY_M_PER_TECU",
    "L1_WAVELENGTH_M",
    "LIGHT_MPS",
    "MEAN_RADIUS_M",
    "MOON_GM_M3PS2",
    "MOST_PRN",
    "MOST_RECORDS",
    "MOST_TRACKED",
    "RADIUS_M",
    "RATE_RADPS",
    "SUN_GM_M3PS2",
    "Angle",
    "Block",
    "Blocks",
    "Choice",
    "Config",
    "Continuous",
    "DirectionSensor",
    "Discrete",
    "Filter",
    "FilterKind",
    "Fix",
    "GnssEphemeris",
    "GnssOrbit",
    "Harmonics",
    "Input",
    "Integrator",
    "Known",
    "Layout",
    "Matrix",
    "Measurement",
    "Model",
    "Navigator",
    "Output",
    "Piercing",
    "Quaternion",
    "Reading",
    "Real",
    "Reception",
    "Record",
    "Refit",
    "Room",
    "Sensor",
    "SignalPath",
    "Standard",
    "StandardConfig",
    "StandardInput",
    "State",
    "Status",
    "Struct",
    "Vector",
    "Verdict",
    "acceleration_ecef",
    "added_in",
    "angular_rate_ecef",
    "arrival_velocity_ecef",
    "batch",
    "batch_length",
    "choice",
    "clear",
    "clip",
    "consensus_correction",
    "copy_struct",
    "cross",
    "define",
    "direction_body",
    "distance",
    "dot",
    "drifted_ecef",
    "earth",
    "evaluate_ephemeris",
    "flag",
    "for_each",
    "for_each_pair",
    "frame_acceleration_ecef",
    "gravity",
    "hill",
    "hill_axes_ecef",
    "integer",
    "kernel",
    "line_of_sight",
    "local",
    "long_integer",
    "maximum",
    "minimum",
    "moon_position_eci",
    "nanoseconds",
    "nested",
    "norm",
    "part",
    "pick",
    "pierce",
    "pierce_point",
    "point_fix",
    "quaternion_rate",
    "range_and_bearing",
    "real",
    "rotated_range_m",
    "slant_delay_m",
    "solar_pressure_pa",
    "struct",
    "sun_position_eci",
    "symmetric_inverse",
    "third_body_acceleration",
    "to_earth_fixed",
    "trace_signal",
    "values",
    "where",
    "worse",
    "zonal_gravity",
]
