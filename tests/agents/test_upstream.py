"""Robots that follow another planner's twists."""

import numpy as np
import pytest

import swarmcbf
from support.commands import document
from support.nav2 import Navigator
from support.pixels import Pixels, save_map, two_rooms
from support.wheeled_lab import BODY, LAB, WheeledLab

UPSTREAM = LAB | {"defaults": BODY, "ros2": {"upstream": "/{id}/cmd_vel_smoothed"}, "duration": 40}


def behind(upstreams, starts, out=None, localises=False, **tables):
    scenario = swarmcbf.build_scenario(UPSTREAM | {"robots": [{"start": start} for start in starts]} | tables)
    lab = WheeledLab(scenario, upstreams, localises)
    lab.summary = swarmcbf.run(scenario, plant=lab, out=out).summary
    return lab


def nav2(start, goal):
    navigator = Navigator(start, goal)
    return lambda pose, time: navigator.twist(pose, LAB["dt"])


def joystick(speed, turn_rate=0.0, until=np.inf):
    return lambda pose, time: (speed, turn_rate) if time < until else None


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("model", ["differential_drive", "unicycle"])
@pytest.mark.parametrize("twist", [(0.15, 0), (0.1, 0.5), (-0.1, -0.3), (0, 1.0), (0.01, 0)])
def test_alone_it_does_what_was_asked(twist, model):
    lab = behind([joystick(*twist)], [[0, 0, 1]], duration=4, defaults=BODY | {"model": model})
    speed, turn_rate = np.diff(np.array(lab.path)[40:70, 0], axis=0)[:, :2], np.diff(np.array(lab.path)[40:70, 0, 2])
    np.testing.assert_allclose(np.linalg.norm(speed, axis=1) / LAB["dt"], abs(twist[0]), atol=0.006)
    np.testing.assert_allclose(turn_rate / LAB["dt"], twist[1], atol=0.03)
    assert lab.summary.success and lab.summary.ending == "duration" and lab.summary.status == {"0": "idle"}


@pytest.mark.extended
@pytest.mark.parametrize("offset", [0, 0.1, -0.1, -0.25])
@pytest.mark.parametrize("localises", [False, True])
def test_two_behind_nav2_pass_each_other(offset, localises):
    starts, goals = [[-1.5, 0, 0], [1.5, offset, np.pi]], [[1.5, 0], [-1.5, offset]]
    errors = {"errors": LAB["errors"] | {"localisation": 0.05}, "defaults": BODY | {"tracking_error": 0.13}}
    lab = behind(list(map(nav2, starts, goals)), starts, localises=localises, **errors if localises else {})
    assert np.linalg.norm(lab.poses[:, :2] - goals, axis=1).max() < 0.2
    assert lab.summary.success and lab.least_distance > 2 * BODY["radius"]


@pytest.mark.extended
def test_two_joysticks_held_forward_pass_and_keep_their_courses():
    lab = behind([joystick(0.15)] * 2, [[-1.5, 0, 0], [1.5, 0, np.pi]], out="out", duration=30)
    assert lab.poses[0, 0] > 2 and lab.poses[1, 0] < -2 and np.abs(lab.poses[:, 1]).max() < 0.6
    np.testing.assert_allclose(lab.poses[:, 2], [0, np.pi], atol=0.05)
    assert lab.least_distance > 2 * BODY["radius"] and document("replay", "out")["identical"]


@pytest.mark.extended
@pytest.mark.parametrize("count", [4, 6])
def test_a_circle_behind_nav2_swaps(count):
    angles = 2 * np.pi * np.arange(count) / count
    starts = np.column_stack([1.5 * np.cos(angles), 1.5 * np.sin(angles), angles + np.pi])
    lab = behind([nav2(start, -start[:2]) for start in starts], starts, duration=60)
    assert np.linalg.norm(lab.poses[:, :2] + starts[:, :2], axis=1).max() < 0.2 and lab.summary.success


@pytest.mark.extended
def test_a_robot_whose_upstream_is_silent_stands_and_is_driven_round():
    starts = [[-1.5, 0, 0], [0.3, 0, np.pi]]
    lab = behind([nav2(starts[0], [1.5, 0]), joystick(0.15, until=2)], starts)
    assert not np.array(lab.commanded)[60:, 1].any() and 0.25 < 0.3 - lab.poses[1, 0] < 0.35
    assert abs(lab.poses[0, 0] - 1.5) < 0.15 and lab.least_distance > 2 * BODY["radius"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.extended(but_every=5)
def test_the_guard_alone_keeps_ramming_upstreams_apart_and_none_goes_faster_than_asked(seed, tmp_path):
    rng, path = np.random.default_rng(seed), save_map(two_rooms(), tmp_path)
    starts = [[x, y, rng.uniform(-3, 3)] for x in (0, 1) for y in (-1, 0, 1)]

    def ram(pose, time):
        bearing = np.angle((complex(0.5 + time / 10, 1.5) - complex(*pose[:2])) * np.exp(-1j * pose[2]))
        return rng.choice([0.17, 0.17, 0.17, 0.05, -0.05 * (time % 5 < 1)]), 2 * bearing

    quiet = {
        "barrier": {"kind": "none"},
        "nominal": {"anticipation": 0},
        "control": {"unstick": False, "method": "split"},
    }
    scenario = swarmcbf.build_scenario(
        UPSTREAM | quiet | {"map": path, "duration": 20, "robots": [{"start": one} for one in starts]}
    )
    lab = WheeledLab(scenario, [ram] * 6)
    swarmcbf.run(scenario, plant=lab)
    assert 2 * BODY["radius"] < lab.least_distance < 0.5
    assert Pixels(path).least_gap(np.array(lab.path), BODY["radius"]) > 0


def test_it_makes_way_for_nobody_by_backing_up_or_speeding():
    lab = behind(
        [joystick(0.17), joystick(0.03), joystick(0, 0.3)], [[-1, 0, 0], [0, 0, 0], [-0.4, -0.4, 0]], duration=26
    )
    speeds = np.array(lab.commanded)[:, :, 0]
    assert (speeds.min(axis=0) > -0.02).all() and (speeds.max(axis=0) < np.array([0.17, 0.03, 0]) + 0.02).all()
    assert lab.poses[0, 0] > lab.poses[1, 0] + 0.5 and lab.summary.success


def test_goals_give_way_to_the_upstream_and_other_plants_are_refused():
    tables = UPSTREAM | {"robots": [{"start": [0, 0], "goal": [1, 0]}]}
    scenario = swarmcbf.build_scenario(tables)
    assert scenario.robots[0].goal is None and "goals are ignored" in scenario.notes[0]
    for use in (swarmcbf.run, swarmcbf.Autopilot, lambda one: swarmcbf.run(one, onboard=True)):
        with pytest.raises(swarmcbf.InputError, match="only through --plant ros2"):
            use(scenario)
    with pytest.raises(swarmcbf.InputError, match="for wheeled robots"):
        swarmcbf.build_scenario(tables | {"defaults": {}})


def test_an_upstream_that_all_but_stops_beside_another_robot_is_obeyed():
    navigator = nav2([-1.5, 0], [1.5, 0])

    def monitored(pose, time):
        return tuple(np.multiply(navigator(pose, time), 0.01 if pose[0] > -0.35 else 1))

    lab = behind([monitored, joystick(0)], [[-1.5, 0, 0], [0, 0, 0]], duration=16)
    assert -0.35 < lab.poses[0, 0] < -0.28 and np.abs(np.array(lab.commanded)[-20:, 0, 0]).max() < 0.005


def test_hold_stops_it_and_cancel_is_refused():
    class Ordered(WheeledLab):
        def take_orders(self):
            return {20: [("cancel", None)], 40: [("hold", None)]}.get(len(self.commanded))

    scenario = swarmcbf.build_scenario(UPSTREAM | {"robots": [{"start": [0, 0, 0]}], "duration": 4})
    with pytest.warns(UserWarning, match="hold them instead"):
        swarmcbf.run(scenario, plant=(lab := Ordered(scenario, [joystick(0.15)])))
    assert 0.25 < lab.poses[0, 0] < 0.33
