"""The trace that a robot writes on board. Each of its processes has a file of its own."""

import contextlib
import itertools
from pathlib import Path
from urllib.parse import quote

from swarmcbf.agents.interrupts import uninterrupted
from swarmcbf.agents.solvers.choice import solver_in_use
from swarmcbf.protocol.trace.records import ROBOT_TRACES, OnboardEnd, OnboardHeader, RobotStart, TickRecord
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.scenarios.errors import InputError, Notify
from swarmcbf.scenarios.swarm import Swarm


class RobotTrace:
    """A full disk ends the trace, and not the robot, on which others may depend as a witness."""

    def __init__(self, folder: Path, swarm: Swarm, start: RobotStart, epoch: float | None, warn: Notify) -> None:
        self._warn = warn
        self._has_failed = False
        name, solver = quote(swarm.ids[start.robot], safe=" ")[:200], solver_in_use(swarm.scenario.control)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for number in itertools.count(1):
                self.path = folder / ROBOT_TRACES.replace("*", f"{name}.{number}")
                with contextlib.suppress(FileExistsError):
                    self._writer = TraceWriter(self.path, swarm, solver, start.follows, OnboardHeader(start, epoch))
                    break
        except OSError as error:
            raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None

    def add(self, record: TickRecord) -> None:
        try:
            with uninterrupted():  # half a record would make the file unreadable
                self._writer.add_step(("/tick", record))
        except OSError as error:
            self._note_failure(error)

    def close(self, ending: str) -> None:
        try:
            with uninterrupted():
                self._writer.close(OnboardEnd(ending))
        except OSError as error:
            self._note_failure(error)

    def _note_failure(self, error: OSError) -> None:
        if not self._has_failed:
            self._has_failed = True
            self._warn(f"cannot write to {self.path}: {error.strerror}. The robot goes on without a trace")
