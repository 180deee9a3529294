"""Robots that stay put without an order: those that do not move when told to, and drones that have landed."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, norm

PERSISTENT, FORGIVEN = 2.0, 8.0  # s: from the first failure to one that counts, and after the last
LEAST_INPUT = 0.02  # of the limit; a body may stick at less
LEAST_RESPONSE = 0.1  # of the change that the model predicts
LONGEST_DELAY = 0.5  # s for which a sound body may ignore its input
SAMPLE_PERIOD = 0.2  # s
RESTING = 0.01  # of max_speed


class Unresponsive:
    """Finds the bodies that keep failing in one place: they stray, or without tracking they ignore their inputs."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self.robots = np.zeros(len(block), dtype=np.bool_)
        self._places = np.zeros((len(block), block.swarm.model.dimensions))  # where each began to fail
        self._since_first = np.full(len(block), np.nan)  # s; NaN for a robot that does not fail
        self._since_last = np.zeros(len(block))
        self._ignored_for = np.zeros(len(block))  # s on end
        self._steps = 0
        self._every = max(round(SAMPLE_PERIOD / block.swarm.scenario.dt), 1)
        self._sample: tuple[Floats, Floats] | None = None  # the states and inputs of the last step, if it is looked at

    def expect(self, states: Floats, inputs: Floats) -> None:
        self._steps += 1
        if not self._block.swarm.trackers and self._steps % self._every == 0:
            self._sample = states, inputs

    def _note_responses(self, states: Floats, before: Floats, inputs: Floats) -> None:
        block, dt = self._block, self._block.swarm.scenario.dt
        predicted = block.swarm.model.advance(before, inputs, dt)
        is_pushed = norm(inputs / block.limits.clip(min=TINY)) > LEAST_INPUT
        ignores = is_pushed & (norm(states - before) < LEAST_RESPONSE * norm(predicted - before))
        self._ignored_for = (self._ignored_for + self._every * dt) * ignores

    def observe(self, observation: Observation) -> None:
        block, dt = self._block, self._block.swarm.scenario.dt
        if self._sample is not None:
            self._note_responses(observation.states, *self._sample)
            self._sample = None
        fails = observation.strayed | (self._ignored_for > LONGEST_DELAY)
        if not (np.count_nonzero(fails) or np.count_nonzero(self._since_first >= 0)):
            return
        positions = block.swarm.model.position(observation.bodies)
        self._since_last = np.where(fails, 0.0, self._since_last + dt)
        has_moved = (norm(positions - self._places) > block.bodies.radius) & ~observation.unseen
        self._since_first = np.where(has_moved | (self._since_last > FORGIVEN), np.nan, self._since_first + dt)
        begins = fails & np.isnan(self._since_first)
        self._since_first[begins] = 0.0
        self._places[begins] = positions[begins]
        self.robots = (self.robots | fails) & (self._since_first >= PERSISTENT)


class Landings:
    """A drone that has come to rest on the floor, with nowhere to go, stays there. Others must not make it take off."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self.landed = np.zeros(len(block), dtype=np.bool_)
        self._highest: Floats | None = None  # goal that counts as on the floor
        swarm = block.swarm
        if swarm.scenario.control.dispatch and swarm.floor_levels is not None:
            self._highest = swarm.floor_levels[block.robots] + swarm.scenario.goal_tolerance
            for group in swarm.groups:  # its barrier counts on all its members to move
                self._highest[np.isin(block.robots, group.members)] = -np.inf

    def observe(self, states: Floats, goals: Floats, settled: Bools) -> None:
        if self._highest is not None:
            rests = self._block.swarm.speeds(states) <= RESTING * self._block.bodies.max_speed
            self.landed = settled & (goals[:, 2] <= self._highest) & (self.landed | rests)
