"""Poses that jump, as a localiser's do."""

import math

import numpy as np
import pytest

import swarmcbf
from support.commands import document
from support.imperfect import MILD
from support.scenes import circle
from support.wheeled_lab import BODY, LAB, WheeledLab
from swarmcbf.agents.plants.ros2.localiser import Localiser
from swarmcbf.agents.plants.ros2.poses import Pose

ANGLES = np.pi / 2 * np.arange(4)
SWAP = [{"start": [np.cos(a), np.sin(a), a + np.pi], "goal": [-np.cos(a), -np.sin(a)]} for a in ANGLES]
LOCALISED = LAB | {
    "errors": LAB["errors"] | {"localisation": 0.05},
    "defaults": BODY | {"tracking_error": 0.13},
    "robots": SWAP,
}


@pytest.mark.parametrize("tells_jumps", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.sampled
def test_robots_steer_through_jumps(seed, tells_jumps):
    scenario = swarmcbf.build_scenario(LOCALISED)
    lab = WheeledLab(scenario, localises=True, tells_jumps=tells_jumps, seed=seed)
    summary = swarmcbf.run(scenario, plant=lab, out="out").summary
    assert summary.success and min(amcl.largest_jump for amcl in lab.amcls) > 0.07
    assert lab.least_distance > 2 * BODY["radius"] and document("replay", "out")["identical"]
    assert np.linalg.norm(lab.poses[:, :2] - [robot["goal"] for robot in SWAP], axis=1).max() < 0.15


def test_the_same_jumps_make_robots_stray_unless_they_are_stated():
    scenario = swarmcbf.build_scenario(LOCALISED | {"errors": LAB["errors"], "defaults": BODY, "duration": 10})
    assert swarmcbf.run(scenario, plant=WheeledLab(scenario, localises=True)).summary.strayed


@pytest.mark.sampled
@pytest.mark.parametrize(
    ("jumps", "strays"), [([0.099], False), ([0.101], True), ([0.07, 0.07], True), ([0.09, -0.09], False)]
)
@pytest.mark.parametrize("is_moving", [True, False])
def test_a_jump_past_twice_the_bound_is_a_stray_and_the_robot_goes_on(jumps, strays, is_moving):
    class Jumping(WheeledLab):
        def sense(self):
            sensed, step = super().sense(), len(self.commanded) - (60 if is_moving else 250)
            self.jumps = np.array([[0, jumps[step] if 0 <= step < len(jumps) else 0.0], [0, 0]])
            return sensed + np.array([[0, sum(jumps[: max(step + 1, 0)]), 0], [0, 0, 0]])

    robots = [{"start": [0, 0, 0], "goal": [1, 0]}, {"start": [0, 2, 0], "goal": [3, 2]}]
    scenario = swarmcbf.build_scenario(LOCALISED | {"robots": robots, "defaults": BODY | {"tracking_error": 0.2}})
    summary = swarmcbf.run(scenario, plant=Jumping(scenario)).summary
    assert summary.strayed == ["0"] * strays and summary.arrived == 2


def test_a_robot_whose_wheels_are_blocked_is_not_taken_for_one_that_jumps():
    class Stuck(WheeledLab):
        def sense(self):
            self.poses = self.path[min(len(self.path) - 1, 40)]
            return super().sense()

    scenario = swarmcbf.build_scenario(LOCALISED | {"robots": SWAP[:1], "duration": 2.8})
    assert swarmcbf.run(scenario, plant=Stuck(scenario)).summary.strayed


@pytest.mark.extended
@pytest.mark.parametrize("onboard", [False, True])
@pytest.mark.parametrize(
    "tables",
    [LOCALISED, circle(4, size=5) | {"dt": 0.05, "errors": MILD | {"localisation": 0.05, "dropout": 0.05}}],
    ids=["wheels", "derived"],
)
def test_the_simulation_jumps_and_the_true_error_keeps_the_bound(tables, onboard):
    scenario = swarmcbf.build_scenario(tables)
    summary = swarmcbf.run(scenario, out="out", onboard=onboard).summary
    assert summary.success and 0.03 < summary.tracking.largest < summary.tracking.allowed
    assert document("replay", "out")["identical"]


def test_a_derived_bound_grows_by_it_once_and_a_stated_one_must_hold_it():
    def bound(errors):
        return swarmcbf.SafetyFilter(swarmcbf.build_scenario(circle(2) | {"errors": errors}))._swarm.tracking_bounds[0]

    assert bound(MILD | {"localisation": 0.05}) == pytest.approx(bound(MILD) + 0.05, abs=1e-3)
    with pytest.raises(swarmcbf.InputError, match=r"it includes errors\.localisation"):
        swarmcbf.build_scenario(LOCALISED | {"defaults": BODY | {"tracking_error": 0.05}})


@pytest.mark.parametrize("parent", ["map", "tb1/map"])
@pytest.mark.parametrize("child", ["odom", "tb1/odom"])
@pytest.mark.parametrize("frame", ["odom", "tb1/odom"])
def test_odometry_is_carried_into_the_map_however_frames_are_named(parent, child, frame):
    localiser = Localiser("tb1", "/tf", "map", (said := []).append)
    odometry = Pose(frame, 5.0, (1.0, 0.0, 0.0), 0.5)
    localiser.add("tb2/odom", Pose("map", 6.0, (9.0, 9.0, 0.0), 0.0), 0.0)
    localiser.add(child, Pose("earth", 6.0, (9.0, 9.0, 0.0), 0.0), 0.0)
    assert "from 'map' to" in localiser.lacks(odometry, 0.0)
    localiser.add(child, Pose(parent, 6.0, (2.0, 3.0, 0.0), math.pi / 2), 0.0)
    pose, jump = localiser.carried(odometry, 0.1)
    assert (pose.frame, *pose.position, pose.heading, *jump) == pytest.approx(
        ("map", 2, 4, 0, 0.5 + math.pi / 2, 0, 0, 0)
    )
    localiser.add(child, moved := Pose(parent, 6.2, (2.05, 3.0, 0.0), math.pi / 2), 0.2)
    assert localiser.carried(odometry, 1.1)[1] == pytest.approx([0.05, 0, 0]) and not said
    localiser.add(child, moved, 1.2)
    assert localiser.carried(odometry, 1.3) == localiser.carried(odometry, 1.4) == (None, None) and len(said) == 1


def test_on_a_shared_topic_a_plain_frame_could_be_any_robots():
    localiser, odometry = Localiser("tb1", "/tf", "map", print, is_shared=True), Pose("odom", 5.0, (0.0, 0.0, 0.0), 0.0)
    localiser.add("odom", Pose("map", 6.0, (9.0, 9.0, 0.0), 0.0), 0.0)
    assert localiser.lacks(odometry, 0.0) == "/tf, from 'map' to 'tb1/odom'"
    localiser.add("tb1/odom", Pose("map", 6.0, (2.0, 3.0, 0.0), 0.0), 0.0)
    assert localiser.carried(odometry, 0.0)[0].position == (2, 3, 0)
