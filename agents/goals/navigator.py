"""Where each robot should head: through its waypoints, around obstacles, to its goal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Targets
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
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
        self._tolerance = swarm.scenario.goal_tolerance
        self._near = np.maximum(swarm.bodies.radius[robots], self._tolerance)
        self._waypoints = {
            place: np.array(waypoints)
            for place, robot in enumerate(robots.tolist())
            if (waypoints := swarm.scenario.robots[robot].waypoints)
        }
        self.legs = np.zeros(len(robots), dtype=np.int64)  # the waypoints that each has visited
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
            lines_up = block.is_wheeled[self._routed]
            self._follower = following.RouteFollower(self._views, routes, self._extended, self._bodies.radius, lines_up)

    def _extended(self, routed: int, route: Route, reach: float) -> Route:
        place = int(self._routed[routed])
        targets = np.vstack([*self._waypoints.get(place, ()), self.goals[place]])
        return self._swarm.router.extended(int(self._robots[place]), route, targets, reach)

    def guidance(self, positions: Floats) -> Guidance:
        self.goals[self.cancelled] = positions[self.cancelled]
        targets = np.where(self.has_goal[:, None], self.goals, positions)
        later = np.zeros(len(targets))
        on_last_leg = np.ones(len(targets), dtype=np.bool_)
        for place, waypoints in self._waypoints.items():
            while len(left := waypoints[self.legs[place] :]) and norm(left[0] - positions[place]) <= self._near[place]:
                self.legs[place] += 1
            if len(left):
                later[place] = norm(np.diff([*left, self.goals[place]], axis=0)).sum()
                targets[place], on_last_leg[place] = left[0], False
        way = targets - positions
        distance = norm(way)
        if self._follower:
            places = self._routed
            way[places], distance[places] = self._follower.follow(positions[places], self.legs[places], targets[places])
            way[places] = self._off_the_floor(way[places], positions[places], self._follower.sees_its_target)
            way[self.cancelled] = distance[self.cancelled] = 0.0
            targets[places] = positions[places] + way[places]
        return Guidance(way, targets, distance + later, on_last_leg)

    def targets(self, points: Floats, ordered: Bools | None = None) -> Targets:
        """A point that is the robot's goal carries the goal's heading. By default no robot is under dispatch."""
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
        return np.vstack([*corners, self.stops_left(place)[0]])

    def change_goal(self, place: int, goal: Floats, route: Route | None) -> None:
        """It may add a heading. Waypoints belong to the old goal, and are dropped. `route` leads past obstacles."""
        axes = self.goals.shape[1]
        self.goals[place] = goal[:axes]
        self.headings[place] = np.append(goal, np.nan)[axes]
        self.has_goal[place] = True
        self.cancelled[place] = False
        self.legs[place] = 0
        self._waypoints.pop(place, None)
        if self._follower and route is not None:
            self._follower.change_route(int(self._routed.searchsorted(place)), route)

    def count_legs(self, legs: list[int]) -> None:
        """Takes another's count of the waypoints that each robot has visited."""
        for place, waypoints in self._waypoints.items():
            self.legs[place] = min(legs[place], len(waypoints))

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
