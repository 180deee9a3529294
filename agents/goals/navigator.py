"""Where each robot should head: through its waypoints, around obstacles, to its goal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Targets
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_of, norm
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.swarm import Swarm

if TYPE_CHECKING:
    from swarmcbf.scenarios.rooms.following import RouteFollower, Views


@dataclass(frozen=True)
class Guidance:
    way: Floats  # toward the next corner or target; zero for a robot without a goal
    points: Floats  # where the way ends. In open space that is the waypoint or the goal itself, without rounding
    remaining: Floats  # m, to the goal by way of the waypoints
    on_last_leg: Bools


class Navigator:
    """A waypoint counts as visited from within the robot's radius, or the goal tolerance if that is more."""

    def __init__(self, block: Block) -> None:
        swarm, robots = block.swarm, block.robots
        self.has_goal = swarm.has_goal[robots]
        self.cancelled = np.zeros(len(robots), dtype=np.bool_)
        self.goals = swarm.goals[robots]  # for a cancelled robot, wherever it is
        self.headings = swarm.headings[robots]  # NaN where any will do
        self.has_headings = not np.isnan(self.headings).all()  # now, or for an earlier goal
        self._any_heading = np.full(len(robots), np.nan)
        self._tolerance = swarm.scenario.goal_tolerance
        self._near = np.maximum(swarm.bodies.radius[robots], self._tolerance)
        self.legs = np.zeros(len(robots), dtype=np.int64)  # the waypoints that each has visited
        self.next_stops = self.goals.copy()  # a waypoint, or on the last leg the goal
        self._on_last_leg = np.ones(len(robots), dtype=np.bool_)
        self._later = np.zeros(len(robots))  # m, from the next stop to the goal
        self._waypoints: dict[int, Floats] = {}
        for robot, one in enumerate(swarm.scenario.robots):
            if one.waypoints and len(places := np.flatnonzero(robots == robot)):
                self._waypoints |= dict.fromkeys(places.tolist(), np.array(one.waypoints))
                self._begin_leg(places, 0)
        self._follower: RouteFollower | None = None
        first_routes = swarm.first_routes(np.unique(robots).tolist())
        self._routed = np.flatnonzero(np.isin(robots, list(first_routes)))  # the places of robots with a route
        if len(self._routed):
            from swarmcbf.scenarios.rooms import following

            routed = robots[self._routed]
            self._swarm = swarm
            self._robots = robots
            self._bodies = swarm.bodies.take(routed)
            self._views = _views_of(swarm, routed)
            routes = [first_routes[robot] for robot in routed.tolist()]
            shapes = self._bodies.radius, block.is_wheeled[self._routed], swarm.model.dimensions
            self._follower = following.RouteFollower(self._views, routes, self._extended, *shapes)

    def _extended(self, routed: int, route: Route, reach: float) -> Route:
        place = int(self._routed[routed])
        targets = np.vstack([*self._waypoints.get(place, ()), self.goals[place]])
        return self._swarm.router.extended(int(self._robots[place]), route, targets, reach)

    def _begin_leg(self, places: Ints, leg: int) -> None:
        """For copies of one robot."""
        self.legs[places] = leg
        stops = self.stops_left(places[0])
        self.next_stops[places], self._later[places] = stops[0], norm(np.diff(stops, axis=0)).sum()
        self._on_last_leg[places] = len(stops) == 1

    def guidance(self, positions: Floats) -> Guidance:
        if any_of(self.cancelled):
            self.goals[self.cancelled] = self.next_stops[self.cancelled] = positions[self.cancelled]
        while True:
            targets = np.where(self.has_goal[:, None], self.next_stops, positions)
            distance = norm(way := targets - positions)
            if not (self._waypoints and any_of(visited := (distance <= self._near) & ~self._on_last_leg)):
                break
            for place in np.argwhere(visited):
                self._begin_leg(place, self.legs[place[0]] + 1)
        if self._follower:
            places = self._routed
            way[places], distance[places] = self._follower.follow(positions[places], self.legs[places], targets[places])
            way[places] = self._off_the_floor(way[places], positions[places], self._follower.sees_its_target)
            way[self.cancelled] = distance[self.cancelled] = 0.0
            targets[places] = positions[places] + way[places]
        return Guidance(way, targets, distance + self._later, self._on_last_leg.copy())

    def targets(self, points: Floats, ordered: Bools | None = None) -> Targets:
        """A point that is the robot's goal carries the goal's heading. By default no robot is under dispatch."""
        headings = self._any_heading
        if self.has_headings:
            headings = np.where(norm(points - self.goals) <= self._tolerance, self.headings, np.nan)
        return Targets(points, np.zeros(len(points), dtype=np.bool_) if ordered is None else ordered, headings)

    def _off_the_floor(self, way: Floats, positions: Floats, is_last: Bools) -> Floats:
        if (volume := self._swarm.volume) is None or not volume.has_floor:
            return way
        from swarmcbf.scenarios.volumes.take_off import lifted

        higher = lifted(way, positions, volume, self._bodies, self._tolerance, is_last)
        is_clear = self._views.with_clearance(np.arange(len(way)), positions, positions + higher)
        return np.where(is_clear[:, None], higher, way)

    def stops_left(self, place: int) -> Floats:
        """The waypoints that are still to be visited, and the goal."""
        return np.vstack([*self._waypoints.get(place, self.goals[:0])[self.legs[place] :], self.goals[place]])

    def points_ahead(self, place: int) -> Floats:
        """The corners on the way to the next stop, and that stop."""
        corners = []
        if self._follower and place in self._routed and self.has_goal[place]:
            corners = self._follower.corners_ahead(int(self._routed.searchsorted(place)))
        return np.vstack([*corners, self.next_stops[place]])

    def change_goal(self, place: int, goal: Floats, route: Route | None) -> None:
        """It may add a heading. Waypoints belong to the old goal, and are dropped. `route` leads past obstacles."""
        axes = self.goals.shape[1]
        self.goals[place] = goal[:axes]
        self.headings[place] = np.append(goal, np.nan)[axes]
        self.has_headings |= not np.isnan(self.headings[place])
        self.has_goal[place] = True
        self.cancelled[place] = False
        self._waypoints.pop(place, None)
        self._begin_leg(np.array([place]), 0)
        if self._follower and route is not None:
            self._follower.change_route(int(self._routed.searchsorted(place)), route)

    def count_legs(self, legs: list[int]) -> None:
        """Takes another's count of the waypoints that each robot has visited."""
        for place, waypoints in self._waypoints.items():
            if (leg := min(legs[place], len(waypoints))) != self.legs[place]:
                self._begin_leg(np.array([place]), leg)

    def cancel(self, place: int) -> None:
        self.change_goal(place, self.goals[place], None)
        self.has_goal[place] = False
        self.cancelled[place] = True

    def relocate(self, robots: Bools) -> None:
        """These robots look afresh for the corner to head for."""
        if self._follower:
            self._follower.forget(robots[self._routed])


def first_targets(block: Block, states: Floats) -> Targets:
    """Where robots in these states would head in the first step of a run without dispatch."""
    navigator = Navigator(block)
    return navigator.targets(navigator.guidance(block.swarm.model.position(states)).points)


def _views_of(swarm: Swarm, robots: Ints) -> "Views":
    from swarmcbf.scenarios.rooms.following import PlanarViews
    from swarmcbf.scenarios.volumes.sight import SpatialViews

    bodies = swarm.bodies.take(robots)
    margin = swarm.scenario.barrier.margin
    if swarm.volume is not None:
        return SpatialViews(swarm.volume, bodies, margin)
    assert swarm.room is not None
    return PlanarViews(swarm.room, bodies.radius, bodies.radius + margin + swarm.look_aheads[robots])
