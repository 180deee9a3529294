"""What a robot's process and the coordinator's share: they sort their mail, and each may be a witness."""

from abc import ABC, abstractmethod

from swarmcbf.agents.claims.memory import Memory
from swarmcbf.agents.claims.witness import Witness
from swarmcbf.agents.onboard.membership import Membership
from swarmcbf.protocol.claims import Ask, Claim, Echo, Holdings, Join, Reservation, Starting
from swarmcbf.protocol.state import State
from swarmcbf.protocol.wire.codec import releases_differ
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.onboard import (
    Directions,
    Envelope,
    Mail,
    Message,
    Mismatch,
    OtherRelease,
    Relayed,
    Telemetry,
)

Unanswered = Echo | Reservation | Starting | Holdings | Note | Directions | Telemetry  # a message that needs no answer


class Peer(ABC):
    """Times are seconds on the peer's own clock. Whoever carries a message vouches for its sender."""

    def __init__(self, number: int, membership: Membership, tag: int, now: float, state: State) -> None:
        """`tag` must be drawn anew by each process."""
        self.number = number
        self.membership = membership
        self.tag = tag
        self.memory = Memory(membership.terms, state)
        self.witness: Witness | None = None
        if number in membership.witnesses:
            self.witness = Witness(membership.witnesses.index(number), membership.terms, tag, now, self.memory)
        self.mismatches: dict[int, str] = {}  # in what each witness's scenario differs
        self._other_releases: dict[int, str] = {}  # of the witnesses that run one
        self.dropped = 0  # bad messages

    def receive(self, envelope: Envelope, now: float) -> Message | None:
        """Returns the answer, for the message's sender."""
        sender, checksum, message = envelope
        if isinstance(message, Mismatch):
            if sender in self.membership.witnesses and (differences := self.membership.differences(message.checksums)):
                self.mismatches[sender] = differences
        elif checksum != self.membership.checksum:
            if isinstance(message, OtherRelease) and sender in self.membership.witnesses:
                self._other_releases[sender] = message.release
            self.dropped += 1
            return Mismatch(self.membership.checksums)
        elif isinstance(message, OtherRelease | Relayed) or not self._may_say(sender, message):
            self.dropped += 1  # the sockets unwrap what is rightly relayed
        elif isinstance(message, Claim | Join | Ask):
            if self.witness:
                return self.witness.answer(message, now)
        else:
            self.mismatches.pop(sender, None)
            self._other_releases.pop(sender, None)
            if self.witness and isinstance(message, Holdings):
                self.witness.answer(message, now)
            self._take(sender, message, now)
        return None

    def _may_say(self, sender: int, message: Message) -> bool:
        """A peer speaks only for itself, except that the coordinator may remove a robot."""
        coordinator, witnesses = self.membership.coordinator, self.membership.witnesses
        if isinstance(message, Claim | Join):
            if not message.life.removes:
                return sender == message.robot
            has_region = isinstance(message, Claim) and message.region is not None
            return sender == coordinator and not has_region
        if isinstance(message, Echo | Reservation | Starting | Holdings):
            return witnesses[message.witness : message.witness + 1] == [sender]
        if isinstance(message, Note):
            return sender == message.sender < coordinator
        if isinstance(message, Ask):
            return sender == coordinator or sender in witnesses
        return sender == coordinator if isinstance(message, Directions) else sender < coordinator

    def questions(self, now: float) -> Mail:
        """The witness's. Call it about every `dt`."""
        question = self.witness and self.witness.question(now)
        return [(peer, question) for peer in self.membership.witnesses if peer != self.number] if question else []

    def _to_witnesses(self, message: Message) -> Mail:
        """Its own witness is among them, and is reached at its listed address too. A twin of it is then never heard."""
        return [(peer, message) for peer in self.membership.witnesses]

    @property
    def disagreement(self) -> str | None:
        """Why this peer cannot take part, once too few witnesses can have its release and its scenario."""
        terms, names = self.membership.terms, self.membership.names
        if terms.witnesses - len(self.mismatches | self._other_releases) >= terms.majority:
            return None
        if self._other_releases:
            witness, release = min(self._other_releases.items())
            return releases_differ(f"the witness {names[witness]}", release)
        peers = sorted(self.mismatches)
        return (
            f"the scenario differs from that of the witnesses {', '.join(names[peer] for peer in peers)}, "
            f"in {self.mismatches[peers[0]]}. Give every machine the same file"
        )

    @abstractmethod
    def _take(self, sender: int, message: Unanswered, now: float) -> None: ...

    @abstractmethod
    def address_of(self, robot: int) -> str:
        """As its newest claim gave it, or empty."""
