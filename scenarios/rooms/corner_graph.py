"""Shortest paths on a visibility graph, in the plane or in space."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, unit
from swarmcbf.scenarios.rooms.obstacles import Shape, rings_of
from swarmcbf.scenarios.rooms.route import NO_PATH, TARGET, Leg, Route


class CornerGraph(ABC):
    def __init__(self, corners: Floats, edges: Ints, outward: Floats) -> None:
        self.corners, self._edges = corners, np.concatenate([edges, edges[:, ::-1]])
        self._shared = list(map(tuple, corners.tolist())), list(map(tuple, outward.tolist()))

    @abstractmethod
    def sees(self, point: Floats, other: Floats | None = None) -> Bools:
        """Whether a straight line leads from a point to the other, or else to each corner."""

    def route(self, stops: Floats) -> Route | None:
        legs = [self._leg(target) for target in stops[1:]]
        for start, target, leg in zip(stops, stops[1:], legs, strict=False):
            if not (self.sees(start, target)[0] or (self.sees(start) & (np.array(leg.distance) != NO_PATH)).any()):
                return None
        return Route(*self._shared, legs)

    def _leg(self, target: Floats) -> Leg:
        root, seen, points = len(self.corners), np.flatnonzero(self.sees(target)), np.vstack([self.corners, target])
        edges = np.concatenate([self._edges, np.column_stack([np.full_like(seen, root), seen])])
        toward, distance = shortest_path_tree(edges, norm(points[edges[:, 0]] - points[edges[:, 1]]), root)
        return Leg(
            np.where(toward == root, TARGET, toward)[:-1].tolist(),
            np.where(np.isinf(distance), NO_PATH, distance)[:-1].tolist(),
        )


def shortest_path_tree(edges: Ints, lengths: Floats, root: int) -> tuple[Ints, Floats]:
    """Each node's parent and its distance from the root, which is the last node.

    Grids are full of equally short paths, and replay needs the same choice from every version of every library: the
    parent that a textbook Dijkstra would settle first. That is the nearest, then the one with the earliest parent.
    """
    distance = dijkstra(sparse.csr_matrix((lengths, tuple(edges.T)), (root + 1,) * 2), True, root)
    is_shortest = (distance[edges[:, 0]] + lengths == distance[edges[:, 1]]) & np.isfinite(distance[edges[:, 0]])
    (before, node), parents_rank = edges[is_shortest].T, np.append(np.zeros(root, dtype=np.int64), -1)
    while True:
        order = np.lexsort((parents_rank, distance))
        earlier, parents_rank = parents_rank, np.where(parents_rank < 0, -1, root)
        np.minimum.at(parents_rank, node, np.argsort(order)[before])
        if (earlier == parents_rank).all():
            return np.where(np.isinf(distance), root, order[parents_rank]), distance


def cross(x: Floats, y: Floats) -> Floats:
    return x[..., 0] * y[..., 1] - x[..., 1] * y[..., 0]


def convex_corners(blocked: Shape) -> tuple[Floats, Floats, Floats]:
    """The corners that jut into free space, and the directions to their neighbours on the outline."""
    found = []
    for points in (ring[:-1] for ring in rings_of(blocked)):
        before, after = (unit(np.roll(points, shift, axis=0) - points) for shift in (1, -1))
        found.append(np.stack([points, before, after])[:, cross(after, before) > 1e-9])
    corners, before, after = np.concatenate(found, axis=1)
    return corners, before, after
