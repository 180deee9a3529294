"""The roadmap: nodes that robots can stand on together, and edges that pass the other nodes."""

from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.medial_axis import MedialAxis, medial_axis
from swarmcbf.agents.dispatch.roadmap.nodes import place_nodes
from swarmcbf.scenarios.arrays import Floats, Ints, norm
from swarmcbf.scenarios.geometry.graphs import components
from swarmcbf.scenarios.geometry.segments import shortest_links
from swarmcbf.scenarios.schema import Coordinates

LONGEST_EDGE = 2.3  # spacings
NEAR_NODES = 8
SHORT_WAY_ROUND = 3  # hops
SQUEEZE = 0.65  # of its radius: the least room beside an edge that a robot may push its way along

Bends = dict[tuple[int, int], list[list[float]]]


@dataclass(frozen=True)
class Roadmap:
    nodes: Floats
    node_fit: Floats  # the radius of the largest robot that it holds
    edges: Ints
    edge_fit: Floats
    bends: Bends  # for the few edges that follow the medial axis; the lower node comes first

    def bends_between(self, one: int, other: int) -> list[list[float]]:
        return self.bends.get((one, other)) or self.bends.get((other, one), [])[::-1]

    def lengths_for(self, radius: float) -> sparse.csr_matrix:
        one, other = self.edges[self.edge_fit >= radius].T
        lengths, size = np.tile(norm(self.nodes[one] - self.nodes[other]), 2), len(self.nodes)
        return sparse.csr_matrix((lengths, (np.concatenate([one, other]), np.concatenate([other, one]))), (size, size))

    def lines(self) -> list[list[list[float]]]:
        nodes = self.nodes.tolist()
        return [[nodes[one], *self.bends_between(one, other), nodes[other]] for one, other in self.edges.tolist()]


@lru_cache(maxsize=4)
def roadmap_of(space: FreeSpace, goals: tuple[tuple[Coordinates, float], ...]) -> Roadmap:
    """Goals, given with their robots' radii, become nodes where there is room for that."""
    axis = None if space.room is None else medial_axis(space)
    points = np.reshape([goal for goal, _ in goals], (-1, len(space.low)))
    nodes, node_fit = place_nodes(space, axis, points, np.array([radius for _, radius in goals]))
    if len(nodes) < 2:
        return Roadmap(nodes, node_fit, np.empty((0, 2), dtype=np.int64), np.empty(0), {})
    fits = _straight_edges(space, nodes, node_fit)
    bends = {} if axis is None else _add_bent_edges(space, axis, nodes, node_fit, fits)
    edges = np.array(list(fits), dtype=np.int64).reshape(-1, 2)
    return Roadmap(nodes, node_fit, edges, np.array(list(fits.values())), bends)


def _straight_edges(space: FreeSpace, nodes: Floats, node_fit: Floats) -> dict[tuple[int, int], float]:
    """Gabriel edges, so that none cross, with the radius that can pass both the walls and the other nodes."""
    places, nodes = nodes, nodes * space.stretch
    tree = KDTree(nodes)
    edges = tree.query_pairs(LONGEST_EDGE * space.spacing, output_type="ndarray")
    edges = edges[np.lexsort(edges.T[::-1])]
    start, end = nodes[edges[:, 0]], nodes[edges[:, 1]]
    from_middle, near = tree.query((start + end) / 2, k=range(1, min(NEAR_NODES, len(nodes)) + 1))
    is_other = (near != edges[:, :1]) & (near != edges[:, 1:])
    from_edge = norm(shortest_links(start[:, None], end[:, None], nodes[near], nodes[near]))
    passing = from_edge - node_fit[near] - space.margin / 2
    crossed = (is_other & (from_middle < 0.501 * norm(end - start)[:, None])).any(axis=1)
    between = np.where(is_other, passing, np.inf).min(axis=1)
    kept = ~crossed & (between >= SQUEEZE * space.least_radius)
    edges, between = edges[kept], between[kept]
    own_fit = np.minimum(node_fit[edges].min(axis=1), space.fit(places[edges[:, 0]], places[edges[:, 1]]))
    fit = np.minimum(own_fit, between)
    # Goals may be packed so tightly that no edge leads in. Then the robots on them must give a little.
    wide = edges[fit >= space.least_radius]
    part = components(len(nodes), *wide.T)
    fit = np.where(part[edges[:, 0]] != part[edges[:, 1]], np.minimum(own_fit, between / SQUEEZE), fit)
    found = zip(edges.tolist(), fit.tolist(), strict=True)
    return {(one, other): radius for (one, other), radius in found if radius >= space.least_radius}


def _add_bent_edges(
    space: FreeSpace, axis: MedialAxis, nodes: Floats, node_fit: Floats, fits: dict[tuple[int, int], float]
) -> Bends:
    """Wherever the medial axis leads from one node to another and the straight edges do not, it becomes an edge."""
    near = KDTree(nodes).query(axis.points, k=range(1, min(3, len(nodes)) + 1))[1]
    owner, reach = near[:, 0].copy(), np.zeros(len(near))
    for column in near.T:  # the nearest node that the largest robot can get to
        open_points = np.flatnonzero(reach < axis.fit)
        way = space.clearance(axis.points[open_points], nodes[column[open_points]])
        fit = np.minimum(np.minimum(way, node_fit[column[open_points]]), axis.fit[open_points])
        better = open_points[fit > reach[open_points]]
        owner[better], reach[better] = column[better], fit[fit > reach[open_points]]
    ridges = axis.ridges[owner[axis.ridges[:, 0]] != owner[axis.ridges[:, 1]]]
    ridges = np.where((owner[ridges[:, 0]] < owner[ridges[:, 1]])[:, None], ridges, ridges[:, ::-1])

    bends: Bends = {}
    neighbours: defaultdict[int, dict[int, float]] = defaultdict(dict)
    for (one, other), radius in fits.items():
        neighbours[one][other] = neighbours[other][one] = radius
    widest = np.minimum(reach[ridges].min(axis=1), space.clearance(*axis.points[ridges.T]))
    order = np.argsort(-widest, kind="stable")
    for ridge, radius in zip(ridges[order], widest[order].tolist(), strict=True):
        one, other = owner[ridge].tolist()
        around = {one}
        for _ in range(SHORT_WAY_ROUND):
            around |= {node for last in around for node, fit in neighbours[last].items() if fit >= radius}
        if radius >= space.least_radius and other not in around:
            fits[one, other] = neighbours[one][other] = neighbours[other][one] = radius
            bends[one, other] = axis.points[ridge].tolist()
    return bends
