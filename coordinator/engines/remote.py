"""The coordinator's side of the process driver: readings out, inputs in."""

import contextlib
import time
from abc import abstractmethod
from collections.abc import Collection
from dataclasses import replace

import msgspec
import numpy as np

from swarmcbf.coordinator.engines.base import Engine, Responses
from swarmcbf.coordinator.engines.network.hub import POLL_INTERVAL, Hub
from swarmcbf.protocol.events import Reading
from swarmcbf.protocol.trace.records import RobotRecord, check_record
from swarmcbf.protocol.wire.codec import UNREADABLE, BadMessageError
from swarmcbf.protocol.wire.conversions import decision_of, outcome_fits, senses_of
from swarmcbf.protocol.wire.messages import Copy, Outcome, Report
from swarmcbf.scenarios.swarm import Swarm


class RemoteEngine(Engine):
    """A subclass is a clock: it says when a step begins, how long it may take, and what lateness costs."""

    def __init__(self, swarm: Swarm, hub: Hub) -> None:
        self._swarm, self._hub = swarm, hub
        self._tick: float | None = None  # when the present step began
        self._waiting_since: float | None = None
        self._limits = (swarm.limits * (1 + 1e-9)).tolist()
        self._records: list[RobotRecord] = []
        self._complaints: dict[int, str] = {}
        self._messages, self._lost = 0, set(hub.roster.not_ready())

    @abstractmethod
    def _time_allowed(self, began: float) -> tuple[float | None, float]:
        """The seconds left for the rounds, if they are limited, and the instant at which the inputs are due."""

    @abstractmethod
    def _close_step(self, began: float, unanswered: Collection[int]) -> None: ...

    def _await_schedule(self) -> None:
        """A step that overruns shifts the schedule; catching up would shorten the next deadlines."""
        now = time.perf_counter()
        self._tick = now if self._tick is None else max(self._tick + self._swarm.scenario.dt, now)
        while (left := self._tick - time.perf_counter()) > POLL_INTERVAL:
            self._listen(POLL_INTERVAL, step=None)
        time.sleep(max(left, 0))

    def start_clock(self) -> None:
        self._tick = time.perf_counter()

    def stay_in_touch(self) -> None:
        self._listen(0, step=None)

    def keeps_waiting(self) -> bool:
        self._waiting_since = self._waiting_since or time.perf_counter()
        return time.perf_counter() - self._waiting_since < self._swarm.scenario.network.rejoin_wait

    def decide(self, reading: Reading) -> Responses:
        hub, roster, began = self._hub, self._hub.roster, self._tick or time.perf_counter()
        budget, deadline = self._time_allowed(began)
        senses = senses_of(replace(reading, lost=np.array(roster.not_ready(), dtype=np.int64)), budget)
        asked = {robot: slot for robot, slot in enumerate(roster.slots) if slot.ready}
        for robot in asked:
            hub.send(robot, senses[robot])

        outcomes: dict[int, Outcome | None] = {}
        while True:
            left = deadline - time.perf_counter()
            outcomes |= self._listen(min(left, POLL_INTERVAL) if asked else 0, reading.step)
            hub.give_up_on_silent()
            asked = {
                k: slot for k, slot in asked.items() if k not in outcomes and slot.ready and slot is roster.slots[k]
            }
            if not asked or left <= 0:
                break
        self._close_step(began, asked)
        if self._lost - (lost_now := set(roster.not_ready())):
            self._waiting_since = None
        self._lost = lost_now
        return self._responses([outcomes.get(robot) for robot in range(self._swarm.size)])

    def _listen(self, wait: float, step: int | None) -> dict[int, Outcome | None]:
        """The outcomes for `step` that come in. None stands for a report that is no good."""
        outcomes: dict[int, Outcome | None] = {}
        for robot, report in self._hub.collect(wait):
            if isinstance(report, Copy) and report.step == step and self._is_valid(robot, report.outcome):
                outcomes[robot] = report.outcome
            elif isinstance(report, Report):
                valid = self._is_valid(robot, report.outcome)
                self._hub.dropped += report.dropped + (not valid)
                self._messages += report.sent
                if report.complaint:
                    self._complaints[robot] = report.complaint
                if valid and report.log:
                    self._keep_record(robot, report)  # even a late step has changed the robot's memory
                if report.step == step:
                    outcomes[robot] = report.outcome if valid else None
        return outcomes

    def _responses(self, outcomes: list[Outcome | None]) -> Responses:
        responses = Responses(
            decision=decision_of(outcomes, self._swarm),
            missing=np.array([outcome is None for outcome in outcomes]),
            lost=np.array([not slot.ready for slot in self._hub.roster.slots]),
            messages=self._messages,
            records=sorted(self._records, key=lambda record: record.robot),
            dropped=self._hub.dropped,
            complaints=self._complaints,
        )
        self._complaints = {}
        self._records, self._messages, self._hub.dropped = [], 0, 0
        return responses

    def _is_valid(self, robot: int, outcome: Outcome) -> bool:
        limits = self._limits[robot]
        return outcome_fits(outcome, self._swarm) and all(
            abs(value) <= limit for value, limit in zip(outcome.inputs, limits, strict=True)
        )

    def _keep_record(self, robot: int, report: Report) -> None:
        with contextlib.suppress(*UNREADABLE, BadMessageError):
            record = check_record(msgspec.msgpack.decode(report.log, type=RobotRecord), self._swarm)
            if (record.robot, record.step) == (robot, report.step):
                self._records.append(record)
                return
        self._hub.dropped += 1
