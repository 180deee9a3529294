"""Orders and statuses: in Autopilot, and from a plant in every engine."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from fleet_cases import ONE_DOOR, walls
from fleet_rig import Fleet

import swarmcbf
from support.imperfect import MILD, Rig
from support.traces import read_plainly, write_plainly
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace

ROBOTS = [{"id": "a", "start": [-3, 0], "goal": [3, 0]}, {"id": "b", "start": [3, 0.1], "goal": [-3, 0.1]}]
SWAP = {"dt": 0.1, "patience": 3, "defaults": {"max_speed": 1, "max_accel": 2}, "robots": ROBOTS}
NOWHERE = [np.nan, np.nan]
TRACKED = {"defaults": SWAP["defaults"] | {"tracking_error": 0.05}}
with_and_without_tracking = pytest.mark.parametrize("tracking", [{}, TRACKED], ids=["direct", "tracked"])


def ordering(orders):
    """A plant that gives these orders in these steps."""
    return type("Ordering", (Rig,), {"take_orders": lambda self: orders.get(self.step)})


@with_and_without_tracking
@pytest.mark.parametrize("method", ["primal", "admm", "central", "split", "stream"])
def test_a_held_robot_moves_for_nobody_and_goes_on_when_resumed(method, tracking):
    fleet = Fleet(SWAP | tracking | {"control": {"method": method}})
    fleet.run(2)
    fleet.pilot.order("hold", ["b"])
    fleet.run(1)
    place = fleet.positions[1].copy()
    assert fleet.time_of_arrival([0], 20) < 20 and fleet.result.status == ["arrived", "held"]
    assert np.abs(fleet.positions[1] - place).max() < 1e-3 and fleet.least_gap > 0
    fleet.pilot.order("resume")
    assert fleet.time_of_arrival([0, 1], 40) < 40 and fleet.result.reason == ["", ""]


def test_a_held_robot_brakes_at_once_and_as_hard_as_it_may():
    fleet = Fleet(SWAP)
    fleet.run(1.5)
    fleet.pilot.order("hold")
    speeds = fleet.states[:, 2:].copy()
    expected = -2 * speeds / np.linalg.norm(speeds, axis=1, keepdims=True)
    np.testing.assert_allclose(fleet.step().inputs, expected)


def test_a_goal_given_during_a_hold_waits_for_the_resume():
    fleet = Fleet(SWAP)
    fleet.pilot.order("hold")
    assert fleet.run(2, [[-3, 2], NOWHERE]).status == ["held", "held"] and not fleet.states[:, 2:].any()
    fleet.pilot.order("resume", "a")
    assert fleet.time_of_arrival([0], 10) < 10 and np.abs(fleet.positions - [[-3, 2], [3, 0.1]]).max() < 0.1


@pytest.mark.parametrize("dispatch", [True, False])
def test_a_cancelled_robot_makes_way_and_stays_where_that_leaves_it(dispatch):
    robots = [ROBOTS[0] | {"goal": [0, 0]}, ROBOTS[1] | {"start": [0, 0.1]}]
    fleet = Fleet(SWAP | {"robots": robots, "control": {"dispatch": dispatch}})
    fleet.pilot.order("cancel", ["b"])
    assert fleet.time_of_arrival([0], 30) < 30
    fleet.run(3)
    fleet.step([[-3, 0], NOWHERE])
    place = fleet.positions[1].copy()
    assert fleet.run(10).status == ["arrived", "idle"] and not fleet.result.arrived[1]
    assert np.linalg.norm(place - [0, 0.1]) > 0.4 and np.abs(fleet.positions[1] - place).max() < 0.05


def test_a_cancelled_robot_steps_out_of_a_door():
    door = [{"kind": "wall", "points": [[0, y], [0, y / 6]]} for y in (-3, 3)]
    room = {"room": {"min": [-4, -3], "max": [4, 3]}, "obstacles": door}
    fleet = Fleet(SWAP | room | {"robots": [ROBOTS[0], ROBOTS[1] | {"start": [0, 0]}]})
    fleet.pilot.order("cancel", ["b"])
    assert fleet.time_of_arrival([0], 40) < 40 and fleet.run(10).status == ["arrived", "idle"]
    assert np.linalg.norm(fleet.positions[1]) > 0.6


def test_a_goal_that_is_only_repeated_stays_cancelled():
    fleet, goals = Fleet(SWAP), [[3, 0], [-3, 0.1]]
    fleet.run(1, goals)
    fleet.pilot.order("cancel")
    assert fleet.run(2, goals).status == ["idle", "idle"]
    fleet.step([NOWHERE, goals[1]])
    assert fleet.run(1, goals).status == ["moving", "idle"]


@pytest.mark.extended(but_every=5)
@with_and_without_tracking
@pytest.mark.parametrize("model", ["double_integrator", "single_integrator", "differential_drive", "unicycle"])
def test_nobody_sees_a_removed_robot_and_it_is_added_where_it_is_next_seen(model, tracking):
    tables = SWAP | tracking
    tables |= {"defaults": tables["defaults"] | {"model": model}}
    fleet, alone = Fleet(tables), Fleet(tables | {"robots": ROBOTS[:1]})
    fleet.pilot.order("remove", ["b"])
    fleet.hidden = {1}
    assert fleet.run(12).status == ["arrived", "absent"] and not fleet.result.inputs[1].any()
    alone.run(12)
    np.testing.assert_allclose(fleet.states[0], alone.states[0], atol=1e-9)

    fleet.pilot.order("add", ["b"])
    assert fleet.step().status[1] == "absent" and "not yet seen" in fleet.result.reason[1]
    fleet.hidden = set()
    fleet.put(1, [0, 4])
    assert fleet.step().status[1] == "moving" and fleet.result.protected.all()
    assert np.abs(fleet.result.reference[1, :2] - [0, 4]).max() < 1e-9
    while not fleet.step().arrived[1]:
        assert fleet.result.status[1] == "moving" and fleet.time < 30


def test_a_robot_that_is_not_present_may_start_on_another_and_needs_no_state():
    robots = [ROBOTS[0], ROBOTS[1] | {"start": [-3, 0], "present": False}]
    scenario = swarmcbf.build_scenario(SWAP | {"robots": robots})
    assert swarmcbf.Autopilot(scenario)([[-3, 0, 0, 0], [np.nan] * 4]).status == ["moving", "absent"]
    result = swarmcbf.run(scenario, out="out")
    summary = result.summary
    assert (summary.success, summary.ending, summary.status) == (True, "arrived", {"a": "arrived", "b": "absent"})
    assert (summary.collisions, summary.unprotected_steps, summary.unseen_frames) == (0, 0, 0)
    assert summary.min_clearance is None and np.isnan(result.states[:, 1]).all()
    rows = csv.DictReader(Path("out/trajectory.csv").read_text().splitlines())
    assert {row["x"] for row in rows if row["robot"] == "b"} == {""}


GROUPED = SWAP | {"groups": [{"members": ["a", "b"], "distance": 9}]}


@pytest.mark.parametrize(
    ("tables", "verb", "robots", "words"),
    [
        (SWAP, "halt", None, "there is no order 'halt'"),
        (SWAP, "hold", ["a", "c"], "there is no robot 'c'"),
        (SWAP, "hold", 1.5, "list of ids"),
        (SWAP, "add", ["a"], "on the floor already"),
        (GROUPED, "remove", None, "in a group"),
        (SWAP | {"robots": [ROBOTS[0], ROBOTS[1] | {"present": False}]}, "remove", ["a", "b"], "not on the floor"),
        (
            SWAP | {"robots": [ROBOTS[0], {"id": "b", "start": [0, 3], "desired": [0, 0]}]},
            "cancel",
            ["a", "b"],
            "fixed",
        ),
    ],
)
def test_a_refused_order_changes_nothing(tables, verb, robots, words):
    fleet, untouched = Fleet(tables), Fleet(tables)
    with pytest.raises(swarmcbf.InputError, match=words):
        fleet.pilot.order(verb, robots)
    assert fleet.run(1).status == untouched.run(1).status and np.array_equal(fleet.states, untouched.states)


def test_a_filter_adds_a_robot_as_soon_as_it_has_a_state():
    scenario = swarmcbf.build_scenario(SWAP | {"robots": [ROBOTS[0], ROBOTS[1] | {"present": False}]})
    safe, ahead = swarmcbf.SafetyFilter(scenario), [[1, 0], [0, 0]]
    assert safe([[0, 0, 0.9, 0], [np.nan] * 4], ahead).inputs[0, 0] > 0
    assert safe([[0, 0, 0.9, 0], [0.9, 0, 0, 0]], ahead).inputs[0, 0] < 0


def test_a_group_is_held_and_resumed_as_one():
    robots = [{"id": name, "start": [0, y], "goal": [6, y]} for y, name in enumerate("abcd")]
    groups = [{"members": list(members), "distance": 2} for members in ("bc", "ab")]
    fleet = Fleet(SWAP | {"robots": robots, "groups": groups})
    fleet.pilot.order("hold", ["a"])
    assert fleet.step().status == ["held", "held", "held", "moving"]
    fleet.pilot.order("resume", ["c"])
    assert fleet.step().status == ["moving"] * 4


@pytest.mark.filterwarnings("ignore:.*no plan")
def test_a_held_robot_that_is_pushed_out_of_a_door_frees_it():
    fleet = Fleet(ONE_DOOR | {"robots": [ROBOTS[0], ROBOTS[1] | {"start": [0, 0]}]})
    fleet.pilot.order("hold", ["b"])
    assert fleet.run(25).status == ["blocked", "held"]
    for step in range(40):
        fleet.put(1, [min(step, 20) * 0.05, max(step - 20, 0) * -0.1])
        fleet.step()
    assert fleet.time_of_arrival([0], 60) < 60


def test_a_walled_in_goal_is_taken_up_once_the_robot_is_carried_there():
    fleet = Fleet(ONE_DOOR | {"obstacles": walls((-3, 3)), "robots": [{"start": [-2, 0], "goal": [-2, 0]}]})
    fleet.pilot.order("remove")
    with pytest.warns(UserWarning, match="walled in"):
        fleet.step([[2, 2]])
    fleet.put(0, [2, -2])
    fleet.pilot.order("add")
    assert fleet.run(12, [[2, 2]]).status == ["arrived"]


def test_a_step_that_was_decided_before_an_order_is_scored_as_from_its_trace():
    robots = [robot | {"start": [x, x / 10]} for robot, x in zip(ROBOTS, (-0.5, 0.5), strict=True)]
    scenario = swarmcbf.build_scenario(SWAP | TRACKED | {"robots": robots, "duration": 3})
    rig = ordering({3: [("remove", "b")], 6: [("add", "b")]})(scenario)
    summary, trace = swarmcbf.run(scenario, plant=rig, out="out").summary, Trace(Path("out"))
    assert rescore(trace, swarm_in(trace), []) == summary


def test_a_group_needs_all_its_members():
    with pytest.raises(swarmcbf.InputError, match=r"robots\[1\].present.*group"):
        swarmcbf.build_scenario(GROUPED | {"robots": [ROBOTS[0], ROBOTS[1] | {"present": False}]})


DAY = {5: [("hold", "a")], 12: [("resume", None)], 20: [("remove", "b")], 30: [("add", "b")], 40: [("cancel", "c")]}


def carrying(rig, sensed):
    if rig.step == 25:
        rig.p[1], rig.v[1], rig.output[1] = [1, -3], 0, 0
    if 20 <= rig.step < 28:
        sensed[1] = np.nan
    return sensed


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    ("engine", "changes"),
    [
        ("inline", {}),
        ("inline", {"control": {"method": "central"}} | TRACKED),
        ("inline", {"control": {"method": "stream"}, "faults": {"loss": 0.2, "input_loss": 0.1}}),
        ("inline", {"errors": MILD, "dt": 0.1, "goal_tolerance": 0.2}),
        ("processes", {"control": {"method": "admm"}}),
        ("processes", {"control": {"method": "stream", "dispatch": False}} | TRACKED),
    ],
)
def test_a_plant_gives_orders_and_they_replay(engine, changes):
    robots = [*ROBOTS, {"id": "c", "start": [0, 3], "goal": [20, 3]}]
    scenario = swarmcbf.build_scenario(SWAP | changes | {"robots": robots, "network": {"timeout": 30}})
    rig = ordering(DAY)(scenario, changes.get("errors"), spoil=carrying)
    result = swarmcbf.run(scenario, plant=rig, engine=engine, out="out")
    summary = result.summary
    assert summary.success and summary.status == {"a": "arrived", "b": "arrived", "c": "idle"}
    assert (summary.unprotected_steps, summary.off_model_frames, summary.unseen_frames) == (0, 0, 0)
    assert np.abs(result.states[12, 0, 2:]).max() < 0.1 and rig.p[2, 0] < 5 and rig.clearance > 0
    assert np.flatnonzero(np.isnan(result.states[:, 1, 0])).tolist() == list(range(20, 30))
    assert json.loads(Path("out/summary.json").read_text())["status"] == summary.status
    assert replay(trace := Trace(Path("out"))).identical and rescore(trace, swarm_in(trace), []) == summary

    messages = read_plainly(Path("out/trace.mcap"))
    steps = [content for topic, content in messages if topic == "/step"]
    assert steps[12]["dispatch"]["orders"] == [["resume", 0], ["resume", 1], ["resume", 2]]
    del steps[30]["dispatch"]["orders"]
    assert replay(Trace(write_plainly(Path("changed.mcap"), messages))).difference.step == 30


def test_a_run_waits_for_a_held_robot_only_as_long_as_its_patience():
    scenario = swarmcbf.build_scenario(SWAP)
    summary = swarmcbf.run(scenario, plant=ordering({3: [("hold", None)]})(scenario)).summary
    assert summary.success and summary.status == {"a": "held", "b": "held"} and 3 < summary.time < 5


def test_a_plants_bad_orders_are_refused_once_and_the_run_goes_on():
    scenario, bad = swarmcbf.build_scenario(SWAP), [("hold", "z"), "hold", (None, "a")]
    with pytest.warns(UserWarning, match="an order from the plant is refused") as told:
        summary = swarmcbf.run(scenario, plant=ordering(dict.fromkeys(range(20), bad))(scenario)).summary
    assert summary.arrived == 2 and len(told) == 3


def test_the_summary_says_who_is_in_the_way():
    door = [{"kind": "wall", "points": [[0, y], [0, y / 6]]} for y in (-3, 3)]
    room = {"room": {"min": [-4, -3], "max": [4, 3]}, "obstacles": door, "movers": [{"id": "Ada", "path": [[0, 0]]}]}
    with pytest.warns(UserWarning, match="no plan takes robot.* past Ada"):
        summary = swarmcbf.run(
            swarmcbf.build_scenario(SWAP | room | {"robots": ROBOTS[:1], "patience": 30}), out="out"
        ).summary
    assert (summary.status, summary.reason) == ({"a": "blocked"}, {"a": "No way is known past Ada."})
    trace = Trace(Path("out"))
    assert rescore(trace, swarm_in(trace), []) == summary
