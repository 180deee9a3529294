"""Decides when a run is over."""

import math
from typing import Literal

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.swarm import Swarm

Ending = Literal["arrived", "standstill", "duration", "interrupted", "aborted"]
PROGRESS = 0.1  # of the goal tolerance: the least gain that counts


class Arrival:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._closest = np.full(swarm.size, np.inf)
        self._last_progress = 0
        self.step_limit = math.ceil(swarm.scenario.duration / swarm.scenario.dt - 1e-9)

    def distance(self, states: Floats) -> Floats:
        """NaN for a robot without a goal."""
        return norm(self._swarm.model.position(states) - self._swarm.goals)

    def arrived(self, states: Floats) -> Bools:
        return self.distance(states) <= self._swarm.scenario.goal_tolerance

    def note_progress(self, step: int) -> None:
        """Waiting for a lost robot is no standstill."""
        self._last_progress = step

    def ending(self, step: int, states: Floats, lost: Bools) -> Ending | None:
        """Lost robots are not waited for, and one that only flies through its goal has not arrived."""
        swarm, scenario = self._swarm, self._swarm.scenario
        distance, expected = self.distance(states), swarm.has_goal & ~lost
        slow = swarm.speeds(states) ** 2 <= 2 * swarm.bodies.max_accel * scenario.goal_tolerance
        if swarm.has_goal.any() and ((distance <= scenario.goal_tolerance) & slow)[expected].all():
            return "arrived"
        if step >= self.step_limit:
            return "duration"
        # Progress, not motion: two robots with one goal circle each other for ever.
        closer = distance < self._closest - PROGRESS * scenario.goal_tolerance
        if closer.any() or not swarm.has_goal.any():
            self._closest[closer], self._last_progress = distance[closer], step
        return "standstill" if (step - self._last_progress) * scenario.dt >= scenario.patience else None
