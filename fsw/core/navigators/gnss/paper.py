"""The paper's model: its target's orbit is steered by point fixes, and its noise is as set."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import (
    MEAN_RADIUS_M,
    Continuous,
    Filter,
    FilterKind,
    Real,
    Sensor,
    State,
    Status,
    Vector,
    Verdict,
    batch_length,
    clip,
    dot,
    for_each,
    kernel,
    maximum,
    nested,
    norm,
    point_fix,
    worse,
)
from . import continuity, receivers, target
from . import paper_equations as equations
from .interface import PHASE, GnssConfig, GnssInput, GnssOutput, GnssSensor
from .links import Control
from .pair import CODE_SPREAD_M, LOST_SIGMA_MPS, MILLISECOND_M, Pair, position
from .paper_equations import ShellLink
from .sky import CHASER, TARGET

_CLOCK_RATE_SIGMA_MPS = 1e4  # two crystals 30 parts per million apart
_SHELL_CLEARANCE_M = (50e3, 2000e3)  # above the higher receiver
_OWN_FIX_GATE = 5.0**2  # an own fix further than this many variances from a checked point fix gives way to it
_UNCHECKED_FIX_FROM_M2 = 50.0**2  # a fix from four satellites is used only once the target is as uncertain as this


class Paper(Pair):
    def __init__(self, kinds: Sequence[FilterKind], channels: int, **_gravity: Any) -> None:
        self.layout = equations.layout(channels)
        self.sensor = Sensor(self.layout, equations.single_differences_m, (ShellLink,))
        process = Continuous(self.layout, equations.rates, equations.noise_density, (GnssConfig, Control))
        self.filter = Filter(process, [self.sensor], kinds, batch=2 * batch_length(channels), screened=True)
        self.declare(channels, ShellLink, {"target_error": nested(target.TargetError)}, {})

    def first_blocks(
        self, memory: Any, config: GnssConfig, position_m2: Real, velocity_m2ps2: Real
    ) -> tuple[dict, dict]:
        target.begin(memory.target_error, position_m2, velocity_m2ps2)
        height_m = norm(memory.starts[TARGET].orbit_ecef[:3]) - MEAN_RADIUS_M + config.initial_shell_above_m
        variances = {"clock_rate_mps": _CLOCK_RATE_SIGMA_MPS**2, "shell_height_m": config.initial_shell_sigma_m**2}
        return {"shell_height_m": height_m}, variances

    @kernel
    def propagate(self, state: State[GnssConfig], dt_s: Real) -> int:
        target.grow(state.memory.target_error, dt_s * state.memory.control.noise_share)
        return self.filter.predict(state, dt_s, (state.config, state.memory.control))

    def target_variance_m2(self, state: State[GnssConfig]) -> Real:
        return state.memory.target_error.position_m2

    def widen_target(self, state: State[GnssConfig], position_m: Real, velocity_mps: Real) -> None:
        state.memory.target_error.position_m2 += position_m**2
        state.memory.target_error.velocity_m2ps2 += velocity_mps**2

    @kernel
    def steer_target(self, state: State[GnssConfig], receiver: Any) -> None:
        error, fix, orbit_ecef = state.memory.target_error, state.scratch.fix, self.layout.of(state.x).target_ecef
        point_fix.refine(fix, state.config.fix_sigma_m)
        is_checked = fix.is_consistent == 1 and fix.used >= 5
        is_usable = is_checked or (fix.is_consistent == 1 and error.position_m2 >= _UNCHECKED_FIX_FROM_M2)
        own_m2 = state.config.fix_sigma_m * state.config.fix_sigma_m
        offset_m, variance_m2 = position(fix.step_m), own_m2 * point_fix.position_dilution(fix)
        if receiver.has_fix:
            own_offset_m = position(receivers.own_fix_ecef(receiver, state.time_ns) - orbit_ecef)
            apart_m = own_offset_m - offset_m
            if not is_checked or apart_m @ apart_m <= _OWN_FIX_GATE * (own_m2 + variance_m2):
                offset_m, variance_m2, is_usable = own_offset_m, own_m2, True
        if not is_usable:
            return
        if not target.is_plausible(error, offset_m, variance_m2):
            if not is_checked:
                return
            target.begin(error, dot(offset_m, offset_m), LOST_SIGMA_MPS * LOST_SIGMA_MPS)  # it has manoeuvred
        target.blend(orbit_ecef, error, offset_m, variance_m2)

    @kernel
    def fuse(self, state: State[GnssConfig], input: GnssInput, count: int, output: GnssOutput) -> int:
        memory, links, x = state.memory, state.scratch.links, self.layout.of(state.x)
        self._bound_shell(state.x)
        has_stepped = self._follow_clock(state)
        at_target, at_chaser = memory.receptions[TARGET], memory.receptions[CHASER]
        for_each(equations.prepare, links, count, (at_target, at_chaser, x, state.config))
        if has_stepped:
            self.follow_code_step(state, count)
        interval_s = (state.time_ns - memory.fused_epoch_ns) * 1e-9
        slip_sigma_m = continuity.slip_sigma_m(state.config, interval_s, x.position_m)
        status = self._check_continuity(state, count, interval_s, slip_sigma_m)
        for k in range(count):
            self.lock(state, links[k])
        status = worse(status, self.filter.observe_each(state, self.sensor, links, count, _reading))
        status = worse(status, self.filter.fuse_screened(state, output))
        self._bound_shell(state.x)
        if status >= 0:
            self._remember_phases(state, count, slip_sigma_m, output)
        return status

    @kernel
    def _follow_clock(self, state: State[GnssConfig]) -> bool:
        """Start the clock state again if either receiver's clock has stepped."""
        x, receptions, index = self.layout.of(state.x), state.memory.receptions, self.layout.index.clock_m
        seen_m = receptions[CHASER].clock_m - receptions[TARGET].clock_m
        limit_m = min(CODE_SPREAD_M + 5.0 * np.sqrt(self.filter.element(state, index, index)), MILLISECOND_M / 2)
        if abs(seen_m - x.clock_m) <= limit_m:
            return False
        x.clock_m = seen_m
        self.filter.restart(state, index, limit_m * limit_m)
        return True

    @kernel
    def _check_continuity(self, state: State[GnssConfig], count: int, interval_s: Real, sigma_m: Real) -> int:
        """Unlock the phases that have slipped, and let the state follow a manoeuvre that they show."""
        links, channels, status = state.scratch.links, state.memory.channels, Status.OK
        if continuity.find_slips(state.scratch.fix, links, count, channels, sigma_m):
            step_m = self.manoeuvre_step_m(state, interval_s, sigma_m)
            if step_m > 0.0:
                self.follow_manoeuvre(state, step_m, interval_s)
                status = Status.RESTARTED
        for k in range(count):
            if links[k].has_slipped:
                channels[links[k].channel].is_locked = 0
        return Status.RESTARTED if self.unlock_if_code_parted(state, count) else status

    @kernel
    def _remember_phases(self, state: State[GnssConfig], count: int, sigma_m: Real, output: GnssOutput) -> None:
        """Keep what the next epoch's phases are compared with, and add a record for each slip."""
        fix, links = state.scratch.fix, state.scratch.links
        for_each(equations.find_residuals, links, count, (self.layout.of(state.x),))
        for k in range(count):
            link, channel = links[k], state.memory.channels[links[k].channel]
            if output.records[2 * k + PHASE].verdict == Verdict.FUSED:
                channel.last_phase_ns, channel.phase_residual_m = state.time_ns, link.residual_m[PHASE]
            else:
                channel.is_locked = 0
            if link.has_slipped:
                record = output.records[output.record_count]
                record.sensor, record.component, record.source = GnssSensor.CYCLE_SLIP, PHASE, link.orbit.prn
                record.innovation = continuity.misfit_m(fix, fix.tracks[k])
                record.variance, record.verdict = sigma_m * sigma_m / link.weight, Verdict.REJECTED
                output.record_count += 1

    def _bound_shell(self, state_vector: Vector) -> None:
        x = self.layout.of(state_vector)
        highest_m = maximum(norm(x.target_ecef[:3]), norm(x.target_ecef[:3] + x.position_m)) - MEAN_RADIUS_M
        x.shell_height_m = clip(x.shell_height_m, *(highest_m + clearance for clearance in _SHELL_CLEARANCE_M))

    def report_own(self, state: State[GnssConfig], output: GnssOutput) -> None:
        x, error = self.layout.of(state.x), state.memory.target_error
        output.clock_rate_mps, output.shell_height_m = x.clock_rate_mps, x.shell_height_m
        output.code_sigma_m, output.phase_sigma_m = state.config.code_sigma_m, state.config.phase_sigma_m
        blocks = np.array([[error.position_m2, error.cross_m2ps], [error.cross_m2ps, error.velocity_m2ps2]])
        output.target_covariance = np.kron(blocks, np.eye(3))


def _reading(link: ShellLink) -> tuple[Vector, Vector, int]:
    return link.measured_m, link.noise_m2, link.orbit.prn
