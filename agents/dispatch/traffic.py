"""All that a control loop asks of dispatch: it reads the goals, and gives targets."""

import pkgutil
from concurrent.futures import Executor
from functools import partial

import numpy as np

from swarmcbf.agents.dispatch.blocked_reasons import BlockedReasons
from swarmcbf.agents.dispatch.dispatcher import Dispatcher
from swarmcbf.agents.dispatch.planning import make_plan
from swarmcbf.agents.goals.requests import AtOnce, listed_goal
from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.system.background import planner_jobs
from swarmcbf.protocol.events import BlockedReason, Reading, Request, Targets, Verb
from swarmcbf.protocol.trace.records import DispatchRecord, changes_in
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.compiling.loops import load_loops
from swarmcbf.scenarios.errors import Notify
from swarmcbf.scenarios.swarm import Swarm


def jobs_for(swarm: Swarm, realtime: bool) -> Executor:
    if realtime:
        load_loops()
    if not (realtime and (swarm.scenario.control.dispatch or swarm.has_obstacles)):
        return AtOnce()
    jobs = planner_jobs()
    jobs.submit(pkgutil.resolve_name, f"{make_plan.__module__}:__name__")  # so that no plan waits for the imports
    jobs.submit(load_loops)
    return jobs


class Traffic:
    def __init__(self, goals: Goals, jobs: Executor, warn: Notify) -> None:
        self._goals = goals
        self._swarm = swarm = goals.block.swarm
        self._dispatcher = Dispatcher(goals, jobs, warn) if swarm.scenario.control.dispatch else None
        self._blocked_reasons = BlockedReasons(goals, self._dispatcher)
        self._unrecorded: set[int] = set()
        self._recorded_roadmap: object = None
        self._recorded_refusals: dict[int, str] = {}
        self._recorded_blocked_reasons: dict[int, BlockedReason] = {}
        # The last step in which an order came, a goal changed, a route was sought or a plan advanced.
        self.last_busy = 0

    def note_changes(self, step: int) -> None:
        """Follows each update of the goals."""
        goals = self._goals
        if goals.changed or goals.ordered or goals.seeks_routes:
            self.last_busy = step
        if goals.changed or goals.ordered:
            self._unrecorded.update(goals.changed)
            self._blocked_reasons.forget(goals.ordered)

    @property
    def no_plan(self) -> Bools:
        if self._dispatcher:
            return self._dispatcher.plan_failures.no_plan
        return np.zeros(self._swarm.size, dtype=np.bool_)

    @property
    def blocked_reasons(self) -> dict[int, BlockedReason]:
        return self._blocked_reasons.found

    def request(self, reading: Reading, lost: Bools) -> Request:
        return self._goals.source.request(partial(self._targets, reading, lost))

    def _targets(self, reading: Reading, lost: Bools) -> Targets:
        """Without dispatch the robots still get targets, as a restart makes them forget."""
        if self._dispatcher:
            targets = self._dispatcher.targets(reading, lost)
            if self._dispatcher.is_advancing:
                self.last_busy = reading.step
        else:
            targets = self._goals.navigator.targets(self._goals.guidance(reading.states).points)
        self._blocked_reasons.observe(reading)
        return targets

    def record(self, orders: list[tuple[Verb, int]]) -> DispatchRecord | None:
        """What has happened since the last call."""
        navigator = self._goals.navigator
        record = DispatchRecord(orders=orders)
        for robot in sorted(self._unrecorded):
            record.goals.append((robot, listed_goal(navigator.goals[robot], navigator.headings[robot])))
        self._unrecorded = set()
        record.refusals = changes_in(self._recorded_refusals, self._goals.refusals)
        record.blocked_reasons = changes_in(self._recorded_blocked_reasons, self.blocked_reasons)
        if (dispatcher := self._dispatcher) is not None:
            record.plans = dispatcher.plans
            record.no_plan = np.flatnonzero(self.no_plan).tolist()
            if (execution := dispatcher.execution) is not None:
                record.waits = list(execution.waits.items())
                if execution.roadmap is not self._recorded_roadmap:
                    self._recorded_roadmap = execution.roadmap
                    record.roadmap = execution.roadmap.lines()
        return None if record == DispatchRecord() else record
