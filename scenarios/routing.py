"""Each robot's route to its goal, through a room or a flight volume."""

import contextlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from msgspec.structs import replace

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.maps.cells import LARGEST_NOTCH
from swarmcbf.scenarios.rooms.corner_graph import CornerGraph
from swarmcbf.scenarios.rooms.obstacles import room_of
from swarmcbf.scenarios.rooms.route import WHOLE, Route
from swarmcbf.scenarios.rooms.shortest_paths import VisibilityGraph
from swarmcbf.scenarios.schema import MAX_ROBOTS, Bounds, Coordinates, Map, Obstacle, Robot, Scenario
from swarmcbf.scenarios.volumes.flight_paths import FlightGraph
from swarmcbf.scenarios.volumes.solids import volume_of


@dataclass(frozen=True, eq=False)
class _World:
    """It is compared by identity, since hashing thousands of obstacles for each robot would be slow."""

    bounds: Bounds | None
    obstacles: tuple[Obstacle, ...]
    floor_plan: Map | None

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process then finds the graphs that it has built for the same world."""
        return _same_world, (self.bounds, self.obstacles, self.floor_plan)


@lru_cache(maxsize=2)
def _same_world(*fields: Any) -> _World:
    return _World(*fields)


@dataclass(frozen=True)
class Size:
    radius: float
    half_height: float
    margin: float  # to be kept beyond the body


class Router:
    """It can be sent to another process. Checking a scenario plans it, and running it finds those plans again."""

    def __init__(self, scenario: Scenario, look_aheads: list[float], dimensions: int) -> None:
        self._world = _same_world(scenario.room, scenario.obstacles, scenario.map)
        self._dimensions = dimensions
        self.sizes = [
            Size(robot.radius, robot.half_height or robot.radius, scenario.barrier.margin + look_ahead)
            for robot, look_ahead in zip(scenario.robots, look_aheads, strict=True)
        ]
        heights = [robot.start[2] for robot in scenario.robots] if dimensions == 3 else []
        self._heights = (min(heights), max(heights)) if heights else None

    def route(self, robot: int, stops: tuple[Coordinates, ...]) -> Route | None:
        """For stops that will not come again."""
        return _route(self._world, self.sizes[robot], self._heights, stops)

    def extended(self, robot: int, route: Route, targets: Floats, reach: float) -> Route:
        """With a leg for each target. Where no graph can be built, the route stays as it is for good."""
        try:
            return _graph(self._world, self.sizes[robot], self._heights, route.is_sharp).route_within(targets, reach)
        except Exception:  # this is called within a step, and one blocked robot is better than the end of the run
            return replace(route, reach=WHOLE)

    def prepare(self, robots: list[int]) -> None:
        for size in {self.sizes[robot] for robot in robots}:
            with contextlib.suppress(InputError):
                _ = _graph(self._world, size, self._heights, True).corners

    def first_routes(self, scenario: Scenario, robots: Iterable[int]) -> dict[int, Route]:
        """For those with a goal, as far as their starts need. It refuses a goal that cannot be reached."""
        routes = {}
        for index in robots:
            robot, size = scenario.robots[index], self.sizes[index]
            if robot.goal is not None and robot.desired is None:
                stops = tuple(stop[: self._dimensions] for stop in (robot.start, *robot.waypoints, robot.goal))
                if (route := _stored_route(self._world, size, self._heights, stops)) is None:
                    raise InputError(f"robots[{index}].goal: {self._walled_in(robot, size)}")
                routes[index] = route
        return routes

    def _walled_in(self, robot: Robot, size: Size) -> str:
        passage = f"wider than {2 * (size.radius + size.margin):g} m"
        if floor_plan := self._world.floor_plan:
            passage += f" (up to {2 * min(floor_plan.resolution, LARGEST_NOTCH):g} m more between ragged walls)"
        if self._heights:
            passage += f" and higher than {2 * size.half_height * (1 + size.margin / size.radius):g} m"
        cure = f"open a passage {passage}, or lower barrier.margin"
        if robot.model == "unicycle":
            cure += '. A unicycle needs room for its look_ahead, and a "differential_drive" does not'
        return f"robot {robot.id!r} has a goal or a waypoint that is walled in; {cure}"


def _route(
    world: _World, size: Size, heights: tuple[float, float] | None, stops: tuple[Coordinates, ...]
) -> Route | None:
    """In the plane, sharp corners make a far smaller graph, but can close a diagonal gap."""
    route = _graph(world, size, heights, True).route(np.array(stops))
    return route if route or heights else _graph(world, size, heights, False).route(np.array(stops))


_stored_route = lru_cache(maxsize=MAX_ROBOTS)(_route)


@lru_cache(maxsize=64)
def _graph(world: _World, size: Size, heights: tuple[float, float] | None, sharp: bool) -> CornerGraph:
    if heights is None:
        room = room_of(world.bounds, world.obstacles, world.floor_plan)
        return VisibilityGraph(room, size.radius, size.margin, sharp)
    return FlightGraph(volume_of(world.bounds, world.obstacles), size.radius, size.half_height, size.margin, heights)
