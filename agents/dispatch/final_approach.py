"""The last stretch from a node to a waypoint or goal that lies beside it."""

import math

import numpy as np

from swarmcbf.agents.dispatch.execution import Execution, Point, Ticket
from swarmcbf.agents.dispatch.scope import Scope
from swarmcbf.agents.dispatch.yielding import Yielding
from swarmcbf.agents.goals.state import Goals
from swarmcbf.scenarios.arrays import Floats, norm, unit

LONGEST_STOP = 6.0  # s for which a robot may hold up others while it tries to reach a goal
NEAR_NODE = 0.6  # spacings
LANE = 1.25  # spacings from a goal, within which a node's traffic is in the way


class FinalApproach:
    def __init__(self, goals: Goals, scope: Scope, yielding: Yielding) -> None:
        self._goals = goals
        self._swarm = goals.block.swarm
        self._scope = scope
        self._yielding = yielding
        self._since: dict[int, int] = {}  # the step in which each robot began to approach a stop that others wait for
        self._stopping: list[int] = []
        self._leaving: dict[int, Ticket] = {}  # the last visit of each robot that goes on from it to a far goal
        self.departed: set[int] = set()  # those that have left its node. Sent back to it, they would shuttle

    def stops_done(self, execution: Execution, step: int) -> list[int]:
        """A goal that cannot be had for now is skipped, or its robot would hold up the others for ever."""
        self._since = {robot: self._since.get(robot, step) for robot in self._stopping}
        for robot, since in self._since.items():
            if (step - since) * self._swarm.scenario.dt > LONGEST_STOP and robot in execution.robots:
                execution.heading_for(robot).stop = None
        return list(self._goals.stops_done.tolist())

    def steer(
        self, execution: Execution, positions: Floats, way: Floats, points: Floats, stops_done: list[int]
    ) -> None:
        """Changes the `points` of robots at a stop to follow their own `way`, and moves their neighbours' aside."""
        navigator, spacing = self._goals.navigator, execution.spacing
        short = self._yielding.robots.union(execution.plan.short)
        is_partial = execution.plan.is_partial
        self._stopping, self.departed = [], set()
        was_leaving, self._leaving = self._leaving, {}
        for robot in execution.robots:
            ticket = execution.heading_for(robot)
            must_stop = ticket.must_stop(stops_done[robot])
            if len(ticket.points) > 1 or not (must_stop or (ticket.is_last and robot not in short)):
                continue
            position, stop, node = positions[robot].tolist(), navigator.next_stops[robot].tolist(), ticket.points[0]
            beside = math.dist(stop, node)
            reach = NEAR_NODE * spacing + beside * (beside < spacing)
            if min(math.dist(position, node), math.dist(position, stop)) > reach:
                if not (ticket.is_last and was_leaving.get(robot) is ticket):
                    continue
                self.departed.add(robot)
            if must_stop:
                self._stopping.append(robot)
            elif (is_partial and beside > spacing) or self._has_traffic(execution, robot, stop, beside):
                continue
            points[robot] = stop if beside < spacing else positions[robot] + way[robot]
            if ticket.is_last and beside >= spacing:
                self._leaving[robot] = ticket
        if self._stopping:
            self._make_room(execution.robots, points)

    def _has_traffic(self, execution: Execution, robot: int, goal: Point, beside: float) -> bool:
        if beside < self._swarm.scenario.goal_tolerance / 2:
            return False
        near = np.flatnonzero(norm(execution.roadmap.nodes - goal) < LANE * execution.spacing + beside / 2)
        return any(execution.has_passers(node, but=robot) for node in near.tolist())

    def _make_room(self, robots: list[int], points: Floats) -> None:
        others = np.array([robot for robot in robots if robot not in self._stopping], dtype=np.int64)
        radii = self._scope.radii
        for robot in self._stopping:
            offset = points[others] - points[robot]
            needed = radii[others] + radii[robot] + self._swarm.scenario.barrier.margin
            points[others] += unit(offset) * np.maximum(needed - norm(offset), 0)[:, None]
