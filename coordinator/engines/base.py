"""What the run loop asks of a driver."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from queue import SimpleQueue

from swarmcbf.protocol.events import Decision, Reading
from swarmcbf.protocol.trace.records import RobotRecord
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.errors import Notify, ignore


@dataclass(frozen=True)
class Responses:
    """The whole swarm's reply to a reading."""

    decision: Decision
    missing: Bools  # no input came, so the plant brakes the robot
    lost: Bools  # given up for now, and announced to the others
    messages: int  # robot to robot
    records: list[RobotRecord] = field(default_factory=list)  # that came in during the step, if the engine records
    dropped: int = 0  # bad messages and refused connections
    complaints: dict[int, str] = field(default_factory=dict)  # why a user's method failed, by robot


@dataclass(frozen=True)
class OperatorOrder:
    """From the console, unchecked. The run gives the `answer`: what it did, or an InputError."""

    verb: str
    robot: str | None  # None: all
    numbers: list[float]
    answer: Future[str] = field(default_factory=Future)


@dataclass(frozen=True)
class RunOptions:
    record: bool = False
    realtime: bool = False
    notify: Notify = ignore
    warn: Notify = ignore
    forever: bool = False  # only Ctrl-C ends the run, and is its normal end
    console: "SimpleQueue[OperatorOrder] | None" = None
    controller: Callable[[Floats], Floats] | None = None  # from the states that are steered to the inputs


class Engine(ABC):
    @abstractmethod
    def decide(self, reading: Reading) -> Responses: ...

    def start_clock(self) -> None:
        """The first step begins now."""

    def await_tick(self) -> None:
        """Returns when the next step is due."""

    def stay_in_touch(self) -> None:
        """Called in steps for which the robots are not asked."""

    def keeps_waiting(self) -> bool:
        """Asked when only lost robots have anything left to do: may one still come back?"""
        return False
