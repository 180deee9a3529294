import numpy as np
import pytest

from swarmcbf.protocol.events import Exchange, Wires
from swarmcbf.protocol.wire.messages import Note
from swarmcbf.protocol.wire.stream_mailbox import StreamMailbox

RUN = 9
NOTES = Exchange("stream", 0, Wires(np.array([0, 0]), np.array([1, 2])), np.array([[4.0, 10.0], [4.0, 20.0]]))


@pytest.fixture
def mailbox():
    mailbox = StreamMailbox(RUN, 0, 3)
    mailbox.begin_step(4, [])
    assert [(peer, note.values) for peer, note in mailbox.post(NOTES)] == [(1, [4, 10]), (2, [4, 20])]
    mailbox.begin_step(5, [])
    return mailbox


def hear(mailbox, *steps, sender=1):
    for step in steps:
        mailbox.accept(Note(RUN, sender, step, "stream", 0, [float(step), 0.5]))


def test_real_time_takes_the_newest_note_in_any_order_of_arrival(mailbox):
    hear(mailbox, 2, 5, 3, 5)
    delivery = mailbox.collect(NOTES, from_this_step=True)
    assert delivery.values.tolist() == [[5, 0.5], [0, 0]] and delivery.silent.tolist() == [False, True]


def test_lockstep_awaits_and_takes_exactly_the_last_steps(mailbox):
    hear(mailbox, 4, 5)
    hear(mailbox, 3, sender=2)
    mailbox.await_last_step()
    assert mailbox.awaited == {2}
    hear(mailbox, 4, sender=2)
    assert not mailbox.awaited and mailbox.collect(NOTES, from_this_step=False).values[:, 0].tolist() == [4, 4]


@pytest.mark.parametrize(
    "bad",
    [
        Note(RUN, 1, 10**9, "stream", 0, [1.0, 1.0]),
        Note(RUN + 1, 1, 5, "stream", 0, [1.0, 1.0]),
        Note(RUN, 1, 5, "stream", 0, [1.0]),
    ],
)
def test_a_bad_note_is_not_used_and_hides_no_later_one(mailbox, bad):
    mailbox.accept(bad)
    assert mailbox.collect(NOTES, from_this_step=True).silent.all()
    hear(mailbox, 4)
    assert mailbox.collect(NOTES, from_this_step=True).values[0].tolist() == [4, 0.5]
