"""Messages between peers on board: their bytes, who may say what, and what a link holds back."""

import contextlib
import random
import time

import pytest

from support.commands import until
from support.onboard_schedules import membership_of
from support.scenes import circle
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.coordinator.engines.base import RunOptions
from swarmcbf.coordinator.onboard.fleet_state import FleetState
from swarmcbf.coordinator.onboard.simulation import Simulation
from swarmcbf.protocol.claims import Ask, Claim, Echo, Join, Life, Region
from swarmcbf.protocol.trace.records import RobotStart, Tick
from swarmcbf.protocol.wire.codec import BadMessageError
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.onboard import Directions, Envelope, Order, decode, encode
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.errors import ignore

FOUR = circle(4, size=3) | {"dt": 0.1}
COORDINATOR = 4


def claim_of(robot, number=1, **life):
    return Claim(robot, Life(1, 1, **life), number, Region([0, 0], [1, 1]), [0.0] * 4, [0.0] * 2)


def test_damaged_envelopes_never_raise():
    """Each is refused, or is a message that its receiver can take."""
    rng, taken = random.Random(0), []

    class Garbling(Simulation):
        def _deliver(self, receiver, envelope):
            if rng.random() < 0.2:
                data = bytearray(encode(envelope))
                data[rng.randrange(len(data))] = rng.choice([0, 1, 2, 0x90, 0xC0, rng.randrange(256)])
                try:
                    envelope = decode(bytes(data))
                except BadMessageError:
                    return
                taken.append(envelope)
            if envelope.sender <= COORDINATOR:
                super()._deliver(receiver, envelope)

    simulation = Garbling(membership_of(FOUR), RunOptions())
    records = [simulation.next_record() for _ in range(40)]
    assert len(taken) > 100 and sum(one.telemetry.dropped for record in records for one in record.sightings) > 10


@pytest.mark.parametrize(
    ("sender", "message"),
    [
        (1, claim_of(2)),
        (1, Join(2, Life(9, 9, removes=True), 1)),
        (COORDINATOR, claim_of(2)),
        (COORDINATOR, claim_of(2, removes=True)),
        (3, Echo(1, Life(1, 1), 1, [])),
        (3, Ask(0)),
        (1, Note(0, 2, 0, "stream", 0, [0.0] * 4)),
        (1, Directions(1, 0.0)),
    ],
)
def test_a_peer_speaks_only_for_itself(sender, message):
    peer = RobotPeer(membership := membership_of(FOUR), RobotStart(0, 5, 0.0))
    assert peer.receive(Envelope(sender, membership.checksum, message), 0.0) is None and peer.dropped == 1


def test_an_order_that_comes_late_or_twice_is_not_carried_out():
    peer = RobotPeer(membership := membership_of(FOUR), RobotStart(0, 5, 0.0))

    def is_held_after(now, *orders, tag=5, age=0.1):
        peer.receive(
            Envelope(COORDINATOR, membership.checksum, Directions(1, now, tag, now - age, None, [*orders])), now
        )
        return peer.step(Tick(now, now, membership.swarm.start[0].tolist())).telemetry.task.is_held

    assert not is_held_after(2, Order(1, "hold"), age=1.5) and not is_held_after(2.1, Order(1, "hold"), tag=6)
    assert is_held_after(2.2, Order(1, "hold"))
    assert not is_held_after(2.3, Order(2, "resume")) and not is_held_after(2.4, Order(1, "hold"))


@pytest.mark.parametrize("offset", [0, 180, -180])
def test_telemetry_is_dated_by_the_coordinators_clock(offset):
    peer = RobotPeer(membership := membership_of(FOUR), RobotStart(0, 5, 0.0))
    peer.receive(Envelope(COORDINATOR, membership.checksum, Directions(1, 1000.0)), 0.0)
    fleet_state = FleetState(membership.terms, session=1)
    fleet_state.take_telemetry(
        0, peer.step(Tick(0.0, 1000.03 + offset, membership.swarm.start[0].tolist())).telemetry, 1000.1
    )
    assert fleet_state.latest[0].time == pytest.approx(1000.03, abs=0.05 if offset else 1e-9)


def test_a_witness_that_falls_behind_gets_fewer_claims(monkeypatch):
    membership, numbers, clock = membership_of(FOUR), [], [0.0]
    with contextlib.closing(Sockets(Security())) as sockets:
        witness, robot = (MailSockets(sockets, membership, peer, "tcp://127.0.0.1:0", ignore) for peer in (0, 3))
        membership.addresses[0] = witness.address

        def take(envelope, now):
            numbers.append(getattr(envelope.message, "number", None))

        def has_come(message, number):
            robot.send([(0, message)], str)
            witness.receive_until(0, take)
            return number in numbers

        until(lambda: has_come(Ask(0), None))
        began = time.monotonic()
        monkeypatch.setattr(time, "monotonic", lambda: began + clock[0])
        for number in range(1, 21):
            clock[0] += 0.09
            has_come(claim_of(3, number), number)
            time.sleep(0.005)
        monkeypatch.undo()
        until(lambda: witness.receive_until(0, take) or 18 in numbers)
    assert [number for number in numbers if number] == [1, 2, 3, 4, 5, 6, 9, 12, 15, 18]
