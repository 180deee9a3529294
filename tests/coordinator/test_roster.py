import pytest

from support.scenes import circle, swarm_of
from swarmcbf.coordinator.engines.network.roster import Roster
from swarmcbf.protocol.wire.messages import Hello, Pulse, Refusal, Welcome

ADDRESS = "tcp://127.0.0.1:1"


@pytest.fixture
def roster():
    roster = Roster(swarm_of(circle(2)), ADDRESS, [], record=False)
    assert isinstance(greet(roster, 1, now=10), Welcome)
    greet(roster, 1, now=10, ready=True)
    return roster


def greet(roster, incarnation, now, ready=False, address=ADDRESS):
    return roster.greet(Hello(incarnation, "0", address, roster.run * ready, ""), b"route", now)


def test_every_duplicate_is_refused_once_the_holder_speaks(roster):
    assert [type(greet(roster, other, now=10.1)) for other in (2, 3)] == [Pulse, Pulse]
    greet(roster, 1, now=11, ready=True)
    assert [type(greet(roster, other, now=11.1)) for other in (2, 3)] == [Refusal, Refusal]


def test_a_restart_gets_the_slot_once_the_holder_is_silent_and_the_holder_loses_it(roster):
    assert isinstance(greet(roster, 2, now=11), Pulse)
    assert isinstance(greet(roster, 2, now=12.1), Welcome)
    assert "taken over" in greet(roster, 1, now=12.2, ready=True).reason


def test_a_suspended_robot_stays_lost_for_a_while(roster):
    roster.suspend(0, now=10)
    greet(roster, 1, now=11, ready=True)
    assert 0 in roster.not_ready()
    greet(roster, 1, now=100, ready=True)
    assert 0 not in roster.not_ready()


@pytest.mark.parametrize("address", ["inproc://x", "ipc://x", "tcp://name:1", ""])
def test_only_a_plain_address_is_passed_on(roster, address):
    assert "address" in greet(roster, 2, now=99, address=address).reason
