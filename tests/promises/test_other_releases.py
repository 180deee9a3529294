"""Peers of different releases refuse each other by name. Plain sockets stand in for the other release."""

import contextlib
import threading

import msgpack
import pytest
import zmq

from support.commands import until
from support.onboard_schedules import membership_of
from support.scenes import circle, swarm_of
from swarmcbf.agents.onboard.process.mail_sockets import MailSockets
from swarmcbf.agents.onboard.robot_peer import RobotPeer
from swarmcbf.agents.process.main_loop import serve
from swarmcbf.agents.process.uplink import AgentConfig
from swarmcbf.coordinator.engines.network.hub import Hub
from swarmcbf.protocol.claims import Ask, Life, Reservation
from swarmcbf.protocol.trace.records import RobotStart
from swarmcbf.protocol.wire.codec import RELEASE
from swarmcbf.protocol.wire.onboard import Envelope, OtherRelease
from swarmcbf.protocol.wire.sockets import Security, Sockets
from swarmcbf.scenarios.errors import RunError

ANY_PORT = "tcp://127.0.0.1:0"
FLEET = circle(4, size=3) | {"dt": 0.05, "onboard": {"lease": 0.3}}
coordinated = pytest.mark.parametrize(("head", "release"), [(1, "0.1.0"), ("9.0.1", "9.0.1")])
on_board = pytest.mark.parametrize(("head", "release"), [(["onboard", 1], "0.1.0"), (["9.0.1", "onboard"], "9.0.1")])


@pytest.fixture
def sockets():
    with contextlib.closing(Sockets(Security())) as sockets:
        yield sockets


def both(release):
    return f"runs swarmcbf {release}, which cannot work with {RELEASE}"


@coordinated
def test_the_coordinator_refuses_an_agent_in_words_that_it_can_read(sockets, head, release):
    said = []
    with Hub(swarm_of(circle(2)), ANY_PORT, Security(), False, said.append) as hub:
        sockets.connect(agent := sockets.create(zmq.DEALER), hub.address, None)
        agent.send(msgpack.packb([head, "hello", 1, "0", "tcp://127.0.0.1:1", 0, "revision 3"]))
        until(lambda: hub.collect(0.01) or agent.poll(0))
        *front, reason = msgpack.unpackb(agent.recv())
    assert front == [head, "refusal"] and both(release) in reason and said == [f"refused: {reason}"]
    assert not hub.roster.by_incarnation


def serve_a_coordinator_that_answers(sockets, answer):
    address = sockets.bind(coordinator := sockets.create(zmq.ROUTER), ANY_PORT)

    def reply():
        if coordinator.poll(30_000):
            coordinator.send_multipart([coordinator.recv_multipart()[0], msgpack.packb(answer)])

    (thread := threading.Thread(target=reply)).start()
    try:
        serve(AgentConfig("0", address, ANY_PORT, wait=30))
    finally:
        thread.join()


@coordinated
def test_an_agent_ends_at_the_first_answer_of_another_release(sockets, head, release):
    with pytest.raises(RunError, match=f"the coordinator at .* {both(release)}"):
        serve_a_coordinator_that_answers(sockets, [head, "refusal", "malformed message"])


def test_an_agent_ends_at_a_welcome_that_it_cannot_read(sockets):
    with pytest.raises(RunError, match="answer cannot be read"):
        serve_a_coordinator_that_answers(sockets, [RELEASE, "welcome", 1, 0, {"colour": "red"}, False, []])


@on_board
def test_a_witness_names_a_robot_once_and_goes_on(sockets, head, release):
    """Even if that robot has the id of the only witness."""
    membership, said = membership_of(FLEET | {"onboard": {"witnesses": {"0": ""}}}), []
    peer, mail = (
        RobotPeer(membership, RobotStart(0, 5, 0.0)),
        MailSockets(sockets, membership, 0, ANY_PORT, said.append),
    )
    sockets.connect(robot := sockets.create(zmq.DEALER), mail.address, None)
    for _ in range(2):
        robot.send(msgpack.packb([*head, 0, membership.checksum, "join", ["unreadable"]]))
    until(lambda: mail.receive_until(0, peer.receive) or peer.dropped == 2)
    assert len(said) == 1 and f"robot 0 {both(release)}" in said[0]
    assert msgpack.unpackb(robot.recv())[:3] == [RELEASE, "onboard", 0]
    assert not (peer.disagreement or mail.take_dropped())


def test_a_robot_ends_if_the_witnesses_run_another_release(sockets):
    membership = membership_of(FLEET)
    witnesses = {witness: sockets.create(zmq.ROUTER) for witness in membership.witnesses}
    membership.addresses = {witness: sockets.bind(socket, ANY_PORT) for witness, socket in witnesses.items()}
    peer, mail = RobotPeer(membership, RobotStart(3, 5, 0.0)), MailSockets(sockets, membership, 3, ANY_PORT, print)

    def disagreement():
        mail.send([(witness, Ask(0)) for witness in witnesses], peer.address_of)
        for witness, socket in witnesses.items():
            while socket.poll(0):
                route, _ = socket.recv_multipart()
                socket.send_multipart([route, msgpack.packb(["9.0.1", "onboard", witness, 7, "mismatch", [{}]])])
        mail.receive_until(0, peer.receive)
        return peer.disagreement

    assert both("9.0.1") in until(disagreement)


def test_a_minority_of_another_release_ends_nobody_and_may_be_upgraded():
    peer = RobotPeer(membership := membership_of(FLEET), RobotStart(3, 5, 0.0))
    peer.receive(Envelope(0, 0, OtherRelease("0.1.0")), 0.0)
    assert not peer.disagreement
    peer.receive(Envelope(0, membership.checksum, Reservation(0, Life(1, 1), 1, Life(1, 1), True, None)), 0.1)
    peer.receive(Envelope(1, 0, OtherRelease("0.1.0")), 0.2)
    assert not peer.disagreement
    peer.receive(Envelope(2, 0, OtherRelease("0.1.0")), 0.3)
    assert f"the witness 1 {both('0.1.0')}" in peer.disagreement
