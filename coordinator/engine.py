"""What the run loop asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field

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
    dropped: int = 0  # bad messages and refused connections


@dataclass(frozen=True)
class Wishes:
    """How an engine is to run."""

    record: bool = False
    realtime: bool = False
    notify: Callable[[str], None] = lambda message: None  # hears who joins, is lost or is refused


class Engine(ABC):
    @abstractmethod
    def decide(self, scene: Scene) -> Answers: ...

    def await_tick(self) -> None:
        """Returns when the next step is due."""
        return

    def keeps_waiting(self) -> bool:
        """Asked when only lost robots have anything left to do: may one still come back?"""
        return False
