"""The traces of a run on board: each robot's replays alone, and together they give one report."""

import itertools
import shutil
import signal
import threading
from pathlib import Path

import msgspec
import pytest
from mcap.data_stream import RecordBuilder

import swarmcbf
from support.commands import document
from support.commands import swarmcbf as command
from support.scenes import circle
from support.traces import read_plainly, write_plainly
from swarmcbf.coordinator.records.traces.onboard_files import traces_at, with_messages
from swarmcbf.coordinator.records.traces.onboard_replay import replay_robots
from swarmcbf.coordinator.records.traces.onboard_restoring import judged
from swarmcbf.coordinator.records.traces.restoring import swarm_in
from swarmcbf.coordinator.scoring import verdict

LINKS = {"delay": 0.05, "loss": 0.2, "duplication": 0.1, "clock_drift": 0.02}
SWAP = circle(3, size=3) | {"dt": 0.1, "faults": LINKS, "defaults": {"radius": 0.2, "max_speed": 1, "max_accel": 2}}


def recorded(tables, folder):
    return swarmcbf.run(swarmcbf.build_scenario(tables), onboard=True, out=folder).summary


@pytest.fixture(scope="module")
def swap(tmp_path_factory):
    folder = tmp_path_factory.mktemp("onboard") / "swap"
    return folder, recorded(SWAP, folder)


def judge(*paths):
    traces = traces_at(paths)
    return judged(traces, swarm_in(traces[0]), [])


def edited(swap, change, name="robot-1.1.mcap"):
    """A copy of the robots' traces, with the ticks of one of them changed."""
    shutil.copytree(swap[0] / "robots", "robots")
    messages = read_plainly(path := Path("robots", name))
    change([record for topic, record in messages if topic == "/tick" and record["tick"]])
    write_plainly(path, messages)
    return Path("robots")


def test_each_robots_trace_replays_alone(swap):
    folder, summary = swap
    alone = document("replay", shutil.copy(folder / "robots/robot-2.1.mcap", "alone.mcap"))
    assert alone["identical"] and alone["robot_steps"] == pytest.approx(summary.steps, abs=4)
    assert document("replay", folder, "--robot", 2)["robot_steps"] == alone["robot_steps"]
    assert document("replay", folder, "--until", 9)["robot_steps"] == 30
    assert "its own settings" in command("replay", folder, "--set", "barrier.gain=2", status=2).stderr
    kinds = {event["kind"] for event in document("trace", folder, "--robot", 0, "--step", "15:25")}
    assert kinds == {"claim", "echo", "stream"}


@pytest.mark.extended
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_restarts_pauses_tracking_and_dispatch_replay():
    faults = {"crashes": [{"robot": "0", "at": 1, "restart": 2}], "pauses": [{"robot": "1", "at": 6, "until": 6.5}]}
    robots = [{"start": [-2, 0], "goal": [2, 0]}, {"start": [2, 0], "goal": [-2, 0]}]
    walls = [{"kind": "box", "centre": [0, y], "size": [1, 1.6]} for y in (-1.2, 1.2)]
    room = {
        "room": {"min": [-3, -2], "max": [3, 2]},
        "obstacles": walls,
        "errors": {"position": 0.002, "dropout": 0.05},
    }
    summary = recorded(SWAP | room | {"robots": robots, "faults": LINKS | faults}, Path("out"))
    traces = with_messages(Path("out"))
    assert summary.arrived == 2 and len(traces) == 3 and replay_robots(traces).identical
    assert judge(Path("out")) == summary


def moves_the_body(ticks):
    ticks[20]["tick"]["sensed"][0] += 1e-6


def loses_the_envelopes(ticks):
    ticks[20]["letters"] = []


@pytest.mark.parametrize("change", [moves_the_body, loses_the_envelopes])
def test_replay_notices_a_changed_input(swap, change):
    difference = replay_robots(with_messages(edited(swap, change))).difference
    assert (difference.step, difference.robot) == (20, "1")


@pytest.mark.extended
def test_the_coordinators_trace_and_the_robots_own_give_the_runs_verdict(swap):
    folder, summary = swap
    assert summary.success and judge(folder) == summary
    merged = judge(*sorted(folder.glob("robots/*")))
    assert merged.success and merged.min_clearance == pytest.approx(summary.min_clearance, abs=1e-9)
    assert document("report", folder / "robots", "--out", "drawn")["summary"] == msgspec.json.decode(
        msgspec.json.encode(merged)
    )
    command("export", folder / "robots", "--out", "view.mcap")


def test_a_robot_whose_trace_is_missing_is_not_judged(swap):
    summary = judge(*sorted(swap[0].glob("robots/*"))[:2])
    assert not summary.success and summary.onboard.unjudged == ["2"] and summary.onboard.unjudged_steps == summary.steps


def test_a_gap_in_a_robots_telemetry_is_not_judged(swap):
    def skip(ticks):
        for tick in ticks[20:25]:
            tick["tick"] = tick["news"] = None

    summary = judge(edited(swap, skip))
    assert summary.arrived == 3 and not summary.success and 5 <= summary.onboard.unjudged_steps <= 8
    assert verdict.headline(summary) == "NOT JUDGED: 3 of 3 robots arrived, none touched while they were seen."


def test_traces_whose_clocks_disagree_are_refused(swap):
    def set_back(ticks):
        for tick in ticks:
            tick["news"][4] -= 3

    assert "clock of robot 1 was at least 2." in command("report", edited(swap, set_back), status=2).stderr


@pytest.mark.extended
def test_traces_of_other_runs_are_refused(swap):
    recorded(SWAP | {"onboard": {"lease": 2}, "duration": 1}, Path("other"))
    said = command("report", swap[0] / "robots/robot-0.1.mcap", "other/robots", status=2).stderr
    assert "of another run" in said and "onboard.lease" in said
    assert "trace of a whole run" in command("report", swap[0], "other/robots", status=2).stderr


@pytest.mark.extended
@pytest.mark.parametrize("key", ["sensed", "movers", "goal"])
def test_a_damaged_trace_is_refused(swap, key):
    def spoil(ticks):
        ticks[5]["tick"][key] = [[1.0]] if key == "movers" else [1.0]

    folder = edited(swap, spoil)
    for name in ("replay", "report", "trace"):
        assert "corrupt" in command(name, folder, status=2).stderr


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("records", range(200, 204))
def test_an_interrupt_in_the_middle_of_a_record_leaves_traces_that_replay(records, monkeypatch):
    finish, count = RecordBuilder.finish_record, itertools.count()

    def interrupted(builder):
        if threading.current_thread() is threading.main_thread() and next(count) == records:
            signal.raise_signal(signal.SIGINT)
        finish(builder)

    monkeypatch.setattr(RecordBuilder, "finish_record", interrupted)
    with pytest.raises(KeyboardInterrupt):
        recorded(SWAP, "cut")
    assert replay_robots(with_messages(Path("cut"))).identical
    assert judge(Path("cut")).steps
