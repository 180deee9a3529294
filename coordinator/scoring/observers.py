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
        self._begun: list[Observer] = []
        self._has_failed = False

    def begin(self, goals: Goals) -> None:
        for observer in self._observers:
            observer.begin(goals)
            self._begun.append(observer)

    def add(self, control_step: ControlStep) -> None:
        if self._has_failed:  # a log with a step missing would not be whole
            return
        try:
            for observer in self._observers:
                observer.add(control_step)
        except BaseException:
            self._has_failed = True
            raise

    def finish(self, end: Finish) -> None:
        with ExitStack() as each:
            for observer in self._begun:
                each.callback(observer.finish, end)
