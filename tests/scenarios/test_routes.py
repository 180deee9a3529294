"""Routes that cover only what they need, on graphs that join only nearby corners."""

import numpy as np
import pytest

import swarmcbf
from support.scenes import swarm_of
from swarmcbf.agents.dispatch.sensors import whole_block
from swarmcbf.agents.goals.navigator import Navigator
from swarmcbf.scenarios.rooms import shortest_paths
from swarmcbf.scenarios.rooms.corner_graph import CornerGraph
from swarmcbf.scenarios.rooms.route import WHOLE


def clutter(seed, count=60, side=20):
    rng = np.random.default_rng(seed)
    ends = rng.uniform(1, side, (count, 1, 2)) + rng.uniform(-2, 2, (count, 2, 2))
    return {"obstacles": [{"kind": "wall", "points": points} for points in ends.clip(1, None)]}


@pytest.mark.parametrize("height", [[], [1.0]])
def test_straight_ways_need_no_graph(height, monkeypatch):
    monkeypatch.setattr(CornerGraph, "corners", None)
    robots = [{"start": [4 * k, 0, *height], "goal": [4 * k + 2, 0, *height]} for k in range(5)]
    boxes = [{"kind": "box", "centre": [4 * k + 1, 2], "size": [0.5, 0.5]} for k in range(5)]
    assert swarmcbf.run(swarmcbf.build_scenario({"robots": robots, "obstacles": boxes, "dt": 0.1})).summary.success


def test_a_short_detour_covers_only_the_corners_near_it():
    boxes = [{"kind": "box", "centre": [4 * x, 4 * y], "size": [1, 1]} for x in range(20) for y in range(20)]
    route = swarm_of({"robots": [{"start": [38, 40], "goal": [42, 40]}], "obstacles": boxes}).first_routes([0])[0]
    assert 4 <= len(route.corners) < 40


def test_a_walled_in_goal_is_named_however_many_corners_there_are():
    walls = [[[-3, 0.1], [0, 0.1], [0, 15], [-3, 15]], [[0.1, -3], [16, -3], [16, 0], [0.1, 0]]]
    posts = [{"kind": "circle", "centre": [x, y], "radius": 0.1} for x in range(2, 15) for y in range(4, 15)]
    tables = {"defaults": {"radius": 0.17}, "room": {"min": [-3, -3], "max": [16, 15]}}
    tables["obstacles"] = [{"kind": "polygon", "points": points} for points in walls] + posts
    with pytest.raises(swarmcbf.InputError, match="robot '0' has a goal or a waypoint that is walled in"):
        swarmcbf.build_scenario(tables | {"robots": [{"start": [-2, -0.5], "goal": [6, 1]}]})


@pytest.mark.parametrize("seed", range(5))
def test_a_robot_that_is_carried_about_is_guided_as_by_a_whole_route(seed):
    tables = clutter(seed) | {"robots": [{"start": [0, -2], "waypoints": [[0, 0]], "goal": [6, 0]}]}
    partial, whole = swarm_of(tables), swarm_of(tables)
    first = partial.first_routes([0])[0]
    covering = whole.router.extended(0, first, np.array([[0.0, 0.0], [6.0, 0.0]]), WHOLE)
    assert covering.is_whole and not first.corners
    whole.first_routes = lambda _: {0: covering}
    navigators = [Navigator(whole_block(swarm)) for swarm in (partial, whole)]
    places = np.random.default_rng(seed).uniform(0, 20, (60, 2))
    places = places[partial.room.is_free(places, np.full(60, 0.3))]
    places = np.insert(places[np.argsort(places.sum(axis=1))], 8, [0, 0], axis=0)
    for place in places:
        guided = [navigator.guidance(place[None]) for navigator in navigators]
        np.testing.assert_equal(vars(guided[0]), vars(guided[1]))


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize(("nearest", "is_sharp", "detour"), [(60, True, 1.03), (2, False, np.inf)])
@pytest.mark.parametrize("seed", range(3))
def test_nearby_corners_alone_lead_everywhere_and_nearly_as_directly(seed, nearest, is_sharp, detour, monkeypatch):
    monkeypatch.setattr(shortest_paths, "NEAREST", nearest)
    if nearest == 2:  # so that only the search for what is left apart can join them
        for name in ("_delaunay_pairs", "_pairs_along_walls"):
            monkeypatch.setattr(shortest_paths, name, lambda *_: np.empty((0, 2), dtype=np.int64))
    room = swarm_of(
        clutter(seed, 150 if is_sharp else 60, 35 if is_sharp else 22)
        | {"robots": [{"start": [0, 0], "desired": [0, 0]}]}
    ).room

    def distances(all_pairs_up_to):
        monkeypatch.setattr(shortest_paths, "ALL_PAIRS_UP_TO", all_pairs_up_to)
        graph = shortest_paths.VisibilityGraph(room, 0.3, 0.05, is_sharp)
        return np.array(graph.route_within(np.zeros((1, 2)), WHOLE).legs[0].distance)

    sparse, full = distances(0), distances(10**6)
    reached = np.isfinite(full)
    assert reached.sum() > 300 and np.isfinite(sparse[reached]).all()
    assert np.quantile(sparse[reached] / full[reached], 0.95) < detour


def test_a_long_corridor_is_used_although_the_corners_nearest_to_it_are_behind_its_walls():
    posts = [{"kind": "circle", "centre": [x, y], "radius": 0.1} for x in range(-4, 65, 2) for y in (-5, -3, 3, 5)]
    walls = [{"kind": "box", "centre": [30, y], "size": [60, 0.8]} for y in (-1, 1)]
    swarm = swarm_of({"robots": [{"start": [-3, 2], "goal": [63, -2]}], "obstacles": posts + walls})
    navigator = Navigator(whole_block(swarm))
    assert navigator.guidance(swarm.start[:, :2]).remaining[0] < 68 and len(swarm.first_routes([0])[0].corners) > 600
    assert np.abs(navigator.points_ahead(0)[:-1, 1]).max() < 2
