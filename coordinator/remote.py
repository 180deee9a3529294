"""The coordinator's side of the process driver: readings out, inputs in, on one of two clocks."""

import contextlib
import time

import msgspec
import numpy as np

from swarmcbf.coordinator.engine import Answers, Engine
from swarmcbf.coordinator.hub import GLANCE, Hub
from swarmcbf.coordinator.sensors import Scene
from swarmcbf.protocol.codec import BadMessageError
from swarmcbf.protocol.conversions import check_record, decision_of, outcome_fits, senses_of
from swarmcbf.protocol.messages import Outcome, Report
from swarmcbf.protocol.records import RobotRecord
from swarmcbf.scenarios.swarm import Swarm

# Shares of dt in real time. What the rounds leave is for the guard and the report, and for the plant and the logs.
LEAST_BUDGET, MOST_BUDGET, COMFORTABLE, INPUTS_DUE = 0.1, 0.7, 0.7, 0.95
BUDGET_CUT, BUDGET_RAISE = 0.05, 0.005


class RemoteEngine(Engine):
    def __init__(self, swarm: Swarm, hub: Hub, realtime: bool) -> None:
        self._swarm, self._hub, self._realtime = swarm, hub, realtime
        self._tick: float | None = None
        self._waiting_since: float | None = None
        self._waiting = False
        self._budget = 0.4
        self._records: list[RobotRecord] = []
        self._messages, self._lost = 0, set(hub.roster.absent())
        control, network = swarm.scenario.control, swarm.scenario.network
        rounds = control.rounds if isinstance(control.rounds, int) else control.max_rounds
        # Ends a lockstep wait for a robot that shows signs of life but never answers.
        self._longest_step = network.timeout * (4 + rounds * swarm.size / 250)

    def await_tick(self) -> None:
        """A step that overruns shifts the schedule; catching up would shorten the next deadlines."""
        now = time.monotonic()
        self._tick = now if self._tick is None else max(self._tick + self._swarm.scenario.dt, now)
        paced, self._waiting = self._realtime or self._waiting, False
        if paced:
            while (left := self._tick - time.monotonic()) > GLANCE:
                self._listen(GLANCE, step=None)
            time.sleep(max(left, 0))
        else:
            self._tick = now

    def keeps_waiting(self) -> bool:
        """Meanwhile the swarm steps at the pace of the wall clock."""
        self._waiting, self._waiting_since = True, self._waiting_since or time.monotonic()
        return time.monotonic() - self._waiting_since < self._swarm.scenario.network.rejoin_wait

    def decide(self, scene: Scene) -> Answers:
        hub, roster, dt = self._hub, self._hub.roster, self._swarm.scenario.dt
        began, lost = self._tick or time.monotonic(), roster.absent()
        budget = max(began + self._budget * dt - time.monotonic(), 0.0) if self._realtime else None
        deadline = began + INPUTS_DUE * dt if self._realtime else time.monotonic() + self._longest_step
        senses = senses_of(scene.reading(np.array(lost, dtype=np.int64)), budget)
        asked = {robot: seat for robot, seat in enumerate(roster.seats) if seat.ready}
        for robot in asked:
            hub.send(robot, senses[robot])

        outcomes: dict[int, Outcome | None] = {}
        while True:
            left = deadline - time.monotonic()
            outcomes |= self._listen(min(left, GLANCE) if asked else 0, scene.step)
            hub.give_up_on_silent()
            asked = {
                k: seat for k, seat in asked.items() if k not in outcomes and seat.ready and seat is roster.seats[k]
            }
            if not asked or left <= 0:
                break
        # How long the work after the rounds takes depends on the machines, so the budget feels its way.
        tight = time.monotonic() - began > COMFORTABLE * dt
        self._budget = min(max(self._budget + (-BUDGET_CUT if tight else BUDGET_RAISE), LEAST_BUDGET), MOST_BUDGET)
        if not self._realtime:
            for robot in asked:
                hub.bench(robot)
        if self._lost - (lost_now := set(roster.absent())):
            self._waiting_since = None
        self._lost = lost_now
        return self._answers([outcomes.get(robot) for robot in range(self._swarm.size)])

    def _listen(self, wait: float, step: int | None) -> dict[int, Outcome | None]:
        """The outcomes for `step` that come in. None stands for a report that is no good."""
        outcomes = {}
        for robot, report in self._hub.collect(wait):
            if isinstance(report, Report):
                valid = self._is_valid(robot, report.outcome)
                self._hub.dropped += report.dropped + (not valid)
                self._messages += report.sent
                if valid and report.log:
                    self._keep_record(robot, report)  # even a late step has changed the robot's memory
                if report.step == step:
                    outcomes[robot] = report.outcome if valid else None
        return outcomes

    def _answers(self, outcomes: list[Outcome | None]) -> Answers:
        answers = Answers(
            decision=decision_of(outcomes, self._swarm),
            missing=np.array([outcome is None for outcome in outcomes]),
            lost=np.array([not seat.ready for seat in self._hub.roster.seats]),
            messages=self._messages,
            records=sorted(self._records, key=lambda record: record.robot),
            dropped=self._hub.dropped,
        )
        self._records, self._messages, self._hub.dropped = [], 0, 0
        return answers

    def _is_valid(self, robot: int, outcome: Outcome) -> bool:
        limits = self._swarm.limits[robot].tolist()
        return outcome_fits(outcome, self._swarm) and all(
            abs(value) <= limit * (1 + 1e-9) for value, limit in zip(outcome.inputs, limits, strict=True)
        )

    def _keep_record(self, robot: int, report: Report) -> None:
        with contextlib.suppress(ValueError, RecursionError, msgspec.MsgspecError, BadMessageError):
            record = check_record(msgspec.msgpack.decode(report.log, type=RobotRecord), self._swarm)
            if (record.robot, record.step) == (robot, report.step):
                self._records.append(record)
                return
        self._hub.dropped += 1
