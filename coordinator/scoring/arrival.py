"""Who has arrived, and when a run is over."""

import math
from typing import Literal

import numpy as np

from swarmcbf.coordinator.tracking.base import Observation
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
from swarmcbf.scenarios.models.wheeled import wrapped
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.swarm import Swarm
from swarmcbf.scenarios.waypoints import Guidance, Navigator

Ending = Literal["arrived", "standstill", "duration", "interrupted", "aborted", "stopped"]
PROGRESS = 0.1  # of the goal tolerance: the least gain that counts


class Arrival:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.navigator = Navigator(swarm, np.arange(swarm.size))
        self._closest = np.full(swarm.size, np.inf)
        self._turn_left, self._least_turn = np.full(swarm.size, np.nan), np.full(swarm.size, np.inf)  # rad, once there
        self._observed: Observation | None = None
        self._is_final = False
        self._last_progress = 0
        self.step_limit = math.ceil(swarm.scenario.duration / swarm.scenario.dt - 1e-9)
        self.arrived = np.zeros(swarm.size, dtype=np.bool_)
        self.remaining = np.zeros(swarm.size)  # m, along each robot's way
        self.has_reached = np.zeros(swarm.size, dtype=np.bool_)  # its present goal, at any time
        self.goals_reached = 0
        self._was_seen = np.zeros(swarm.size, dtype=np.bool_)
        self._earlier_stops = np.zeros(swarm.size, dtype=np.int64)
        self._stop_counts = np.array([len(robot.waypoints) + 1 for robot in swarm.scenario.robots])
        self._guidance: tuple[Floats, Guidance] | None = None

    @property
    def stops_done(self) -> Ints:
        """For each robot, the serial number of its next stop, counted through all its waypoints and goals."""
        return self._earlier_stops + self.navigator.legs + self.has_reached

    def guidance(self, states: Floats) -> Guidance:
        if self._guidance is None or self._guidance[0] is not states:
            legs = self.navigator.legs
            self._guidance = states, self.navigator.guidance(self._swarm.model.position(states))
            self._closest[self.navigator.legs != legs] = np.inf  # later legs were reckoned as straight lines
        return self._guidance[1]

    def change_goal(self, robot: int, goal: Floats, route: Route | None) -> None:
        self.navigator.change_goal(robot, goal, route)
        self._earlier_stops[robot] += self._stop_counts[robot]
        self._stop_counts[robot], self._closest[robot], self._least_turn[robot] = 1, np.inf, np.inf
        self.has_reached[robot] = self.arrived[robot] = False
        self._guidance = self._observed = None

    def observe(self, observation: Observation, is_final: bool = False) -> None:
        """Waypoints count as the robots count them, and goals by the bodies. Nothing changes after a final call."""
        was_final, self._is_final = self._is_final, self._is_final or is_final
        if was_final or observation is self._observed:
            return
        swarm, states, self._observed = self._swarm, observation.states, observation
        guidance = self.guidance(states)
        self.remaining = guidance.remaining
        tolerance = swarm.scenario.goal_tolerance
        can_stop = swarm.speeds(states) ** 2 <= 2 * swarm.bodies.max_accel * tolerance  # flying through is no arrival
        self._was_seen |= ~observation.unseen
        is_there = norm(swarm.model.position(observation.bodies) - self.navigator.goals) <= tolerance
        if not np.isnan(headings := self.navigator.headings).all():
            self._turn_left = np.where(is_there, np.abs(wrapped(observation.bodies[:, 2] - headings)), np.nan)
            is_there &= ~(self._turn_left > swarm.scenario.heading_tolerance)
        self.arrived = guidance.on_last_leg & can_stop & is_there & ~observation.strayed & self._was_seen
        self.goals_reached += int((self.arrived & ~self.has_reached).sum())
        self.has_reached |= self.arrived

    def note_progress(self, step: int) -> None:
        """A robot that rejoins needs time to show its progress."""
        self._last_progress = step

    def ending(
        self, step: int, observation: Observation, lost: Bools, no_plan: Bools, will_brake: bool
    ) -> Ending | None:
        """Lost robots are not waited for. One without a goal keeps the run going for its whole duration.

        With `will_brake`, the robots go on to a stop after the end, which must be at their goals too.
        """
        swarm, scenario = self._swarm, self._swarm.scenario
        self.observe(observation)
        done = self.arrived
        if will_brake:
            done = done & (
                norm(swarm.stop_points(observation.states) - self.navigator.goals) <= scenario.goal_tolerance
            )
        if (done | lost).all():
            return "arrived"
        if step >= self.step_limit:
            return "duration"
        if (done | lost | no_plan).all():
            return "standstill"
        # Progress, not motion: two robots with one goal circle each other for ever.
        closer = self.remaining < self._closest - PROGRESS * scenario.goal_tolerance
        turned = self._turn_left < self._least_turn - PROGRESS * scenario.heading_tolerance
        if closer.any() or turned.any() or not (swarm.has_goal | lost).all():
            self._closest[closer], self._last_progress = self.remaining[closer], step
            self._least_turn[turned] = self._turn_left[turned]
        return "standstill" if (step - self._last_progress) * scenario.dt >= scenario.patience else None
