"""The robots that put off their trips: for a goal that is taken, or to let a more urgent robot into a lane first."""

import numpy as np

from swarmcbf.agents.dispatch.conflicts import SingleLanes
from swarmcbf.agents.dispatch.lingering import Disc
from swarmcbf.agents.dispatch.scope import Scope
from swarmcbf.agents.goals.state import Goals
from swarmcbf.scenarios.arrays import Bools, Floats, mask_of, norm

WAITING_DISTANCE = 2.0  # spacings from a taken goal, beside the robot's braking distance


class Yielding:
    def __init__(self, goals: Goals, scope: Scope, lanes: SingleLanes) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._scope = scope
        self._lanes = lanes
        self._priorities = np.array([robot.priority for robot in swarm.scenario.robots])
        self.taken: dict[int, int] = {}  # each robot whose goal is taken, and the body that stands on it
        self.overtaken: dict[int, int] = {}  # each robot that keeps out of a lane, and the one that goes first
        self._near_taken: set[int] = set()

    @property
    def robots(self) -> set[int]:
        """A plan moves these only to make way."""
        return {*self.taken, *self.overtaken}

    @property
    def standing_by(self) -> list[int]:
        """These stay where they are, unless a plan moves them."""
        return sorted({*self._near_taken, *self.overtaken})

    def barred_lane(self, robot: int) -> Floats | None:
        """Points along the lane that it must not even be pushed into."""
        entry = self._lanes.entries.get(robot)
        return self._lanes.lane_at(entry[1]) if entry and robot in self.overtaken else None

    def update(self, states: Floats, travelling: Bools, hopeful: Bools, standing: dict[int, Disc]) -> list[int]:
        """Returns the robots that have begun or ceased to yield. Nobody yields to one that is not `hopeful`."""
        before = self.robots
        self._find_taken_goals(states, travelling, standing)
        if self._priorities.min() < self._priorities.max():
            self._find_overtaken(travelling & hopeful & ~mask_of(list(self.taken), len(states)))
        return sorted(before ^ self.robots)

    def _find_taken_goals(self, states: Floats, travelling: Bools, standing: dict[int, Disc]) -> None:
        swarm, goals = self._swarm, self._goals.navigator.goals
        self.taken = {}
        if standing:
            robots = np.flatnonzero(travelling & self._goals.guidance(states).on_last_leg)
            slack = swarm.scenario.barrier.margin - swarm.scenario.goal_tolerance
            for body, (centre, radius) in standing.items():
                stretch = swarm.pair_stretch(robots, np.full_like(robots, body)) if body < swarm.size else 1.0
                is_taken = norm((goals[robots] - centre) * stretch) < self._scope.radii[robots] + radius + slack
                self.taken |= dict.fromkeys(robots[is_taken].tolist(), body)
        self._near_taken &= self.taken.keys()
        if self.taken:
            left = self._goals.remaining - norm(swarm.stop_points(states) - swarm.model.position(states))
            near = WAITING_DISTANCE * self._scope.spacing * swarm.elongation
            self._near_taken |= {robot for robot in self.taken if left[robot] < near}

    def _find_overtaken(self, travelling: Bools) -> None:
        """A robot yields from when a more urgent one comes up behind it until that one is in the lane."""
        entries = {robot: entry for robot, entry in self._lanes.entries.items() if travelling[robot]}
        found = {}
        for robot, (distance, mouth) in entries.items():
            for other, (its_distance, its_mouth) in entries.items():
                is_behind = its_distance >= distance or self.overtaken.get(robot) == other
                is_rival = is_behind and norm(its_mouth - mouth) < self._scope.spacing
                if is_rival and self._priorities[other] > self._priorities[robot]:
                    found[robot] = other
        self.overtaken = found
