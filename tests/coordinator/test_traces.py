import random
from functools import partial

import numpy as np
import pytest
from mcap.writer import Writer

from support.scenes import chained, circle, record, run
from support.traces import read_plainly, robot_record, write_plainly
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.reading import read_tables

SMALL = circle(3, size=3, rounds=4) | {"duration": 1.2}


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return record(SMALL, tmp_path_factory.mktemp("small"))


@pytest.mark.extended(but_every=5)
@pytest.mark.oldest
@pytest.mark.parametrize(
    "tables",
    [
        read_tables("paper-swap") | {"duration": 1.5},
        circle(3, size=3, rounds=3, solver="osqp") | {"duration": 1},
        chained(method="admm") | {"duration": 1},
        chained(method="central") | {"duration": 1},
        chained(method="split") | {"duration": 1},
    ],
)
def test_a_trace_replays_with_no_difference(tables, tmp_path):
    path, steps = record(tables, tmp_path), round(tables["duration"] / 0.02)
    whole, one = replay(Trace(path)), replay(Trace(path), robot="2", until=20)
    assert (whole.identical, whole.robot_steps, whole.cut_short) == (True, steps * len(tables["robots"]), None)
    assert (one.identical, one.robot_steps, one.cut_short) == (True, 21, None)


def test_the_stock_reader_finds_the_run(small):
    messages, (summary, log) = read_plainly(small), run(SMALL)
    assert messages[0][1]["format"] == 1 and messages[0][1]["solver"] == "native"
    np.testing.assert_array_equal([content["states"] for topic, content in messages if topic == "/step"], log.states)
    assert robot_record(messages, 1, 50)["outcome"][0] == log.inputs[50, 1].tolist()
    assert sum(len(turn[2]) for topic, one in messages if "robot" in topic for turn in one["turns"]) == summary.messages
    trace = Trace(small)
    assert rescore(trace, swarm_in(trace), []).min_clearance == summary.min_clearance


@pytest.mark.parametrize(("column", "detail"), [(3, "sent to 2"), (4, "received from 2")])
def test_replay_points_at_a_changed_mu(small, tmp_path, column, detail):
    messages = read_plainly(small)
    turn = next(turn for turn in robot_record(messages, 1, 50)["turns"] if turn[:2] == ["mu", 2])
    true = turn[column][1]
    turn[column][1] += 1e-9
    trace = Trace(write_plainly(tmp_path / "changed.mcap", messages))
    found = replay(trace).difference
    assert (found.step, found.round, found.robot, found.field, found.detail) == (50, 2, "1", "mu", detail)
    assert (found.recorded, found.replayed) == (true + 1e-9, true)
    assert replay(trace, tolerance=1e-6).identical and replay(trace, until=49).identical


def test_replay_notices_a_changed_input_and_a_missing_record(small, tmp_path):
    messages = read_plainly(small)
    robot_record(messages, 0, 7)["outcome"][0][1] += 0.5
    assert replay(Trace(write_plainly(tmp_path / "u.mcap", messages)), tolerance=0.1).difference.field == "u"
    at_plant = read_plainly(small)
    next(content for topic, content in at_plant if topic == "/step")["outcomes"][2][0][0] = 0.0
    assert replay(Trace(write_plainly(tmp_path / "plant.mcap", at_plant))).difference.detail == "at the plant"
    messages.remove(("/robot/0", robot_record(messages, 0, 7)))
    result = replay(Trace(write_plainly(tmp_path / "gap.mcap", messages)))
    assert (result.identical, result.skipped) == (False, 52)


def test_what_if(small):
    def what_if(*overrides):
        return replay(Trace(small), robot="0", until=0, overrides=overrides).what_if

    fewer = what_if("control.rounds=0", "nominal.velocity_gain=0.1")
    assert (fewer.changed, fewer.exact) == (1, 1)
    expected = run(SMALL | {"control": {"rounds": 0}, "nominal": {"velocity_gain": 0.1}})[1].inputs[0, 0]
    assert fewer.changes[0].replayed == expected.tolist()
    assert what_if("barrier.margin=0.04").given_recorded_replies == 1
    assert what_if("defaults.max_accel=0.5").changed == 1
    assert "mu messages for round 4" in replay(Trace(small), overrides=["control.rounds=5"]).what_if.first_unanswerable
    assert what_if("control.method=admm").unanswerable == 1
    with pytest.raises(InputError, match="ids"):
        what_if("robots[0].id=other")


def test_a_trace_cut_anywhere_replays_its_whole_steps(tmp_path, monkeypatch):
    monkeypatch.setattr("swarmcbf.protocol.trace.writer.Writer", partial(Writer, chunk_size=1000))
    data, cut = record(SMALL | {"duration": 0.4}, tmp_path).read_bytes(), tmp_path / "cut.mcap"
    counts = []
    for size in np.linspace(len(data) // 3, len(data) - 1, 12).astype(int):
        cut.write_bytes(data[:size])
        result = replay(Trace(cut))
        assert result.identical and result.robot_steps == 3 * result.steps
        assert result.cut_short or result.steps == 20
        counts.append(result.steps)
    assert counts == sorted(counts) and counts[0] < counts[-1] == 20
    cut.write_bytes(data[:1500])
    with pytest.raises(InputError, match="no whole step"):
        replay(Trace(cut))


def test_a_flipped_bit_is_an_error_or_harmless(small, tmp_path):
    data, rng, errors = small.read_bytes(), random.Random(0), 0
    original = list(Trace(small).steps())
    for _ in range(150):
        damaged = bytearray(data)
        damaged[rng.randrange(rng.choice([200, 1500, len(data)]))] ^= 1 << rng.randrange(8)
        (tmp_path / "bad.mcap").write_bytes(damaged)
        try:
            assert list(Trace(tmp_path / "bad.mcap").steps()) == original
        except InputError:
            errors += 1
    assert errors > 100


def test_other_files_get_a_clear_error(small, tmp_path):
    messages, path = read_plainly(small), tmp_path / "other.mcap"
    cases = {
        "cannot be read": lambda: None,
        "not an MCAP file": lambda: path.write_text("t,robot\n"),
        "ends before": lambda: path.write_bytes(small.read_bytes()[:30]),
        "not written by swarmcbf": lambda: write_plainly(path, messages, profile="ros2"),
        "format 1, not 2": lambda: write_plainly(path, [("/header", {"format": 2})]),
        "corrupt": lambda: write_plainly(
            path, [messages[0], ("/robot/0", messages[1][1] | {"state": [1.0]}), *messages[2:]]
        ),
    }
    for words, prepare in cases.items():
        prepare()
        with pytest.raises(InputError, match=words):
            replay(Trace(path))


def test_replay_points_at_a_note_that_was_never_sent(tmp_path):
    tables = circle(2, size=2, method="stream") | {"duration": 1, "faults": {"delay": 0.05}}
    messages = read_plainly(record(tables, tmp_path))
    robot_record(messages, 0, 30)["turns"][0][4][1] += 1e-3
    difference = replay(Trace(write_plainly(tmp_path / "edited.mcap", messages))).difference
    assert (difference.step, difference.field, difference.detail) == (30, "stream", "received from 1")
