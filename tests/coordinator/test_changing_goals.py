"""Goals that change: through a plant, through Autopilot, and under --forever."""

import json
import os
import signal
from pathlib import Path

import numpy as np
import pytest
from traffic_scenes import scene

import swarmcbf
from support.commands import document, started, steps_done, until
from support.imperfect import Rig
from support.scenes import save
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.records.traces.restoring import rescore, swarm_in
from swarmcbf.protocol.trace.reader import Trace

QUICK = {"dt": 0.1, "defaults": {"max_speed": 1, "max_accel": 2}, "control": {"method": "admm"}}
DOOR = scene("door_80cm_deadlock") | QUICK
NOWHERE = [np.nan, np.nan]


def sent(goals):
    """A plant that gives these goals from each of these steps on."""
    return type("Sent", (Rig,), {"goals": lambda self: goals.get(self.step)})


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("control", [{"dispatch": True}, {"dispatch": False}, {"unstick": False}])
@pytest.mark.parametrize("engine", ["inline", "processes"])
def test_a_plant_changes_a_goal(control, engine):
    robots = [{"start": [-3, 2], "goal": [-3, -2], "waypoints": [[-4, 0]]}, {"start": [4, 2], "goal": [4, -2]}]
    tables = DOOR | {"robots": robots, "control": control | {"method": "split"}, "network": {"timeout": 30}}
    rig = sent({5: [[2, 2], NOWHERE]})(scenario := swarmcbf.build_scenario(tables))
    summary = swarmcbf.run(
        scenario, plant=rig, engine=engine, out="out" if control == {"dispatch": True} else None
    ).summary
    assert summary.success and np.abs(rig.p - [[2, 2], [4, -2]]).max() < 0.1
    if Path("out").exists():
        assert replay(trace := Trace(Path("out"))).identical and rescore(trace, swarm_in(trace), []) == summary


@pytest.mark.parametrize(
    ("goal", "words"), [([0, 2], "overlap an obstacle"), ([9, 0], "outside the room"), ([4.3, 2.3], "walled in")]
)
def test_a_goal_that_cannot_be_reached_is_reported_once_and_the_old_one_kept(goal, words):
    closet = {"kind": "wall", "points": [[3.5, 3], [3.5, 1.5], [5, 1.5]]}
    scenario = swarmcbf.build_scenario(DOOR | {"robots": DOOR["robots"][:1], "obstacles": [*DOOR["obstacles"], closet]})
    rig = sent({step: [np.add(goal, step / 1000)] for step in range(5, 20)})(scenario)
    with pytest.warns(UserWarning, match=f"robot 0 keeps its goal.*{words}") as told:
        summary = swarmcbf.run(scenario, plant=rig).summary
    assert (summary.success, summary.status, summary.arrived) == (False, {"0": "refused"}, 0)
    assert words in summary.reason["0"]
    assert len(told) == 1 and np.abs(rig.p - scenario.robots[0].goal).max() < 0.1


def test_goals_of_the_wrong_shape_are_an_error_and_the_robots_brake_first():
    rig = sent({8: [[1, 2, 3]]})(scenario := swarmcbf.build_scenario(DOOR))
    with pytest.raises(swarmcbf.RunError, match=r"goals must have the shape \(2, 2\)"):
        swarmcbf.run(scenario, plant=rig)
    assert rig.stops == 1 and rig.step > 10


def test_changing_goals_do_not_hide_that_no_plan_exists():
    lane = {"kind": "wall", "points": [[-4, -0.45], [4, -0.45], [4, 0.45], [-4, 0.45], [-4, -0.45]]}
    robots = [{"start": [x, y], "goal": [-x, y]} for x, y in ((-3, 0), (3, 0), (1, 9))]
    scenario = swarmcbf.build_scenario(QUICK | {"robots": robots, "obstacles": [lane]})
    pilot, rig = swarmcbf.Autopilot(scenario), Rig(scenario)
    with pytest.warns(UserWarning, match="no plan takes robot") as told:
        for step in range(250):
            goals = np.array([[3, 0], [-3, 0], [step // 20, 9]]) + 1e-3 * np.sin(step)
            rig.apply(pilot(rig.sense(), goals).inputs, scenario.dt)
    assert len(told) == 1


def test_autopilot_takes_a_users_loop_through_a_door_and_back():
    scenario = swarmcbf.build_scenario(DOOR)
    pilot, rig, trips = swarmcbf.Autopilot(scenario), Rig(scenario), np.zeros(2, dtype=int)
    ends = np.array([[robot.goal, robot.start] for robot in scenario.robots])
    for _ in range(600):
        result = pilot(rig.sense(), goals := ends[[0, 1], trips % 2])
        assert (np.linalg.norm(rig.p - goals, axis=1)[result.arrived] <= 0.1).all() and result.protected.all()
        trips += result.arrived
        rig.apply(result.inputs, scenario.dt)
    assert trips.min() >= 3 and rig.clearance > 0
    with pytest.raises(swarmcbf.InputError, match="goals must have the shape"):
        pilot(rig.sense(), [1, 2])


def test_autopilot_drives_as_a_run_does():
    scenario = swarmcbf.build_scenario(DOOR)
    pilot, run = swarmcbf.Autopilot(scenario), swarmcbf.run(scenario)
    np.testing.assert_array_equal([pilot(states).inputs for states in run.states[:-1]], run.inputs)


@pytest.mark.extended
def test_forever_goes_on_until_ctrl_c_which_is_a_normal_end(tmp_path):
    path = save({"robots": [{"start": [0, 0], "goal": [0.3, 0]}], "duration": 2, "patience": 1, "dt": 0.1}, tmp_path)
    with started("run", path, "--engine", "inline", "--forever", "--out", "out", "--json") as run:
        until(lambda: steps_done(tmp_path / "out") > 100)
        os.kill(run.pid, signal.SIGTERM)
        printed, said = run.communicate()
    summary = json.loads(printed)
    assert (run.returncode, summary["ending"], summary["success"], summary["arrived"]) == (0, "stopped", True, 1), said
    assert (tmp_path / "out/report.html").exists() and document("report", "out")["summary"]["ending"] == "stopped"
