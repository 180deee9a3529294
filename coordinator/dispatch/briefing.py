"""What the planner is told: the floor to lay a roadmap on, and each robot's place, stops and rank."""

from collections import deque

import numpy as np

from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.dispatch.execution import Execution
from swarmcbf.coordinator.dispatch.planning import Member, Request
from swarmcbf.coordinator.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.coordinator.dispatch.scope import Scope
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.schema import Vector

CHANGING_GOALS = 15.0  # s after a new goal, during which plans end at a horizon
STALLS_PER_LAYOUT = 2


class Briefing:
    def __init__(self, goals: Goals, scope: Scope) -> None:
        self._goals = goals
        self._swarm = goals.block.swarm
        self._scope = scope
        self._known_goals = self._swarm.goals.copy()
        self._set_out = np.zeros(self._swarm.size)  # the step of each robot's last new goal
        self._last_new_goal = -np.inf
        self._goal_nodes: tuple[tuple[Vector, float], ...] = ()
        self._fallbacks: list[FreeSpace] = []
        self.space: FreeSpace | None = None  # of the present roadmap

    def note_new_goals(self, step: int, robots: list[int]) -> list[int]:
        """Returns the robots whose goals are really new. One that only wobbles, as a sensed goal does, is not."""
        goals, tolerance = self._goals.navigator.goals, self._swarm.scenario.goal_tolerance
        if robots := [robot for robot in robots if not norm(goals[robot] - self._known_goals[robot]) <= tolerance]:
            self._known_goals[robots] = goals[robots]
            self._set_out[robots] = self._last_new_goal = step
        return robots

    def lay_out(self, robots: list[int], states: Floats, standing: Bools, stalls: int) -> None:
        """Chooses the floor for a new roadmap. One on which robots keep stalling is changed."""
        scope = self._scope
        navigator = self._goals.navigator
        positions = self._swarm.model.position(states)
        ways = np.concatenate([scope.way_of(robot, positions, navigator) for robot in robots])
        space = scope.space_around(ways, standing, self._swarm.stop_points(states))
        spaces = deque([space, *scope.fallbacks_for(space, robots)])
        spaces.rotate(-(stalls // STALLS_PER_LAYOUT))
        self.space, *self._fallbacks = spaces
        goals = map(tuple, navigator.goals[robots].tolist())
        self._goal_nodes = tuple(zip(goals, scope.radii[robots].tolist(), strict=True))

    def member(self, step: int, robot: int, position: Floats, execution: Execution | None) -> Member:
        """It goes on from the last node that it has been granted."""
        goals, scenario = self._goals, self._swarm.scenario
        granted = execution.granted(robot) if execution else []
        stops, done = goals.navigator.stops_left(robot), int(goals.stops_done[robot])
        served = [ticket.stop + 1 - done for ticket in granted[:-1] if ticket.stop is not None]
        skipped = min(max([*served, 0]), len(stops) - 1)
        first_stop = done - int(goals.has_reached[robot]) + skipped  # a goal that it has been at keeps its number
        node = granted[-1].node if granted else None
        rank = scenario.robots[robot].priority, (step - self._set_out[robot]) * scenario.dt
        return Member(robot, float(self._scope.radii[robot]), position.copy(), node, stops[skipped:], first_stop, *rank)

    def request(
        self, step: int, members: list[Member], parked: Floats, execution: Execution | None, plans: int, is_final: bool
    ) -> Request:
        """With `is_final`, the plan must reach the goals even while those keep changing."""
        assert self.space is not None
        scenario = self._swarm.scenario
        held, fallbacks = (execution.held_nodes(), ()) if execution else ([], tuple(self._fallbacks))
        is_rolling = not is_final and (step - self._last_new_goal) * scenario.dt < CHANGING_GOALS
        seed = scenario.seed + plans
        return Request(self.space, self._goal_nodes, members, parked, held, seed, is_rolling, fallbacks)
