"""Shortest paths on a visibility graph, in the plane or in space."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, unit
from swarmcbf.scenarios.rooms.obstacles import Shape, rings_of
from swarmcbf.scenarios.rooms.route import FIRST_REACH, GROWTH, TARGET, WHOLE, Leg, Route


@dataclass(frozen=True)
class Corners:
    points: Floats
    outward: Floats
    edges: sparse.csr_matrix  # which see each other

    @staticmethod
    def joined(points: Floats, outward: Floats, pairs: Ints) -> "Corners":
        both_ways = tuple(np.concatenate([pairs, pairs[:, ::-1]]).T)
        return Corners(points, outward, sparse.csr_matrix((np.ones(2 * len(pairs)), both_ways), (len(points),) * 2))

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.points)

    def near(self, point: Floats, distance: float) -> Ints:
        if distance >= WHOLE or not len(self.points):
            return np.arange(len(self.points))
        return np.array(self._tree.query_ball_point(point, distance * (1 + 1e-9), return_sorted=True), dtype=np.int64)


class CornerGraph(ABC):
    """A route covers only the corners near its stops, and a straight one needs no graph at all."""

    is_sharp = True

    @cached_property
    @abstractmethod
    def corners(self) -> Corners: ...

    @abstractmethod
    def sees(self, point: Floats, other: Floats) -> bool:
        """Whether a straight line leads from the one to the other."""

    @abstractmethod
    def sees_corners(self, point: Floats, corners: Ints) -> Bools: ...

    def route(self, stops: Floats) -> Route | None:
        """None unless each stop can be reached from the one before it."""
        bent = [leg for leg in range(len(stops) - 1) if not self.sees(stops[leg], stops[leg + 1])]
        reach = FIRST_REACH * max((float(norm(stops[leg + 1] - stops[leg])) for leg in bent), default=0.0)
        while True:
            route, covered = self._within(stops[1:], reach)
            if all(self._leads_on(stops[leg], route.legs[leg], covered, route.reach) for leg in bent):
                return route
            if route.is_whole:
                return None
            reach = GROWTH * reach or WHOLE

    def route_within(self, targets: Floats, reach: float) -> Route:
        return self._within(targets, reach)[0]

    def _within(self, targets: Floats, reach: float) -> tuple[Route, Ints]:
        """Also the corners that it covers."""
        if not reach:  # it is extended as soon as its robot cannot see its target
            return Route([], [], [Leg([], []) for _ in targets], 0.0, self.is_sharp), np.empty(0, dtype=np.int64)
        corners = self.corners
        covered = np.unique(np.concatenate([corners.near(target, reach) for target in targets]))
        edges = np.column_stack(corners.edges[covered][:, covered].nonzero())
        points, outward = (list(map(tuple, rows[covered].tolist())) for rows in (corners.points, corners.outward))
        legs = [self._leg(target, covered, edges) for target in targets]
        reach = WHOLE if len(covered) == len(corners.points) else reach
        return Route(points, outward, legs, reach, self.is_sharp), covered

    def _leg(self, target: Floats, covered: Ints, edges: Ints) -> Leg:
        root, seen = len(covered), np.flatnonzero(self.sees_corners(target, covered))
        points = np.vstack([self.corners.points[covered], target])
        edges = np.concatenate([edges, np.column_stack([np.full_like(seen, root), seen])])
        toward, distance = shortest_path_tree(edges, norm(points[edges[:, 0]] - points[edges[:, 1]]), root)
        return Leg(np.where(toward == root, TARGET, toward)[:-1].tolist(), distance[:-1].tolist())

    def _leads_on(self, start: Floats, leg: Leg, covered: Ints, reach: float) -> bool:
        is_short = norm(self.corners.points[covered] - start) + leg.distance <= reach
        return bool(self.sees_corners(start, covered[is_short]).any())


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


class ConvexCorners(NamedTuple):
    """Those that jut into free space."""

    points: Floats
    before: Floats  # the directions to their neighbours on the outline
    after: Floats
    outlines: Ints  # the number of each one's ring


def convex_corners(blocked: Shape) -> ConvexCorners:
    found = []
    for points in (ring[:-1] for ring in rings_of(blocked)):
        before, after = (unit(np.roll(points, shift, axis=0) - points) for shift in (1, -1))
        found.append(np.stack([points, before, after])[:, cross(after, before) > 1e-9])
    corners, before, after = np.concatenate(found, axis=1)
    return ConvexCorners(corners, before, after, np.arange(len(found)).repeat([ring.shape[1] for ring in found]))
