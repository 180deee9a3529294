"""A peer's sockets on board. It listens on one, and has a link of its own to each peer that it writes to first.

An answer goes back over the connection that its question came by. Nothing here ever waits for another peer.
"""

import contextlib
import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import zmq

from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.agents.onboard.process.relays import Relays
from swarmcbf.protocol.claims import Claim, Echo, Reservation, Starting
from swarmcbf.protocol.wire.addresses import is_ipc, is_numeric_tcp
from swarmcbf.protocol.wire.codec import BadMessageError, releases_differ
from swarmcbf.protocol.wire.onboard import (
    Directions,
    Envelope,
    Mail,
    Message,
    OtherRelease,
    Relayed,
    Telemetry,
    decode,
    encode,
)
from swarmcbf.protocol.wire.sockets import FailedHandshakes, Socket, Sockets, has_message, offer, sender_key
from swarmcbf.scenarios.errors import InputError, Notify, name_some

QUEUE = 16  # messages for a link that is held up; any more would only be stale
RENEWAL, SHORTEST_RENEWAL = 3.0, 3.0  # leases, and s: the silence after which a link is made anew
BACKED_UP, THINNED_TO = 0.5, 0.25  # leases: the age of an unanswered claim, and the time between claims from then on
MOST_UNANSWERED = 1000
LONGEST_BATCH = 50  # messages from one socket, before the others and the clock have their turn

Receive = Callable[[Envelope, float], Message | None]


@dataclass
class _Link:
    socket: Socket
    address: str
    heard_at: float
    used_at: float
    unanswered: deque[tuple[int, float]]  # the numbers of claims, and when they went


class MailSockets:
    def __init__(self, sockets: Sockets, membership: Membership, number: int, bind: str | None, warn: Notify) -> None:
        self._sockets = sockets
        self._membership = membership
        self._number = number
        self._warn = warn
        self._keys = _public_keys(sockets, membership)
        sockets.admitted = frozenset(self._keys)
        self._poller = zmq.Poller()
        self._inbox = sockets.create(zmq.ROUTER)
        self._inbox.setsockopt(zmq.TCP_KEEPALIVE, 1)  # or a pulled cable would leave its connections here for ever
        self._refused = FailedHandshakes(self._inbox)
        self.address = sockets.bind(self._inbox, bind) if bind else ""
        self._poller.register(self._inbox, zmq.POLLIN)
        self._links: dict[int, _Link] = {}
        self._peers_by_socket: dict[Socket, int] = {}
        self._routes: dict[int, bytes] = {}  # the connection by which each peer last wrote to the inbox
        self._relays = Relays(membership)
        self._renewal = max(RENEWAL * membership.terms.lease, SHORTEST_RENEWAL)
        self._next_sweep = 0.0
        self._dropped = 0
        self._has_warned = False
        self._of_other_releases: set[int] = set()  # the peers of which the user has been told

    def send(self, mail: Mail, address_of: Callable[[int], str]) -> None:
        now = time.monotonic()
        if now >= self._next_sweep:
            self._sweep(now)
        last: tuple[Message | None, bytes] = None, b""
        to_relay: dict[tuple[int, int], list[bytes]] = {}  # by witness and receiver. A backlog would overflow a queue
        for peer, message in mail:
            if message is not last[0]:
                last = message, self._encoded(message)
            witnesses = self._relays.witnesses_for(peer, message, now)
            for witness in witnesses:
                to_relay.setdefault((witness, peer), []).append(last[1])
            if not isinstance(message, Telemetry):
                self._offer(peer, self._membership.addresses.get(peer) or address_of(peer), message, last[1], now)
            elif not witnesses:
                self._answer(self._routes.get(peer, b""), last[1])
        for (witness, peer), envelopes in to_relay.items():
            relayed = Relayed(peer, envelopes)
            self._offer(witness, self._membership.addresses[witness], relayed, self._encoded(relayed), now)

    def _offer(self, peer: int, address: str, message: Message, data: bytes, now: float) -> None:
        if link := self._link_to(peer, address, now):
            link.used_at = now
            if not (isinstance(message, Claim) and self._holds_back(link, message, now)):
                offer(link.socket, data)

    def receive_until(self, deadline: float, receive: Receive) -> None:
        """It takes what is waiting even if the deadline has passed."""
        while True:
            left = deadline - time.monotonic()
            for socket, _ in self._poller.poll(max(math.ceil(1000 * left), 0)):
                for _ in range(LONGEST_BATCH):
                    self._take_one(socket, receive)
                    if not has_message(socket):
                        break
            if time.monotonic() >= deadline:
                return

    def take_dropped(self) -> int:
        """The bad messages and refused connections since the last call."""
        dropped, self._dropped = self._dropped, 0
        return dropped

    def _take_one(self, socket: Socket, receive: Receive) -> None:
        frames = socket.recv_multipart(copy=False)
        is_answer = socket is not self._inbox
        try:
            envelope = decode(frames[-1].bytes)
        except BadMessageError:
            self._dropped += 1
            return
        sender, now = envelope.sender, time.monotonic()
        if is_answer:
            is_genuine = sender == self._peers_by_socket[socket]
        else:
            is_genuine = not self._keys or self._keys[sender : sender + 1] == [sender_key(frames[-1])]
        if isinstance(envelope.message, OtherRelease):
            self._warn_of_release(self._peers_by_socket.get(socket, sender), envelope.message.release)
            is_genuine = False  # it may be a forgotten twin of a witness, so only its answers count
        if not is_genuine and envelope.terms == self._membership.checksum:
            self._dropped += 1
            return
        if not is_genuine:  # another scenario may number the peers otherwise. It is only told so
            envelope = envelope._replace(sender=self._peers_by_socket.get(socket, len(self._membership.names)))
        elif not is_answer and envelope.terms == self._membership.checksum and sender < len(self._membership.names):
            self._routes[sender] = frames[0].bytes
        self._note_heard(envelope, is_answer, now)
        if envelope.terms == self._membership.checksum:
            if isinstance(envelope.message, Relayed):
                self._take_relayed(sender, envelope.message, is_answer, receive)
                return
            if isinstance(envelope.message, Directions | Telemetry):
                self._relays.note_direct(sender, now)
        if (answer := receive(envelope, now)) and not is_answer:
            self._answer(frames[0].bytes, self._encoded(answer))

    def _warn_of_release(self, peer: int, release: str) -> None:
        if peer not in self._of_other_releases:
            self._of_other_releases.add(peer)
            self._warn(releases_differ(self._membership.called(peer), release))

    def _take_relayed(self, sender: int, relayed: Relayed, is_answer: bool, receive: Receive) -> None:
        """A witness passes on only what the sender wrote itself, and the receiver takes the witness's word for that."""
        envelopes = _opened(relayed)
        if not envelopes:
            self._dropped += 1
        elif is_answer and sender in self._membership.witnesses and relayed.receiver == self._number:
            now = time.monotonic()
            self._relays.note_relayed(envelopes[0].sender, sender, now)
            for envelope in envelopes:
                receive(envelope, now)
        elif not is_answer and all(envelope.sender == sender for envelope in envelopes):
            self._answer(self._routes.get(relayed.receiver, b""), self._encoded(relayed))
        else:
            self._dropped += 1

    def _note_heard(self, envelope: Envelope, is_answer: bool, now: float) -> None:
        """A link that carries only notes gets no answers, so the notes that come the other way must do."""
        link = self._links.get(envelope.sender)
        if link and (is_answer or envelope.sender not in self._membership.addresses):
            link.heard_at = now
            if isinstance(envelope.message, Starting | Reservation):  # the link keeps up, though no claim is echoed
                link.unanswered.clear()
            if isinstance(envelope.message, Echo):
                while link.unanswered and link.unanswered[0][0] <= envelope.message.number:
                    link.unanswered.popleft()

    def _holds_back(self, link: _Link, claim: Claim, now: float) -> bool:
        """TCP loses nothing, so on a link that cannot keep up the claims would queue until all came too late."""
        lease, waiting = self._membership.terms.lease, link.unanswered
        if waiting and claim.number <= waiting[-1][0]:  # of a new life
            waiting.clear()
        if waiting and now - waiting[0][1] > BACKED_UP * lease and now - waiting[-1][1] < THINNED_TO * lease:
            return True
        waiting.append((claim.number, now))
        return False

    def _answer(self, route: bytes, data: bytes) -> None:
        with contextlib.suppress(zmq.Again):
            self._inbox.send(route, zmq.SNDMORE | zmq.DONTWAIT)
            self._inbox.send(data, zmq.DONTWAIT)

    def _encoded(self, message: Message) -> bytes:
        return encode(Envelope(self._number, self._membership.checksum, message))

    def _link_to(self, peer: int, address: str, now: float) -> _Link | None:
        if (link := self._links.get(peer)) and link.address == address:
            return link
        self._close(peer)
        if not (is_numeric_tcp(address) or is_ipc(address)):
            return None
        socket = self._sockets.create(zmq.DEALER)
        socket.setsockopt(zmq.IMMEDIATE, 1)  # nothing is kept for a peer that is down
        socket.setsockopt(zmq.SNDHWM, QUEUE)
        try:
            self._sockets.connect(socket, address, self._keys[peer] if self._keys else None)
        except InputError:
            socket.close()
            return None  # a peer without a usable address is a silent one
        self._poller.register(socket, zmq.POLLIN)
        self._peers_by_socket[socket] = peer
        link = self._links[peer] = _Link(socket, address, now, now, deque(maxlen=MOST_UNANSWERED))
        return link

    def _sweep(self, now: float) -> None:
        """A new connection drops the stale queue, and does not wait out TCP's back-off after a partition."""
        self._next_sweep = now + self._renewal / 10
        for peer, link in list(self._links.items()):
            if now - min(link.heard_at, link.used_at) > self._renewal:
                self._close(peer)
        refused = sum(event != zmq.Event.HANDSHAKE_FAILED_NO_DETAIL for event in self._refused.take())
        self._dropped += refused
        if refused and not self._has_warned:
            self._has_warned = True
            self._warn("a connection was refused: every machine needs --keys, from the same run of swarmcbf keys")

    def _close(self, peer: int) -> None:
        if link := self._links.pop(peer, None):
            self._poller.unregister(link.socket)
            del self._peers_by_socket[link.socket]
            link.socket.close()


def _opened(relayed: Relayed) -> list[Envelope]:
    """Empty, if any of them is not fit to be relayed."""
    try:
        envelopes = [decode(data) for data in relayed.envelopes]
    except BadMessageError:
        return []
    return envelopes if all(isinstance(envelope.message, Directions | Telemetry) for envelope in envelopes) else []


def _public_keys(sockets: Sockets, membership: Membership) -> list[str]:
    """Of every peer, or none."""
    if (keys := sockets.security.keys) is None:
        return []
    if missing := [name for name in membership.swarm.ids if name not in keys.robots]:
        raise InputError(
            f"--keys: on board, a key file must hold every robot's public key. This lacks {name_some(missing)}. "
            "It is of an earlier release, or for another scenario; make new keys with swarmcbf keys"
        )
    return [*(keys.robots[name] for name in membership.swarm.ids), keys.coordinator or keys.public]
