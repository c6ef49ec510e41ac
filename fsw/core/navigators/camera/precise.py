"""The precise model: a filter with nonlinear motion, which a refit of all cameras' past images resets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...modelling import (
    Continuous,
    DirectionSensor,
    FilterKind,
    Matrix,
    Measurement,
    Reading,
    Real,
    Refit,
    State,
    Status,
    Struct,
    Vector,
    clear,
    earth,
    hill,
    kernel,
    nanoseconds,
    nested,
    part,
    pick,
    real,
    worse,
)
from .interface import CameraConfig, CameraInput, CameraOutput, CameraSensor
from .precise_equations import FILTER_LAYOUT, Formation
from .ring import (
    Ring,
    RingMemory,
    Thrusts,
    first_estimate,
    measure,
    other_links,
    place_of,
    relative_state,
    spacecraft_at,
)

_LONGEST_INTERVAL_S = 60.0  # between epochs of the refit, which is one RK4 step


class Precise(Ring):
    def __init__(self, kinds: Sequence[FilterKind], ring: int, window: int) -> None:
        pair, self.formation = Formation(2), Formation(ring)
        formation, self.most_spacecraft = self.formation, ring
        self.refit = refit = Refit(
            Continuous(formation.layout, formation.rates, formation.noise_density, (CameraConfig, Thrusts)),
            DirectionSensor(formation.layout, formation.measure, (CameraConfig, Reading)),
            ring,
            window,
        )

        class Memory(RingMemory):
            fit_time_ns: int = nanoseconds("When the refit last started, or ended a pass.")
            fit_nis: float = real()
            fit: Vector = real("Its result.", formation.layout.stored)
            fit_variances: Vector = real(shape=formation.layout.size)
            window: Any = nested(refit.Window)

        class Scratch(Struct):
            refit_work: Any = nested(refit.Work)
            covariance: Matrix = real(shape=(6, 6), padded=True)
            x: Vector = real(shape=FILTER_LAYOUT.stored)
            first_fit: Vector = real(shape=formation.layout.stored)
            first_covariance: Matrix = real(shape=(formation.layout.size, formation.layout.size), padded=True)

        self.Memory, self.Scratch, args = Memory, Scratch, (CameraConfig, Memory)
        camera = DirectionSensor(FILTER_LAYOUT, measure, (*args, Measurement), number=CameraSensor.LINE_OF_SIGHT)
        super().__init__(Continuous(FILTER_LAYOUT, pair.rates, pair.relative_noise_density, args), [camera], kinds)

    def conditions(self, config: CameraConfig) -> dict[str, bool]:
        sentence = "its own row of orbits_eci to be an orbit that stays above the ground, in m and m/s"
        return {sentence: _is_in_orbit(pick(config.spacecraft, config.orbits_eci))} | super().conditions(config)

    def initial(self, config: CameraConfig) -> tuple[Vector, Vector]:
        x, variances = first_estimate(config)
        x["orbit"], x["pole"] = hill.orbit_and_pole(pick(config.spacecraft, config.orbits_eci))
        return FILTER_LAYOUT.state(x), FILTER_LAYOUT.error(variances)

    @kernel
    def start(self, state: State[CameraConfig]) -> None:
        x, variances = self.initial(state.config)
        self.filter.reset(state, x, variances)
        state.time_ns, state.has_solution = state.config.start_time_ns, 1
        self._prepare_fit(state)
        if state.config.spacecraft_count > 2:
            self._close_loop(state.scratch, state.config)
        state.memory.fit, state.memory.fit_time_ns = state.scratch.first_fit, state.time_ns
        self._start_fit(state)

    def _close_loop(self, scratch: Any, config: CameraConfig) -> None:
        """Three independent first estimates of two relative states: share out what the loop fails to close by."""
        if self.most_spacecraft > 2:
            ours, second, third = (pick(spacecraft_at(config, k), config.initial_relative_hill) for k in range(3))
            onward, back = other_links(ours, second, third, self.formation.layout.of(scratch.first_fit).orbit)
            share = (ours + onward + back) / 3.0
            scratch.first_fit[:12] = [*(ours - share), *(share - back)]
            covariance = scratch.first_covariance[:12, :12]
            covariance[:] = np.kron([[2 / 3, 1 / 3], [1 / 3, 2 / 3]], covariance[:6, :6] * np.eye(6))

    @kernel
    def _prepare_fit(self, state: State[CameraConfig]) -> None:
        """Take the filter's estimate and the last fit's of the third spacecraft, with the first doubt added."""
        memory, scratch = state.memory, state.scratch
        x, variances = self._fresh_fit(state.x, memory.fit, memory.fit_variances, state.config)
        scratch.first_fit = x
        clear(scratch.first_covariance)
        for k in range(len(variances)):
            scratch.first_covariance[k, k] = variances[k]

    @kernel
    def _start_fit(self, state: State[CameraConfig]) -> None:
        scratch, thrusts = state.scratch, part(state.memory, Thrusts)
        self.refit.start(state.memory.window, state.time_ns, scratch.first_fit, scratch.first_covariance, thrusts)

    def _fresh_fit(self, state: Vector, fit: Vector, variances: Vector, config: CameraConfig) -> tuple[Vector, Vector]:
        layout, x, ours = self.formation.layout, fit.copy(), FILTER_LAYOUT.of(state)
        for name in FILTER_LAYOUT.blocks:
            setattr(layout.of(x), name, getattr(ours, name))
        position_m, velocity_mps = config.orbit_position_sigma_m, config.orbit_velocity_sigma_mps
        radius_m, _, rate_radps = ours.orbit
        turning = velocity_mps**2 + (rate_radps * position_m) ** 2
        doubt = {"orbit": [position_m**2, turning, turning / radius_m**2]}
        for names in self.formation.blocks:
            doubt |= dict(zip(names, first_estimate(config)[1].values(), strict=True))
        return x, variances + layout.error(doubt)

    @kernel
    def advance(self, state: State[CameraConfig], dt_s: Real) -> int:
        if (state.time_ns - self.refit.newest(state.memory.window).time_ns) * 1e-9 + dt_s > _LONGEST_INTERVAL_S:
            self._open_epoch(state)
        return self.predict(state, dt_s)

    @kernel
    def _open_epoch(self, state: State[CameraConfig]) -> None:
        if state.config.refit_steps:
            thrusts = part(state.memory, Thrusts)
            self.refit.open(state.memory.window, state.time_ns, thrusts, state.config, state.scratch.refit_work)

    @kernel
    def update(self, state: State[CameraConfig], input: CameraInput, output: CameraOutput) -> int:
        config, memory, window = state.config, state.memory, state.memory.window
        status = self.take_input(state, input, output)
        if status < 0 or config.refit_steps == 0:
            return status
        if self._is_epoch_due(state):
            self._open_epoch(state)
        status = worse(status, self._keep_images(state, input))
        is_lost = False
        if self.refit.run(window, state.time_ns, config.refit_steps, config, state.scratch.refit_work):
            self._adopt(memory, state.scratch, window.fit, state.time_ns)
            is_lost = not self.filter.assign(state, state.scratch.x, state.scratch.covariance)
            for place in range(len(window.fit.misses)):
                is_lost |= 0 < config.lockout_cycles <= window.fit.misses[place]
        if is_lost or window.has_failed:
            self._restart(state)
            return Status.RESTARTED
        return status

    @kernel
    def _keep_images(self, state: State[CameraConfig], input: CameraInput) -> int:
        memory, image, status = state.memory, state.memory.image, Status.OK
        if memory.has_image and self.refit.is_valid(image.value, image.sigma):
            self.refit.keep(memory.window, state.time_ns, 0, image.value, image.sigma)
        for k in range(input.message_count):
            message = input.messages[k]
            value, sigma, place = message.line_of_sight, message.sigma, place_of(state.config, message.sender)
            if not self.is_from_neighbour(state, message) or message.has_image > self.refit.is_valid(value, sigma):
                status = Status.MEASUREMENT_SKIPPED
            elif message.has_image:
                memory.messages_used += self.refit.keep(memory.window, message.time_ns, place, value, sigma)
        return status

    @kernel
    def _is_epoch_due(self, state: State[CameraConfig]) -> bool:
        """Intervals are counted from the origin of time, so that all spacecraft choose the same images."""
        memory, interval_ns = state.memory, max(int(state.config.refit_interval_s * 1e9), 1)
        newest = self.refit.newest(memory.window)
        return (
            state.time_ns // interval_ns > newest.time_ns // interval_ns
            or memory.has_image > newest.readings[0].is_present
            or _differ(memory.thrusts_hill_mps2, newest.drive.thrusts_hill_mps2)
        )

    def _adopt(self, memory: Any, scratch: Any, fit: Any, time_ns: int) -> None:
        estimate = self.refit.estimate(fit)
        x = self.formation.layout.of(estimate)
        scratch.x, scratch.covariance = [*relative_state(estimate), *x.orbit, *x.pole], fit.matrix[:6, :6]
        memory.fit, memory.fit_variances, memory.fit_time_ns = estimate, np.diagonal(fit.matrix), time_ns
        memory.fit_nis = fit.squares / np.maximum(fit.fused, 1)

    @kernel
    def recover(self, state: State[CameraConfig]) -> None:
        """The refit is left to finish its pass: it then has the third spacecraft at the present, to restart from."""
        _, variances = self.initial(state.config)
        for k in range(len(variances)):
            self.filter.widen(state, k, variances[k])

    @kernel
    def _restart(self, state: State[CameraConfig]) -> None:
        """Something has moved unannounced, so the images before it no longer belong to the same trajectory."""
        memory = state.memory
        self.recover(state)
        self._carry_third(memory.fit, (state.time_ns - memory.fit_time_ns) * 1e-9)
        memory.fit_time_ns = state.time_ns
        self._prepare_fit(state)
        self._start_fit(state)

    def _carry_third(self, fit: Vector, age_s: Real) -> None:
        """The last fit is old only after a numerical failure, and then a rough guess must do."""
        if self.most_spacecraft > 2:
            fit[6:12] = hill.hcw_solution(fit[6:12], np.zeros(3), self.formation.layout.of(fit).orbit[2], age_s)

    @kernel
    def report(self, state: State[CameraConfig], output: CameraOutput) -> None:
        self.report_ring(state, output)
        output.refit_age_s, output.refit_nis = (state.time_ns - state.memory.fit_time_ns) * 1e-9, state.memory.fit_nis


def _is_in_orbit(state_eci: Vector) -> bool:
    """Ask for a bound orbit that stays above the ground, which also catches kilometres and rows left at zero."""
    radius_m, radial_mps, rate_radps = hill.orbit_and_pole(state_eci)[0]
    momentum = radius_m**2 * rate_radps
    semi_latus_m = momentum**2 / earth.GM_M3PS2
    eccentricity = np.hypot(semi_latus_m / radius_m - 1.0, radial_mps * momentum / earth.GM_M3PS2)
    return (eccentricity < 1.0) & (semi_latus_m > earth.RADIUS_M * (1.0 + eccentricity))


def _differ(first: Matrix, second: Matrix) -> bool:
    return abs(first - second).sum() > 0.0
