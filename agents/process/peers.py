"""A robot process's sockets to its neighbours: one inbox, and an outbox for each."""

import math
import time
from collections.abc import Callable, Sequence

import zmq

from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.wire.codec import BadMessageError, decode_note, encode
from swarmcbf.protocol.wire.exchange_policy import collect_notes, exchange_notes
from swarmcbf.protocol.wire.mailbox import Mailbox, Outgoing
from swarmcbf.protocol.wire.messages import Note, Sense, Welcome
from swarmcbf.protocol.wire.round_mailbox import MAX_EARLY, RoundMailbox
from swarmcbf.protocol.wire.sockets import Socket, Sockets, has_message, offer, sender_key
from swarmcbf.protocol.wire.stream_mailbox import StreamMailbox
from swarmcbf.scenarios.errors import InputError

# The longest that one wait for a note blocks.
LOCKSTEP_SLICE_MS, REALTIME_SLICE_MS = 20, 1


class PeerSockets:
    def __init__(self, sockets: Sockets, inbox: Socket, welcome: Welcome, stay_in_touch: Callable[[], None]) -> None:
        self._sockets, self._inbox, self._stay_in_touch = sockets, inbox, stay_in_touch
        self._keys = welcome.keys
        sockets.admitted = frozenset(welcome.keys)
        self._timeout = self._link_timeout = welcome.scenario.network.timeout
        self._deadline, self._lockstep = math.inf, True
        inbox.setsockopt(zmq.RCVTIMEO, LOCKSTEP_SLICE_MS)
        self._addresses: list[str] = []
        self._outboxes: dict[int, Socket] = {}
        self._next_sweep = time.perf_counter() + self._timeout
        owner = welcome.run, welcome.index, len(welcome.scenario.robots)
        self._rounds, self._stream = RoundMailbox(*owner), StreamMailbox(*owner)
        self._for_control = self._stream if welcome.scenario.control.method == "stream" else self._rounds
        self.mailbox: Mailbox = self._rounds  # the one that takes the present step's notes
        self.sent = 0

    def learn(self, addresses: list[str]) -> None:
        for peer, (old, new) in enumerate(zip(self._addresses, addresses, strict=False)):
            if old != new and peer in self._outboxes:
                self._outboxes.pop(peer).close()
        self._addresses = addresses

    def begin_step(self, sense: Sense) -> None:
        self.mailbox = self._for_control
        self._begin(sense.step, sense.lost, sense.budget)

    def begin_job(self, number: int, budget: float | None = None) -> None:
        """A probe or a verification job, which has rounds under every method."""
        self.mailbox = self._rounds
        self._begin(number, [], budget)

    def _begin(self, step: int, lost: list[int], budget: float | None) -> None:
        """In real time, a silent neighbour may use up most of the step's budget, once."""
        now = time.perf_counter()
        self._deadline = math.inf if budget is None else now + budget
        self._link_timeout = self._timeout if budget is None else min(self._timeout, 0.8 * budget)
        if self._lockstep != (budget is None):
            self._lockstep = budget is None
            self._inbox.setsockopt(zmq.RCVTIMEO, LOCKSTEP_SLICE_MS if self._lockstep else REALTIME_SLICE_MS)
        self.mailbox.begin_step(step, lost)
        if now >= self._next_sweep:
            self._sweep()
            self._next_sweep = now + self._timeout

    def _sweep(self) -> None:
        """Closes the outboxes of robots that have left, and of suspects.

        A new connection drops the stale queue, and does not wait out TCP's back-off after a partition.
        """
        for peer in self._outboxes.keys() - (self.mailbox.partners - self.mailbox.suspects):
            self._outboxes.pop(peer).close()
        self.mailbox.partners.clear()

    def carry(self, exchange: Exchange) -> Delivery:
        if exchange.kind == "stream":
            return collect_notes(self, self._stream, exchange, self._lockstep)
        return exchange_notes(self, (self._rounds,), (exchange,))[0]

    def post(self, notes: Exchange, seen: list[int]) -> None:
        """Sends a step's notes. It connects to all in sight too, so that no first note waits for a handshake."""
        self.send(self._stream.post(notes))
        self.mailbox.partners.update(seen)
        for peer in self.mailbox.partners - self._outboxes.keys():
            self._connect(peer)

    def wait(self, mailboxes: Sequence[Mailbox]) -> bool:
        mailbox, now = self.mailbox, time.perf_counter()
        self._stay_in_touch()
        limit = min(now + self._link_timeout, self._deadline)
        while mailbox.awaited and now < limit:
            if not self._receive(len(mailbox.awaited)):
                self._stay_in_touch()
            now = time.perf_counter()
        return now < self._deadline

    def send(self, notes: Outgoing) -> None:
        self.sent += len(notes)
        outboxes = self._outboxes
        for peer, note in notes:
            if (outbox := outboxes.get(peer) or self._connect(peer)) is not None:
                offer(outbox, encode(note))

    def _connect(self, peer: int) -> Socket | None:
        outbox = self._sockets.create(zmq.PUSH)
        try:
            self._sockets.connect(outbox, self._addresses[peer], self._keys[peer] if self._keys else None)
        except (InputError, IndexError):
            outbox.close()
            return None  # a neighbour without a usable address is a silent one
        self._outboxes[peer] = outbox
        return outbox

    def drain(self) -> None:
        for _ in range(MAX_EARLY * len(self._addresses)):
            if not has_message(self._inbox):
                return
            self._receive(1)

    def _receive(self, count: int) -> bool:
        """Takes up to `count` notes. False if a whole slice went by without one."""
        mailbox, accept, receive = self.mailbox, self.mailbox.accept, self._inbox.recv
        try:
            for _ in range(count):
                accept(self._authentic_note() if self._keys else decode_note(receive()))
                if not mailbox.awaited:
                    break
        except zmq.Again:
            return False
        except BadMessageError:
            mailbox.dropped += 1
        return True

    def _authentic_note(self) -> Note:
        frame = self._inbox.recv(copy=False)
        note = decode_note(frame.bytes)
        if self._keys[note.sender : note.sender + 1] != [sender_key(frame)]:
            raise BadMessageError("a robot may speak only as itself")
        return note
