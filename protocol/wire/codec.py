"""Messages to bytes and back: the msgpack array [version, type, field, ...]."""

from types import GenericAlias
from typing import Any, Literal

import msgspec
from msgspec.structs import astuple, fields, replace

from swarmcbf.protocol.wire.messages import Message, Note, Report, Sense, Welcome
from swarmcbf.scenarios.errors import SwarmError
from swarmcbf.scenarios.revisions import REVISION, completed, tables_for

VERSION = 1
MAX_MESSAGE_BYTES = 2**20

_TYPES: dict[str, type[Message]] = {kind.__name__.lower(): kind for kind in Message.__subclasses__()}
_NAMES = {kind: name for name, kind in _TYPES.items()}

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder().decode
_NOTE_FIELDS: Any = Literal[1], Literal["note"], *(field.type for field in fields(Note))
_unpack_note = msgspec.msgpack.Decoder(GenericAlias(tuple, _NOTE_FIELDS)).decode


class BadMessageError(SwarmError):
    """The peer's fault: what it sent is no valid message."""


class OtherVersionError(BadMessageError):
    """The peer speaks another version of the protocol."""


class UnreadableWelcomeError(BadMessageError):
    """Asking again would only bring the same."""


def encode(message: Message, revision: int = REVISION) -> bytes:
    """Leaves out what an agent of this revision would not know."""
    if type(message) is Welcome:
        route = astuple(message.route)[:3] if message.route and message.route.is_whole else message.route
        message = replace(message, scenario=tables_for(message.scenario, revision), route=route)
    values = astuple(message)
    if revision < 3 and type(message) is Sense:
        values = values[: Sense.__struct_fields__.index("keep_outs" if revision < 2 else "halted")]
    elif type(message) is Report and not message.complaint:
        values = values[:-1]
    return _pack((VERSION, _NAMES[type(message)], *values))


def decode_note(data: bytes) -> Note:
    """Notes are nearly all of the traffic, so this unpacks and checks in one pass."""
    try:
        if len(data) <= MAX_MESSAGE_BYTES:
            return Note(*_unpack_note(data)[2:])
    except (ValueError, RecursionError, msgspec.MsgspecError):
        pass
    raise BadMessageError("only valid notes pass between robots")


def decode(data: bytes) -> Message:
    if len(data) > MAX_MESSAGE_BYTES:
        raise BadMessageError(f"a message of {len(data):,} bytes is past the limit of 1 MiB")
    name = None
    try:
        version, name, *values = _unpack(data)
        if version != VERSION and type(version) is int:
            raise OtherVersionError(f"protocol version {version} was used where version {VERSION} is spoken")
        if type(version) is not int:
            raise BadMessageError("the message does not begin with a protocol version")
        if name == "welcome":  # its only table is the scenario
            values = [completed(value) if isinstance(value, dict) else value for value in values]
        return msgspec.convert(values, _TYPES[name])
    except (ValueError, TypeError, KeyError, RecursionError, msgspec.MsgspecError) as error:
        kind = UnreadableWelcomeError if name == "welcome" else BadMessageError
        raise kind(f"malformed message: {error!r:.200}") from None
