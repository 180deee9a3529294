"""Roadmaps of random rooms, against shapely's own view of what is connected."""

import networkx as nx
import numpy as np
import pytest
import shapely
from scipy.spatial.distance import pdist

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.graph import roadmap_of
from swarmcbf.scenarios.schema import Bounds, Obstacle


@pytest.mark.extended(but_every=5)
@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("layout", ["roomy", "tight", "corners first"])
def test_nodes_are_apart_and_clear_and_connected_where_the_floor_is(seed, layout):
    rng, scale = np.random.default_rng(seed), [1, 0.01, 100][seed % 3]
    boxes = [
        shapely.affinity.rotate(shapely.box(*at, *(at + rng.uniform(0.3, 3, 2))), rng.uniform(0, 90))
        for at in rng.uniform(0, 9, (12, 2))
    ]
    obstacles = tuple(
        Obstacle(kind="polygon", points=tuple(map(tuple, scale * shapely.get_coordinates(box)[:-1]))) for box in boxes
    )
    corners = (0.0, 0.0), (10.0 * scale,) * 2
    space = FreeSpace(
        Bounds(min=corners[0], max=corners[1]), obstacles, (), *corners, 0.3 * scale, 0.3 * scale, 0.05 * scale, layout
    )
    roadmap, solid = roadmap_of(space, ()), shapely.union_all([*boxes, shapely.box(0, 0, 10, 10).exterior])
    nodes = roadmap.nodes / scale
    assert pdist(nodes).min() > (0.65 if layout == "roomy" else 0.6)
    assert min(solid.distance(shapely.LineString(np.array(line) / scale)) for line in roadmap.lines()) > 0.299
    graph = nx.Graph(roadmap.edges.tolist())
    graph.add_nodes_from(range(len(nodes)))
    for region in shapely.get_parts(shapely.box(0, 0, 10, 10).difference(solid.buffer(0.36))):
        inside = np.flatnonzero(shapely.contains_xy(region, nodes)).tolist()
        assert region.area < 0.5 or set(inside) <= nx.node_connected_component(graph, inside[0])
