"""Decides when to plan and for whom, and turns the plan into each robot's next target."""

from concurrent.futures import Executor, Future

import numpy as np

from swarmcbf.agents.goals.state import Goals
from swarmcbf.coordinator.dispatch.briefing import Briefing
from swarmcbf.coordinator.dispatch.conflicts import LOOKAHEAD, SingleLanes, Stalls, sharing_a_waypoint
from swarmcbf.coordinator.dispatch.execution import Execution
from swarmcbf.coordinator.dispatch.final_approach import FinalApproach
from swarmcbf.coordinator.dispatch.planning import Plan, Request, make_plan
from swarmcbf.coordinator.dispatch.scope import Scope
from swarmcbf.coordinator.dispatch.setbacks import Setbacks
from swarmcbf.protocol.events import Reading, Targets
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.errors import Notify

LOOK_PERIOD, REPLAN_PERIOD = 0.25, 1.0  # s: between looks for conflicts, and between plans that can wait
MOST_FRUITLESS = 8  # stalls in a row, after which the run may count as at a standstill


class Dispatcher:
    def __init__(self, goals: Goals, jobs: Executor, warn: Notify) -> None:
        self._goals = goals
        self._jobs = jobs
        self._swarm = swarm = goals.block.swarm
        self._dt = swarm.scenario.dt
        self._scope = scope = Scope(swarm)
        self._lanes = SingleLanes(scope.whole_room(), swarm.size, self._dt)
        self._stalls = Stalls(swarm, scope.spacing)
        self._briefing = Briefing(goals, scope)
        self._approach = FinalApproach(goals, scope)
        self.setbacks = Setbacks(swarm, warn)
        self.execution: Execution | None = None
        self.plans = 0
        self._planning: tuple[Future[Plan], Request, bool] | None = None  # and whether a stall called for it
        self._plan: Plan | None = None
        self._is_outdated = False
        self._standing = np.zeros(swarm.size, dtype=np.bool_)
        self._sites = np.empty((0, swarm.model.dimensions))  # where robots have stalled, or met at a waypoint
        self._step = self._last_advance = self._most_arrived = 0
        self._last_plan = -np.inf

    @property
    def is_advancing(self) -> bool:
        is_busy = self._last_advance == self._step or self._planning is not None
        return is_busy and self.setbacks.fruitless < MOST_FRUITLESS

    def note_new_goals(self, robots: list[int]) -> None:
        if robots := self._briefing.note_new_goals(self._step, robots):
            self._stalls.restart(robots)
            self._is_outdated |= not self._members().isdisjoint(robots)
            self.setbacks.forget(robots)

    def targets(self, reading: Reading, standing: Bools) -> Targets:
        """`standing` are the robots that will not move for now."""
        self._step = step = reading.step
        positions = self._swarm.model.position(reading.states)
        guidance = self._goals.guidance(reading.states)
        if self._scope.note_movers(reading.movers) | (standing != self._standing).any():
            self._standing = standing
            self.setbacks.forget(list(range(len(standing))))
            self._planning = None
            self._request(self._members(), reading.states, afresh=True)
        self._stalls.observe(guidance.remaining, self._goals.arrived)
        if making_way := self._scope.making_way(positions, reading.movers):
            self._stalls.restart(making_way)
            self._last_advance = self._last_advance if self._members().isdisjoint(making_way) else step
        if self._planning is None:
            self._look_for_conflicts(reading.states)
        if self._planning is not None and self._planning[0].done():
            self._adopt(positions)
        points, ordered = positions + guidance.way, np.zeros(len(positions), dtype=np.bool_)
        if (execution := self.execution) is not None:
            places = positions.tolist()
            stops_done = self._approach.stops_done(execution, step)
            if execution.advance(places, stops_done):
                self._last_advance = step
            for robot in execution.robots:
                points[robot], ordered[robot] = execution.target(robot, places), True
            self._approach.steer(execution, positions, positions + guidance.way, points, stops_done, self._plan)
        self.setbacks.no_plan &= ~self._goals.arrived
        waiting = [robot for robot in np.flatnonzero(self.setbacks.no_plan).tolist() if robot not in self._members()]
        points[waiting], ordered[waiting] = positions[waiting], True  # or they would push for ever
        return Targets(points, ordered)

    def _members(self) -> set[int]:
        return set(self.execution.robots) if self.execution else set()

    def _look_for_conflicts(self, states: Floats) -> None:
        step, goals, setbacks = self._step, self._goals, self.setbacks
        positions = self._swarm.model.position(states)
        free = self._scope.can_dispatch & ~self._standing
        self._lanes.survey(step, positions, goals.navigator, free)
        if step % max(round(LOOK_PERIOD / self._dt), 1):
            return
        if goals.arrived.sum() > self._most_arrived:
            self._most_arrived = int(goals.arrived.sum())
            setbacks.fruitless = 0
        self._release(positions)
        members = self._members()
        self._stalls.restart(list(members))
        if members and step - self._last_advance > self._stalls.patience[list(members)].max():
            setbacks.fruitless += 1
            self._request(members, states, afresh=True, after_stall=True)
            return
        travelling = free & ~goals.arrived & ~setbacks.no_plan
        hopeful = free & ~setbacks.declined
        stalled = self._stalls.stalled(positions, travelling)
        on_last_leg = goals.guidance(states).on_last_leg
        meeting = sharing_a_waypoint(positions, goals.navigator, hopeful, on_last_leg, self._scope.spacing)
        joining = {*stalled, *meeting, *self._lanes.contested(hopeful, travelling)} - members
        is_due = (step - self._last_plan) * self._dt >= REPLAN_PERIOD
        if is_due and (joining or (members and (self._is_outdated or self._runs_short()))):
            new_sites = positions[sorted({*stalled, *meeting} - members)]
            self._sites = np.concatenate([self._sites, new_sites])[-len(positions) :]
            setbacks.fruitless += bool(stalled)
            self._request(members | joining, states, afresh=False, after_stall=bool(stalled))

    def _runs_short(self) -> bool:
        """A plan that ends at its horizon is extended before a robot on its way comes to the end of it."""
        assert self.execution and self._plan
        waiting = (robot for robot in self.execution.robots if not self._goals.arrived[robot])
        return self._plan.is_partial and any(len(self.execution.nodes_ahead(robot)) <= 2 for robot in waiting)

    def _release(self, positions: Floats) -> None:
        """Leaves to themselves the robots whose way on is open floor, and all of them once the plan is done."""
        if (execution := self.execution) is None or self._plan is None:
            return
        ahead = {robot: execution.nodes_ahead(robot) for robot in execution.robots}
        is_done = not (self._plan.is_partial or self._is_outdated) and all(len(nodes) == 1 for nodes in ahead.values())
        settled = (self._goals.arrived | self.setbacks.no_plan | self.setbacks.declined)[execution.robots].all()
        for robot, nodes in ahead.items():
            way = np.vstack([positions[robot], execution.roadmap.nodes[nodes]])
            from_trouble = min(norm(way[:, None] - self._sites).min(initial=np.inf), self._lanes.distance_from(way))
            is_beyond = len(nodes) == 1 and not self._plan.space.contains(self._goals.navigator.goals[[robot]])[0]
            if (is_done and settled) or is_beyond or from_trouble > LOOKAHEAD * self._scope.spacing:
                execution.remove(robot)
        if not execution.robots:
            self.execution = None
            self._sites = self._sites[:0]

    def _request(self, wanted: set[int], states: Floats, afresh: bool, after_stall: bool = False) -> None:
        """`afresh` gives up the nodes that were granted, and lays the roadmap out anew."""
        scope, briefing = self._scope, self._briefing
        positions = self._swarm.model.position(states)
        free = scope.can_dispatch & ~self._standing
        if not (wanted := {robot for robot in wanted if free[robot]}):
            self.execution = None
            return
        widen = 2.0 ** min(self.setbacks.fruitless - after_stall, 4)
        robots = sorted(scope.with_those_in_the_way(wanted, free, positions, self._goals.navigator, widen))
        space = None if afresh else briefing.space
        if self.execution and space and space.serves(positions[robots], scope.radii[robots]):
            self.execution.withdraw_pending()
        else:
            self.execution = None
            briefing.lay_out(robots, states, self._standing, self.setbacks.fruitless)
        members = [briefing.member(self._step, robot, positions[robot], self.execution) for robot in robots]
        is_parked = ~self._standing & (self._goals.arrived | ~scope.can_dispatch)
        is_parked[robots] = False
        request = briefing.request(self._step, members, positions[is_parked], self.execution, self.plans, after_stall)
        self._planning = self._jobs.submit(make_plan, request), request, after_stall
        self._is_outdated = False

    def _adopt(self, positions: Floats) -> None:
        assert self._planning is not None
        future, request, after_stall = self._planning
        self._planning = None
        self._plan = plan = future.result()
        self.plans += 1
        self._last_plan = self._last_advance = self._step
        self._briefing.space = plan.space
        self.execution = self.execution or Execution(plan.roadmap, plan.space)
        self.execution.add(plan, positions, {member.robot: member.first_stop for member in request.members})
        members = [member.robot for member in request.members]
        self._stalls.restart(members)
        short = [robot for robot in plan.short if not self._goals.arrived[robot]]
        blockers = {robot: self._scope.on_the_way_of(robot, positions, self._goals.navigator) for robot in short}
        is_certain = after_stall and (len(request.parked) == 0 or self.setbacks.fruitless > 2)
        self.setbacks.note_plan(self._step, members, blockers, is_certain)
        if not self.execution.robots:
            self.execution = None
