"""Decides when to plan and for whom, and turns the plan into each robot's next target."""

from concurrent.futures import Executor, Future

import numpy as np

from swarmcbf.agents.dispatch.conflicts import LOOKAHEAD, SingleLanes, Stalls, sharing_a_waypoint
from swarmcbf.agents.dispatch.execution import Execution
from swarmcbf.agents.dispatch.final_approach import FinalApproach
from swarmcbf.agents.dispatch.idleness import count_idle_steps
from swarmcbf.agents.dispatch.obstructions import Obstructions
from swarmcbf.agents.dispatch.plan_failures import PlanFailures
from swarmcbf.agents.dispatch.plan_requests import PlanRequestBuilder
from swarmcbf.agents.dispatch.planning import Plan, Request, make_plan
from swarmcbf.agents.dispatch.scope import Scope
from swarmcbf.agents.dispatch.yielding import Yielding
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.scene import scene_of
from swarmcbf.protocol.events import Reading, Targets
from swarmcbf.scenarios.arrays import Bools, Floats, any_of, norm
from swarmcbf.scenarios.errors import Notify

LOOK_PERIOD, REPLAN_PERIOD = 0.25, 1.0  # s: between looks for conflicts, and between plans that can wait
MOST_FRUITLESS = 8  # stalls in a row, after which the run may count as at a standstill


class Dispatcher:
    def __init__(self, goals: Goals, jobs: Executor, warn: Notify) -> None:
        self._goals = goals
        self._jobs = jobs
        self._swarm = swarm = goals.block.swarm
        self._dt = swarm.scenario.dt
        self._scope = scope = Scope(swarm, goals.navigator)
        self._lanes = SingleLanes(scope.whole_room(), self._dt)
        self._stalls = Stalls(swarm, scope.spacing)
        self._obstructions = Obstructions(goals, scope)
        self.yielding = Yielding(goals, scope, self._lanes)
        self._requests = PlanRequestBuilder(goals, scope, self.yielding)
        self._approach = FinalApproach(goals, scope, self.yielding)
        self.plan_failures = PlanFailures(swarm, warn)
        self.execution: Execution | None = None
        self.plans = 0
        self._planning: tuple[Future[Plan], Request, bool] | None = None  # and whether a stall called for it
        self._is_outdated = False
        self._sites = np.empty((0, swarm.model.dimensions))  # where robots have stalled, or met at a waypoint
        self._step = self._last_advance = self._most_arrived = 0
        self._last_plan = -np.inf

    @property
    def is_advancing(self) -> bool:
        is_busy = self._last_advance == self._step or self._planning is not None
        return is_busy and self.plan_failures.fruitless < MOST_FRUITLESS

    @property
    def is_planning(self) -> bool:
        return self._planning is not None

    def targets(self, reading: Reading, lost: Bools) -> Targets:
        """Once for each update of the goals."""
        self._step = step = reading.step
        positions = self._swarm.model.position(reading.states)
        guidance = self._goals.guidance(reading.states)
        self._reconsider(self._requests.renewed_goals(step, positions))
        self._note_obstructions(reading, lost)
        robots, declined = scene_of(self._goals.block, reading).robots.table, self.plan_failures.declined
        count_idle_steps(self._stalls.idleness, robots, guidance.remaining, self._goals.settled, declined)
        if making_way := self._obstructions.movers.making_way(positions, self._scope.radii, reading.movers):
            self._stalls.restart(making_way)
            if not self._members().isdisjoint(making_way):
                self._last_advance = step
        if self._planning is None:
            self._look_for_conflicts(reading.states)
        if self._planning is not None and self._planning[0].done():
            self._adopt(reading.states)
        points, ordered = positions + guidance.way, np.zeros(len(positions), dtype=np.bool_)
        if (execution := self.execution) is not None:
            places = positions.tolist()
            stops_done = self._approach.stops_done(execution, step)
            if execution.advance(places, stops_done):
                self._last_advance = step
            for robot in execution.robots:
                points[robot], ordered[robot] = execution.target(robot, places), True
            self._approach.steer(execution, positions, guidance.way, points, stops_done)
        waiting = self.yielding.standing_by
        if any_of(self.plan_failures.no_plan):
            self.plan_failures.no_plan &= ~self._goals.settled
            waiting += np.flatnonzero(self.plan_failures.no_plan).tolist()
        for robot in set(waiting) - self._members():
            points[robot], ordered[robot] = positions[robot], True  # or it would push for ever
        return self._goals.navigator.targets(points, ordered)

    def _members(self) -> set[int]:
        return set(self.execution.robots) if self.execution else set()

    def _reconsider(self, robots: list[int]) -> None:
        """These robots now want something else."""
        if robots:
            self._stalls.restart(robots)
            self._is_outdated |= not self._members().isdisjoint(robots)
            self.plan_failures.forget(robots)

    def _note_obstructions(self, reading: Reading, lost: Bools) -> None:
        """A change in them calls for a new roadmap."""
        if (changed := self._obstructions.update(reading, lost)) is None:
            return
        carried = self._goals.relocated  # their plans no longer hold
        self._lanes.forget(carried)
        self._stalls.restart(changed)
        self.plan_failures.forget(list(range(self._swarm.size)))
        self._note_yielding(reading.states)
        wanted = self._members()
        if self._planning:
            wanted |= {one.robot for one in self._planning[1].members}
        self._planning = None
        self._request(wanted.difference(carried), reading.states, afresh=True)

    def _note_yielding(self, states: Floats) -> None:
        travelling = self._obstructions.free & ~self._goals.settled
        hopeful = ~self.plan_failures.declined
        self._reconsider(self.yielding.update(states, travelling, hopeful, self._obstructions.discs(states)))

    def _resting(self) -> Bools:
        """The robots that want to go nowhere for now."""
        resting = self._goals.settled.copy()
        resting[list(self.yielding.robots)] = True
        return resting

    def _look_for_conflicts(self, states: Floats) -> None:
        step, goals, plan_failures, free = self._step, self._goals, self.plan_failures, self._obstructions.free
        positions = self._swarm.model.position(states)
        self._lanes.survey(step, positions, goals.navigator, free)
        if step % max(round(LOOK_PERIOD / self._dt), 1):
            return
        self._note_yielding(states)
        if goals.settled.sum() > self._most_arrived:
            self._most_arrived = int(goals.settled.sum())
            plan_failures.fruitless = 0
        self._release(positions)
        members = self._members()
        self._stalls.restart(list(members))
        if members and step - self._last_advance > self._stalls.patience[list(members)].max():
            plan_failures.fruitless += 1
            self._request(members, states, afresh=True, after_stall=True)
            return
        travelling = free & ~self._resting() & ~plan_failures.no_plan
        hopeful = free & ~plan_failures.declined
        parked = positions[goals.settled & self._obstructions.present]
        stalled = self._stalls.stalled(positions, travelling, goals.navigator.goals, parked)
        on_last_leg = goals.guidance(states).on_last_leg
        meeting = sharing_a_waypoint(positions, goals.navigator, hopeful, on_last_leg, self._scope.spacing)
        unplanned = travelling & hopeful
        unplanned[list(members)] = False
        meeting += self._obstructions.choked(unplanned, positions)
        joining = {*stalled, *meeting, *self._lanes.contested(hopeful, travelling)} - members
        is_due = (step - self._last_plan) * self._dt >= REPLAN_PERIOD
        if is_due and (joining or (members and (self._is_outdated or self._runs_short()))):
            new_sites = positions[sorted({*stalled, *meeting} - members)]
            self._sites = np.concatenate([self._sites, new_sites])[-len(positions) :]
            plan_failures.fruitless += bool(stalled)
            self._request(members | joining, states, afresh=False, after_stall=bool(stalled))

    def _runs_short(self) -> bool:
        """A plan that ends at its horizon is extended before a robot on its way comes to the end of it."""
        assert self.execution
        resting = self._resting()
        waiting = (robot for robot in self.execution.robots if not resting[robot])
        return self.execution.plan.is_partial and any(len(self.execution.nodes_ahead(robot)) <= 2 for robot in waiting)

    def _release(self, positions: Floats) -> None:
        """Leaves to themselves the robots whose way on is open floor, and all of them once the plan is done."""
        if (execution := self.execution) is None:
            return
        plan = execution.plan
        ahead = {robot: execution.nodes_ahead(robot) for robot in execution.robots}
        is_done = not (plan.is_partial or self._is_outdated) and all(len(nodes) == 1 for nodes in ahead.values())
        settled = (self._resting() | self.plan_failures.no_plan | self.plan_failures.declined)[execution.robots].all()
        for robot, nodes in ahead.items():
            way = np.vstack([positions[robot], execution.roadmap.nodes[nodes]])
            from_trouble = min(norm(way[:, None] - self._sites).min(initial=np.inf), self._lanes.distance_from(way))
            is_beyond = len(nodes) == 1 and not plan.space.contains(self._goals.navigator.goals[[robot]])[0]
            is_beyond |= robot in self._approach.departed
            if (is_done and settled) or is_beyond or from_trouble > LOOKAHEAD * self._scope.spacing:
                execution.remove(robot)
        if not execution.robots:
            self.execution = None
            self._sites = self._sites[:0]

    def _request(self, wanted: set[int], states: Floats, afresh: bool, after_stall: bool = False) -> None:
        """`afresh` gives up the nodes that were granted, and lays the roadmap out anew."""
        scope, requests = self._scope, self._requests
        positions = self._swarm.model.position(states)
        free = self._obstructions.free
        if not (wanted := {robot for robot in wanted if free[robot]}):
            self.execution = None
            return
        widen = 2.0 ** min(self.plan_failures.fruitless - after_stall, 4)
        robots = sorted(scope.with_those_in_the_way(wanted, free, positions, widen))
        if self.execution and not afresh and requests.serves(robots, positions):
            self.execution.withdraw_pending()
        else:
            self.execution = None
            requests.lay_out(robots, positions, self._obstructions.discs(states), self.plan_failures.fruitless)
        declined = self.plan_failures.declined.tolist()
        members = [requests.member(self._step, k, positions[k], self.execution, declined[k]) for k in robots]
        is_parked = self._obstructions.present & ~self._obstructions.standing & (self._resting() | ~scope.can_dispatch)
        is_parked[robots] = False
        request = requests.request(self._step, members, positions[is_parked], self.execution, self.plans, after_stall)
        self._planning = self._jobs.submit(make_plan, request), request, after_stall
        self._is_outdated = False

    def _adopt(self, states: Floats) -> None:
        positions = self._swarm.model.position(states)
        assert self._planning is not None
        future, request, after_stall = self._planning
        self._planning = None
        members = [member.robot for member in request.members]
        self._stalls.restart(members)
        self._last_plan = self._step
        if error := future.exception():
            self.execution = None
            self.plan_failures.note_failure(self._step, [k for k in members if not self._goals.settled[k]], error)
            return
        plan = future.result()
        self.plans += 1
        self._last_advance = self._step
        self._requests.space = plan.space
        self.execution = self.execution or Execution(plan, self._goals.block.is_wheeled.tolist())
        self.execution.add(plan, positions, {member.robot: member.first_stop for member in request.members})
        short = [robot for robot in plan.short if not self._goals.settled[robot]]
        present, standing = self._obstructions.present, self._obstructions.discs(states)
        blockers = {robot: self._scope.blockers_of(robot, positions, present, standing) for robot in short}
        has_tried_all = len(request.parked) == 0 or self.plan_failures.fruitless > 2
        certain = (short if has_tried_all else plan.outranked) if after_stall else []
        self.plan_failures.note_plan(self._step, members, blockers, certain)
        if not self.execution.robots:
            self.execution = None
