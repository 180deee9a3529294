"""Finds the robots that stand although they have somewhere to go, and says why."""

import numpy as np

from swarmcbf.agents.dispatch.dispatcher import LOOK_PERIOD, Dispatcher
from swarmcbf.agents.dispatch.lingering import MAKING_WAY, gaps_to_movers
from swarmcbf.agents.dispatch.plan_failures import bodies_named
from swarmcbf.agents.goals.state import Goals
from swarmcbf.protocol.events import BlockedReason, Reading
from swarmcbf.scenarios.arrays import Floats, dot, norm
from swarmcbf.scenarios.models.wheeled import wrapped

STANDING_TIME = 1.0  # s
# A robot has moved once it has gone as far as this share of its max_speed takes it in that time, or has turned.
CREEP, TURN = 0.1, 0.2  # the second is in rad
NEARBY = 1.5  # sums of radii, between two bodies
MOST_NAMED = 2


class BlockedReasons:
    def __init__(self, goals: Goals, dispatcher: Dispatcher | None) -> None:
        self._goals = goals
        self._dispatcher = dispatcher
        self._swarm = swarm = goals.block.swarm
        self._every = max(round(LOOK_PERIOD / swarm.scenario.dt), 1)  # steps
        self._places = swarm.start.copy()  # the state in which each robot last moved
        self._moved_at = np.zeros(swarm.size)  # s
        self.found: dict[int, BlockedReason] = {}

    def forget(self, robots: list[int]) -> None:
        self.found = {robot: why for robot, why in self.found.items() if robot not in robots}

    def observe(self, reading: Reading) -> None:
        if reading.step % self._every:
            return
        swarm, goals, states = self._swarm, self._goals, reading.states
        now = reading.step * swarm.scenario.dt
        travel, fastest = norm(swarm.model.position(states - self._places)), swarm.bodies.max_speed
        # One that has stood, and is only nudged a little, still stands.
        has_stood = now - self._moved_at >= STANDING_TIME
        is_under_way = ~(has_stood & swarm.has_inertia) | (swarm.speeds(states) > CREEP * fastest)
        has_moved = (travel > CREEP * STANDING_TIME * fastest) & (is_under_way | (travel > swarm.bodies.radius))
        if swarm.is_wheeled.any():
            has_moved |= swarm.is_wheeled & (np.abs(wrapped(states[:, 2] - self._places[:, 2])) > TURN)
        travelling = goals.navigator.has_goal & ~goals.settled & ~goals.halted
        self._places[has_moved] = states[has_moved]
        self._moved_at[has_moved | ~travelling] = now
        stands = now - self._moved_at >= STANDING_TIME
        suspect = stands | goals.unresponsive.robots
        if dispatcher := self._dispatcher:
            suspect |= dispatcher.plan_failures.declined | dispatcher.plan_failures.no_plan
            suspect[dispatcher.yielding.standing_by] = True
        robots = np.flatnonzero(suspect & travelling).tolist()
        self.found = {robot: why for robot in robots if (why := self._reason_of(robot, reading, stands[robot]))}

    def _reason_of(self, robot: int, reading: Reading, stands: bool) -> BlockedReason | None:
        if self._goals.unresponsive.robots[robot]:
            return BlockedReason("blocked", "It does not move as it is told to. Check its motors and its stop button.")
        if self._dispatcher and (why := self._by_dispatch(self._dispatcher, robot, stands)):
            return why
        if not stands:
            return None
        execution = self._dispatcher.execution if self._dispatcher else None
        if execution and robot in execution.waits:
            return BlockedReason("waiting", f"It waits for {self._named(execution.waits[robot])} to go first.")
        if bodies := self._movers_near(robot, reading) + self._robots_ahead(robot, reading):
            return BlockedReason("waiting", f"It is held up by {self._named(*bodies[:MOST_NAMED])}.")
        if self._goals.awaiting_routes[robot] or (self._dispatcher and self._dispatcher.is_planning):
            return BlockedReason("waiting", "Its way is being worked out.")
        if execution and robot in execution.robots and len(execution.nodes_ahead(robot)) == 1:
            return BlockedReason("waiting", "The plan lets other robots pass first.")
        if self._goals.remaining[robot] < self._swarm.bodies.radius[robot] + self._swarm.scenario.goal_tolerance:
            return None  # it creeps up to its goal
        return BlockedReason("blocked", "It gets no nearer to its goal, though no robot or mover is in its way.")

    def _by_dispatch(self, dispatcher: Dispatcher, robot: int, stands: bool) -> BlockedReason | None:
        yielding, plan_failures = dispatcher.yielding, dispatcher.plan_failures
        if robot in yielding.taken:
            return BlockedReason("waiting", f"Its goal is taken by {self._named(yielding.taken[robot])}.")
        if robot in yielding.overtaken:
            other = self._named(yielding.overtaken[robot])
            return BlockedReason("waiting", f"It lets {other} go first, by its priority.")
        if plan_failures.no_plan[robot] or (plan_failures.declined[robot] and stands):
            if blockers := plan_failures.blockers.get(robot):
                return BlockedReason("blocked", f"No way is known past {self._named(*blockers)}.")
            return BlockedReason("blocked", "No way is known.")
        return None

    def _movers_near(self, robot: int, reading: Reading) -> list[int]:
        if (movers := self._swarm.movers) is None or reading.movers is None:
            return []
        position = self._swarm.model.position(reading.states[[robot]])
        (gaps,) = gaps_to_movers(movers, position, self._swarm.bodies.radius[[robot]], reading.movers)
        return [self._swarm.size + mover for mover in _nearest_first(gaps, MAKING_WAY * movers.max_speed / 2)]

    def _robots_ahead(self, robot: int, reading: Reading) -> list[int]:
        """Those that are near, and not behind it."""
        swarm, own = self._swarm, reading.observer == robot
        others, way = reading.seen[own], self._goals.guidance(reading.states).way[robot]
        offsets = swarm.model.position(reading.seen_states[own] - reading.states[robot])
        radii = swarm.bodies.radius[others] + swarm.bodies.radius[robot]
        gaps = norm(offsets * swarm.pair_stretch(np.full_like(others, robot), others)) - radii
        behind = dot(offsets, way) < 0
        found = _nearest_first(np.where(behind, np.inf, gaps), NEARBY * radii) or _nearest_first(gaps, radii / 2)
        return list(others[found].tolist())

    def _named(self, *bodies: int) -> str:
        return bodies_named(self._swarm, bodies)


def _nearest_first(gaps: Floats, limits: Floats) -> list[int]:
    order = np.argsort(gaps, kind="stable")
    return list(order[(gaps < limits)[order]].tolist())
