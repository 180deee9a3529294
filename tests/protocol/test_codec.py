import contextlib
import random

import msgpack
import pytest

from swarmcbf.protocol.wire.codec import RELEASE, BadMessageError, OtherReleaseError, decode, decode_note, encode
from swarmcbf.protocol.wire.messages import Hello, Message, Note, Welcome
from swarmcbf.scenarios.files.loading import load_scenario

NOTE = [RELEASE, "note", 5, 2, 7, "mu", 3, [0.1]]


def test_a_note_is_plain_msgpack():
    assert msgpack.unpackb(encode(Note(5, 2, 7, "mu", 3, [0.1]))) == NOTE
    assert decode(msgpack.packb(NOTE)) == decode_note(msgpack.packb(NOTE)) == Note(5, 2, 7, "mu", 3, [0.1])
    assert encode(Note(5, 2, 7, "mu", 3, [0.1])) == msgpack.packb(NOTE)


def test_the_scenario_crosses_the_wire_unchanged():
    welcome = Welcome(1, 2, load_scenario("paper-swap"), True, [])
    assert decode(encode(welcome)) == welcome


@pytest.mark.parametrize(
    ("field", "value"),
    [
        (0, "1"),
        (0, 1),
        (0, True),
        (1, "exec"),
        (1, []),
        (3, -1),
        (3, 1.5),
        (5, "other"),
        (7, 0.1),
        (7, ["1"]),
        (7, [[1.0]]),
    ]
    + [(7, [bad]) for bad in (float("nan"), float("inf"), 1e200)]
    + [pytest.param(7, [0.1] * 2**17, id="oversized")],
)
@pytest.mark.parametrize("decoder", [decode, decode_note])
def test_bad_fields(field, value, decoder):
    with pytest.raises(BadMessageError):
        decoder(msgpack.packb([*NOTE[:field], value, *NOTE[field + 1 :]]))


@pytest.mark.parametrize(("head", "release"), [("9.0.1", "9.0.1"), (1, "0.1.0"), ("onboard", "0.1.0")])
def test_another_release_is_named_whatever_follows(head, release):
    with pytest.raises(OtherReleaseError, match=f"runs swarmcbf {release}, which cannot work with {RELEASE}"):
        decode(msgpack.packb([head, "anything", {"at": "all"}]))


def test_arbitrary_bytes_give_a_message_or_our_error():
    rng, decoded = random.Random(0), 0
    seeds = [
        msgpack.packb(NOTE),
        encode(Hello(1, "a", "x", 0, "")),
        encode(Welcome(1, 2, load_scenario("paper-swap"), True, [])),
    ]
    samples = [b"", b"\x91" * 5000, b"\xdd\xff\xff\xff\xff", *(rng.randbytes(rng.randrange(40)) for _ in range(5000))]
    for _ in range(15000):
        data = bytearray(rng.choice(seeds))
        at = rng.randrange(len(data))
        data[at : at + rng.randrange(3)] = rng.randbytes(rng.randrange(3))
        samples.append(bytes(data))
    for data in samples:
        with contextlib.suppress(BadMessageError):
            decoded += isinstance(decode(data), Message)
        with contextlib.suppress(BadMessageError):
            assert decode_note(data) == decode(data)
    assert 0 < decoded < len(samples) / 2
