"""The part of a cycle that both models share: starting, timing, manoeuvres, the receivers' clocks, the channels."""

from typing import Any

import numpy as np

from ...modelling import (
    L1_WAVELENGTH_M,
    LIGHT_MPS,
    Layout,
    Model,
    Real,
    Reception,
    State,
    Status,
    Struct,
    Vector,
    Verdict,
    batch,
    clear,
    dot,
    flag,
    kernel,
    local,
    long_integer,
    maximum,
    nanoseconds,
    nested,
    point_fix,
    struct,
    worse,
)
from . import continuity, receivers
from .channels import Channel, assign, is_phase, note_interruptions, unlock_all
from .interface import CODE, PHASE, GnssConfig, GnssImpulse, GnssInput, GnssOutput
from .links import Control, Link
from .sky import CHASER, TARGET, Sky, epoch_of, gather, is_timely, observation_of, orbit_of, receiver_of, survey

MILLISECOND_M = 1e-3 * LIGHT_MPS
CODE_SPREAD_M = 100.0  # more than noise, the ionosphere and orbit errors put between one receiver's codes
LOST_SIGMA_M, LOST_SIGMA_MPS = 1e3, 10.0  # of an estimate that the measurements have refuted
_LONGEST_COAST_S = 1800.0  # after this the prediction may be too far off to linearise about
_PHASES_TO_PROVE_A_STEP = 7  # among fewer, a slip can pass for a manoeuvre
_LATE_NS = 50_000_000  # up to this, carrying the antennas to the epoch is as good as carrying the filter


class PairMemory(Struct):
    control: Control = nested(Control)
    is_lost: int = flag("The estimate only coasts, until point fixes start it again.")
    next_epoch_ns: int = long_integer("Earlier observations are stale.", low=0)
    fused_epoch_ns: int = nanoseconds()
    impulse_ns: int = nanoseconds("When the last one was announced.")
    starts: Any = nested(receivers.Start, shape=2)
    receptions: list[Reception] = nested(Reception, shape=2)


class Pair(Model):
    """The layout has `position_m`, `velocity_mps`, `clock_m`, `ambiguity_cycles` and `target_ecef`."""

    layout: Layout

    def declare(self, channels: int, link: type[Link], memory: dict[str, Any], scratch: dict[str, Any]) -> None:
        self.Memory = struct("Memory", {"channels": nested(Channel, shape=channels), **memory}, base=PairMemory)
        links = batch(link, channels)
        self.Scratch = struct("Scratch", {"sky": nested(Sky), "fix": nested(point_fix.Fix), "links": links, **scratch})

    def propagate(self, state: State[GnssConfig], dt_s: Real) -> int:
        """Predict, forwards or backwards."""
        raise NotImplementedError

    def first_blocks(
        self, memory: Any, config: GnssConfig, position_m2: Real, velocity_m2ps2: Real
    ) -> tuple[dict, dict]:
        """Return the first values and variances of the model's own blocks, and set up its own memory."""
        raise NotImplementedError

    def target_variance_m2(self, state: State[GnssConfig]) -> Real:
        raise NotImplementedError

    def widen_target(self, state: State[GnssConfig], position_m: Real, velocity_mps: Real) -> None:
        raise NotImplementedError

    @kernel
    def steer_target(self, state: State[GnssConfig], receiver: Any) -> None:
        """Called while `scratch.fix` holds the target's tracks."""

    def fuse(self, state: State[GnssConfig], input: GnssInput, count: int, output: GnssOutput) -> int:
        """Fuse the first `count` links."""
        raise NotImplementedError

    def report_own(self, state: State[GnssConfig], output: GnssOutput) -> None:
        raise NotImplementedError

    @kernel
    def start(self, state: State[GnssConfig]) -> None:
        """The start is cold: it waits for measurements."""

    @kernel
    def prior(self, state: State[GnssConfig]) -> None:
        if state.has_solution:
            self._reset(state)

    @kernel
    def _reset(self, state: State[GnssConfig]) -> None:
        x, variances = self._first_estimate(state.memory, state.config)
        self.filter.reset(state, x, variances)

    @kernel
    def recover(self, state: State[GnssConfig]) -> None:
        state.memory.is_lost = 1
        self.widen_motion(state, LOST_SIGMA_M, LOST_SIGMA_MPS)

    @kernel
    def abandon(self, state: State[GnssConfig]) -> int:
        state.has_solution = 0
        clear(state.x)
        clear(state.memory)
        return Status.RESTARTED

    @kernel
    def widen_motion(self, state: State[GnssConfig], position_m: Real, velocity_mps: Real) -> None:
        self.widen_orbit(state, self.layout.index.position_m, position_m, velocity_mps)

    @kernel
    def widen_orbit(self, state: State[GnssConfig], first: int, position_m: Real, velocity_mps: Real) -> None:
        """Add doubt to the position and the velocity that begin at that state."""
        for index in range(first, first + 3):
            self.filter.widen(state, index, position_m * position_m)
            self.filter.widen(state, index + 3, velocity_mps * velocity_mps)

    @kernel
    def summed_variance(self, state: State[GnssConfig], first: int) -> Real:
        """Of the three axes that begin at that state."""
        variance = 0.0
        for index in range(first, first + 3):
            variance += self.filter.element(state, index, index)
        return variance

    @kernel
    def advance(self, state: State[GnssConfig], dt_s: Real) -> int:
        state.memory.control.noise_share = 1.0
        return self.propagate(state, dt_s)

    @kernel
    def update(self, state: State[GnssConfig], input: GnssInput, output: GnssOutput) -> int:
        if not is_timely(input):
            return Status.BAD_INPUT
        memory, status, epoch_ns = state.memory, Status.OK, epoch_of(input)
        if input.target.count + input.chaser.count > 0:
            if epoch_ns < memory.next_epoch_ns:
                return Status.STALE
            memory.next_epoch_ns = epoch_ns + 1
            if epoch_ns < memory.impulse_ns:  # the filter cannot go back through it
                status = Status.MEASUREMENT_SKIPPED
            else:
                is_late = input.time_ns - epoch_ns > _LATE_NS
                status = worse(status, self._go_to(state, epoch_ns if is_late else input.time_ns))
                status = worse(status, self._use_epoch(state, input, output))
                status = worse(status, self._go_to(state, input.time_ns))
        self._command(state, input)
        return status

    @kernel
    def _go_to(self, state: State[GnssConfig], time_ns: int) -> int:
        """Late data are used at their own time. The noise of the seconds since is in the covariance already."""
        dt_s, status = (time_ns - state.time_ns) * 1e-9, Status.OK
        if dt_s != 0.0 and state.has_solution:
            state.memory.control.noise_share = 0.0
            status = worse(status, self.propagate(state, dt_s))
        state.time_ns = time_ns
        return status

    @kernel
    def _command(self, state: State[GnssConfig], input: GnssInput) -> None:
        control = state.memory.control
        control.acceleration_ecef_mps2, control.sigma_mps2 = input.control_ecef_mps2, input.control_sigma_mps2
        for side in range(2):
            impulse = input.target_impulse if side == TARGET else input.chaser_impulse
            if state.has_solution and _is_announced(impulse):
                self._kick(state.x, impulse, side)
                self.widen_motion(state, 0.0, impulse.sigma_mps)
                if side == TARGET:
                    self.widen_target(state, 0.0, impulse.sigma_mps)
                state.memory.impulse_ns = state.time_ns

    def _kick(self, state_vector: Vector, impulse: GnssImpulse, side: int) -> None:
        x = self.layout.of(state_vector)
        x.velocity_mps += impulse.delta_v_ecef_mps * (2 * side - 1)
        x.target_ecef[3:] += impulse.delta_v_ecef_mps * (1 - side)

    @kernel
    def _use_epoch(self, state: State[GnssConfig], input: GnssInput, output: GnssOutput) -> int:
        memory, sky = state.memory, state.scratch.sky
        survey(sky, input, state.time_ns)
        status, is_stale = Status.OK, (state.time_ns - state.last_fused_ns) * 1e-9 > _LONGEST_COAST_S
        if memory.is_lost or is_stale or not state.has_solution:
            if state.has_solution and not memory.is_lost:  # a loss has been reported already
                status = Status.RESTARTED
            if not self._start_anew(state, input, True):
                return Status.OK
        for attempt in range(2):
            located, is_refuted = 0, False
            for side in range(2):
                if not gather(state.scratch.fix, sky, input, side):
                    status = worse(status, Status.MEASUREMENT_SKIPPED)
                is_located = self._locate(state, input, side)
                located += is_located
                is_refuted |= not is_located and state.scratch.fix.count >= 5
            # Codes that contradict the prediction win only if they agree among themselves.
            if attempt == 1 or not is_refuted or not self._start_anew(state, input, False):
                break
            status = Status.RESTARTED
        note_interruptions(memory.channels, sky, input, state.time_ns, state.config.max_phase_gap_s)
        if located < 2:
            return status
        assign(memory.channels, sky, input)
        status = worse(status, self.fuse(state, input, self._make_links(state, input), output))
        if output.record_count:
            memory.fused_epoch_ns = state.time_ns
        return status

    @kernel
    def _start_anew(self, state: State[GnssConfig], input: GnssInput, trusts_own_fixes: bool) -> bool:
        """Start from this epoch's fixes, if both receivers have one."""
        memory, fix, found, time_ns = state.memory, state.scratch.fix, 0, state.time_ns
        for side in range(2):
            start, receiver, reception = memory.starts[side], receiver_of(input, side), local(Reception)
            if trusts_own_fixes and receivers.adopt_own_fix(start, receiver, time_ns):
                found += 1
            else:
                gather(fix, state.scratch.sky, input, side)
                reception.tag_ns, predicted_ecef = receiver.tag_ns, self._orbit_ecef(state.x, side)
                found += receivers.acquire(start, fix, reception, predicted_ecef, time_ns, state.config.fix_sigma_m)
        if found < 2:
            return False
        self._reset(state)
        clear(memory.channels)
        state.has_solution, memory.is_lost = 1, 0
        return True

    def _first_estimate(self, memory: Any, config: GnssConfig) -> tuple[Vector, Vector]:
        origin, other = memory.starts
        relative = other.orbit_ecef - origin.orbit_ecef
        position_m2 = config.initial_position_sigma_m**2
        velocity_m2ps2 = position_m2 * maximum(1.0 / origin.arc_s**2 + 1.0 / other.arc_s**2, 0.01)
        x, variances = self.first_blocks(memory, config, position_m2, velocity_m2ps2)
        x |= {
            "position_m": relative[:3],
            "velocity_mps": relative[3:],
            "clock_m": other.clock_m - origin.clock_m,
            "vtec_tecu": [config.initial_vtec_tecu, 0.0, 0.0],
            "target_ecef": origin.orbit_ecef,
        }
        variances |= {
            "position_m": position_m2,
            "velocity_mps": velocity_m2ps2,
            "clock_m": position_m2,
            "vtec_tecu": config.initial_vtec_sigma_tecu**2,
            "ambiguity_cycles": config.ambiguity_sigma_cycles**2,
        }
        for start, reception in zip(memory.starts, memory.receptions, strict=True):
            reception.clock_m = start.clock_m
        return self.layout.state(x), self.layout.error(variances)

    def _orbit_ecef(self, state_vector: Vector, side: int) -> Vector:
        x = self.layout.of(state_vector)
        return x.target_ecef + np.concatenate([x.position_m, x.velocity_mps]) * side

    @kernel
    def _locate(self, state: State[GnssConfig], input: GnssInput, side: int) -> bool:
        """Find one receiver's clock and antenna from the tracks gathered."""
        fix, receiver, reception = state.scratch.fix, receiver_of(input, side), state.memory.receptions[side]
        if fix.count == 0:
            return False
        variance_m2 = self.target_variance_m2(state)
        if side == CHASER:
            variance_m2 += self.summed_variance(state, self.layout.index.position_m)
        reception.tag_ns, limit_m = receiver.tag_ns, CODE_SPREAD_M + 5.0 * np.sqrt(variance_m2)
        if not receivers.find_clock(fix, reception, self._orbit_ecef(state.x, side), state.time_ns, limit_m):
            return False
        if side == TARGET:
            self.steer_target(state, receiver)
            for k in range(fix.count):
                slot = state.scratch.sky.slots[TARGET, fix.tracks[k].orbit.prn]
                state.scratch.sky.sin_elevations[slot - 1] = fix.tracks[k].sin_elevation
        receivers.place(reception, self._orbit_ecef(state.x, side), state.time_ns)
        lever_arm_m = state.config.target_antenna_hill_m if side == TARGET else state.config.chaser_antenna_hill_m
        if lever_arm_m @ lever_arm_m + receiver.antenna_ecef_m @ receiver.antenna_ecef_m > 0.0:
            receivers.move_to_antenna(reception, lever_arm_m, receiver.antenna_ecef_m)
        return True

    @kernel
    def _make_links(self, state: State[GnssConfig], input: GnssInput) -> int:
        sky, count = state.scratch.sky, 0
        for c in range(len(state.memory.channels)):
            prn, link = state.memory.channels[c].prn, state.scratch.links[count]
            if prn:
                ours, theirs = observation_of(sky, input, CHASER, prn), observation_of(sky, input, TARGET, prn)
                link.orbit, link.channel = orbit_of(sky, input, prn), c
                link.measured_m[CODE], link.measured_m[PHASE] = ours.code_m - theirs.code_m, np.nan
                if is_phase(ours.phase_cycles) and is_phase(theirs.phase_cycles):
                    link.measured_m[PHASE] = (ours.phase_cycles - theirs.phase_cycles) * L1_WAVELENGTH_M
                count += 1
        return count

    @kernel
    def follow_code_step(self, state: State[GnssConfig], count: int) -> None:
        """Some receivers step their code but not their phase. The whole milliseconds go into the ambiguities."""
        ambiguities = self.layout.of(state.x).ambiguity_cycles
        for k in range(count):
            link = state.scratch.links[k]
            if state.memory.channels[link.channel].is_locked:
                jump_m = link.residual_m[PHASE] - L1_WAVELENGTH_M * ambiguities[link.channel]
                ambiguities[link.channel] += np.rint(jump_m / MILLISECOND_M) * (MILLISECOND_M / L1_WAVELENGTH_M)

    @kernel
    def lock(self, state: State[GnssConfig], link: Link) -> None:
        """Start the ambiguity of a phase that has none."""
        channel, sigma = state.memory.channels[link.channel], state.config.ambiguity_sigma_cycles
        if not channel.is_locked and np.isfinite(link.residual_m[PHASE]):
            self.layout.of(state.x).ambiguity_cycles[link.channel] = link.residual_m[PHASE] / L1_WAVELENGTH_M
            self.filter.restart(state, self.layout.index.ambiguity_cycles + link.channel, sigma * sigma)
            channel.is_locked = 1

    @kernel
    def manoeuvre_step_m(self, state: State[GnssConfig], interval_s: Real, sigma_m: Real) -> Real:
        """Return the length of the step that `find_slips` has fitted, or 0 if noise explains it."""
        fix = state.scratch.fix
        step_m2 = dot(position(fix.step_m), position(fix.step_m))
        expected_m2 = 3.0 * point_fix.position_dilution(fix) * sigma_m * sigma_m
        expected_m2 += self.summed_variance(state, self.layout.index.velocity_mps) * interval_s * interval_s
        return np.sqrt(step_m2) if step_m2 > state.config.gate_sigma * state.config.gate_sigma * expected_m2 else 0.0

    @kernel
    def follow_manoeuvre(self, state: State[GnssConfig], step_m: Real, interval_s: Real) -> None:
        self.widen_motion(state, step_m, 2.0 * step_m / interval_s)
        if state.scratch.fix.used < _PHASES_TO_PROVE_A_STEP:
            unlock_all(state.memory.channels)

    @kernel
    def unlock_if_code_parted(self, state: State[GnssConfig], count: int) -> bool:
        channels, ambiguities = state.memory.channels, self.layout.of(state.x).ambiguity_cycles
        if not continuity.has_code_parted(state.scratch.links, count, channels, ambiguities, state.config.gate_sigma):
            return False
        unlock_all(channels)
        self.filter.widen(state, self.layout.index.clock_m, CODE_SPREAD_M * CODE_SPREAD_M)
        return True

    @kernel
    def report(self, state: State[GnssConfig], output: GnssOutput) -> None:
        self._copy_states(state.x, state.memory.channels, output)
        self.report_own(state, output)
        self.filter.covariance(state, 0, output.covariance)
        output.dilution_m = np.sqrt(np.trace(_position_block(output.covariance)))
        output.satellites, last_prn = 0, 0
        for k in range(output.record_count):
            if output.records[k].verdict == Verdict.FUSED and output.records[k].source != last_prn:
                output.satellites, last_prn = output.satellites + 1, output.records[k].source

    def _copy_states(self, state_vector: Vector, channels: Any, output: GnssOutput) -> None:
        x, unused = self.layout.of(state_vector), [0] * (len(output.prns) - len(channels))
        output.relative_ecef[:], output.target_ecef = [*x.position_m, *x.velocity_mps], x.target_ecef
        output.clock_m, output.vtec_tecu = x.clock_m, x.vtec_tecu
        output.prns = [channel.prn for channel in channels] + unused
        output.ambiguities_cycles[:] = [*x.ambiguity_cycles, *unused]


def _is_announced(impulse: GnssImpulse) -> Any:
    return impulse.delta_v_ecef_mps @ impulse.delta_v_ecef_mps + impulse.sigma_mps > 0.0


def position(vector: Vector) -> Vector:
    return vector[:3]


def _position_block(covariance: Vector) -> Vector:
    return covariance[:3, :3]
