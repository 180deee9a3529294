"""The trace that a robot writes on board. Each of its processes has files of its own."""

import contextlib
import errno
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from swarmcbf.agents.solvers.local_qp import solver_in_use
from swarmcbf.agents.system.interrupts import uninterrupted
from swarmcbf.protocol.trace.parts import Parts
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.protocol.trace.records import ROBOT_TRACES, OnboardEnd, OnboardHeader, RobotStart, TickRecord
from swarmcbf.protocol.trace.writer import TraceWriter
from swarmcbf.scenarios.errors import InputError, Notify
from swarmcbf.scenarios.swarm import Swarm

# These are mistakes in --out. Any other error is the disk's.
WRONG_FOLDER = errno.EACCES, errno.EPERM, errno.EEXIST, errno.ENOTDIR, errno.ENOENT, errno.ENAMETOOLONG, errno.ELOOP


class RobotTrace:
    """A full disk ends the trace, and not the robot, on which others may depend as a witness."""

    def __init__(
        self, folder: Path, swarm: Swarm, start: RobotStart, epoch: float | None, warn: Notify, bound: int | None = None
    ) -> None:
        """The `bound` is on the bytes of all the parts that this robot's processes have written into the folder."""
        self._folder = folder
        self._warn = warn
        self._has_failed = False
        self._writer: TraceWriter | None = None
        name, solver = as_file_name(swarm.ids[start.robot]), solver_in_use(swarm.scenario.control)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            earlier = _numbered(folder, name)
            files = _new_files(folder, name, max(earlier, default=0) + 1)
            self._parts = Parts(files, bound, _parts_among(earlier.values()))
            self._writer = TraceWriter(self._parts, swarm, solver, start.follows, OnboardHeader(start, epoch))
        except OSError as error:
            if error.errno in WRONG_FOLDER:
                raise InputError(f"cannot write to {folder}: {error.strerror}; choose another --out") from None
            self._note_failure(error)

    @property
    def path(self) -> Path | None:
        """Of its newest part, if there was room for that."""
        path = Path(self._parts.file.name) if self._writer else None
        return path if path and path.exists() else None

    def add(self, record: TickRecord) -> None:
        if self._writer is None or self._has_failed:
            return
        try:
            with uninterrupted():  # half a record would make the file unreadable
                self._writer.add_step(("/tick", record))
        except OSError as error:
            self._note_failure(error)

    def close(self, ending: str) -> None:
        if self._writer is None:
            return
        try:
            with uninterrupted():
                self._writer.close(OnboardEnd(ending))
        except OSError as error:
            self._note_failure(error)

    def _note_failure(self, error: OSError) -> None:
        if not self._has_failed:
            self._has_failed = True
            self._warn(
                f"cannot write to {self.path or self._folder}: {error.strerror}. The robot goes on without a trace"
            )


def as_file_name(text: str) -> str:
    return quote(text, safe=" ")[:200]


def _numbered(folder: Path, name: str) -> dict[int, Path]:
    """The files that are named as this robot's traces are, oldest first."""
    before, after = map(re.escape, ROBOT_TRACES.replace("*", f"{name}.*").split("*"))
    matches = ((re.fullmatch(f"{before}([1-9][0-9]*){after}", path.name), path) for path in folder.iterdir())
    return dict(sorted((int(match[1]), path) for match, path in matches if match))


def _new_files(folder: Path, name: str, first: int) -> Iterator[BinaryIO]:
    for number in itertools.count(first):
        with contextlib.suppress(FileExistsError):
            yield (folder / ROBOT_TRACES.replace("*", f"{name}.{number}")).open("xb")


def _parts_among(paths: Iterable[Path]) -> Iterator[Path]:
    """Only a file whose own header says that it was written under a bound may ever be deleted."""
    for path in paths:
        with contextlib.suppress(InputError):
            if path.is_file() and not path.is_symlink() and Trace(path).header.part:
                yield path
