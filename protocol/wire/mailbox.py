"""What every mailbox keeps: whom one robot writes to, waits for and has given up on. It has no I/O and no clock."""

from collections.abc import Iterable

from swarmcbf.protocol.wire.messages import Note

Outgoing = list[tuple[int, Note]]


class Mailbox:
    def __init__(self, run: int, robot: int, swarm_size: int) -> None:
        self._run = run
        self._robot = robot
        self._swarm_size = swarm_size
        self._step = 0
        self._silent: set[int] = set()
        self.partners: set[int] = set()  # all that have been written to, until the driver clears it
        self.suspects: set[int] = set()
        self.awaited: set[int] = set()
        self.dropped = 0

    def begin_step(self, step: int, lost: Iterable[int]) -> None:
        self._step = step
        self._silent = set(lost)
        self.suspects -= self._silent  # the coordinator will say when they are back

    def accept(self, note: Note) -> None:
        if note.run == self._run and self._robot != note.sender < self._swarm_size:
            self._file(note)
        else:
            self.dropped += 1

    def _file(self, note: Note) -> None:
        raise NotImplementedError
