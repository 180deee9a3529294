"""The recent past of the trajectories that the bodies follow."""

import math
from collections import deque

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.error_bounds.actuator import ON_A_SAMPLE


def translated(states: Floats, offsets: Floats) -> Floats:
    axes = offsets.shape[1]
    return np.hstack([states[:, :axes] + offsets, states[:, axes:]])


class History:
    def __init__(self, block: Block, states: Floats, span: float) -> None:
        """It reaches back `span` seconds, during which the robots have coasted."""
        self._swarm = block.swarm
        self._dt = block.swarm.scenario.dt
        self._span = span
        self.now = states
        coasting = np.zeros_like(block.limits)
        steps = self._steps_in(span)
        past = [(self._swarm.advance(states, coasting, -back * self._dt), coasting) for back in range(steps, 0, -1)]
        self._past = deque(past, maxlen=steps)

    def _steps_in(self, seconds: float) -> int:
        return math.ceil(seconds / self._dt - ON_A_SAMPLE)

    def ago(self, seconds: float) -> Floats:
        if not (steps := self._steps_in(seconds)):
            return self.now
        return self._swarm.advance(*self._past[-steps], steps * self._dt - seconds)

    def advance(self, inputs: Floats) -> None:
        self._past.append((self.now, inputs))
        self.now = self._swarm.advance(self.now, inputs, self._dt)

    def rest_at(self, robots: Bools, states: Floats) -> None:
        """These robots have stood there all along."""
        rows = robots[:, None]
        for age, (old, inputs) in enumerate(list(self._past)):
            self._past[age] = np.where(rows, states, old), np.where(rows, 0.0, inputs)
        self.now = np.where(rows, states, self.now)

    def adopt(self, robots: Bools, other: "History") -> None:
        rows = robots[:, None]
        for age, (own, theirs) in enumerate(zip(list(self._past), other._past, strict=True)):
            self._past[age] = np.where(rows, theirs[0], own[0]), np.where(rows, theirs[1], own[1])
        self.now = np.where(rows, other.now, self.now)

    def translate(self, offsets: Floats) -> None:
        for age, (old, inputs) in enumerate(list(self._past)):
            self._past[age] = translated(old, offsets), inputs
        self.now = translated(self.now, offsets)

    def move(self, robots: Bools, bodies: Floats) -> None:
        """Makes these trajectories pass through `bodies` a span ago. Their inputs stay, being already on their way."""
        states = bodies
        rows = robots[:, None]
        for age, (old, inputs) in enumerate(list(self._past)):
            if age == 0:
                states = self._swarm.advance(states, inputs, self._span - len(self._past) * self._dt)
            self._past[age] = np.where(rows, states, old), inputs
            states = self._swarm.advance(states, inputs, self._dt)
        self.now = np.where(rows, states, self.now)
