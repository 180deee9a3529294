import numpy as np
import pytest

from swarmcbf.protocol.events import Exchange, Wires
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.round_mailbox import MAX_EARLY, RoundMailbox

RUN = 9
WIRES = Wires(np.array([0, 0, 0]), np.array([1, 2, 2]))


def mu(round):
    return Exchange("mu", round, WIRES, np.array([10.0, 20.0, 21.0]))


@pytest.fixture
def mailbox():
    mailbox = RoundMailbox(RUN, 0, 3)
    mailbox.begin_step(5, [])
    return mailbox


def test_one_note_per_neighbour_and_values_in_wire_order(mailbox):
    assert [(peer, note.values) for peer, note in mailbox.open(mu(0))] == [(1, [10.0]), (2, [20.0, 21.0])]
    mailbox.accept(Note(RUN, 2, 5, "mu", 0, [2.0, 3.0]))
    mailbox.accept(Note(RUN, 1, 5, "mu", 0, [1.0]))
    assert not mailbox.awaited
    assert mailbox.close().values.tolist() == [1, 2, 3]


def test_stale_repeated_and_early_notes_do_no_harm(mailbox):
    mailbox.open(mu(0))
    for step, round, value in [(4, 0, -1.0), (5, 1, 7.0), (6, 0, 8.0), (5, 0, 1.0), (5, 0, -2.0)]:
        mailbox.accept(Note(RUN, 1, step, "mu", round, [value]))
    heard = [mailbox.close().values[0]]
    mailbox.open(mu(1))
    heard.append(mailbox.close().values[0])
    mailbox.begin_step(6, [])
    mailbox.open(mu(0))
    assert [*heard, mailbox.close().values[0]] == [1, 7, 8]


@pytest.mark.parametrize(("run", "sender", "values"), [(8, 1, [1.0]), (RUN, 0, [1.0]), (RUN, 3, [1.0]), (RUN, 1, [])])
def test_bad_notes_are_dropped_and_counted(mailbox, run, sender, values):
    mailbox.open(mu(0))
    mailbox.accept(Note(run, sender, 5, "mu", 0, values))
    assert (mailbox.dropped, mailbox.awaited) == (1, {1, 2})


def test_the_early_buffer_is_bounded(mailbox):
    for round in range(MAX_EARLY + 10):
        mailbox.accept(Note(RUN, 1, 5, "mu", round, [1.0]))
    assert mailbox.dropped == 10


def test_a_silent_neighbour_is_told_and_not_awaited_again(mailbox):
    mailbox.open(mu(0))
    mailbox.accept(Note(RUN, 1, 5, "mu", 0, [1.0]))
    assert [(peer, note.kind) for peer, note in mailbox.give_up(mailbox.awaited)] == [(2, "skip")]
    assert mailbox.close().silent.tolist() == [False, True, True]
    mailbox.open(mu(1))
    assert (mailbox.awaited, mailbox.suspects) == ({1}, {2})
    mailbox.accept(Note(RUN, 2, 5, "skip", 0, []))
    assert mailbox.suspects == set()


def test_a_skip_ends_the_wait_at_once(mailbox):
    mailbox.open(mu(0))
    mailbox.accept(Note(RUN, 2, 5, "skip", 0, []))
    assert (mailbox.awaited, mailbox.suspects) == ({1}, set())
