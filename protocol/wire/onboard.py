"""The messages between peers on board, and their bytes. A *peer* is a robot's process, or the coordinator's."""

from typing import Annotated, Literal, NamedTuple, get_args

import msgspec
from msgspec import Meta, Raw, Struct, field

from swarmcbf.protocol.claims import Ask, Claim, Echo, Holdings, Join, Region, Reservation, Starting, Task
from swarmcbf.protocol.events import BlockedReason, Verb
from swarmcbf.protocol.fields import Count, Finite, Index, Natural, Part, Text
from swarmcbf.protocol.wire.codec import RELEASE, UNREADABLE, BadMessageError, OtherReleaseError, check_head, wire_name
from swarmcbf.protocol.wire.messages import Note, Outcome, Target

Seconds = Annotated[float, Meta(ge=0, le=1e12)]


class Order(Part):
    serial: Natural  # rises within a session
    verb: Verb | Literal["goto"]
    goal: list[Finite] = field(default_factory=list)


class Directions(Part):
    """Coordinator to robot, in every step. The robot answers with telemetry, for as long as they keep coming."""

    session: Natural  # drawn anew by each coordinator
    sent_at: Seconds  # by the coordinator's wall clock
    tag: Natural = 0  # this and `clock` are from the robot's newest telemetry, by which it knows how old these are
    clock: Finite = 0.0
    target: Target | None = None
    orders: list[Order] = field(default_factory=list)  # all that it has not confirmed


class Telemetry(Part, kw_only=True):
    """Robot to coordinator, and to its own trace: one step."""

    tag: Natural  # of its process
    serial: Natural
    missed: Count  # steps since the last telemetry, for which the process was too late. Its body braked
    leased: Natural  # its earlier steps that had a lease, and so could move it
    time: Seconds  # by its wall clock
    clock: Finite  # by its own, monotonic clock
    state: list[Finite]  # what it steers: with tracking, its reference
    body: list[Finite]
    expected: list[Finite] | None  # with tracking, the position from which the body's error counts
    command: list[Finite]
    outcome: Outcome
    movers: list[list[Finite]]
    region: Region | None  # that it has claimed
    claim_number: Natural  # 0 while it joins
    round_trip: Seconds | None  # None without a lease
    task: Task
    is_routing: bool  # it seeks the way for an order goto, or has yet to store that goal
    refusal: Text | None  # of the newest goal from its plant
    blocked_reason: BlockedReason | None
    is_simulated: bool  # its body ends with its process
    is_absent: bool
    is_unseen: bool
    is_wild: bool
    has_strayed: bool
    is_off_model: bool
    sent: Count  # messages, in this step
    dropped: Count  # bad messages since the last telemetry
    seconds: Seconds  # that the step before took
    session: Natural  # this and the next two are of the newest directions
    asked_at: Seconds
    orders_done: Natural  # the serial number of the last that a majority of witnesses has stored
    # Traces of 0.1.0 lack the rest.
    has_broken_model: bool = False  # so badly, at any time, that it counts as strayed
    refused_orders: list[tuple[Natural, Text]] = field(default_factory=list)  # by serial number, and why
    behind: list[Finite] | None = None  # from `body` to its localiser's latest position


class Mismatch(Part):
    """The answer to a peer whose scenario differs: a checksum of each thing on which all must agree."""

    checksums: dict[Text, Natural]


class OtherRelease(Part):
    """Stands for any message of a peer that runs another release."""

    release: Text


class Relayed(Part):
    """Directions or telemetry that go by way of a witness, because the two ends do not reach each other."""

    receiver: Index
    envelopes: list[bytes]


ClaimMessage = Claim | Echo | Join | Reservation | Starting | Ask | Holdings
Message = ClaimMessage | Note | Directions | Telemetry | Mismatch | OtherRelease | Relayed
Mail = list[tuple[int, Message]]  # each with its receiver


class Envelope(NamedTuple):
    sender: int
    terms: int  # the checksum of all on which the peers must agree
    message: Message


class _Sender(Struct, array_like=True):
    """The front of an envelope, which is the same in every release."""

    release: Raw
    protocol: Raw
    sender: Index


_NAMES = {kind: wire_name(kind) for kind in get_args(Message)}
_DECODERS = {name: msgspec.msgpack.Decoder(kind).decode for kind, name in _NAMES.items()}
_open = msgspec.msgpack.Decoder(tuple[Raw, Raw, Index, Natural, str, Raw]).decode
_pack = msgspec.msgpack.Encoder().encode


def encode(envelope: Envelope) -> bytes:
    sender, terms, message = envelope
    return _pack((RELEASE, "onboard", sender, terms, _NAMES[type(message)], message))


def decode(data: bytes) -> Envelope:
    """For what comes from a peer."""
    try:
        check_head(data)
    except OtherReleaseError as error:
        try:
            return Envelope(msgspec.msgpack.decode(data, type=_Sender).sender, 0, OtherRelease(error.release))
        except UNREADABLE:
            raise error from None
    return decode_stored(data)


def decode_stored(data: bytes) -> Envelope:
    """For what a trace holds, whichever release wrote it."""
    try:
        _, _, sender, terms, name, message = _open(data)
        return Envelope(sender, terms, _DECODERS[name](message))
    except UNREADABLE:
        raise BadMessageError("this is no message of the on-board protocol") from None
