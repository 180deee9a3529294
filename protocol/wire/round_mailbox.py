"""A robot's notes under the methods that have rounds.

Invariants:
- A note is used only in the exchange that it names. Stale and repeated ones are ignored.
- Early notes wait in a buffer that is bounded for each sender.
- A neighbour that times out is silent for the rest of the step, and is told so. It is not waited for again
  until a fresh note shows that it is back, so a dead link costs one time-out.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from swarmcbf.protocol.events import Delivery, Exchange, Wires
from swarmcbf.protocol.wire.bundles import Bundles
from swarmcbf.protocol.wire.mailbox import Mailbox, Outgoing
from swarmcbf.protocol.wire.messages import Note

MAX_EARLY = 256

_Label = tuple[int, str, int]  # step, kind, round


class RoundMailbox(Mailbox):
    def __init__(self, run: int, robot: int, swarm_size: int) -> None:
        super().__init__(run, robot, swarm_size)
        self._label: _Label = (0, "", 0)
        self._bundles = Bundles(Wires(np.empty(0, np.int64), np.empty(0, np.int64)), swarm_size)
        self._shape: tuple[int, ...] = ()
        self._width = 0
        self._received: dict[int, list[float]] = {}
        self._early: defaultdict[int, dict[_Label, list[float]]] = defaultdict(dict)
        self._done: set[_Label] = set()
        self._expired = False

    def begin_step(self, step: int, lost: Iterable[int]) -> None:
        super().begin_step(step, lost)
        self._done = set()
        self._expired = False
        for sender, notes in self._early.items():
            if notes:
                self._early[sender] = {label: values for label, values in notes.items() if label[0] >= step}

    def open(self, exchange: Exchange) -> Outgoing:
        """Starts an exchange, and returns the notes to send."""
        if exchange.wires is not self._bundles.wires:
            self._bundles = Bundles(exchange.wires, self._swarm_size)
        values = self._bundles.bundled(exchange.values)
        spans = self._bundles.spans
        flat = (values if values.ndim == 1 else values.ravel()).tolist()
        self._shape = values.shape
        self._width = width = len(flat) // (len(values) or 1)
        self._label = step, kind, round = self._step, exchange.kind, exchange.round
        self._received = {}
        self._done.add(self._label)
        self.awaited = awaited = spans.keys() - self._silent if self._silent else set(spans)
        run, robot = self._run, self._robot
        outgoing = [
            (peer, Note(run, robot, step, kind, round, flat[first * width : end * width]))
            for peer, (first, end) in spans.items()
            if peer in awaited
        ]
        self.partners |= awaited
        if self._early:
            for peer in awaited & self._early.keys():
                self._take_early(peer)
        return outgoing

    def _take_early(self, peer: int) -> None:
        notes = self._early[peer]
        values = notes.pop(self._label, None)
        if values is not None:
            self._take(peer, values)
        elif (self._step, "skip", 0) in notes:
            self._fall_silent(peer)
        if not notes:
            del self._early[peer]

    def _file(self, note: Note) -> None:
        sender = note.sender
        label = (note.step, note.kind, note.round)
        if self.suspects and abs(note.step - self._step) <= 1:
            self.suspects.discard(sender)
        if label == self._label and sender in self.awaited:
            self._take(sender, note.values)
        elif 0 <= note.step - self._step <= 1 and label not in self._done:
            self._keep(sender, label, note.values)

    def _take(self, sender: int, values: list[float]) -> None:
        first, end = self._bundles.spans[sender]
        if len(values) == (end - first) * self._width:
            self._received[sender] = values
            self.awaited.remove(sender)
        else:
            self.dropped += 1

    def _keep(self, sender: int, label: _Label, values: list[float]) -> None:
        if len(self._early[sender]) >= MAX_EARLY:
            self.dropped += 1
            return
        self._early[sender].setdefault(label, values)
        if label == (self._step, "skip", 0) and sender in self.awaited:
            self._fall_silent(sender)

    def _fall_silent(self, peer: int) -> None:
        self.awaited.discard(peer)
        self._silent.add(peer)

    def give_up(self, peers: Collection[int]) -> Outgoing:
        """Stops waiting for these neighbours, and returns the notes that tell them."""
        self.suspects.update(peers)
        return self._skip(peers)

    def _skip(self, peers: Collection[int]) -> Outgoing:
        notes = [(peer, Note(self._run, self._robot, self._step, "skip", 0, [])) for peer in sorted(peers)]
        for peer, _ in notes:
            self._fall_silent(peer)
        return notes

    def leave(self) -> Outgoing:
        """Ends the step's exchanges because time is up, which makes nobody a suspect."""
        peers = self._bundles.spans.keys() - self._silent
        self._expired = True
        return self._skip(peers)

    def close(self) -> Delivery:
        """Ends the exchange, once nobody is awaited."""
        bundles = self._bundles
        received = self._received
        flat = []
        for peer, (first, end) in bundles.spans.items():
            flat += received.get(peer) or [0.0] * ((end - first) * self._width)
        values = bundles.unbundled(np.array(flat) if len(self._shape) == 1 else np.array(flat).reshape(self._shape))
        if len(received) == len(bundles.spans):
            return Delivery(values, None, self._expired)
        return Delivery(values, np.array([peer not in received for peer in bundles.peers]), self._expired)
