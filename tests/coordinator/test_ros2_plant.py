"""The parts of the ROS 2 plant that need no ROS. tests/simulators/test_ros2.py has the rest."""

import math
from importlib.util import find_spec

import pytest

from support.commands import swarmcbf
from support.scenes import save, swarm_of
from swarmcbf.agents.plants.ros2.fleets import ros2_plant
from swarmcbf.agents.plants.ros2.poses import Pose, PoseStream, SharedFrame, check_starts
from swarmcbf.scenarios.errors import InputError

ROBOTS = [{"id": "a", "start": [0, 0], "goal": [1, 2]}, {"id": "b", "start": [0.8, 0], "goal": [-1, 2]}]
FLEET = {"robots": ROBOTS, "defaults": {"model": "differential_drive", "tracking_error": 0.05}}


def pose(stamp, x=0.0):
    return Pose("map", stamp, (x, 0.0, 0.0), 0.0)


def accepted(stream, *arrivals):
    return [stream.add(pose(stamp), now) or stream.take() is not None for stamp, now in arrivals]


def test_a_pose_is_used_once_and_a_frozen_reordered_or_late_one_never():
    stream = PoseStream("/a/odom", 0.2, (said := []).append)
    assert accepted(stream, (500.0, 1.0), (500.1, 1.15), (500.1, 1.2), (500.05, 1.21)) == [True, True, False, False]
    assert accepted(stream, (500.2, 1.9), (500.8, 1.91), (0, 2.0), (0, 2.1)) == [False, True, True, True]
    assert stream.take() is None
    stream.add(pose(501.5, math.nan), 2.5)
    assert stream.take() is None
    assert not any(accepted(stream, *((496.0 + now, now) for now in range(6, 100))))
    assert len(said) == 1 and "/a/odom is ignored: it came 0.7 s late" in said[0]


@pytest.mark.parametrize("jump", [1, 400])
def test_a_clock_that_is_set_back_is_soon_believed(jump):
    arrivals = [(100.0 + jump, 0.0), *((100.0 + k / 10, k / 10) for k in range(1, 6))]
    assert accepted(PoseStream("", 0.2, print), *arrivals) == [True, False, False, True, True, True]


def test_a_movers_velocity():
    stream = PoseStream("", 0.2, print)
    for k in range(1, 100):
        stream.add(pose(k / 50, 1.4 * max(k - 50, 0) / 50), k / 50)
    assert stream.velocity().tolist() == pytest.approx([1.4, 0, 0])


def test_each_click_in_another_frame_is_answered_and_a_stream_only_once():
    frame = SharedFrame([pose(1)], ["/a/odom"], (said := []).append)
    for stamp in (5, 9, *(20 + k / 10 for k in range(100))):
        assert not frame.holds(Pose("odom", stamp, (0, 0, 0), 0), "/a/goal_pose")
    assert len(said) == 3 and frame.holds(pose(31), "/a/goal_pose")


def test_robots_near_their_starts_may_not_share_an_origin():
    check_starts(swarm_of(FLEET), [pose(0, 0.1), pose(0, 0.9)])
    with pytest.raises(InputError, match="own origin"):
        check_starts(swarm_of(FLEET), [pose(0, 0.4), pose(0, 0.4)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"robots": [{"start": [0, 0], "goal": [1, 0]}]}, "ros2.state: '/0/odom' is no ROS 2 topic"),
        ({"movers": [{}]}, "'/mover 0/odom' is no ROS 2 topic"),
        ({"ros2": {"command": "/cmd_vel"}}, "/cmd_vel would be used 2 times"),
        ({"ros2": {"command_type": "full_state"}}, "cannot steer the model"),
        ({"defaults": {"tracking_error": 0.05}}, "cannot steer the model"),
        ({"defaults": {"model": "unicycle"}}, "needs tracking"),
        ({"control": {"tracking": False}}, "needs tracking"),
    ],
)
def test_refusals(changes, words):
    with pytest.raises(InputError, match=words):
        ros2_plant(swarm_of(FLEET | changes), print)


@pytest.mark.extended
@pytest.mark.skipif(find_spec("rclpy") is not None, reason="ROS 2 is installed here")
@pytest.mark.oldest
def test_without_ros_it_says_what_to_do(tmp_path):
    said = swarmcbf("run", save(FLEET, tmp_path), "--plant", "ros2", "--out", "out", status=2).stderr
    assert "needs rclpy" in said and "setup.bash" in said and not (tmp_path / "out").exists()
