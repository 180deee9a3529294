"""The compiled searches, against SciPy and shapely."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

from support.ramming import ROOM, motley_crowd
from swarmcbf.agents.dispatch.sensors import Sensors, whole_block
from swarmcbf.coordinator.scoring.audit import protected_in
from swarmcbf.scenarios.geometry.sightings import SightingSearch


@pytest.mark.parametrize("dimensions", [1, 2, 3])
@pytest.mark.parametrize("count", [1, 2, 40, 700])
def test_who_sees_whom(dimensions, count):
    rng = np.random.default_rng(count)
    cloud = rng.uniform(-5, 5, (count, dimensions))
    far_apart = cloud + 1e8 * rng.integers(-1, 2, cloud.shape)
    for ranges in map(np.array, [[0.01], [1.0], [2.5], [1e9], [1.0, 2.5][: 2 - count % 2]]):
        size = count // len(ranges)
        search, worlds = SightingSearch(len(ranges), size, dimensions), np.arange(count) // size
        for points in (cloud, np.round(cloud), far_apart, 1e-3 * cloud, cloud * np.eye(dimensions)[0]):
            is_present = rng.random(count) >= rng.choice([0, 0.3])
            sees = (cdist(points, points) <= ranges[worlds]) & (worlds[:, None] == worlds) & ~np.eye(count, dtype=bool)
            starts, *sightings = search.within(points, ranges, np.flatnonzero(~is_present))
            np.testing.assert_equal(sightings, list(np.nonzero(sees & is_present & is_present[:, None])))
            np.testing.assert_equal(starts, np.searchsorted(sightings[0], np.arange(count + 1)))


def test_who_is_protected_among_obstacles():
    posts = [{"kind": "circle", "centre": [along, 3.7], "radius": 0.05} for along in np.linspace(-4, 4, 40).tolist()]
    swarm = motley_crowd(0, 0.1, room=ROOM["room"], obstacles=ROOM["obstacles"] + posts)
    rng, room, radius, found = np.random.default_rng(0), swarm.room, swarm.bodies.radius, []
    for _ in range(100):
        states = swarm.start + [8, 8, 1, 1] * rng.uniform(-0.4, 0.4, swarm.start.shape)
        states[0, :2] = rng.normal([3.9, 0], 0.2)  # in a box
        segments = shapely.linestrings(np.stack([states[:, :2], swarm.stop_points(states)], axis=1))
        gaps = shapely.distance(segments[:, None], segments) - radius[:, None] - radius + 9 * np.eye(8)
        to_walls = shapely.distance(segments[:, None], room.shapes) - room.padding - radius[:, None]
        expected = (gaps.min(axis=1) > 0) & (to_walls.min(axis=1) > 0) & shapely.contains(room.floor, segments)
        found.append(protected_in(whole_block(swarm), Sensors(swarm).reading(0, states)))
        np.testing.assert_array_equal(found[-1], expected)
    assert 0.2 < np.mean(found) < 0.8
