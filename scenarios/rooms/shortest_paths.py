"""Shortest paths around a room's obstacles, on the visibility graph of their grown corners."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import shapely
from scipy.spatial import Delaunay, KDTree

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, unit
from swarmcbf.scenarios.geometry.graphs import components
from swarmcbf.scenarios.rooms.corner_graph import CornerGraph, Corners, convex_corners, cross
from swarmcbf.scenarios.rooms.obstacles import Room, can_see, step_out
from swarmcbf.scenarios.rooms.route import BODY
from swarmcbf.scenarios.rooms.sight_lines import SightLines

NEAREST = 120  # corners, against which each is tried where there are too many to try all pairs
PAIRS_AT_ONCE = 200_000
ALL_PAIRS_UP_TO = 600  # corners. With more, each is joined only to those near it
GRAZING = 0.999  # a path may touch the grown obstacles
SHAKE = 1e-4  # of the clearance


class VisibilityGraph(CornerGraph):
    def __init__(self, room: Room, radius: float, margin: float, sharp: bool) -> None:
        self.is_sharp = sharp
        self._room = room
        self._radius = radius
        self._clearance = radius + margin
        self._tight = room.grown(GRAZING * self._clearance)
        self._loose = room.grown(BODY * radius)
        self._sight = SightLines(self._tight)

    @cached_property
    def corners(self) -> Corners:
        room = self._room
        every = convex_corners(room.grown(self._clearance, self.is_sharp))
        inside = room.is_on_the_floor(every.points)
        corners, before, after = every.points[inside], every.before[inside], every.after[inside]
        outward = -self._radius * unit(before + after)
        roomy = room.is_free(corners + outward, np.full(len(corners), self._clearance))
        is_small = len(corners) <= ALL_PAIRS_UP_TO
        found = [np.empty((0, 2), dtype=np.int64)]
        candidates = [np.column_stack(np.triu_indices(len(corners), 1))] if is_small else _near_pairs(corners)
        for pairs in candidates:
            # A shortest path only ever runs along a line that is tangent at both corners.
            for end in (0, 1):
                lines, at = corners[pairs[:, 1]] - corners[pairs[:, 0]], pairs[:, end]
                pairs = pairs[cross(lines, before[at]) * cross(lines, after[at]) >= -1e-9]
            found.append(self._clear(corners, pairs))
        if not is_small:
            found.append(self._clear(corners, _delaunay_pairs(corners, SHAKE * self._clearance)))
            found.append(self._clear(corners, _pairs_along_walls(every.outlines[inside])))
            found += self._bridges(corners, np.concatenate(found))
        return Corners.joined(corners, outward * roomy[:, None], np.concatenate(found))

    def _clear(self, corners: Floats, pairs: Ints) -> Ints:
        return pairs[self._sight.are_clear(corners[pairs[:, 0]], corners[pairs[:, 1]])]

    def _bridges(self, corners: Floats, edges: Ints) -> Iterator[Ints]:
        """Corners on one stretch of floor that the edges leave apart are tried against all others, until they join."""
        part = components(len(corners), *edges.T)
        blocked = self._room.grown(GRAZING * self._clearance, self.is_sharp)
        floors = shapely.get_parts(shapely.difference(shapely.buffer(shapely.envelope(blocked), self._radius), blocked))
        floor, corner = shapely.STRtree(shapely.points(corners)).query(floors, "intersects")
        for own in np.split(corner, np.flatnonzero(np.diff(floor)) + 1):
            largest = np.bincount(part[own], minlength=part.max() + 1).argmax()
            for one in own[part[own] != largest].tolist():
                if part[one] != largest:
                    others = own[part[own] != part[one]]
                    pairs = self._clear(corners, np.column_stack([np.full_like(others, one), others]))
                    joined = np.append(part[pairs[:, 1]], part[one])
                    part[np.isin(part, joined)] = largest if largest in joined else part[one]
                    yield pairs

    def _way_out(self, points: Floats) -> tuple[Floats, Bools]:
        """A start or a goal may lie within the margin, as long as a straight line leads out of it."""
        outside = step_out(self._tight, points)
        return outside, can_see(self._loose, points, outside + 1e-9)

    @cached_property
    def _outside_corners(self) -> tuple[Floats, Bools]:
        return self._way_out(self.corners.points)

    def sees(self, point: Floats, other: Floats) -> bool:
        return bool(self._sees(point, *self._way_out(other[None]))[0])

    def sees_corners(self, point: Floats, corners: Ints) -> Bools:
        outside, gets_out = self._outside_corners
        return self._sees(point, outside[corners], gets_out[corners])

    def _sees(self, point: Floats, others: Floats, they_get_out: Bools) -> Bools:
        outside, gets_out = self._way_out(point[None])
        return self._sight.are_clear(outside, others + 1e-9) & they_get_out & gets_out


def _near_pairs(corners: Floats) -> Iterator[Ints]:
    """Those that tie for the last place are left out, since libraries differ in which they would pick."""
    tree, count = KDTree(corners), min(NEAREST, len(corners))
    for some in np.array_split(np.arange(len(corners)), len(corners) * count // PAIRS_AT_ONCE + 1):
        near = tree.query(corners[some], count)[1]
        distance = norm(corners[near] - corners[some, None])
        row, column = np.nonzero((distance > 0) & (distance < (1 - 1e-9) * distance.max(axis=1, keepdims=True)))
        yield np.sort(np.column_stack([some[row], near[row, column]]), axis=1)


def _pairs_along_walls(outlines: Ints) -> Ints:
    """Each corner with the next on its outline. They span a long, smooth corridor."""
    first, following = np.flatnonzero(np.diff(outlines, prepend=-1)), np.arange(len(outlines)) + 1
    following[first - 1] = np.roll(first, 1)
    moves = np.flatnonzero(following != np.arange(len(outlines)))
    return np.column_stack([moves, following[moves]])


def _delaunay_pairs(corners: Floats, shake: float) -> Ints:
    """They span the gaps between clusters. Corners on a grid are shaken, so that there is only one triangulation."""
    offsets = (np.arange(len(corners))[:, None] ** 2 * np.array([7919, 104_729]) % 10_007) / 10_007
    triangles = Delaunay(corners - corners[0] + shake * offsets).simplices.astype(np.int64)
    return np.unique(np.sort(triangles[:, [[0, 1], [1, 2], [0, 2]]].reshape(-1, 2), axis=1), axis=0)
