"""Decides when to plan and for whom, and turns the plan into each robot's next target."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from swarmcbf.coordinator.dispatch.background import Jobs
from swarmcbf.coordinator.dispatch.conflicts import LOOKAHEAD, SingleLanes, Stalls, sharing_a_waypoint
from swarmcbf.coordinator.dispatch.execution import Execution
from swarmcbf.coordinator.dispatch.final_approach import FinalApproach
from swarmcbf.coordinator.dispatch.planning import Member, Plan, Request, make_plan
from swarmcbf.coordinator.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.coordinator.dispatch.scope import Scope
from swarmcbf.coordinator.scoring.arrival import Arrival
from swarmcbf.protocol.events import Targets
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.errors import name_some
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.schema import Vector
from swarmcbf.scenarios.swarm import Swarm

STALL, STALL_HOPS = 4.0, 3.0  # the least seconds without progress, and the time of that many moves if it is longer
LOOK_PERIOD, REPLAN_PERIOD = 0.25, 1.0  # s: between looks for conflicts, and between plans that can wait
CHANGING_GOALS = 15.0  # s after a new goal, during which plans end at a horizon
STALLS_PER_LAYOUT = 2
MOST_FRUITLESS = 8  # stalls in a row, after which the run may count as at a standstill


class Dispatcher:
    def __init__(self, swarm: Swarm, arrival: Arrival, jobs: Jobs, warn: Callable[[str], None]) -> None:
        self._swarm, self._arrival, self._jobs, self._warn = swarm, arrival, jobs, warn
        self._scope, self._dt, scenario = Scope(swarm), swarm.scenario.dt, swarm.scenario
        spacing, bodies = self._scope.spacing, swarm.bodies
        move_time = np.maximum(spacing / bodies.max_speed, np.sqrt(spacing / bodies.max_accel))
        for model, robots in swarm.by_model(np.arange(swarm.size)):
            if isinstance(model, Wheeled):
                move_time[robots] += (np.pi / 2 / model.turn_limit(bodies.take(robots))) * swarm.has_inertia[robots]
        if bodies.max_turn_accel is not None:
            move_time += np.sqrt(np.pi / 2 / bodies.max_turn_accel)
        self._patience = (
            np.maximum(STALL, STALL_HOPS * np.maximum(move_time, 1 / scenario.nominal.position_gain)) / self._dt
        )
        self._lanes = SingleLanes(self._scope.whole_room(), swarm.size, self._dt)
        self._stalls = Stalls(bodies.radius, scenario.goal_tolerance, self._patience)
        self._approach = FinalApproach(swarm, arrival, self._scope)
        self.execution: Execution | None = None
        self._layout: tuple[FreeSpace, tuple[tuple[Vector, float], ...]] | None = None  # of its roadmap
        self._planning: tuple[Future[Plan], Request, dict[int, int], bool] | None = None
        self._plan: Plan | None = None
        self._standing = np.zeros(swarm.size, dtype=np.bool_)
        self._set_out = np.zeros(swarm.size)  # the step of each robot's last new goal
        self._known_goals = swarm.goals.copy()
        self._blockers: dict[int, set[int]] = {}  # of each declined robot; a new goal for one of them gives it hope
        self._sites = np.empty((0, swarm.model.dimensions))  # where robots have stalled, or met at a waypoint
        self._step = self._last_advance = self._fruitless = self._most_arrived = 0
        self._last_plan = self._last_new_goal = -np.inf
        self._is_outdated = False
        self._declined = np.zeros(swarm.size, dtype=np.bool_)  # no plan was found, so only a stall calls for another
        self.no_plan = np.zeros(swarm.size, dtype=np.bool_)
        self.plans = 0

    @property
    def is_advancing(self) -> bool:
        return self._fruitless < MOST_FRUITLESS and (self._last_advance == self._step or self._planning is not None)

    def note_new_goals(self, robots: list[int]) -> None:
        """A goal that only wobbles, as a sensed one does, is not new."""
        goals, tolerance = self._arrival.navigator.goals, self._swarm.scenario.goal_tolerance
        robots = [robot for robot in robots if not norm(goals[robot] - self._known_goals[robot]) <= tolerance]
        if not robots:
            return
        self._known_goals[robots], self._set_out[robots], self._last_new_goal = goals[robots], self._step, self._step
        self._stalls.restart(robots)
        self._is_outdated |= self.execution is not None and not set(robots).isdisjoint(self.execution.robots)
        affected = [robot for robot, blockers in self._blockers.items() if not blockers.isdisjoint(robots)]
        self._forget_failures([*robots, *affected])

    def _forget_failures(self, robots: list[int]) -> None:
        self._declined[robots], self.no_plan[robots], self._fruitless = False, False, 0
        self._blockers = {robot: blockers for robot, blockers in self._blockers.items() if self._declined[robot]}

    def targets(self, step: int, states: Floats, standing: Bools, movers: Floats | None) -> Targets:
        """`standing` are the robots that will not move for now."""
        self._step, arrival, positions = step, self._arrival, self._swarm.model.position(states)
        guidance = arrival.guidance(states)
        if self._scope.note_movers(movers) | (standing != self._standing).any():
            members, self._standing = self._members(), standing
            self._forget_failures(list(range(len(standing))))
            self._planning = None
            self._request(members, states, afresh=True)
        self._stalls.observe(guidance.remaining, arrival.arrived)
        if making_way := self._scope.making_way(positions, movers):
            self._stalls.restart(making_way)
            self._last_advance = self._last_advance if self._members().isdisjoint(making_way) else step
        if self._planning is None:
            self._look_for_conflicts(states)
        if self._planning is not None and self._planning[0].done():
            self._adopt(positions)
        points, ordered = positions + guidance.way, np.zeros(len(positions), dtype=np.bool_)
        if (execution := self.execution) is not None:
            places, stops_done = positions.tolist(), self._approach.stops_done(execution, step)
            if execution.advance(places, stops_done):
                self._last_advance = step
            for robot in execution.robots:
                points[robot], ordered[robot] = execution.target(robot, places), True
            self._approach.steer(execution, positions, positions + guidance.way, points, stops_done, self._plan)
        self.no_plan &= ~arrival.arrived
        waiting = [robot for robot in np.flatnonzero(self.no_plan).tolist() if robot not in self._members()]
        points[waiting], ordered[waiting] = positions[waiting], True  # or they would push for ever
        return Targets(points, ordered)

    def _members(self) -> set[int]:
        return set(self.execution.robots) if self.execution else set()

    def _look_for_conflicts(self, states: Floats) -> None:
        step, arrival, scope, positions = self._step, self._arrival, self._scope, self._swarm.model.position(states)
        free = scope.can_dispatch & ~self._standing
        self._lanes.survey(step, positions, arrival.navigator, free)
        if step % max(round(LOOK_PERIOD / self._dt), 1):
            return
        if arrival.arrived.sum() > self._most_arrived:
            self._most_arrived, self._fruitless = int(arrival.arrived.sum()), 0
        self._release(positions)
        members, travelling = self._members(), free & ~arrival.arrived & ~self.no_plan
        self._stalls.restart(list(members))
        if members and step - self._last_advance > self._patience[list(members)].max():
            self._fruitless += 1
            self._request(members, states, afresh=True, after_stall=True)
            return
        stalled = self._stalls.stalled(positions, travelling, scope.spacing)
        hopeful = free & ~self._declined
        meeting = sharing_a_waypoint(
            positions, arrival.navigator, hopeful, arrival.guidance(states).on_last_leg, scope.spacing
        )
        joining = {*stalled, *meeting, *self._lanes.contested(hopeful, travelling)} - members
        is_due = (step - self._last_plan) * self._dt >= REPLAN_PERIOD
        if is_due and (joining or (members and (self._is_outdated or self._runs_short()))):
            self._sites = np.concatenate([self._sites, positions[sorted({*stalled, *meeting} - members)]])[
                -len(positions) :
            ]
            self._fruitless += bool(stalled)
            self._request(members | joining, states, afresh=False, after_stall=bool(stalled))

    def _runs_short(self) -> bool:
        """A plan that ends at its horizon is extended before a robot on its way comes to the end of it."""
        assert self.execution and self._plan
        waiting = (robot for robot in self.execution.robots if not self._arrival.arrived[robot])
        return self._plan.is_partial and any(len(self.execution.nodes_ahead(robot)) <= 2 for robot in waiting)

    def _release(self, positions: Floats) -> None:
        """Leaves to themselves the robots whose way on is open floor, and all of them once the plan is done."""
        if (execution := self.execution) is None or self._plan is None:
            return
        members, far = execution.robots, LOOKAHEAD * self._scope.spacing
        ahead = {robot: execution.nodes_ahead(robot) for robot in members}
        is_done = (
            not self._plan.is_partial and not self._is_outdated and all(len(nodes) == 1 for nodes in ahead.values())
        )
        settled = (self._arrival.arrived | self.no_plan | self._declined)[members].all()
        for robot, nodes in ahead.items():
            way = np.vstack([positions[robot], execution.roadmap.nodes[nodes]])
            from_sites = norm(way[:, None] - self._sites).min(initial=np.inf)
            is_beyond = len(nodes) == 1 and not self._plan.space.contains(self._arrival.navigator.goals[[robot]])[0]
            if (is_done and settled) or is_beyond or min(from_sites, self._lanes.distance_from(way)) > far:
                execution.remove(robot)
        if not execution.robots:
            self.execution, self._sites = None, self._sites[:0]

    def _request(self, robots: set[int], states: Floats, afresh: bool, after_stall: bool = False) -> None:
        """`afresh` gives up the nodes that were granted, and lays the roadmap out anew."""
        arrival, scope, navigator = self._arrival, self._scope, self._arrival.navigator
        positions, free = self._swarm.model.position(states), scope.can_dispatch & ~self._standing
        robots = {robot for robot in robots if free[robot]}
        if not robots:
            self.execution = None
            return
        robots = scope.with_those_in_the_way(
            robots, free, positions, navigator, widen=2.0 ** min(self._fruitless - after_stall, 4)
        )
        is_member = np.isin(np.arange(len(positions)), list(robots))
        fallbacks: list[FreeSpace] = []
        if (
            afresh
            or self.execution is None
            or self._layout is None
            or not self._layout[0].serves(positions[is_member], scope.radii[is_member])
        ):
            ways = np.concatenate([scope.way_of(robot, positions, navigator) for robot in sorted(robots)])
            space = scope.space_around(ways, self._standing, self._swarm.stop_points(states))
            spaces = deque([space, *scope.fallbacks_for(space, is_member)])
            spaces.rotate(-(self._fruitless // STALLS_PER_LAYOUT))  # a roadmap on which robots keep jamming is changed
            space, *fallbacks = spaces
            goals = zip(navigator.goals[is_member].tolist(), scope.radii[is_member].tolist(), strict=True)
            self.execution, self._layout = None, (space, tuple((tuple(goal), radius) for goal, radius in goals))
        elif self.execution is not None:
            self.execution.withdraw_pending()
        members, stops_done = [], {}
        for robot in sorted(robots):
            granted = self.execution.granted(robot) if self.execution else []
            stops, done = navigator.stops_left(robot), int(arrival.stops_done[robot])
            ahead = min(
                max([ticket.stop + 1 - done for ticket in granted[:-1] if ticket.stop is not None] + [0]),
                len(stops) - 1,
            )
            node, stops_done[robot] = granted[-1].node if granted else None, self._approach.first_stop(robot) + ahead
            rank = self._swarm.scenario.robots[robot].priority, (self._step - self._set_out[robot]) * self._dt
            members.append(
                Member(robot, float(scope.radii[robot]), positions[robot].copy(), node, stops[ahead:], *rank)
            )
        parked = positions[~is_member & ~self._standing & (arrival.arrived | ~scope.can_dispatch)]
        held, seed = self.execution.held_nodes() if self.execution else [], self._swarm.scenario.seed + self.plans
        is_rolling = not after_stall and (self._step - self._last_new_goal) * self._dt < CHANGING_GOALS
        request = Request(*self._layout, members, parked, held, seed, is_rolling, tuple(fallbacks))
        self._planning = self._jobs.submit(make_plan, request), request, stops_done, after_stall
        self._is_outdated = False

    def _adopt(self, positions: Floats) -> None:
        assert self._planning is not None
        (future, request, stops_done, after_stall), self._planning = self._planning, None
        self._plan = plan = future.result()
        self.plans, self._last_plan, self._last_advance = self.plans + 1, self._step, self._step
        self._layout = plan.space, request.goal_nodes
        self.execution = self.execution or Execution(plan.roadmap, plan.space)
        self.execution.add(plan, positions, stops_done)
        members, short = (
            [member.robot for member in request.members],
            [k for k in plan.short if not self._arrival.arrived[k]],
        )
        self._stalls.restart(members)
        is_certain = after_stall and (len(request.parked) == 0 or self._fruitless > 2)
        given_up = [robot for robot in short if is_certain and self._declined[robot] and not self.no_plan[robot]]
        self._declined[members] = False
        self._declined[short], self.no_plan[given_up] = True, True
        for robot in short:
            self._blockers[robot] = set(self._scope.on_the_way_of([robot], positions, self._arrival.navigator))
        if given_up:
            self._report_no_plan(given_up)
        if not self.execution.robots:
            self.execution = None

    def _report_no_plan(self, robots: list[int]) -> None:
        ids, others = self._swarm.ids, sorted(set().union(*(self._blockers[robot] for robot in robots)) - set(robots))
        past = f", past robot(s) {name_some(ids[robot] for robot in others)}" * bool(others)
        names = name_some(ids[robot] for robot in robots)
        self._warn(f"t = {self._step * self._dt:.1f} s: no plan takes robot(s) {names} to their goals{past}")
