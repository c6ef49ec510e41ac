"""The structs that callers of the `gnss` navigator fill and read."""

from typing import Any

from ...modelling import (
    MOST_PRN,
    MOST_TRACKED,
    Choice,
    Config,
    GnssEphemeris,
    GnssOrbit,
    Input,
    Output,
    Record,
    Struct,
    Vector,
    choice,
    flag,
    integer,
    nanoseconds,
    nested,
    real,
)

MOST_CHANNELS = 16
CODE, PHASE, TARGET_GRAPHIC, TARGET_CODE = range(4)  # a satellite's measurements; `paper` has the first two


class GnssModel(Choice):
    """Which states and measurements are used."""

    PAPER = 0, "Mahfouz et al. (2023): the relative state, with a thin-shell ionosphere."
    PRECISE = 1, "Both orbits under a full gravity field, with noise that is estimated on line."


class GnssPreset(Choice):
    """Named sets of settings."""

    PAPER = 0, "The paper's model and noise values."
    PRECISE = 1, "The precise model; the default."


class GnssSensor(Choice):
    """What a record's `sensor` means. Its `source` is the PRN."""

    SINGLE_DIFFERENCE = 0, "Metres: 0 code and 1 phase, chaser minus target; 2 the target's GRAPHIC and 3 its code."
    CYCLE_SLIP = 1, "A phase difference whose change since the last epoch the others contradict, in metres."


def _positive(doc: str, default: float) -> Any:
    return real(doc, default=default, low=1e-12, high=1e12)


def _not_negative(doc: str, default: float) -> Any:
    return real(doc, default=default, low=0.0, high=1e12)


def _lever_arm(doc: str) -> Any:
    return real(doc, 3, low=-100.0, high=100.0)


class GnssConfig(Config, size=1024):
    """Settings of the `gnss` navigator."""

    model: int = choice(GnssModel)
    code_sigma_m: float = _positive("One receiver's code noise at the zenith.", 1.5)
    phase_sigma_m: float = _positive("Its phase noise, with what the ionosphere model leaves.", 0.1)
    elevation_floor: float = _positive("Variances are divided by sin^2(elevation) plus this.", 0.01)
    acceleration_density_m2ps3: float = _not_negative("Unmodelled relative acceleration, per axis.", 1e-4)
    clock_rate_density_m2ps3: float = _not_negative("Random walk of the relative clock's rate.", 1.0)
    vtec_density_tecu2ps: float = _not_negative("Random walk of the vertical content and its gradients.", 0.5)
    initial_position_sigma_m: float = _positive("Of the relative position and clock at a cold start.", 100.0)
    initial_vtec_tecu: float = _not_negative("Vertical electron content above the receivers.", 10.0)
    initial_vtec_sigma_tecu: float = _positive("Of that, and of its gradients per radian.", 20.0)
    initial_shell_above_m: float = _positive("The shell's height above the receivers.", 300e3)
    initial_shell_sigma_m: float = _not_negative("Of that; 0 holds the height fixed.", 100e3)
    ambiguity_sigma_cycles: float = _positive("Of a new ambiguity, about its phase residual.", 500.0)
    max_phase_gap_s: float = _positive("An ambiguity restarts after a longer gap in its phase.", 60.0)
    fix_sigma_m: float = _positive("Code error in a point fix, at the zenith; also an own fix's, per axis.", 5.0)
    slip_sigma_m: float = _positive("Of a phase's change in 10 s at 200 km. Five times this is a slip.", 0.02)
    target_antenna_hill_m: Vector = _lever_arm("From the centre of mass, in the spacecraft's own Hill axes.")
    chaser_antenna_hill_m: Vector = _lever_arm("The same for the chaser.")
    gravity_degree: int = integer("Precise: degree and order; 0 is all that the library holds.", low=0, high=1000)
    empirical_time_s: float = real(
        "Precise: how long unmodelled accelerations last.", default=600.0, low=30.0, high=1e12
    )
    empirical_sigma_mps2: float = _not_negative("Precise: their size in the relative motion, per axis.", 5e-8)
    target_empirical_sigma_mps2: float = _not_negative("Precise: their size in the target's motion.", 5e-7)
    leftover_time_s: float = real("Precise: how long what the shell leaves lasts.", default=30.0, low=10.0, high=1e12)
    ambiguity_density_m2ps: float = _not_negative("Precise: slow errors that a phase difference gathers.", 1e-7)
    graphic_density_m2ps: float = _not_negative("Precise: GPS orbit and clock errors in the target's GRAPHIC.", 1e-4)
    adapts_noise: int = flag("Precise: estimate the noise of code, phase and ionosphere on line.", default=1)
    fixes_ambiguities: int = flag("Precise: hold double differences at whole cycles where that is safe.")


class GnssObservation(Struct):
    """One receiver's L1 C/A measurements of one satellite."""

    prn: int = integer(low=1, high=MOST_PRN)
    lost_lock: int = flag("1 if the phase may have slipped since the last epoch given.")
    code_m: float = real("Pseudorange; NaN if there is none.")
    phase_cycles: float = real("Carrier phase, growing with range; NaN if there is none.")


class GnssReceiver(Struct, size=768):
    """One receiver's epoch."""

    tag_ns: int = nanoseconds("What its clock read: within a second of the other's, and at most 10 s ago.")
    count: int = integer("Elements of `observations` in use; 0 if it has no epoch.", low=0, high=MOST_TRACKED)
    has_fix: int = flag("1 if the next two hold its own fix, which replaces ours unless the codes refute it.")
    fix_time_ns: int = nanoseconds("True GPS time of that fix, within a second of the epoch.")
    fix_ecef: Vector = real("Position (m) and velocity (m/s).", 6)
    observations: list[GnssObservation] = nested(GnssObservation, shape=MOST_TRACKED, count="count")
    antenna_ecef_m: Vector = _lever_arm("Added to the lever arm of the settings, for a spacecraft that turns.")


class GnssImpulse(Struct):
    """A brief burn just after the input's time."""

    delta_v_ecef_mps: Vector = real(shape=3, low=-1e3, high=1e3)
    sigma_mps: float = real("Of its error, per axis.", low=0.0, high=1e3)


class GnssInput(Input, size=8448):
    """One cycle's input. Clear it to zero first; with no observations the navigator coasts."""

    control_ecef_mps2: Vector = real(
        "Known acceleration, chaser minus target, from this time until the next step.", 3, low=-1e3, high=1e3
    )
    ephemeris_count: int = integer("Elements of `ephemerides` in use.", low=0, high=MOST_TRACKED)
    orbit_count: int = integer("Elements of `orbits` in use.", low=0, high=MOST_TRACKED)
    target: GnssReceiver = nested(GnssReceiver)
    chaser: GnssReceiver = nested(GnssReceiver)
    ephemerides: list[GnssEphemeris] = nested(
        GnssEphemeris, "For the satellites observed.", MOST_TRACKED, "ephemeris_count"
    )
    orbits: list[GnssOrbit] = nested(
        GnssOrbit, "The same as states; these take precedence.", MOST_TRACKED, "orbit_count"
    )
    control_sigma_mps2: float = real("Of the control's error per axis, taken to last a minute.", low=0.0, high=1e3)
    target_impulse: GnssImpulse = nested(GnssImpulse)
    chaser_impulse: GnssImpulse = nested(GnssImpulse)


class GnssOutput(Output, size=3584):
    """One cycle's estimate."""

    relative_ecef: Vector = real("Chaser minus target: position (m) and velocity (m/s).", 6)
    covariance: Vector = real("Of `relative_ecef`.", (6, 6))
    target_ecef: Vector = real("The target's position (m) and velocity (m/s).", 6)
    clock_m: float = real("The chaser's clock minus the target's.")
    clock_rate_mps: float = real()
    shell_height_m: float = real("Of the ionosphere's shell.")
    vtec_tecu: Vector = real("Vertical electron content, and its gradients north and east per radian.", 3)
    dilution_m: float = real("Relative dilution of precision: the root of the position variances' sum.")
    satellites: int = integer("Satellites of which a measurement was fused in this cycle.")
    prns: Any = integer("Each channel's satellite; 0 if it is free.", MOST_CHANNELS)
    ambiguities_cycles: Vector = real("Each channel's single-difference ambiguity.", MOST_CHANNELS)
    records: list[Record] = nested(Record, "This cycle's measurements.", 4 * MOST_CHANNELS, "record_count")
    target_covariance: Vector = real("Of `target_ecef`.", (6, 6))
    code_sigma_m: float = real("One receiver's code noise at the zenith, as set or as estimated.")
    phase_sigma_m: float = real("The same for its phase.")
