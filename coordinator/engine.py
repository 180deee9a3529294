"""What the run loop asks of a driver."""

from dataclasses import dataclass, field
from typing import Protocol

from swarmcbf.coordinator.sensors import Scene
from swarmcbf.protocol.events import Decision
from swarmcbf.protocol.records import RobotRecord
from swarmcbf.scenarios.arrays import Bools


@dataclass(frozen=True)
class Answers:
    """The whole swarm's reply to a scene."""

    decision: Decision
    missing: Bools  # no input came, so the plant brakes the robot
    lost: Bools  # given up for now, and announced to the others
    messages: int  # robot to robot
    records: list[RobotRecord] = field(default_factory=list)  # that came in during the step, if the engine records


class Engine(Protocol):
    def decide(self, scene: Scene) -> Answers: ...
