"""All that the control loop asks of dispatch: new goals come in, and targets go out."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from swarmcbf.coordinator.dispatch.background import BackgroundJobs, Jobs
from swarmcbf.coordinator.dispatch.dispatcher import Dispatcher
from swarmcbf.coordinator.dispatch.goals import GoalChanges
from swarmcbf.coordinator.scoring.arrival import Arrival
from swarmcbf.protocol.events import Targets
from swarmcbf.protocol.trace.records import DispatchRecord
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.swarm import Swarm


class Traffic:
    def __init__(self, swarm: Swarm, arrival: Arrival, warn: Callable[[str], None], realtime: bool = False) -> None:
        self._swarm, self._arrival, self._warn = swarm, arrival, warn
        dispatches = swarm.scenario.control.dispatch
        self._jobs = BackgroundJobs() if realtime and (dispatches or swarm.has_obstacles) else Jobs()
        self._goals = GoalChanges(swarm, arrival, self._jobs, warn)
        self._dispatcher = Dispatcher(swarm, arrival, self._jobs, warn) if dispatches else None
        self._has_new_goal = np.zeros(swarm.size, dtype=np.bool_)
        self._unrecorded: set[int] = set()
        self._recorded_roadmap: object = None
        self._has_warned = False

    def take_goals(self, step: int, goals: Floats | None, states: Floats) -> None:
        changed = self._goals.take(goals, self._swarm.model.position(states))
        if changed or self._goals.pending:
            self._arrival.note_progress(step)
        if changed:
            self._has_new_goal[changed] = True
            self._unrecorded.update(changed)
            if self._dispatcher:
                self._dispatcher.note_new_goals(changed)

    @property
    def awaiting_routes(self) -> Bools:
        return np.isin(np.arange(self._swarm.size), self._goals.pending)

    @property
    def no_plan(self) -> Bools:
        return self._dispatcher.no_plan if self._dispatcher else np.zeros(self._swarm.size, dtype=np.bool_)

    def targets(
        self, step: int, states: Floats, standing: Bools, movers: Floats | None, all_listen: bool = True
    ) -> Targets | None:
        """A target that is the robot's goal carries the goal's heading."""
        targets, navigator = self._targets(step, states, standing, movers, all_listen), self._arrival.navigator
        if targets is None or np.isnan(navigator.headings).all():
            return targets
        is_goal = norm(targets.points - navigator.goals) <= self._swarm.scenario.goal_tolerance
        return replace(targets, headings=np.where(is_goal, navigator.headings, np.nan))

    def _targets(
        self, step: int, states: Floats, standing: Bools, movers: Floats | None, all_listen: bool
    ) -> Targets | None:
        """A plan needs every robot to listen. Without dispatch, only a robot with a new goal is sent targets."""
        if self._dispatcher and all_listen:
            targets = self._dispatcher.targets(step, states, standing, movers)
            if self._dispatcher.is_advancing:
                self._arrival.note_progress(step)
            return targets
        if not all_listen and not self._has_warned and (self._dispatcher or self._has_new_goal.any()):
            self._has_warned = True
            self._warn(
                "an agent is of an earlier release, so dispatch is off, and that robot cannot be given a new goal"
            )
        if not self._has_new_goal.any():
            return None
        points = self._swarm.model.position(states) + self._arrival.guidance(states).way
        return Targets(np.where(self._has_new_goal[:, None], points, np.nan), self._has_new_goal & False)

    def record(self) -> DispatchRecord | None:
        """What has happened since the last call."""
        navigator, robots = self._arrival.navigator, sorted(self._unrecorded)
        goals = (np.append(navigator.goals[robot], navigator.headings[robot]) for robot in robots)
        record = DispatchRecord(
            [(robot, goal[~np.isnan(goal)].tolist()) for robot, goal in zip(robots, goals, strict=True)]
        )
        self._unrecorded = set()
        if (dispatcher := self._dispatcher) is not None:
            record.plans, record.no_plan = dispatcher.plans, np.flatnonzero(dispatcher.no_plan).tolist()
            if (execution := dispatcher.execution) is not None:
                record.waits = list(execution.waits.items())
                if execution.roadmap is not self._recorded_roadmap:
                    self._recorded_roadmap, record.roadmap = execution.roadmap, execution.roadmap.lines()
        return None if record == DispatchRecord() else record

    def close(self) -> None:
        self._jobs.close()
