"""[generate]: the seed draws the scene."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

import swarmcbf
from support.commands import document
from support.pixels import Pixels, save_map, two_rooms
from support.scenes import circle, save, scattered
from swarmcbf.scenarios.files.generation.new_scenes import scene_on_map
from swarmcbf.scenarios.files.loading import rechecked

# A wall cuts off the left third, and a closed ring encloses a pocket.
ROOM = {
    "room": {"min": [0, 0], "max": [12, 8]},
    "obstacles": [
        {"kind": "wall", "points": [[4, 0], [4, 8]]},
        {"kind": "wall", "points": [[6, 2], [9, 2], [9, 5], [6, 5], [6, 2]]},
        {"kind": "circle", "centre": [10, 6.5], "radius": 0.5},
    ],
}
BLOCK = {"kind": "box", "centre": [0, 0], "size": [3, 3]}
CUBE = {"min": [0, 0, 0], "max": [5, 5, 5]}


def drawn(seed=0, tables=None, **generate):
    scenario = swarmcbf.build_scenario({"seed": seed, "generate": {"robots": 8} | generate} | (tables or {}))
    return tuple(np.array([getattr(robot, key) for robot in scenario.robots]) for key in ("start", "goal"))


def test_in_open_space_it_draws_what_new_does():
    for tables, places in ((scattered(8, 3), drawn(3)), (circle(8, size=7), drawn(3, kind="circle", size=7))):
        for key, own in zip(("start", "goal"), places, strict=True):
            np.testing.assert_array_equal([robot[key] for robot in tables["robots"]], own)


def test_on_a_map_it_draws_what_new_does():
    tables = scene_on_map(save_map(two_rooms(), "."), 8, 3, {}, None)
    robots = tables.pop("robots")
    for key, own in zip(("start", "goal"), drawn(3, tables), strict=True):
        np.testing.assert_array_equal([robot[key] for robot in robots], own)


@pytest.mark.parametrize("seed", range(5))
def test_in_a_room_all_places_are_in_its_largest_part(seed):
    reachable = shapely.box(4, 0, 12, 8) - shapely.box(6, 2, 9, 5) - shapely.Point(10, 6.5).buffer(0.5)
    for places in drawn(seed, ROOM, robots=12):
        assert shapely.contains_xy(reachable.buffer(-0.35), places).all()
        assert pdist(places).min() > 0.7
    assert not np.array_equal(drawn(seed, ROOM)[0], drawn(seed + 1, ROOM)[0])


def test_size_spacing_and_clearance_hold_in_a_room():
    for places in drawn(1, {"room": ROOM["room"]}, robots=4, size=7.9, spacing=2.5, clearance=1):
        assert (np.abs(places - [6, 4]) <= [3.95, 3]).all() and pdist(places).min() >= 2.5


def test_tracked_wheeled_robots_on_a_map_arrive(tmp_path):
    pixels = Pixels(save_map(two_rooms(), tmp_path))
    body = {"model": "differential_drive", "radius": 0.15, "max_speed": 0.5, "tracking_error": 0.04}
    tables = {"map": "lab.yaml", "dt": 0.1, "defaults": body, "generate": {"robots": 3}, "control": {"method": "admm"}}
    scenario = swarmcbf.load_scenario(save(tables, tmp_path), {"seed": 2})
    assert len({robot.start[2] for robot in scenario.robots}) == 3
    run = swarmcbf.run(scenario)
    assert run.summary.success and pixels.least_gap(run.states, 0.15) > 0


def test_in_a_flight_volume_all_places_are_on_one_side_of_a_wall():
    wall = {"kind": "box", "centre": [2, 3, 1.5], "size": [0.2, 6, 3]}
    for places in drawn(0, {"room": {"min": [0, 0, 0], "max": [9, 6, 3]}, "obstacles": [wall]}):
        assert (places > [2.4, 0.3, 0.3]).all() and (places < [8.7, 5.7, 2.7]).all() and np.ptp(places[:, 2]) > 0.3


def test_flat_robots_fit_under_a_low_ceiling():
    tables = {"room": {"min": [0, 0, 0], "max": [9, 9, 0.6]}, "defaults": {"radius": 0.5, "half_height": 0.1}}
    assert all((np.abs(places[:, 2] - 0.3) < 0.2).all() for places in drawn(0, tables))


@pytest.mark.parametrize("seed", range(3))
def test_no_robot_starts_or_ends_on_a_person(seed):
    starts, goals = drawn(seed, {"movers": [{"path": [[0, 0], [1, 1]], "radius": 0.5}]}, size=5)
    assert np.linalg.norm(starts, axis=1).min() > 1 and np.linalg.norm(goals - 1, axis=1).min() > 1


def test_a_circle_stands_in_the_middle_of_a_room_and_fits_it():
    starts, goals = drawn(
        0, {"room": {"min": [0, 0], "max": [8, 4]}, "defaults": {"model": "unicycle"}}, kind="circle", robots=4
    )
    np.testing.assert_allclose(starts[:, :2] + goals, [[8, 4]] * 4)
    ahead = np.column_stack([np.cos(starts[:, 2]), np.sin(starts[:, 2])])
    assert ((ahead * (goals - starts[:, :2])).sum(axis=1) > 2).all()


@pytest.mark.extended
def test_overrides_draw_anew_and_a_trace_keeps_its_robots(tmp_path):
    path = save({"dt": 0.1, "generate": {"robots": 3}}, tmp_path)
    changes = {"seed": 4, "generate.robots": 2, "defaults.radius": 0.2}
    assert rechecked(swarmcbf.load_scenario(path), changes) == swarmcbf.load_scenario(path, changes)
    swarmcbf.run(swarmcbf.load_scenario(path), out="out")
    assert document("replay", "out")["identical"]
    assert document("replay", "out", "--set", "seed=9")["what_if"]["changed"] == 0


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"generate": {}}, "generate.robots: this key is missing"),
        ({"generate": {"robots": 0}}, "generate.robots"),
        ({"generate": {"robots": 2, "kind": "ring"}}, "generate.kind"),
        ({"generate": {"robots": 2}, "robots": [{"start": [0, 0], "goal": [1, 1]}]}, "remove one of the two"),
        ({"generate": {"robots": 2, "spacing": 0.1}}, "generate: robots 0.1 m apart would overlap"),
        ({"generate": {"robots": 99, "size": 2}}, "do not fit in a square"),
        ({"generate": {"robots": 2, "clearance": 0.1}} | ROOM, "would touch it"),
        ({"generate": {"robots": 2, "size": 0.5}, "obstacles": [BLOCK]}, "give a larger size"),
        ({"generate": {"robots": 2}, "defaults": {"model": "unicycle"}, "room": CUBE}, "moves in the plane"),
        ({"generate": {"robots": 2}, "control": {"tracking": True}}, r"defaults\.tracking_error"),
        ({"generate": {"robots": 400}} | ROOM, "generate: only about"),
        ({"generate": {"robots": 8, "kind": "circle", "size": 4}} | ROOM, "meets an obstacle"),
        ({"generate": {"robots": 2, "kind": "circle"}, "room": {"min": [0, 0], "max": [0.5, 0.5]}}, "do not fit"),
        ({"generate": {"robots": 2}, "room": {"min": [0, 0], "max": [0.5, 0.5]}}, "no place on the floor"),
        ({"generate": {"robots": 2}, "room": {"min": [3, 3], "max": [0, 0]}}, "room.max"),
        ({"generate": {"robots": 2}, "defaults": {"model": "tank"}}, "'tank' is not known"),
    ],
)
def test_what_cannot_be_drawn_is_refused(tables, words):
    with pytest.raises(swarmcbf.InputError, match=words):
        swarmcbf.build_scenario(tables)
