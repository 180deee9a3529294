"""What the planner is told: the floor to lay a roadmap on, and each robot's place, stops and rank."""

from collections import deque
from dataclasses import replace

import numpy as np

from swarmcbf.agents.dispatch.execution import Execution
from swarmcbf.agents.dispatch.lingering import Disc
from swarmcbf.agents.dispatch.planning import Member, Request
from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.scope import Scope
from swarmcbf.agents.dispatch.yielding import Yielding
from swarmcbf.agents.goals.state import Goals
from swarmcbf.scenarios.arrays import Floats, any_of, norm
from swarmcbf.scenarios.schema import Coordinates

CHANGING_GOALS = 15.0  # s after a new goal, during which plans end at a horizon
STALLS_PER_LAYOUT = 2
MOST_DOUBLINGS = 6  # of the floor along the routes
MATTERS = 0.25  # of the distance to a goal: how far that must have moved to call for a new plan
TRIP_END = 2.0  # spacings from a goal


class PlanRequestBuilder:
    def __init__(self, goals: Goals, scope: Scope, yielding: Yielding) -> None:
        self._goals = goals
        self._swarm = goals.block.swarm
        self._scope = scope
        self._yielding = yielding
        self._known_goals = self._swarm.goals.copy()
        self._set_out = np.zeros(self._swarm.size)  # the step in which each robot began its trip
        self._last_new_goal = -np.inf
        self._goal_nodes: tuple[tuple[Coordinates, float], ...] = ()
        self._fallbacks: list[FreeSpace] = []
        self.space: FreeSpace | None = None  # of the present roadmap

    def renewed_goals(self, step: int, positions: Floats) -> list[int]:
        """The robots whose goals are really new. One that wobbles, or is nudged while still far off, is not.

        Only the end of a trip costs a robot its rank, or goals that keep moving would flip the right of way.
        """
        navigator = self._goals.navigator
        if navigator.goals.tobytes() == self._known_goals.tobytes() and not any_of(navigator.cancelled):
            return []
        self._known_goals[navigator.cancelled] = np.inf
        moved = norm(navigator.goals - self._known_goals)
        least = np.maximum(self._swarm.scenario.goal_tolerance, MATTERS * norm(navigator.goals - positions))
        is_renewed = (moved > least) & navigator.has_goal
        if not any_of(is_renewed):
            return []
        was_near = norm(self._known_goals - positions) < TRIP_END * self._scope.spacing
        self._set_out[is_renewed & (was_near | np.isinf(moved))] = step
        self._known_goals[is_renewed] = navigator.goals[is_renewed]
        self._last_new_goal = step
        return list(np.flatnonzero(is_renewed).tolist())

    def lay_out(self, robots: list[int], positions: Floats, standing: dict[int, Disc], stalls: int) -> None:
        """Chooses the floor for a new roadmap. One on which robots keep stalling is changed."""
        scope = self._scope
        space = scope.space_for(robots, positions, standing, 2.0 ** min(stalls, MOST_DOUBLINGS))
        spaces = deque([space, *scope.fallbacks_for(space, robots)])
        spaces.rotate(-(stalls // STALLS_PER_LAYOUT))
        self.space, *self._fallbacks = spaces
        goals = map(tuple, self._goals.navigator.goals[robots].tolist())
        self._goal_nodes = tuple(zip(goals, scope.radii[robots].tolist(), strict=True))

    def serves(self, robots: list[int], positions: Floats) -> bool:
        """Whether the present roadmap will do for these robots."""
        assert self.space is not None
        points = self._scope.covered(robots, positions) if self.space.tubes else positions[robots]
        return bool(self.space.contains(points).all() and self._scope.radii[robots].max() <= self.space.largest_radius)

    def member(self, step: int, robot: int, position: Floats, execution: Execution | None, was_short: bool) -> Member:
        """It goes on from the last node that it has been granted."""
        goals, scenario = self._goals, self._swarm.scenario
        granted = execution.granted(robot) if execution else []
        stops, done = goals.navigator.stops_left(robot), int(goals.stops_done[robot])
        served = [ticket.stop + 1 - done for ticket in granted[:-1] if ticket.stop is not None]
        skipped = min(max([*served, 0]), len(stops) - 1)
        first_stop = done - int(goals.has_reached[robot]) + skipped  # a goal that it has been at keeps its number
        node = granted[-1].node if granted else None
        rank = scenario.robots[robot].priority, (step - self._set_out[robot]) * scenario.dt
        radius = float(self._scope.radii[robot])
        member = Member(robot, radius, position.copy(), node, stops[skipped:], first_stop, *rank, was_short)
        if robot in self._yielding.robots or goals.navigator.cancelled[robot]:
            return replace(member, only_makes_way=True, barred=self._yielding.barred_lane(robot))
        return member

    def request(
        self, step: int, members: list[Member], parked: Floats, execution: Execution | None, plans: int, is_final: bool
    ) -> Request:
        """With `is_final`, the plan must reach the goals even while those keep changing."""
        assert self.space is not None
        scenario = self._swarm.scenario
        held, fallbacks = (execution.held_nodes(), ()) if execution else ([], tuple(self._fallbacks))
        is_rolling = not is_final and (step - self._last_new_goal) * scenario.dt < CHANGING_GOALS
        if is_rolling:  # a search breaks near ties at random, and the next plan must not break them the other way
            order = sorted(members, key=lambda one: (one.waited, -one.robot))
            ranks = {one.robot: rank for rank, one in enumerate(order)}
            members = [replace(one, waited=ranks[one.robot]) for one in members]
        seed = scenario.seed + plans
        return Request(self.space, self._goal_nodes, members, parked, held, seed, is_rolling, fallbacks)
