"""Finding a robot on the map from tf, without ROS 2."""

import math

import pytest

from support.nav2 import composed
from swarmcbf.agents.plants.ros2.localiser import NOT_LOCATED, Localiser
from swarmcbf.agents.plants.ros2.poses import Pose

CORRECTION, ODOMETRY, MOUNT = (2 + 3j, math.pi / 2), (1 + 0j, 0.5), (0.1 - 0.2j, 0.3)


def link(parent, child, pose, stamp=5.0):
    return Pose(parent, stamp, (pose[0].real, pose[0].imag, 0.0), pose[1], child)


def wheels(frame="odom", base="base_footprint"):
    """Far from what tf says."""
    return link(frame, base, (7 - 4j, 1.0))


def planar(pose):
    return pytest.approx((complex(*pose.position[:2]), pose.heading))


def localiser_of(*links, warn=print, **options):
    localiser = Localiser("tb1", "/tf", "map", 0.2, warn, **options)
    for one in links:
        localiser.add(one, 0.0)
    return localiser


@pytest.mark.parametrize("top", ["map", "tb1/map"])
@pytest.mark.parametrize("prefix", ["", "tb1/"])
@pytest.mark.parametrize(
    "state", [wheels(), wheels("tb1/odom", "tb1/base_footprint"), wheels(base=""), wheels("wheel_odom")]
)
def test_the_odometry_comes_from_tf_however_frames_are_named(top, prefix, state):
    odom, base = f"{prefix}odom", f"{prefix}base_footprint"
    localiser = localiser_of(link("map", "tb2/odom", MOUNT), link("earth", top, MOUNT), link(odom, base, ODOMETRY))
    assert "from 'map' to" in localiser.lacks(state, 0.0)
    localiser.add(link(top, odom, CORRECTION, 6.0), 0.0)
    pose, jump = localiser.take(state, 0.0)
    assert planar(pose) == composed(CORRECTION, ODOMETRY) and pose.frame == "map" and jump == [0, 0, 0]

    localiser.add(link(top, odom, (CORRECTION[0] + 0.05, CORRECTION[1]), 6.2), 0.1)
    localiser.add(link(odom, base, (1.02 + 0j, 0.5), 5.1), 0.1)
    pose, jump = localiser.take(state, 0.1)
    assert planar(pose) == (2.05 + 4.02j, math.pi / 2 + 0.5) and jump == pytest.approx([0.05, 0, 0])


def test_static_links_complete_the_chain_and_never_grow_old():
    localiser, state = localiser_of(link("odom", "base_footprint", ODOMETRY)), wheels(base="base_link")
    localiser.add_static(link("map", "odom", CORRECTION), 0.0)
    assert localiser.lacks(state, 0.0) == "/tf or /tf_static, from 'odom' to 'base_link'"
    localiser.add_static(link("base_footprint", "base_link", MOUNT), 0.0)
    localiser.add(link("odom", "base_footprint", ODOMETRY, 105.0), 100.0)
    assert planar(localiser.take(state, 100.0)[0]) == composed(composed(CORRECTION, ODOMETRY), MOUNT)


@pytest.mark.parametrize(("silent", "last_seen"), [("correction", 1.0), ("odometry", 0.0), ("wheels", 0.2)])
def test_a_robot_is_unseen_once_any_source_falls_silent(silent, last_seen):
    localiser, seen = localiser_of(warn=(said := []).append), []
    for now in (step / 10 for step in range(20)):
        localiser.add(link("map", "odom", CORRECTION, 6.0 if silent == "correction" else 6 + now), now)
        localiser.add(link("odom", "base_footprint", ODOMETRY, 5.0 if silent == "odometry" else 5 + now), now)
        if localiser.take(None if silent == "wheels" and now else wheels(), now) != NOT_LOCATED:
            seen.append(now)
    assert seen[-1] == last_seen and len(said) == (silent != "wheels")


def test_frames_that_form_a_circle_are_no_chain():
    localiser = localiser_of(link("base_footprint", "odom", MOUNT), link("odom", "base_footprint", ODOMETRY))
    assert localiser.take(wheels(), 0.0) == NOT_LOCATED


def test_on_a_shared_topic_a_plain_frame_could_be_any_robots():
    localiser = localiser_of(link("map", "odom", MOUNT), link("odom", "base_footprint", MOUNT), is_shared=True)
    assert localiser.lacks(wheels(), 0.0) == "/tf, from 'map' to 'tb1/odom'"
    localiser.add(link("map", "tb1/odom", CORRECTION), 0.0)
    localiser.add(link("tb1/odom", "tb1/base_footprint", ODOMETRY), 0.0)
    assert planar(localiser.take(wheels(), 0.0)[0]) == composed(CORRECTION, ODOMETRY)
