"""Simulated bodies: exact, or with the scenario's `[errors]`. The seed reproduces everything."""

import numpy as np

from swarmcbf.coordinator.plants.base import Plant
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.tracking.actuator import Actuator
from swarmcbf.scenarios.tracking.design import sensing_noise

SHORTEST_WAVE, WAVE_RANGE = 0.1, 20.0  # s of a square wave's half-period, and how many times as long it can be


class SimulatedPlant(Plant):
    def __init__(self, swarm: Swarm) -> None:
        self._model, self.states = swarm.model, swarm.start
        self._errors = None if swarm.scenario.errors is None else _Imperfections(swarm, swarm.scenario.errors)

    def sense(self) -> Floats:
        return self._errors.sensed(self.states) if self._errors else self.states

    def apply(self, inputs: Floats, dt: float) -> None:
        for output, seconds in self._errors.actuated(inputs) if self._errors else [(inputs, dt)]:
            self.states = self._model.advance(self.states, output, seconds)

    def stop(self) -> None:
        """Simulated time ends with the run."""


class _Imperfections:
    def __init__(self, swarm: Swarm, errors: Errors) -> None:
        scenario, size, width = swarm.scenario, swarm.size, swarm.limits.shape[1]
        self._random, self._dropout = np.random.default_rng([scenario.seed, 1]), errors.dropout
        self._noise = _BoundedSignal(self._random, size, sensing_noise(swarm.model, errors), scenario.dt)
        self._disturbance = _BoundedSignal(self._random, size, np.full(width, errors.disturbance), scenario.dt)
        # Half of the robots lie at one end of each range.
        strength, lateness = np.clip(self._random.uniform(-2, 2, (2, size)), -1, 1)
        self._strength = 1 + errors.gain * strength[:, None]
        self._actuator = Actuator(
            np.maximum(errors.delay + errors.jitter * lateness, 0), errors.lag, scenario.dt, width
        )

    def sensed(self, states: Floats) -> Floats:
        unseen = self._random.random((len(states), 1)) < self._dropout
        return np.where(unseen, np.nan, states + self._noise.next())

    def actuated(self, inputs: Floats) -> list[tuple[Floats, Floats | float]]:
        push = self._disturbance.next()
        return [(self._strength * output + push, seconds) for output, seconds in self._actuator.respond(inputs)]


class _BoundedSignal:
    """For a third of the robots it is white, for a third steady at the bound, and for the rest a square wave at it."""

    def __init__(self, generator: np.random.Generator, robots: int, bound: Floats, dt: float) -> None:
        self._random, self._bound, self._step = generator, bound, 0
        kind = generator.permutation(np.arange(robots) + generator.integers(3))[:, None] % 3
        self._is_white, self._sign = kind == 0, generator.choice([-1.0, 1.0], (robots, len(bound)))
        half_period = SHORTEST_WAVE * WAVE_RANGE ** generator.random(self._sign.shape)
        self._flips_per_step = np.where(kind == 2, dt / half_period, 0.0)

    def next(self) -> Floats:
        self._step += 1
        wave = self._sign * (1 - 2 * (np.floor(self._step * self._flips_per_step) % 2))
        shares: Floats = np.where(self._is_white, self._random.uniform(-1, 1, wave.shape), wave)
        return self._bound * shares
