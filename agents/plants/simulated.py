"""Simulated bodies: exact, or with the scenario's `[errors]`. The seed reproduces everything."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.plants.base import BuiltInPlant
from swarmcbf.scenarios.arrays import Floats, unit
from swarmcbf.scenarios.error_bounds.actuator import Actuator
from swarmcbf.scenarios.error_bounds.design import sensing_noise
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import Swarm

SHORTEST_WAVE, WAVE_RANGE = 0.1, 20.0  # s of a square wave's half-period, and how many times as long it can be
BETWEEN_JUMPS = 1.0  # s, on average, of a localiser


class SimulatedPlant(BuiltInPlant):
    def __init__(self, steered: Swarm) -> None:
        self._swarm = swarm = steered.physical
        self.states = swarm.start
        self._steps = 0
        self._lifted: tuple[int, ...] = ()  # absent in the last step
        self._lands = steered.sunk > 0
        self._errors = None if swarm.scenario.errors is None else _Imperfections(swarm)
        self._localiser = _Localiser(swarm) if swarm.localisation_error else None
        # An exact body is its model, whose brake straightens at once.
        self._largest_changes = swarm.largest_changes if self._errors or steered.trackers else None
        self._last_inputs = np.zeros(swarm.limits.shape)
        self._unattended = 0  # steps since the last command

    def sense(self) -> Floats:
        sensed = self._errors.sensed(self.states) if self._errors else self.states
        if self._localiser:
            sensed, self.jumps = self._localiser.located(sensed)
        return sensed

    def sense_movers(self) -> Floats | None:
        return movers_on_their_paths(self._swarm, self._steps * self._swarm.scenario.dt)

    @property
    def has_movers_under_way(self) -> bool:
        return bool(self._swarm.movers and self._steps * self._swarm.scenario.dt < self._swarm.movers.last_arrival)

    def apply(self, inputs: Floats, dt: float) -> None:
        before = self.states
        self._unattended = 0
        if (most := self._largest_changes) is not None:
            inputs = self._last_inputs = np.clip(inputs, self._last_inputs - most, self._last_inputs + most)
        outputs = self._errors.actuated(inputs) if self._errors else [(inputs, dt)]
        for output, seconds in outputs:
            self.states = self._swarm.advance(self.states, output, seconds)
        self._steps += 1
        if self._errors and self._swarm.floor_levels is not None and self._lands.any():
            self._rest_on_the_floor(self._swarm.floor_levels)
        if self.absent:
            self._set_aside(before)
        self._lifted = self.absent

    def brake(self) -> Floats:
        """A step without a command. Those that are on their way still act, and then the bodies brake by themselves."""
        swarm, unattended = self._swarm, self._unattended + 1
        errors, inputs = swarm.errors, np.zeros(swarm.limits.shape)
        if unattended * swarm.scenario.dt <= errors.delay + errors.lag:
            self.apply(inputs, swarm.scenario.dt)
        else:
            if self._errors:
                self._errors.actuated(inputs)
            inputs = self._last_inputs = swarm.brakes(self.states)
            self.states = swarm.advance(self.states, inputs, swarm.scenario.dt)
        self._unattended = unattended
        return inputs

    def _set_aside(self, before: Floats) -> None:
        """An absent robot waits, at rest, where it was removed."""
        if lifted := sorted(set(self.absent) - set(self._lifted)):
            before = before.copy()
            before[lifted] = Block(self._swarm, np.array(lifted)).at_rest(before[lifted])
        self.states[list(self.absent)] = before[list(self.absent)]

    def _rest_on_the_floor(self, lowest: Floats) -> None:
        """It holds up a tracked body, against its errors."""
        if (below := self._lands & (self.states[:, 2] < lowest)).any():
            falling = np.minimum(self._swarm.model.coasting(self.states), 0) * [0, 0, 1] * below[:, None]
            self.states = self.states - self._swarm.model.pull_back_coasting(self.states, falling)
            self.states[below, 2] = lowest[below]

    def stop(self) -> None:
        """Simulated time ends with the run."""


def movers_on_their_paths(swarm: Swarm, time: float) -> Floats | None:
    if unknown := [number for number, mover in enumerate(swarm.scenario.movers) if not mover.path]:
        raise InputError(
            f"movers[{unknown[0]}].path: a simulated mover needs a path; give one point if it stands still"
        )
    return swarm.movers.on_their_paths(time) if swarm.movers else None


class _Imperfections:
    def __init__(self, swarm: Swarm) -> None:
        errors = swarm.errors
        scenario = swarm.scenario
        size = swarm.size
        width = swarm.limits.shape[1]
        self._random = np.random.default_rng([scenario.seed, 1])
        self._dropout = errors.dropout
        noise = sensing_noise(swarm.own_models, swarm.start.shape[1], errors)
        self._noise = _BoundedSignal(self._random, size, noise, scenario.dt)
        self._disturbance = _BoundedSignal(self._random, size, np.full(width, errors.disturbance), scenario.dt)
        # Half of the robots lie at one end of each range.
        strength, lateness = np.clip(self._random.uniform(-2, 2, (2, size)), -1, 1)
        self._strength = 1 + errors.gain * strength[:, None]
        delay = np.maximum(errors.delay + errors.jitter * lateness, 0)
        self._actuator = Actuator(delay, errors.lag, scenario.dt, width)

    def sensed(self, states: Floats) -> Floats:
        unseen = self._random.random((len(states), 1)) < self._dropout
        return np.where(unseen, np.nan, states + self._noise.next())

    def actuated(self, inputs: Floats) -> list[tuple[Floats, Floats]]:
        push = self._disturbance.next()
        return [(self._strength * output + push, seconds) for output, seconds in self._actuator.respond(inputs)]


class _Localiser:
    """Its error stays for a while and then jumps: to the far side of its bound, or to anywhere within."""

    def __init__(self, swarm: Swarm) -> None:
        self._random = np.random.default_rng([swarm.scenario.seed, 2])
        self._bound = swarm.localisation_error
        self._chance = swarm.scenario.dt / BETWEEN_JUMPS
        self._error = self._given = np.zeros(swarm.goals.shape)
        self._frames = 0

    def located(self, sensed: Floats) -> tuple[Floats, Floats]:
        """The frame with the error, and the jumps since each robot was last seen."""
        size, axes = len(sensed), len(self._error[0])
        self._frames += 1
        has_jumped, is_worst, length = self._random.random((3, size, 1))
        anywhere = unit(self._random.normal(size=(size, axes))) * length ** (1 / axes)
        drawn = self._bound * np.where(is_worst < 0.5, unit(1e-3 * anywhere - self._error / self._bound), anywhere)
        self._error = np.where((has_jumped < self._chance) & (self._frames > 1), drawn, self._error)
        before, self._given = self._given, np.where(np.isnan(sensed[:, :1]), self._given, self._error)
        return np.hstack([sensed[:, :axes] + self._error, sensed[:, axes:]]), self._given - before


class _BoundedSignal:
    """For a third of the robots it is white, for a third steady at the bound, and for the rest a square wave at it."""

    def __init__(self, generator: np.random.Generator, robots: int, bound: Floats, dt: float) -> None:
        self._random = generator
        self._bound = bound
        self._step = 0
        kind = generator.permutation(np.arange(robots) + generator.integers(3))[:, None] % 3
        self._is_white = kind == 0
        self._sign = generator.choice([-1.0, 1.0], (robots, bound.shape[-1]))
        half_period = SHORTEST_WAVE * WAVE_RANGE ** generator.random(self._sign.shape)
        self._flips_per_step = np.where(kind == 2, dt / half_period, 0.0)

    def next(self) -> Floats:
        self._step += 1
        wave = self._sign * (1 - 2 * (np.floor(self._step * self._flips_per_step) % 2))
        shares: Floats = np.where(self._is_white, self._random.uniform(-1, 1, wave.shape), wave)
        return self._bound * shares
