"""Dispatch, end to end. scripts/bench/traffic.py runs many more variants."""

import time
from pathlib import Path

import numpy as np
import pytest
from traffic_scenes import NAMES, scene, variant

import swarmcbf
from support.imperfect import MILD
from support.pixels import FREE, save_map
from support.scenes import circle, record, run
from swarmcbf.agents.system import background
from swarmcbf.coordinator.records.traces.replay import replay
from swarmcbf.coordinator.scoring.verdict import problems
from swarmcbf.protocol.trace.reader import Trace

QUICK = {"dt": 0.1, "defaults": {"max_speed": 1, "max_accel": 2}, "control": {"method": "admm"}}
CORRIDOR = scene("corridor2") | QUICK
LANE = QUICK | {"room": {"min": [-4, -0.36], "max": [4, 0.36]}}
LONGEST = {
    "corridor2": 21,
    "corridor6": 38,
    "door1.5": 87,
    "warehouse20": 63,
    "warehouse50": 200,
    "parking0.7": 32,
    "formation49": 74,
}


def with_body(tables, **body):
    return tables | {"defaults": tables["defaults"] | body}


def was_ordered(log):
    return np.any([step.reading.request.ordered for step in log.control_steps], axis=0)


@pytest.mark.extended
@pytest.mark.parametrize("name", NAMES)
def test_every_scene_finishes(name):
    summary, _ = run(scene(name))
    assert summary.success and summary.time <= LONGEST.get(name, 60)


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(
    "name",
    ["door_80cm_deadlock", "parked_robot_blocks_door", "free_second_aisle_unused", "formation_fill_never_settles"],
)
def test_turned_scenes_with_mixed_robots_finish(name):
    assert run(variant(name, 1) | {"dt": 0.1, "control": {"method": "admm"}})[0].success


def test_without_dispatch_a_corridor_jams():
    summary, log = run(CORRIDOR | {"control": {"dispatch": False, "method": "admm"}, "patience": 5})
    assert summary.arrived == 0 and not was_ordered(log).any()


def test_open_floor_and_far_robots_are_left_alone():
    assert not was_ordered(run(circle(6) | QUICK)[1]).any()
    far = {
        "robots": [*CORRIDOR["robots"], {"start": [25, -2], "goal": [25, 2]}],
        "room": {"min": [-7, -3], "max": [30, 3]},
    }
    summary, log = run(CORRIDOR | far)
    assert summary.success and was_ordered(log).tolist() == [True, True, False]


@pytest.mark.parametrize(
    "tables",
    [
        with_body(CORRIDOR, model="single_integrator"),
        with_body(CORRIDOR, model="unicycle", radius=0.25, look_ahead=0.08),
        with_body(CORRIDOR, radius=0.25, max_accel=3) | {"errors": MILD, "dt": 0.05},
        CORRIDOR | {"barrier": {"kind": "none"}},
        CORRIDOR | {"faults": {"loss": 0.2, "input_loss": 0.1}},
    ],
    ids=["single integrator", "unicycle", "tracking", "guard alone", "loss"],
)
@pytest.mark.extended(but_every=5)
def test_every_kind_of_robot_gets_through(tables):
    summary, log = run(tables)
    assert summary.success and summary.time < 40 and was_ordered(log).all()


def test_a_large_robot_takes_the_door_that_it_fits():
    walls = [{"kind": "wall", "points": [[0, low], [0, high]]} for low, high in ((-3, -0.3), (0.3, 1.5), (2.6, 3))]
    robots = [
        {"start": [x, y], "goal": [-x, y], "radius": radius} for x in (-3, 3) for y, radius in ((0, 0.15), (-1.2, 0.4))
    ]
    assert run(QUICK | {"robots": robots, "obstacles": walls, "room": {"min": [-5, -3], "max": [5, 3]}})[0].success


@pytest.mark.parametrize("first", [0, 1])
def test_priority_decides_who_has_the_corridor_first(first):
    robots = [robot | {"priority": int(k == first)} for k, robot in enumerate(CORRIDOR["robots"])]
    summary, log = run(CORRIDOR | {"robots": robots})
    through = (log.states[:, :, 0] * [1, -1] > 2.4).argmax(axis=0)
    assert summary.success and through.argmin() == first


@pytest.mark.parametrize("dimensions", [2, 3])
def test_a_shared_waypoint_is_passed_in_order_of_priority(dimensions):
    robots = [
        {
            "start": [x, y, 0][:dimensions],
            "goal": [-x, -y, 0][:dimensions],
            "waypoints": [[0] * dimensions],
            "priority": rank,
        }
        for (x, y), rank in zip([(3, 0), (0, 3), (-3, 0)], (1, 3, 2), strict=True)
    ]
    summary, log = run(QUICK | {"robots": robots})
    visits = (np.linalg.norm(log.states[..., :dimensions], axis=2) <= 0.3).argmax(axis=0)
    assert summary.success and np.argsort(visits).tolist() == [1, 2, 0] and visits.min() > 0


def test_a_robot_parked_on_a_waypoint_steps_aside_and_returns():
    robots = [{"start": [-3, 0], "goal": [-3, 2], "waypoints": [[0, 0]]}, {"start": [0, 0], "goal": [0, 0]}]
    summary, log = run(QUICK | {"robots": robots})
    assert summary.success and np.linalg.norm(log.states[:, 1, :2], axis=1).max() > 0.35


def test_where_no_plan_exists_the_robots_are_named_early():
    robots = [{"id": name, "start": [x, 0], "goal": [-x, 0]} for name, x in (("a", -3), ("b", 3))]
    with pytest.warns(UserWarning, match=r"no plan takes robot\(s\) a to their goals, past robot\(s\) b"):
        summary = swarmcbf.run(swarmcbf.build_scenario(LANE | {"robots": robots, "patience": 100})).summary
    assert summary.time < 15 and summary.no_plan == summary.not_arrived == ["a"] and summary.ending == "standstill"
    assert "No plan was found for: robot a." in problems(summary)


def test_a_lost_robot_is_an_obstacle_and_the_other_aisle_is_taken():
    robots = [{"start": [-4, 1], "goal": [4, 1]}, {"start": [0, 1], "goal": [0, 1]}]
    summary, log = run(
        scene("free_second_aisle_unused") | QUICK | {"robots": robots, "faults": {"crashes": [{"robot": 1}]}}
    )
    assert summary.success and log.states[:, 0, 1].min() < -0.8 and summary.time < 25


@pytest.mark.parametrize("control", [{}, {"dispatch": False}, {"unstick": False}], ids=str)
@pytest.mark.parametrize(
    "more", [{}, {"room": {"min": [-1, -1], "max": [7, 2]}}, {"errors": MILD}], ids=["open", "room", "tracked"]
)
def test_a_restarted_robot_goes_on_from_the_waypoint_that_it_had_reached(control, more):
    robots = [{"start": [0, 0], "goal": [6, 0], "waypoints": [[1, 1], [5, 1]]}]
    crash = {"faults": {"crashes": [{"robot": 0, "at": 4, "restart": 5}]}}
    summary, log = run(QUICK | more | crash | {"robots": robots, "control": control, "goal_tolerance": 0.2})
    assert summary.success and np.diff(log.states[:, 0, 0]).min() > -1e-3


@pytest.mark.extended
def test_without_dispatch_waypoints_give_one_trajectory_in_both_engines(tmp_path):
    robots = [{"start": [-3, y], "goal": [3, -y], "waypoints": [[-2, -y]]} for y in (-1, 1)]
    box = {"obstacles": [{"kind": "box", "centre": [0, 0], "size": [1, 2.5]}]}
    tables = QUICK | box | {"robots": robots, "control": {"dispatch": False, "method": "admm"}}
    paths = [record(tables, tmp_path / engine, engine) for engine in ("inline", "processes")]
    inline, remote = (path.with_name("trajectory.csv").read_bytes() for path in paths)
    assert inline == remote and all(replay(Trace(path)).identical for path in paths)


@pytest.mark.extended
def test_a_corridor_gives_one_trajectory_in_both_engines_and_replays(tmp_path):
    paths = [record(CORRIDOR, tmp_path / engine, engine) for engine in ("inline", "processes")]
    inline, remote = (path.with_name("trajectory.csv").read_bytes() for path in paths)
    assert inline == remote and all(replay(Trace(path)).identical for path in paths)
    assert replay(
        Trace(record(CORRIDOR | {"control": {"method": "central"}, "duration": 3}, Path("central"))), "1"
    ).identical


@pytest.mark.extended
def test_in_real_time_the_steps_go_on_while_a_plan_is_made(monkeypatch):
    call = background.BackgroundJobs._call
    monkeypatch.setattr(background.BackgroundJobs, "_call", lambda *job: (time.sleep(1), call(*job))[1])
    tables = scene("parked_robot_blocks_door") | {
        "dt": 0.1,
        "control": {"method": "split"},
        "defaults": {"max_accel": 3},
    }
    summary = swarmcbf.run(swarmcbf.build_scenario(tables), engine="processes", realtime=True, out="out").summary
    plans = [step.dispatch.plans if step.dispatch else 0 for step, _ in Trace(Path("out")).steps()]
    assert summary.success and plans.index(1) > 1 and replay(Trace(Path("out"))).identical


@pytest.mark.extended
@pytest.mark.parametrize("name", ["door", "warehouse"])
def test_the_built_in_scenes(name):
    assert swarmcbf.run(swarmcbf.load_scenario(name)).summary.success


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", [1, 2])
def test_a_robot_whose_plan_ends_far_from_its_goal_drives_on_without_shuttling(seed):
    """The parked robot covers the only node that leads into the room, though there is floor to pass it on."""
    rows = ["#" * 16, *["#......#.......#"] * 4, "##..########..##", *["#" + "." * 14 + "#"] * 4, "#" * 16]
    body = {"model": "differential_drive", "radius": 0.17, "max_speed": 0.5, "max_accel": 1, "tracking_error": 0.08}
    robots = [
        {"start": [6.8, 4.2, 0], "goal": [6.8, 4.2]},
        {"start": [2.6, 4.2, 0], "goal": [5, 4.2]},
        {"start": [5, 3.6, 0], "goal": [2.6, 3.6]},
    ]
    office = save_map(FREE * (np.array([list(row) for row in rows]) == "."), ".", resolution=0.5, origin=[0, 0, 0])
    tables = {"map": office, "dt": 0.1, "seed": seed, "defaults": body, "control": {"method": "stream"}}
    done = swarmcbf.run(swarmcbf.build_scenario(tables | {"robots": robots}))
    x, y, _, speed = done.states[:, 1].T
    directions = np.sign(speed[(x > 4) & (y > 3) & (abs(speed) > 0.1)])
    assert done.summary.success and np.count_nonzero(np.diff(directions)) <= 2
