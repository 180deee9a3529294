"""Whatever follows a run: its logs, notices and views."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass

from swarmcbf.agents.goals.state import Goals
from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.scoring.control_step import ControlStep
from swarmcbf.coordinator.scoring.summary import Summary
from swarmcbf.protocol.trace.records import DispatchRecord


@dataclass(frozen=True)
class Finish:
    observation: Observation
    dispatch: DispatchRecord | None  # what came after the last step
    summary: Summary


class Observer:
    """`begin` comes once nothing can refuse the run any more, and then `finish`, however the run ends."""

    def begin(self, goals: Goals) -> None:
        self._goals = goals  # the run's own, which stay up to date

    def add(self, control_step: ControlStep) -> None:
        pass

    def finish(self, end: Finish) -> None:
        pass


class Observers(Observer):
    """Several as one. A log that fails, on a full disk, keeps neither the robots from braking nor the others open."""

    def __init__(self, observers: Sequence[Observer]) -> None:
        self._observers = list(observers)
        self.begun: list[Observer] = []
        self.has_failed = False

    def begin(self, goals: Goals) -> None:
        for observer in self._observers:
            observer.begin(goals)
            self.begun.append(observer)

    def add(self, control_step: ControlStep) -> None:
        if not self.has_failed:
            self.has_failed = True  # unless all of them return
            for observer in self._observers:
                observer.add(control_step)
            self.has_failed = False

    def finish(self, end: Finish) -> None:
        with ExitStack() as each:
            for observer in self.begun:
                each.callback(observer.finish, end)
