"""A robot process's sockets to its neighbours: one inbox, and an outbox for each."""

import time
from collections.abc import Callable

import zmq

from swarmcbf.protocol.codec import BadMessageError, decode, encode
from swarmcbf.protocol.events import Delivery, Exchange
from swarmcbf.protocol.messages import Note
from swarmcbf.protocol.post import MAX_EARLY, Outgoing, Post
from swarmcbf.protocol.sockets import Socket, Sockets, offer
from swarmcbf.scenarios.errors import InputError

SLICE_MS = 20  # the longest that one wait for a note blocks


class Neighbourhood:
    def __init__(
        self, sockets: Sockets, inbox: Socket, post: Post, timeout: float, stay_in_touch: Callable[[], None]
    ) -> None:
        self._sockets = sockets
        self._inbox = inbox
        self._inbox.setsockopt(zmq.RCVTIMEO, SLICE_MS)
        self._timeout = timeout
        self._stay_in_touch = stay_in_touch
        self._addresses: list[str] = []
        self._outboxes: dict[int, Socket] = {}
        self._used: set[int] = set()
        self._next_sweep = time.monotonic() + timeout
        self.post = post
        self.sent = 0

    def learn(self, addresses: list[str]) -> None:
        for peer, (old, new) in enumerate(zip(self._addresses, addresses, strict=False)):
            if old != new and peer in self._outboxes:
                self._outboxes.pop(peer).close()
        self._addresses = addresses

    def sweep(self) -> None:
        """Closes the outboxes of robots that have left, and of suspects.

        A new connection drops the stale queue, and does not wait out TCP's back-off after a partition.
        """
        if time.monotonic() >= self._next_sweep:
            for peer in self._outboxes.keys() - (self._used - self.post.suspects):
                self._outboxes.pop(peer).close()
            self._used, self._next_sweep = set(), time.monotonic() + self._timeout

    def carry(self, exchange: Exchange) -> Delivery:
        post = self.post
        self._send(post.open(exchange))
        if not post.suspects.isdisjoint(post.awaited):
            self._drain()
            self._send(post.give_up(post.suspects & post.awaited))
        self._stay_in_touch()
        deadline = time.monotonic() + self._timeout
        while post.awaited:
            if not self._receive():
                self._stay_in_touch()
            if post.awaited and time.monotonic() >= deadline:
                self._drain()  # this process may have been the one that slept
                self._send(post.give_up(post.awaited))
        return post.close()

    def _send(self, outgoing: Outgoing) -> None:
        self.sent += len(outgoing)
        for peer, note in outgoing:
            outbox = self._outboxes.get(peer) or self._connect(peer)
            if outbox is not None:
                offer(outbox, encode(note))
                self._used.add(peer)

    def _connect(self, peer: int) -> Socket | None:
        try:
            self._outboxes[peer] = self._sockets.connect(zmq.PUSH, self._addresses[peer])
        except (InputError, IndexError):
            return None  # a neighbour without a usable address is a silent one
        return self._outboxes[peer]

    def _drain(self) -> None:
        for _ in range(MAX_EARLY * len(self._addresses)):
            if not self._inbox.poll(0):
                return
            self._receive()

    def _receive(self) -> bool:
        try:
            note = decode(self._inbox.recv())
        except zmq.Again:
            return False
        except BadMessageError:
            self.post.dropped += 1
            return True
        if type(note) is Note:
            self.post.accept(note)
        else:
            self.post.dropped += 1
        return True
