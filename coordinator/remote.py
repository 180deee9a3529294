"""The coordinator's side of the process driver: readings out, inputs in."""

import time

import numpy as np

from swarmcbf.coordinator.engine import Answers
from swarmcbf.coordinator.hub import GLANCE, Hub
from swarmcbf.coordinator.sensors import Scene, one_robot
from swarmcbf.protocol.conversions import decision_of, sense_of
from swarmcbf.protocol.messages import Report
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
        while asked:
            for robot, report in hub.collect(GLANCE):
                if (
                    robot in asked
                    and isinstance(report, Report)
                    and report.step == scene.step
                    and self._is_valid(robot, report)
                ):
                    reports[robot] = report
                    del asked[robot]
            roster.give_up_on_silent(time.monotonic())
            asked = {robot: seat for robot, seat in asked.items() if seat.ready and seat is roster.seats[robot]}

        outcomes = [reports[robot].outcome if robot in reports else None for robot in range(size)]
        return Answers(
            decision=decision_of(outcomes, self._swarm.limits.shape[1]),
            missing=np.array([outcome is None for outcome in outcomes]),
            lost=np.array([not seat.ready for seat in roster.seats]),
            messages=sum(report.sent for report in reports.values()),
        )

    def _is_valid(self, robot: int, report: Report) -> bool:
        limits, outcome = self._swarm.limits[robot].tolist(), report.outcome
        valid = len(outcome.inputs) == len(outcome.desired) == len(limits) and all(
            abs(value) <= limit * (1 + 1e-9) for value, limit in zip(outcome.inputs, limits, strict=True)
        )
        self._hub.dropped += report.dropped + (not valid)
        return valid
