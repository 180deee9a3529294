"""The present goals of a block of robots, and how near each has come to its own."""

from concurrent.futures import Executor

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.goals.navigator import Guidance, Navigator
from swarmcbf.agents.goals.requests import AtOnce, GoalRequests
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
from swarmcbf.scenarios.errors import Notify, ignore
from swarmcbf.scenarios.models.wheeled import wrapped
from swarmcbf.scenarios.rooms.route import Route


class Goals:
    def __init__(self, block: Block, jobs: Executor | None = None, warn: Notify = ignore) -> None:
        """`jobs` finds the routes to new goals."""
        self.block = block
        self.navigator = Navigator(block)
        self.changed: list[int] = []  # in the last update
        self.arrived = np.zeros(len(block), dtype=np.bool_)
        self.remaining = np.zeros(len(block))  # m, along each robot's way
        self.turn_left = np.full(len(block), np.nan)  # rad, once there
        self.has_reached = np.zeros(len(block), dtype=np.bool_)  # its present goal, at any time
        self.reached = 0  # all robots' goals so far
        self.is_final = False  # the run is over, and braking changes no result
        self._requests = GoalRequests(block, jobs or AtOnce(), warn)
        self._was_seen = np.zeros(len(block), dtype=np.bool_)
        self._earlier_stops = np.zeros(len(block), dtype=np.int64)
        self._stop_counts = np.array([len(robot.waypoints) + 1 for robot in block.swarm.scenario.robots])[block.robots]
        self._observed: Observation | None = None
        self._guidance: tuple[Floats, Guidance] | None = None

    @property
    def stops_done(self) -> Ints:
        """For each robot, the serial number of its next stop, counted through all its waypoints and goals."""
        return self._earlier_stops + self.navigator.legs + self.has_reached

    @property
    def seeks_routes(self) -> bool:
        return bool(self._requests.routing)

    @property
    def awaiting_routes(self) -> Bools:
        return np.isin(np.arange(len(self.block)), list(self._requests.routing))

    def guidance(self, states: Floats) -> Guidance:
        if self._guidance is None or self._guidance[0] is not states:
            self._guidance = states, self.navigator.guidance(self.block.swarm.model.position(states))
        return self._guidance[1]

    def update(self, observation: Observation, asked: Floats | None) -> None:
        """Takes in new goals, and then observes."""
        if asked is not None:
            self._requests.ask(asked, self.block.swarm.model.position(observation.states))
        self.changed = []
        for place, goal, route in self._requests.accepted():
            self.change(place, goal, route)
        self.observe(observation)

    def change(self, place: int, goal: Floats, route: Route | None) -> None:
        self.navigator.change_goal(place, goal, route)
        self.changed.append(place)
        self._earlier_stops[place] += self._stop_counts[place]
        self._stop_counts[place] = 1
        self.has_reached[place] = self.arrived[place] = False
        self._guidance = self._observed = None

    def observe(self, observation: Observation) -> None:
        """Waypoints count as the robots count them, and goals by the bodies."""
        if self.is_final or observation is self._observed:
            return
        self._observed = observation
        swarm, tolerance = self.block.swarm, self.block.swarm.scenario.goal_tolerance
        guidance = self.guidance(observation.states)
        self.remaining = guidance.remaining
        self._was_seen |= ~observation.unseen
        is_there = norm(swarm.model.position(observation.bodies) - self.navigator.goals) <= tolerance
        if not np.isnan(headings := self.navigator.headings).all():
            self.turn_left = np.where(is_there, np.abs(wrapped(observation.bodies[:, 2] - headings)), np.nan)
            is_there &= ~(self.turn_left > swarm.scenario.heading_tolerance)
        # Flying through is no arrival.
        can_stop = swarm.speeds(observation.states) ** 2 <= 2 * self.block.bodies.max_accel * tolerance
        self.arrived = guidance.on_last_leg & can_stop & is_there & ~observation.strayed & self._was_seen
        self.reached += int((self.arrived & ~self.has_reached).sum())
        self.has_reached |= self.arrived
