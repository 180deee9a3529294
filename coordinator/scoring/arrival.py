"""Who has arrived, and when a run is over."""

import math
from typing import Literal

import numpy as np

from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.scenarios.arrays import Bools, norm
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.waypoints import Navigator

Ending = Literal["arrived", "standstill", "duration", "interrupted", "aborted"]
PROGRESS = 0.1  # of the goal tolerance: the least gain that counts


class Arrival:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self._navigator = Navigator(swarm, np.arange(swarm.size))
        self._closest = np.full(swarm.size, np.inf)
        self._observed: Observation | None = None
        self._is_final = False
        self._last_progress = 0
        self.step_limit = math.ceil(swarm.scenario.duration / swarm.scenario.dt - 1e-9)
        self.arrived = np.zeros(swarm.size, dtype=np.bool_)
        self.remaining = np.zeros(swarm.size)  # m, along each robot's way

    def observe(self, observation: Observation, is_final: bool = False) -> None:
        """Waypoints count as the robots count them, and goals by the bodies. Nothing changes after a final call."""
        was_final, self._is_final = self._is_final, self._is_final or is_final
        if was_final or observation is self._observed:
            return
        swarm, legs, states, self._observed = self._swarm, self._navigator.legs, observation.states, observation
        guidance = self._navigator.guidance(swarm.model.position(states))
        self._closest[self._navigator.legs != legs] = np.inf  # later legs were reckoned as straight lines
        self.remaining = guidance.remaining
        tolerance = swarm.scenario.goal_tolerance
        can_stop = swarm.speeds(states) ** 2 <= 2 * swarm.bodies.max_accel * tolerance  # flying through is no arrival
        is_there = norm(swarm.model.position(observation.bodies) - swarm.goals) <= tolerance
        self.arrived = guidance.on_last_leg & can_stop & is_there & ~observation.strayed

    def note_progress(self, step: int) -> None:
        """A robot that rejoins needs time to show its progress."""
        self._last_progress = step

    def ending(self, step: int, observation: Observation, lost: Bools, will_brake: bool = False) -> Ending | None:
        """Lost robots are not waited for. One without a goal keeps the run going for its whole duration.

        With `will_brake`, the robots go on to a stop after the end, which must be at their goals too.
        """
        swarm, scenario = self._swarm, self._swarm.scenario
        self.observe(observation)
        done = self.arrived
        if will_brake:
            done = done & (norm(swarm.stop_points(observation.states) - swarm.goals) <= scenario.goal_tolerance)
        if (done | lost).all():
            return "arrived"
        if step >= self.step_limit:
            return "duration"
        # Progress, not motion: two robots with one goal circle each other for ever.
        closer = self.remaining < self._closest - PROGRESS * scenario.goal_tolerance
        if closer.any() or not (swarm.has_goal | lost).all():
            self._closest[closer], self._last_progress = self.remaining[closer], step
        return "standstill" if (step - self._last_progress) * scenario.dt >= scenario.patience else None
