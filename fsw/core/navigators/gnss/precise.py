"""The precise model: both orbits under tight dynamics, with noise that follows the receivers and the ionosphere."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import (
    L1_WAVELENGTH_M,
    MEAN_RADIUS_M,
    Continuous,
    Filter,
    FilterKind,
    Harmonics,
    Real,
    Sensor,
    State,
    Status,
    Vector,
    Verdict,
    batch_length,
    clear,
    flag,
    for_each,
    integer,
    kernel,
    nested,
    norm,
    real,
    worse,
)
from . import continuity, noise
from . import precise_equations as equations
from .channels import unlock_all
from .drift import MEMORIES_S, Drift, find_drift_m
from .forcing import Forcing, find_forcing
from .integers import Integers
from .interface import PHASE, TARGET_GRAPHIC, GnssConfig, GnssInput, GnssOutput
from .links import Control
from .pair import CODE_SPREAD_M, MILLISECOND_M, Pair
from .precise_equations import PreciseLink
from .sky import CHASER, TARGET, observation_of

_POLE_SIGMA_RAD = 2e-6
_LEAST_SLIP_M = 0.65 * L1_WAVELENGTH_M  # a rejected phase that is off by less is put down to the ionosphere
_LEAST_BURN_MPS = 0.03  # a slower step of the phases may be the ionosphere too; `drift` finds those burns
_LONGEST_INTERVAL_S = 60.0  # a gap does not count for more than this in the fading estimates
_MOST_HELD_EPOCHS = 3
_ROWS = 4  # for each satellite


class Precise(Pair):
    def __init__(self, kinds: Sequence[FilterKind], channels: int, gravity_degree: int, gravity: Any) -> None:
        self.layout, self.gravity, noise_struct = (
            equations.layout(channels),
            Harmonics(gravity),
            noise.noise_struct(channels),
        )
        self.sensor = Sensor(self.layout, equations.measurements_m, (PreciseLink,))
        args = (GnssConfig, Control, Forcing, noise_struct)
        process = Continuous(self.layout, equations.rates, equations.noise_density, args, order=3)
        self.integers = Integers(self.layout)
        sensors, batch = [self.sensor, self.integers.sensor], _ROWS * batch_length(channels)
        self.filter = Filter(process, sensors, kinds, batch, screened=True)
        memory = {
            "noise": nested(noise_struct),
            "drifts": nested(Drift, shape=len(MEMORIES_S)),
            "clock_rate_mps": real(),
            "held_epochs": integer("Not fused, to see whether a step of the phases goes on.", low=0),
            "has_graphic": flag("The bias state belongs to the phase now being tracked.", channels),
        }
        self.declare(channels, PreciseLink, memory, {"forcing": nested(Forcing)})

    def conditions(self, config: GnssConfig) -> dict[str, bool]:
        degree, most = config.gravity_degree, self.gravity.degree
        return {
            f"gravity_degree 0, or from 2 to {most}": (degree != 1) & (degree <= most),
            "max_step_s at most leftover_time_s": config.max_step_s <= config.leftover_time_s,
        }

    def first_blocks(
        self, memory: Any, config: GnssConfig, position_m2: Real, velocity_m2ps2: Real
    ) -> tuple[dict, dict]:
        origin, other = memory.starts
        noise.begin(memory.noise, config, norm(other.orbit_ecef[:3] - origin.orbit_ecef[:3]))
        for drift in memory.drifts:
            drift.pull = drift.information = drift.variance = 0.0
        return {}, {
            "target_ecef": np.repeat(np.array([position_m2, velocity_m2ps2]), 3),
            "empirical_hill_mps2": equations.empirical_variances(config),
            "leftover_m": memory.noise.leftover_m2,
            "upper_tecu": config.initial_vtec_sigma_tecu**2,
            "pole_rad": _POLE_SIGMA_RAD**2,
        }

    @kernel
    def propagate(self, state: State[GnssConfig], dt_s: Real) -> int:
        config, memory, forcing = state.config, state.memory, state.scratch.forcing
        degree = config.gravity_degree if config.gravity_degree else self.gravity.degree
        find_forcing(forcing, self.gravity, degree, self.layout.of(state.x), state.time_ns, dt_s)
        return self.filter.predict(state, dt_s, (config, memory.control, forcing, memory.noise))

    @kernel
    def target_variance_m2(self, state: State[GnssConfig]) -> Real:
        return self.summed_variance(state, self.layout.index.target_ecef)

    @kernel
    def widen_target(self, state: State[GnssConfig], position_m: Real, velocity_mps: Real) -> None:
        self.widen_orbit(state, self.layout.index.target_ecef, position_m, velocity_mps)

    @kernel
    def fuse(self, state: State[GnssConfig], input: GnssInput, count: int, output: GnssOutput) -> int:
        links, x = state.scratch.links, self.layout.of(state.x)
        elapsed_s = max((state.time_ns - state.memory.fused_epoch_ns) * 1e-9, 1e-3)
        interval_s = min(elapsed_s, _LONGEST_INTERVAL_S)
        self._prepare(state, input, count, elapsed_s, interval_s)
        status = self._follow_burn(state, count, elapsed_s)
        if state.memory.held_epochs:
            return status
        if self.unlock_if_code_parted(state, count):
            status = Status.RESTARTED
        status = worse(status, self._observe(state, count))
        along = self.layout.index.vtec_tecu + 1
        gradient, gradient_variance = x.vtec_tecu[1], self.filter.element(state, along, along)
        status = worse(status, self.filter.fuse_screened(state, output))
        if status < 0 or count == 0:
            return status
        for_each(equations.find_residuals, links, count, (x,))
        self._note_verdicts(state, count, interval_s, output)
        if state.config.adapts_noise:
            removed = gradient_variance - self.filter.element(state, along, along)
            noise.follow(
                state.memory.noise, links, count, noise.surprise(x.vtec_tecu[1] - gradient, removed), interval_s
            )
        if state.config.fixes_ambiguities:
            status = worse(status, self.integers.hold(self.filter, state, links, count))
        return worse(status, self._follow_drift(state, count, interval_s))

    @kernel
    def _prepare(
        self, state: State[GnssConfig], input: GnssInput, count: int, elapsed_s: Real, interval_s: Real
    ) -> None:
        """Complete the links, and follow any step of the receivers' clocks."""
        memory, links, x = state.memory, state.scratch.links, self.layout.of(state.x)
        has_stepped = self._restart_clocks(state, elapsed_s)
        for k in range(count):
            observation = observation_of(state.scratch.sky, input, TARGET, links[k].orbit.prn)
            phase_m = observation.phase_cycles * L1_WAVELENGTH_M if np.isfinite(links[k].measured_m[PHASE]) else np.nan
            links[k].target_m = observation.code_m, phase_m
        for_each(equations.prepare, links, count, (memory.receptions, x, state.config, memory.noise, interval_s))
        if has_stepped:
            self.follow_code_step(state, count)
            self._follow_graphic_step(state, count)

    @kernel
    def _follow_burn(self, state: State[GnssConfig], count: int, elapsed_s: Real) -> Status:
        """A step of the phases is a burn if it goes on and the codes follow. Until that is known, epochs are held."""
        memory, step_m = state.memory, self._burn_step_m(state, count, elapsed_s)
        is_burn = step_m > 0.0 and memory.held_epochs > 0
        is_burn = is_burn and continuity.do_codes_follow(state.scratch.fix, state.scratch.links, count)
        is_held = step_m > 0.0 and not is_burn and memory.held_epochs < _MOST_HELD_EPOCHS
        memory.held_epochs = memory.held_epochs + 1 if is_held else 0
        if not is_burn:
            return Status.OK
        self.follow_manoeuvre(state, step_m, elapsed_s)
        self._doubt_target(state, step_m, 2.0 * step_m / elapsed_s)
        return Status.RESTARTED

    @kernel
    def _observe(self, state: State[GnssConfig], count: int) -> int:
        links = state.scratch.links
        for k in range(count):
            self._lock_both(state, links[k])
            link, index = links[k], self.layout.index.leftover_m + links[k].channel
            link.prior = self.layout.of(state.x).leftover_m[link.channel], self.filter.element(state, index, index)
        return self.filter.observe_each(state, self.sensor, links, count, _reading)

    @kernel
    def _restart_clocks(self, state: State[GnssConfig], elapsed_s: Real) -> bool:
        """No crystal keeps to a centimetre, so both clocks are new each epoch. Says whether one stepped."""
        x, receptions, index = self.layout.of(state.x), state.memory.receptions, self.layout.index
        change_m = receptions[CHASER].clock_m - receptions[TARGET].clock_m - x.clock_m
        steps = np.rint(change_m / MILLISECOND_M)
        state.memory.clock_rate_mps = (change_m - steps * MILLISECOND_M) / elapsed_s
        has_target_stepped = abs(receptions[TARGET].clock_m - x.target_clock_m) > 0.5 * MILLISECOND_M
        x.clock_m, x.target_clock_m = x.clock_m + change_m, receptions[TARGET].clock_m
        variance_m2 = CODE_SPREAD_M * CODE_SPREAD_M + self.target_variance_m2(state)
        self.filter.restart(state, index.clock_m, variance_m2)
        self.filter.restart(state, index.target_clock_m, variance_m2)
        return steps != 0.0 or has_target_stepped

    @kernel
    def _follow_graphic_step(self, state: State[GnssConfig], count: int) -> None:
        """A step of the target's code without its phase leaves half of itself in GRAPHIC."""
        x, half_m = self.layout.of(state.x), 0.5 * MILLISECOND_M
        for k in range(count):
            link = state.scratch.links[k]
            jump_m = self._graphic_bias_m(state, link) - x.graphic_bias_m[link.channel]
            if np.isfinite(jump_m):
                x.graphic_bias_m[link.channel] += np.rint(jump_m / half_m) * half_m

    @kernel
    def _graphic_bias_m(self, state: State[GnssConfig], link: PreciseLink) -> Real:
        return link.values_m[TARGET_GRAPHIC] - equations.unbiased_graphic_m(self.layout.of(state.x), link)

    @kernel
    def _burn_step_m(self, state: State[GnssConfig], count: int, elapsed_s: Real) -> Real:
        """Return the step on which the phases agree, or 0. Slips are left to the gate, which is sharp here."""
        memory, links, leftover_m2 = state.memory, state.scratch.links, 0.0
        for k in range(count):
            leftover_m2 += memory.noise.leftover_m2[links[k].channel] / count
        changed = min(2.0 * elapsed_s / state.config.leftover_time_s, 2.0)
        sigma_m = np.sqrt(2.0 * memory.noise.phase_m2 + changed * leftover_m2)
        if not continuity.find_slips(state.scratch.fix, links, count, memory.channels, sigma_m):
            return 0.0
        step_m = self.manoeuvre_step_m(state, elapsed_s, 0.5 * sigma_m)  # a lenient test, since three more follow
        least_m = _LEAST_BURN_MPS * elapsed_s * (1.0 if memory.held_epochs else 0.5)  # it may have begun late
        return step_m if step_m > least_m else 0.0

    @kernel
    def _follow_drift(self, state: State[GnssConfig], count: int, interval_s: Real) -> Status:
        drift_m = find_drift_m(state.memory.drifts, state.scratch.links, count, interval_s)
        if not drift_m > 0.0:
            return Status.OK
        self.widen_motion(state, 3.0 * drift_m, drift_m / MEMORIES_S[0])
        self._doubt_target(state, 3.0 * drift_m, drift_m / MEMORIES_S[0])
        unlock_all(state.memory.channels)  # they and the shells have taken up part of the error
        variance = state.config.initial_vtec_sigma_tecu * state.config.initial_vtec_sigma_tecu
        for k in range(4):
            self.filter.widen(
                state, self.layout.index.vtec_tecu + k if k < 3 else self.layout.index.upper_tecu, variance
            )
        return Status.RESTARTED

    @kernel
    def _doubt_target(self, state: State[GnssConfig], position_m: Real, velocity_mps: Real) -> None:
        """Either spacecraft may have been the one to move."""
        self.widen_target(state, position_m, velocity_mps)
        clear(state.memory.drifts)

    @kernel
    def _lock_both(self, state: State[GnssConfig], link: PreciseLink) -> None:
        memory, x, index, c = state.memory, self.layout.of(state.x), self.layout.index, link.channel
        if not np.isfinite(link.measured_m[PHASE]):
            return
        if not (memory.channels[c].is_locked and memory.has_graphic[c]):
            sigma_m = state.config.ambiguity_sigma_cycles * L1_WAVELENGTH_M
            x.graphic_bias_m[c] = self._graphic_bias_m(state, link)
            self.filter.restart(state, index.graphic_bias_m + c, sigma_m * sigma_m)
        self.lock(state, link)

    @kernel
    def _note_verdicts(self, state: State[GnssConfig], count: int, interval_s: Real, output: GnssOutput) -> None:
        memory, x, lost_graphics = state.memory, self.layout.of(state.x), 0
        for k in range(count):
            link, index = state.scratch.links[k], self.layout.index.leftover_m + state.scratch.links[k].channel
            channel, phase = memory.channels[link.channel], output.records[_ROWS * k + PHASE]
            removed_m2 = link.prior[1] - self.filter.element(state, index, index)
            link.correction = noise.surprise(x.leftover_m[link.channel] - link.prior[0], removed_m2)
            if phase.verdict == Verdict.FUSED:
                channel.last_phase_ns, channel.phase_residual_m = state.time_ns, link.residual_m[PHASE]
            elif phase.verdict == Verdict.REJECTED and abs(phase.innovation) < _LEAST_SLIP_M:
                link.correction = noise.surprise(phase.innovation, phase.variance)
                self.filter.widen(state, index, link.weight * phase.innovation * phase.innovation)
            else:
                channel.is_locked = 0
            is_fused = output.records[_ROWS * k + TARGET_GRAPHIC].verdict == Verdict.FUSED
            lost_graphics += memory.has_graphic[link.channel] == 1 and not is_fused
            memory.has_graphic[link.channel] = is_fused
        if 2 * lost_graphics > count:
            self.widen_target(state, 1.0, 1.0 / interval_s)

    @kernel
    def report_own(self, state: State[GnssConfig], output: GnssOutput) -> None:
        output.clock_rate_mps = state.memory.clock_rate_mps
        output.shell_height_m = equations.shell_radius_m(self.layout.of(state.x), state.config) - MEAN_RADIUS_M
        output.code_sigma_m = np.sqrt(0.5 * state.memory.noise.code_m2)
        output.phase_sigma_m = np.sqrt(0.5 * state.memory.noise.phase_m2)
        self.filter.covariance(state, self.layout.index.target_ecef, output.target_covariance)


def _reading(link: PreciseLink) -> tuple[Vector, Vector, int]:
    return link.values_m, link.variances_m2, link.orbit.prn
