"""Shortest paths around a room's obstacles, on the visibility graph of their grown corners."""

from functools import cache, lru_cache

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm, unit
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.rooms.obstacles import Room, Shape, can_see, rings_of, room_of, step_out
from swarmcbf.scenarios.rooms.route import BODY, NO_PATH, TARGET, Leg, Route
from swarmcbf.scenarios.rooms.sight_lines import SightLines
from swarmcbf.scenarios.schema import Bounds, Obstacle, Scenario, Vector

MOST_CORNERS = 8000
CORNERS_AT_ONCE = 32
REMEMBERED_ROUTES = 2048
GRAZING = 0.999  # a path may touch the grown obstacles


def plan_routes(scenario: Scenario, look_ahead: float) -> dict[int, Route]:
    """Refuses a scenario in which a robot cannot get to its goal."""
    routes, router, margin = {}, router_for(scenario, look_ahead), scenario.barrier.margin + look_ahead
    for index, robot in enumerate(scenario.robots):
        if robot.goal is not None and robot.desired is None:
            if (route := router.stored_route(robot.radius, (robot.start[:2], *robot.waypoints, robot.goal))) is None:
                raise InputError(
                    f"robots[{index}].goal: robot {robot.id!r} has a goal or a waypoint that is walled in; "
                    f"open a passage wider than {2 * (robot.radius + margin):g} m, or lower barrier.margin"
                )
            routes[index] = route
    return routes


def router_for(scenario: Scenario, look_ahead: float) -> "Router":
    return _router(scenario.room, scenario.obstacles, scenario.barrier.margin + look_ahead)


@lru_cache(maxsize=2)  # checking a scenario plans it, and running it should not do so again
def _router(bounds: Bounds | None, obstacles: tuple[Obstacle, ...], margin: float) -> "Router":
    return Router(room_of(bounds, obstacles), margin)


class Router:
    def __init__(self, room: Room, margin: float) -> None:
        self.room = room
        self._graph = cache(lambda radius, sharp: _VisibilityGraph(room, radius, margin, sharp))
        self.stored_route = lru_cache(REMEMBERED_ROUTES)(self.route)

    def route(self, radius: float, stops: tuple[Vector, ...]) -> Route | None:
        """Sharp corners make a far smaller graph, but can close a diagonal gap."""
        return self._graph(radius, True).route(np.array(stops)) or self._graph(radius, False).route(np.array(stops))


class _VisibilityGraph:
    def __init__(self, room: Room, radius: float, margin: float, sharp: bool) -> None:
        if shapely.get_num_coordinates(room.shapes).sum() + 16 * len(room.shapes) > MOST_CORNERS:
            _check_corner_count(_exposed_corners(room, radius + margin, sharp), "at least ")
        corners, before, after = convex_corners(room.grown(radius + margin, sharp))
        if room.floor is not None:
            inside = shapely.contains_xy(room.floor, corners)
            corners, before, after = corners[inside], before[inside], after[inside]
        _check_corner_count(len(corners))
        self._corners = corners
        self._tight, self._loose = room.grown(GRAZING * (radius + margin)), room.grown(BODY * radius)
        self._sight = SightLines(self._tight)
        self._outside_corners = self._way_out(corners)
        self._edges = self._edges_between(before, after)
        outward = -radius * unit(before + after)
        roomy = room.is_free(corners + outward, np.full(len(corners), radius + margin))
        self._shared = (
            [tuple(corner) for corner in corners.tolist()],
            [tuple(way) for way in (outward * roomy[:, None]).tolist()],
        )

    def _edges_between(self, before: Floats, after: Floats) -> Ints:
        """Each in both directions. A shortest path only ever runs along a line that is tangent at both corners."""
        corners, found = self._corners, [np.empty((0, 2), dtype=np.int64)]
        for first in range(0, len(corners), CORNERS_AT_ONCE):
            some, rest = slice(first, first + CORNERS_AT_ONCE), slice(first, None)
            lines = np.subtract(corners[rest], corners[some, None], order="F")
            tangent = _is_tangent(lines, before[some, None], after[some, None]) & _is_tangent(
                lines, before[rest], after[rest]
            )
            pairs = first + np.argwhere(np.triu(tangent, 1))
            found.append(pairs[self._sight.are_clear(corners[pairs[:, 0]], corners[pairs[:, 1]])])
        edges = np.concatenate(found)
        return np.concatenate([edges, edges[:, ::-1]])

    def route(self, stops: Floats) -> Route | None:
        legs = [self._leg(target) for target in stops[1:]]
        for start, target, leg in zip(stops, stops[1:], legs, strict=False):
            reached = np.array(leg.distance) != NO_PATH
            if not (
                self._in_view(start, *self._way_out(target[None]))[0]
                or (reached & self._in_view(start, *self._outside_corners)).any()
            ):
                return None
        return Route(*self._shared, legs)

    def _way_out(self, points: Floats) -> tuple[Floats, Bools]:
        """A start or a goal may lie within the margin, as long as a straight line leads out of it."""
        outside = step_out(self._tight, points)
        return outside, can_see(self._loose, points, outside + 1e-9)

    def _in_view(self, point: Floats, others: Floats, they_get_out: Bools) -> Bools:
        outside, gets_out = self._way_out(point[None])
        return self._sight.are_clear(outside, others + 1e-9) & they_get_out & gets_out

    def _leg(self, target: Floats) -> Leg:
        seen, points = np.flatnonzero(self._in_view(target, *self._outside_corners)), np.vstack([self._corners, target])
        edges = np.concatenate([self._edges, np.column_stack([np.full_like(seen, len(self._corners)), seen])])
        toward, distance = _shortest_path_tree(
            edges, norm(points[edges[:, 0]] - points[edges[:, 1]]), len(self._corners)
        )
        return Leg(
            np.where(toward == len(self._corners), TARGET, toward)[:-1].tolist(),
            np.where(np.isinf(distance), NO_PATH, distance)[:-1].tolist(),
        )


def _shortest_path_tree(edges: Ints, lengths: Floats, root: int) -> tuple[Ints, Floats]:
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


def _exposed_corners(room: Room, by: float, sharp: bool) -> int:
    """A quick lower bound on the number of corners, without merging the obstacles."""
    grown = room.each_grown(by, sharp)
    points, owner = shapely.get_coordinates(shapely.convex_hull(grown), return_index=True)
    kept = np.append(owner[1:] == owner[:-1], False)  # a ring repeats its first point
    kept &= room.floor is None or shapely.contains_xy(room.floor, points)
    point, shape = shapely.STRtree(grown).query(shapely.points(points[kept]), "dwithin", 1e-3 * by)
    return int(kept.sum()) - len(np.unique(point[shape != owner[kept][point]]))


def _check_corner_count(count: int, how_many: str = "") -> None:
    if count > MOST_CORNERS:
        raise InputError(f"obstacles: {how_many}{count:,} corners is past the limit of {MOST_CORNERS:,} for planning")


def _cross(x: Floats, y: Floats) -> Floats:
    return x[..., 0] * y[..., 1] - x[..., 1] * y[..., 0]


def _is_tangent(lines: Floats, before: Floats, after: Floats) -> Bools:
    return _cross(lines, before) * _cross(lines, after) >= -1e-9


def convex_corners(blocked: Shape) -> tuple[Floats, Floats, Floats]:
    """The corners that jut into free space, and the directions to their neighbours on the outline."""
    found = []
    for points in (ring[:-1] for ring in rings_of(blocked)):
        before, after = (unit(np.roll(points, shift, axis=0) - points) for shift in (1, -1))
        found.append(np.stack([points, before, after])[:, _cross(after, before) > 1e-9])
    corners, before, after = np.concatenate(found, axis=1)
    return corners, before, after
