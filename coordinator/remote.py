"""The coordinator's side of the process driver: readings out, inputs in."""

import contextlib
import time

import msgspec
import numpy as np

from swarmcbf.coordinator.engine import Answers
from swarmcbf.coordinator.hub import GLANCE, Hub
from swarmcbf.coordinator.sensors import Scene, one_robot
from swarmcbf.protocol.conversions import decision_of, outcome_fits, sense_of
from swarmcbf.protocol.messages import Report
from swarmcbf.protocol.records import RobotRecord
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.swarm import Swarm


class RemoteEngine:
    def __init__(self, swarm: Swarm, hub: Hub) -> None:
        self._swarm = swarm
        self._hub = hub

    def decide(self, scene: Scene) -> Answers:
        hub, roster, size = self._hub, self._hub.roster, self._swarm.size
        lost = np.array(roster.absent(), dtype=np.int64)
        if len(lost) == size:
            raise RunError("every robot has been lost")
        reading = scene.reading(lost)
        asked = {robot: seat for robot, seat in enumerate(roster.seats) if seat.ready}
        for robot in asked:
            hub.send(robot, sense_of(one_robot(reading, robot)))

        reports: dict[int, Report] = {}
        records: list[RobotRecord] = []
        while asked:
            for robot, report in hub.collect(GLANCE):
                if not (isinstance(report, Report) and self._is_valid(robot, report)):
                    continue
                records += self._record_in(robot, report)  # even a late step has changed the robot's memory
                if robot in asked and report.step == scene.step:
                    reports[robot] = report
                    del asked[robot]
            roster.give_up_on_silent(time.monotonic())
            asked = {robot: seat for robot, seat in asked.items() if seat.ready and seat is roster.seats[robot]}

        outcomes = [reports[robot].outcome if robot in reports else None for robot in range(size)]
        return Answers(
            decision=decision_of(outcomes, self._swarm),
            missing=np.array([outcome is None for outcome in outcomes]),
            lost=np.array([not seat.ready for seat in roster.seats]),
            messages=sum(report.sent for report in reports.values()),
            records=sorted(records, key=lambda record: record.robot),
        )

    def _is_valid(self, robot: int, report: Report) -> bool:
        limits, outcome = self._swarm.limits[robot].tolist(), report.outcome
        valid = outcome_fits(outcome, self._swarm) and all(
            abs(value) <= limit * (1 + 1e-9) for value, limit in zip(outcome.inputs, limits, strict=True)
        )
        self._hub.dropped += report.dropped + (not valid)
        return valid

    def _record_in(self, robot: int, report: Report) -> list[RobotRecord]:
        if not report.log:
            return []
        with contextlib.suppress(ValueError, RecursionError, msgspec.MsgspecError):
            record = msgspec.msgpack.decode(report.log, type=RobotRecord)
            if (record.robot, record.step) == (robot, report.step):
                return [record]
        self._hub.dropped += 1
        return []
