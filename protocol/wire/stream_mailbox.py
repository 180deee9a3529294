"""A robot's notes under `stream`. Of each sender's it keeps the two newest, since a partner may be a step ahead."""

import numpy as np
from msgspec.structs import replace

from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.wire.mailbox import Mailbox, Outgoing
from swarmcbf.protocol.wire.messages import Note

FARTHEST_AHEAD = 8  # steps; a note from further on would hide all true ones


class StreamMailbox(Mailbox):
    def __init__(self, run: int, robot: int, swarm_size: int) -> None:
        super().__init__(run, robot, swarm_size)
        self._newest: dict[int, Note] = {}
        self._before: dict[int, Note] = {}
        self._posted: dict[int, list[float]] = {}
        self._posted_in, self._posted_to = 0, set[int]()

    def post(self, notes: Exchange) -> Outgoing:
        """The notes to send at the end of a step."""
        posted = self._posted = dict[int, list[float]]()
        for peer, entry in zip(notes.wires.receiver.tolist(), notes.values.tolist(), strict=True):
            if posted.setdefault(peer, entry) is not entry:
                posted[peer] += entry
        self._posted_in, self._posted_to = self._step, posted.keys() - self._silent
        self.partners |= self._posted_to
        run, robot, step = self._run, self._robot, self._step
        return [(peer, Note(run, robot, step, "stream", 0, posted[peer])) for peer in sorted(self._posted_to)]

    def _file(self, note: Note) -> None:
        sender = note.sender
        if note.kind == "stream" and note.step <= self._step + FARTHEST_AHEAD:
            newest = self._newest.get(sender)
            if newest is None or note.step > newest.step:
                self._before[sender], self._newest[sender] = newest or note, note
            if note.step >= self._step - 1:
                self.awaited.discard(sender)
                self.suspects.discard(sender)

    def await_last_step(self) -> None:
        """In lockstep, each robot that was written to in the last step has written back."""
        last, newest = self._step - 1, self._newest
        partners = self._posted_to - self._silent if self._posted_in == last else ()
        self.awaited = {peer for peer in partners if peer not in newest or newest[peer].step < last}

    def collect(self, exchange: Exchange, from_this_step: bool) -> Delivery:
        """The newest note of each robot that was last written to."""
        flat, unheard, width = [], [], exchange.values.shape[1]
        for peer, posted in self._posted.items():
            note = self._newest.get(peer)
            if note and note.step >= self._step and not from_this_step:
                note = self._before[peer] if self._before[peer].step < self._step else None
            if note and len(note.values) != len(posted):
                self.dropped, note = self.dropped + 1, None
                del self._newest[peer]
            flat += note.values if note else [0.0] * len(posted)
            unheard += [note is None] * (len(posted) // width)
        values = np.array(flat, np.float64).reshape(exchange.values.shape)
        return Delivery(values, np.array(unheard) if True in unheard else None)


class UnsyncedMailbox(StreamMailbox):
    """For robots on board. They share no count of steps, so a note is dated by when it came."""

    def __init__(self, robot: int, swarm_size: int, restart_after: float) -> None:
        """A sender that has been silent for `restart_after` steps may have begun its count again."""
        super().__init__(0, robot, swarm_size)
        self._restart_after = restart_after
        self._came_in: dict[int, int] = {}

    def _file(self, note: Note) -> None:
        newest = self._newest.get(note.sender)
        if newest is None or note.step > newest.step or self._step - self._came_in[note.sender] > self._restart_after:
            self._newest[note.sender] = replace(note, values=[self._step - 1, *note.values[1:]])
            self._came_in[note.sender] = self._step
