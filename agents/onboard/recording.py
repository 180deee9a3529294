"""A robot's peer as its drivers use it: with a record of all that goes in and comes out, from which it replays."""

import zlib
from collections.abc import Callable

import msgspec

from swarmcbf.agents.onboard.robot_peer import Outbox, RobotPeer
from swarmcbf.protocol.trace.records import Tick, TickRecord
from swarmcbf.protocol.wire.onboard import Letter, Mail, Message, encode


class RecordedPeer:
    def __init__(self, peer: RobotPeer, write: Callable[[TickRecord], object] | None) -> None:
        self.peer = peer
        self.write = write
        self._letters: list[tuple[float, bytes]] = []
        self._said = 0

    def receive(self, letter: Letter, now: float) -> Message | None:
        if self.write:
            self._letters.append((now, encode(letter)))
        answer = self.peer.receive(letter, now)
        if self.write:
            self._note_said(answer)
        return answer

    def step(self, tick: Tick) -> tuple[Mail, Outbox]:
        outbox = self.peer.step(tick)
        mail = self.peer.questions(tick.now) + outbox.mail
        if self.write:
            self._note_said(mail)
            self.write(TickRecord(self._letters, tick.now, tick, outbox.news, self._said))
            self._letters, self._said = [], 0
        return mail, outbox

    def _note_said(self, said: object) -> None:
        self._said = zlib.crc32(msgspec.msgpack.encode(said), self._said)
