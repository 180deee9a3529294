import numpy as np
import pytest

from swarmcbf.protocol.events import Exchange, Wires
from swarmcbf.protocol.messages import Note
from swarmcbf.protocol.post import MAX_EARLY, Post

RUN = 9
WIRES = Wires(np.array([0, 0, 0]), np.array([1, 2, 2]))


def mu(round):
    return Exchange("mu", round, WIRES, np.array([10.0, 20.0, 21.0]))


@pytest.fixture
def post():
    post = Post(RUN, 0, 3)
    post.begin_step(5, [])
    return post


def test_one_note_per_neighbour_and_values_in_wire_order(post):
    assert [(peer, note.values) for peer, note in post.open(mu(0))] == [(1, [10.0]), (2, [20.0, 21.0])]
    post.accept(Note(RUN, 2, 5, "mu", 0, [2.0, 3.0]))
    post.accept(Note(RUN, 1, 5, "mu", 0, [1.0]))
    assert not post.awaited
    assert post.close().values.tolist() == [1, 2, 3]


def test_stale_repeated_and_early_notes_do_no_harm(post):
    post.open(mu(0))
    for step, round, value in [(4, 0, -1.0), (5, 1, 7.0), (6, 0, 8.0), (5, 0, 1.0), (5, 0, -2.0)]:
        post.accept(Note(RUN, 1, step, "mu", round, [value]))
    heard = [post.close().values[0]]
    post.open(mu(1))
    heard.append(post.close().values[0])
    post.begin_step(6, [])
    post.open(mu(0))
    assert [*heard, post.close().values[0]] == [1, 7, 8]


@pytest.mark.parametrize(("run", "sender", "values"), [(8, 1, [1.0]), (RUN, 0, [1.0]), (RUN, 3, [1.0]), (RUN, 1, [])])
def test_bad_notes_are_dropped_and_counted(post, run, sender, values):
    post.open(mu(0))
    post.accept(Note(run, sender, 5, "mu", 0, values))
    assert (post.dropped, post.awaited) == (1, {1, 2})


def test_the_early_buffer_is_bounded(post):
    for round in range(MAX_EARLY + 10):
        post.accept(Note(RUN, 1, 5, "mu", round, [1.0]))
    assert post.dropped == 10


def test_a_silent_neighbour_is_told_and_not_awaited_again(post):
    post.open(mu(0))
    post.accept(Note(RUN, 1, 5, "mu", 0, [1.0]))
    assert [(peer, note.kind) for peer, note in post.give_up(post.awaited)] == [(2, "skip")]
    assert post.close().silent.tolist() == [False, True, True]
    post.open(mu(1))
    assert (post.awaited, post.suspects) == ({1}, {2})
    post.accept(Note(RUN, 2, 5, "skip", 0, []))
    assert post.suspects == set()


def test_a_skip_ends_the_wait_at_once(post):
    post.open(mu(0))
    post.accept(Note(RUN, 2, 5, "skip", 0, []))
    assert (post.awaited, post.suspects) == ({1}, set())
