"""Messages to bytes and back: the msgpack array [release, type, field, ...]."""

import re
from importlib.metadata import version
from types import GenericAlias
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Struct
from msgspec.structs import astuple, fields

from swarmcbf.protocol.wire.messages import Message, Note
from swarmcbf.scenarios.errors import SwarmError

RELEASE = version("swarmcbf")
MAX_MESSAGE_BYTES = 2**20
UNREADABLE = ValueError, TypeError, KeyError, RecursionError, msgspec.MsgspecError  # what decoding may raise


class BadMessageError(SwarmError):
    """The peer's fault: what it sent is no valid message."""


class OtherReleaseError(BadMessageError):
    """Nothing can be read of such a message but its head."""

    def __init__(self, head: int | str) -> None:
        self.head = head
        self.release = "0.1.0" if head in (1, "onboard") else str(head)  # which did not name itself
        super().__init__(releases_differ("the sender", self.release))


def releases_differ(peer: str, release: str) -> str:
    return f"{peer} runs swarmcbf {release}, which cannot work with {RELEASE}; install one release on every machine"


def wire_name(kind: type) -> str:
    return re.sub(r"\B(?=[A-Z])", "_", kind.__name__).lower()


class _Head(Struct, array_like=True):
    release: Literal[1] | Annotated[str, Meta(pattern=r"\A(onboard|\d[\w.+!-]{0,40})\Z")]


_TYPES: dict[str, type[Message]] = {wire_name(kind): kind for kind in Message.__subclasses__()}
_NAMES = {kind: name for name, kind in _TYPES.items()}

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder().decode
_unpack_head = msgspec.msgpack.Decoder(_Head).decode
_OWN_HEADS = tuple(_pack([RELEASE] + [0] * rest)[:-rest] for rest in range(1, 20))  # of arrays of each length
_NOTE_FIELDS: Any = Literal[RELEASE], Literal["note"], *(field.type for field in fields(Note))
_unpack_note = msgspec.msgpack.Decoder(GenericAlias(tuple, _NOTE_FIELDS)).decode


def check_head(data: bytes) -> None:
    """Every message, coordinated or on board, begins with its sender's release."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise BadMessageError(f"a message of {len(data):,} bytes is past the limit of 1 MiB")
    if data.startswith(_OWN_HEADS):  # to unpack the head would take a pass over the whole message
        return
    try:
        head = _unpack_head(data).release
    except UNREADABLE:
        raise BadMessageError("malformed message: it is no array that begins with a release of swarmcbf") from None
    if head != RELEASE:
        raise OtherReleaseError(head)


def encode(message: Message, head: int | str = RELEASE) -> bytes:
    """A refusal has the same form in every release. Given a peer's own `head`, that peer can read it."""
    return _pack((head, _NAMES[type(message)], *astuple(message)))


def decode(data: bytes) -> Message:
    check_head(data)
    try:
        _, name, *values = _unpack(data)
        return msgspec.convert(values, _TYPES[name])
    except UNREADABLE as error:
        raise BadMessageError(f"malformed message: {error!r:.200}") from None


def decode_note(data: bytes) -> Note:
    """Notes are nearly all of the traffic, so this unpacks and checks in one pass."""
    try:
        if len(data) <= MAX_MESSAGE_BYTES:
            return Note(*_unpack_note(data)[2:])
    except UNREADABLE:
        pass
    raise BadMessageError("only valid notes pass between robots")
