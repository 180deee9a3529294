"""One robot's notes to and from its neighbours, without I/O or a clock.

Invariants:
- A note is used only in the exchange that it names. Stale and repeated ones are ignored.
- Early notes wait in a buffer that is bounded for each sender.
- A neighbour that times out is silent for the rest of the step, and is told so. It is not waited for again
  until a fresh note shows that it is back, so a dead link costs one time-out.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

import numpy as np

from swarmcbf.protocol.events import Delivery, Exchange, Wires
from swarmcbf.protocol.messages import Note

MAX_EARLY = 256

Outgoing = list[tuple[int, Note]]
_Label = tuple[int, str, int]  # step, kind, round


class _Bundles:
    """Wires grouped by the robot at their far end."""

    def __init__(self, wires: Wires, swarm_size: int) -> None:
        self.wires = wires
        peers = wires.receiver % swarm_size
        self.order = None if (peers[1:] >= peers[:-1]).all() else np.argsort(peers, kind="stable")
        names, counts = np.unique(peers, return_counts=True)
        self.spans = dict(zip(names.tolist(), pairwise([0, *counts.cumsum().tolist()]), strict=True))


class Post:
    def __init__(self, run: int, robot: int, swarm_size: int) -> None:
        self._run, self._robot, self._swarm_size = run, robot, swarm_size
        self._step = 0
        self._label: _Label = (0, "", 0)
        self._bundles = _Bundles(Wires(np.empty(0, np.int64), np.empty(0, np.int64)), swarm_size)
        self._shape: tuple[int, ...] = ()
        self._width = 0
        self._received: dict[int, list[float]] = {}
        self._early: defaultdict[int, dict[_Label, list[float]]] = defaultdict(dict)
        self._done: set[_Label] = set()
        self._silent: set[int] = set()
        self.suspects: set[int] = set()
        self.awaited: set[int] = set()
        self.dropped = 0

    def begin_step(self, step: int, lost: Iterable[int]) -> None:
        self._step, self._silent, self._done = step, set(lost), set()
        self.suspects -= self._silent  # the coordinator will say when they are back
        for sender, notes in self._early.items():
            if notes:
                self._early[sender] = {label: values for label, values in notes.items() if label[0] >= step}

    def open(self, exchange: Exchange) -> Outgoing:
        """Starts an exchange, and returns the notes to send."""
        if exchange.wires is not self._bundles.wires:
            self._bundles = _Bundles(exchange.wires, self._swarm_size)
        order, step, kind, round = self._bundles.order, self._step, exchange.kind, exchange.round
        flat = (exchange.values if order is None else exchange.values[order]).ravel().tolist()
        self._shape = exchange.values.shape
        self._width = width = len(flat) // max(len(exchange.wires), 1)
        self._label, self._received = (step, kind, round), {}
        self._done.add(self._label)
        self.awaited = self._bundles.spans.keys() - self._silent
        outgoing = []
        for peer, (first, end) in self._bundles.spans.items():
            if peer in self.awaited:
                outgoing.append(
                    (peer, Note(self._run, self._robot, step, kind, round, flat[first * width : end * width]))
                )
                if self._early[peer]:
                    self._take_early(peer)
        return outgoing

    def _take_early(self, peer: int) -> None:
        values = self._early[peer].pop(self._label, None)
        if values is not None:
            self._take(peer, values)
        elif (self._step, "skip", 0) in self._early[peer]:
            self._fall_silent(peer)

    def accept(self, note: Note) -> None:
        sender, label = note.sender, (note.step, note.kind, note.round)
        if note.run != self._run or sender >= self._swarm_size or sender == self._robot:
            self.dropped += 1
            return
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

    def give_up(self, peers: Iterable[int]) -> Outgoing:
        """Stops waiting for these neighbours, and returns the notes that tell them."""
        late = sorted(peers)
        for peer in late:
            self._fall_silent(peer)
        self.suspects.update(late)
        return [(peer, Note(self._run, self._robot, self._step, "skip", 0, [])) for peer in late]

    def close(self) -> Delivery:
        """Ends the exchange, once nobody is awaited."""
        spans, order, flat, silent = self._bundles.spans, self._bundles.order, [], None
        for peer, (first, end) in spans.items():
            heard = self._received.get(peer)
            if heard is None:
                heard = [0.0] * ((end - first) * self._width)
                silent = np.zeros(self._shape[0], dtype=np.bool_) if silent is None else silent
                silent[first:end] = True
            flat += heard
        values = np.array(flat).reshape(self._shape)
        if order is None:
            return Delivery(values, silent)
        back = np.argsort(order)
        return Delivery(values[back], None if silent is None else silent[back])
