"""A robot's peer as its drivers use it: with a record of all that goes in and comes out, from which it replays."""

import zlib
from collections.abc import Callable

import msgspec

from swarmcbf.agents.onboard.robot_peer import Outbox, RobotPeer
from swarmcbf.protocol.trace.records import Tick, TickRecord
from swarmcbf.protocol.wire.onboard import Envelope, Mail, Message, encode


class RecordedPeer:
    def __init__(self, peer: RobotPeer, write: Callable[[TickRecord], object] | None) -> None:
        self.peer = peer
        self.write = write
        self._envelopes: list[tuple[float, bytes]] = []
        self._said = 0

    def receive(self, envelope: Envelope, now: float) -> Message | None:
        if self.write:
            self._envelopes.append((now, encode(envelope)))
        answer = self.peer.receive(envelope, now)
        if self.write:
            self._note_said(answer)
        return answer

    def step(self, tick: Tick) -> tuple[Mail, Outbox]:
        outbox = self.peer.step(tick)
        mail = self.peer.questions(tick.now) + outbox.mail
        if self.write:
            self._note_said(mail)
            self.write(TickRecord(self._envelopes, tick.now, tick, outbox.telemetry, self._said))
            self._envelopes, self._said = [], 0
        return mail, outbox

    def _note_said(self, said: object) -> None:
        self._said = zlib.crc32(msgspec.msgpack.encode(said), self._said)
