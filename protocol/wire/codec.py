"""Messages to bytes and back: the msgpack array [version, type, field, ...]."""

from types import GenericAlias
from typing import Any, Literal

import msgpack
import msgspec
from msgspec.structs import astuple, fields

from swarmcbf.protocol.wire.messages import Copy, Message, Note, Report, Sense
from swarmcbf.scenarios.errors import SwarmError
from swarmcbf.scenarios.revisions import REVISION, tables_for
from swarmcbf.scenarios.schema import Scenario

VERSION = 1
MAX_MESSAGE_BYTES = 2**20

_TYPES: dict[str, type[Message]] = {kind.__name__.lower(): kind for kind in Message.__subclasses__()}
_NAMES = {kind: name for name, kind in _TYPES.items()}

_pack = msgspec.msgpack.Encoder().encode
_unpack = msgspec.msgpack.Decoder().decode
_NOTE_FIELDS: Any = Literal[1], Literal["note"], *(field.type for field in fields(Note))
_unpack_note = msgspec.msgpack.Decoder(GenericAlias(tuple, _NOTE_FIELDS)).decode
_unpack_fields = msgspec.msgpack.Decoder(Note).decode
_NOTE_START, _SIX_FIELDS = b"\x98\x01\xa4note", b"\x96"  # an array of 8, the version and the type; an array of 6


class BadMessageError(SwarmError):
    """The peer's fault: what it sent is no valid message."""


class OtherVersionError(BadMessageError):
    """The peer speaks another version of the protocol."""


class UnreadableWelcomeError(BadMessageError):
    """Asking again would only bring the same."""


def _as_builtins(value: object) -> Any:
    return msgspec.to_builtins(value, builtin_types=(bytes,))


def encode(message: Message, revision: int = REVISION) -> bytes:
    """Leaves out what an agent of this revision would not know."""
    if isinstance(message, Report | Copy) or (isinstance(message, Sense) and revision >= 2):
        return _pack((VERSION, _NAMES[type(message)], *astuple(message)))  # the same bytes, much sooner
    values = [tables_for(value, revision) if isinstance(value, Scenario) else value for value in astuple(message)]
    if isinstance(message, Sense) and revision < 2:
        del values[Sense.__struct_fields__.index("keep_outs") :]
    packed: bytes = msgpack.packb((VERSION, _NAMES[type(message)], *values), default=_as_builtins)
    return packed


def encode_note(note: Note) -> bytes:
    """The bytes of `encode`, several times as fast. Notes are nearly all of the traffic."""
    return _NOTE_START + _pack(note)[1:]


def decode_note(data: bytes) -> Note:
    """Unpacks and checks in one pass."""
    try:
        if len(data) <= MAX_MESSAGE_BYTES:
            if (fields_alone := data.removeprefix(_NOTE_START)) is not data:
                return _unpack_fields(_SIX_FIELDS + fields_alone)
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
        return msgspec.convert(values, _TYPES[name])
    except (ValueError, TypeError, KeyError, RecursionError, msgspec.MsgspecError) as error:
        kind = UnreadableWelcomeError if name == "welcome" else BadMessageError
        raise kind(f"malformed message: {error!r:.200}") from None
