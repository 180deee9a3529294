"""Shortest paths around a room's obstacles, on the visibility graph of their grown corners."""

from functools import cache, lru_cache

import networkx as nx
import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, norm, unit
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.rooms.obstacles import Room, Shape, can_see, rings_of, step_out
from swarmcbf.scenarios.rooms.route import BODY, NO_PATH, TARGET, Leg, Route
from swarmcbf.scenarios.schema import Bounds, Obstacle, Scenario, Vector

MOST_CORNERS = 8000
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
    return Router(Room(Scenario(robots=(), room=bounds, obstacles=obstacles)), margin)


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
        corners, before, after = convex_corners(room.grown(radius + margin, sharp))
        if room.floor is not None:
            inside = shapely.contains_xy(room.floor, corners)
            corners, before, after = corners[inside], before[inside], after[inside]
        if len(corners) > MOST_CORNERS:
            raise InputError(f"obstacles: {len(corners):,} corners is past the limit of {MOST_CORNERS:,} for planning")
        self._corners = corners
        self._tight, self._loose = room.grown(GRAZING * (radius + margin)), room.grown(BODY * radius)
        self._graph: nx.Graph[int] = nx.empty_graph(len(corners))
        for one in range(len(corners)):
            # A shortest path only ever runs along a line that is tangent at both of its corners.
            lines, rest = corners[one + 1 :] - corners[one], slice(one + 1, None)
            others = (
                one
                + 1
                + np.flatnonzero(
                    _is_tangent(lines, before[one], after[one]) & _is_tangent(lines, before[rest], after[rest])
                )
            )
            others = others[can_see(self._tight, corners[one], corners[others])]
            lengths = norm(corners[others] - corners[one])
            self._graph.add_weighted_edges_from(
                (one, *edge) for edge in zip(others.tolist(), lengths.tolist(), strict=True)
            )
        outward = -radius * unit(before + after)
        roomy = room.is_free(corners + outward, np.full(len(corners), radius + margin))
        self._shared = (
            [tuple(corner) for corner in corners.tolist()],
            [tuple(way) for way in (outward * roomy[:, None]).tolist()],
        )

    def route(self, stops: Floats) -> Route | None:
        legs = [self._leg(target) for target in stops[1:]]
        for start, target, leg in zip(stops, stops[1:], legs, strict=False):
            reached = np.array(leg.distance) != NO_PATH
            if not self._in_view(start, np.vstack([target, self._corners[reached]])).any():
                return None
        return Route(*self._shared, legs)

    def _in_view(self, point: Floats, others: Floats) -> Bools:
        """A start or a goal may lie within the margin, as long as a straight line leads out of it."""
        ends = np.vstack([point, others])
        outside = step_out(self._tight, ends)
        gets_out = can_see(self._loose, ends, outside + 1e-9)
        return can_see(self._tight, outside[0], outside[1:] + 1e-9) & gets_out[1:] & gets_out[:1]

    def _leg(self, target: Floats) -> Leg:
        seen = np.flatnonzero(self._in_view(target, self._corners))
        self._graph.add_node(TARGET)
        lengths = norm(self._corners[seen] - target).tolist()
        self._graph.add_weighted_edges_from((TARGET, *edge) for edge in zip(seen.tolist(), lengths, strict=True))
        toward, distance = nx.dijkstra_predecessor_and_distance(self._graph, TARGET)
        self._graph.remove_node(TARGET)
        corners = range(len(self._corners))
        return Leg(
            [toward.get(corner, [TARGET])[0] for corner in corners],
            [distance.get(corner, NO_PATH) for corner in corners],
        )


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
