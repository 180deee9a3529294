"""Where each robot should head: through its waypoints, around obstacles, to its goal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
from swarmcbf.scenarios.rooms.route import Route
from swarmcbf.scenarios.swarm import Swarm

if TYPE_CHECKING:
    from swarmcbf.scenarios.rooms.following import Follower


@dataclass(frozen=True)
class Guidance:
    way: Floats  # toward the next corner or target; zero for a robot without a goal
    remaining: Floats  # m, to the goal by way of the waypoints
    on_last_leg: Bools


class Navigator:
    """A waypoint counts as visited from within the robot's radius, or the goal tolerance if that is more."""

    def __init__(self, swarm: Swarm, robots: Ints) -> None:
        self.has_goal, self.goals = swarm.has_goal[robots], swarm.goals[robots]
        self._near = np.maximum(swarm.bodies.radius[robots], swarm.scenario.goal_tolerance)
        self._waypoints = {
            place: np.array(waypoints)
            for place, robot in enumerate(robots.tolist())
            if (waypoints := swarm.scenario.robots[robot].waypoints)
        }
        self._leg = np.zeros(len(robots), dtype=np.int64)
        self._follower: Follower | None = None
        self._routed = np.flatnonzero(np.isin(robots, list(swarm.routes)))  # the places of robots with a route
        if swarm.room is not None and len(self._routed):
            from swarmcbf.scenarios.rooms import following

            radii, routes = (
                swarm.bodies.radius[robots[self._routed]],
                [swarm.routes[robot] for robot in robots[self._routed].tolist()],
            )
            clearances = radii + swarm.scenario.barrier.margin + swarm.model.look_ahead
            self._follower = following.Follower(swarm.room, routes, radii, clearances)

    def guidance(self, positions: Floats) -> Guidance:
        targets = np.where(self.has_goal[:, None], self.goals, positions)
        later, on_last_leg = np.zeros(len(targets)), np.ones(len(targets), dtype=np.bool_)
        for place, waypoints in self._waypoints.items():
            while len(left := waypoints[self._leg[place] :]) and norm(left[0] - positions[place]) <= self._near[place]:
                self._leg[place] += 1
            if len(left):
                later[place] = norm(np.diff([*left, self.goals[place]], axis=0)).sum()
                targets[place], on_last_leg[place] = left[0], False
        way = targets - positions
        distance = norm(way)
        if self._follower:
            places = self._routed
            way[places], distance[places] = self._follower.follow(positions[places], self._leg[places], targets[places])
        return Guidance(way, distance + later, on_last_leg)

    def stops_left(self, place: int) -> Floats:
        """The waypoints that are still to be visited, and the goal."""
        return np.vstack([*self._waypoints.get(place, self.goals[:0])[self._leg[place] :], self.goals[place]])

    def points_ahead(self, place: int) -> Floats:
        """The corners on the way to the next stop, and that stop."""
        corners = (
            self._follower.corners_ahead(int(self._routed.searchsorted(place)))
            if self._follower and place in self._routed
            else []
        )
        return np.vstack([*corners, self.stops_left(place)[0]])

    def change_goal(self, place: int, goal: Floats, route: Route | None) -> None:
        """Waypoints belong to the old goal, and are dropped. In a room, `route` leads to the new one."""
        self.goals[place], self._leg[place] = goal, 0
        self._waypoints.pop(place, None)
        if self._follower and route is not None:
            self._follower.change_route(int(self._routed.searchsorted(place)), route)

    @property
    def legs(self) -> Ints:
        return self._leg.copy()

    def forget(self, robots: Bools) -> None:
        self._leg[robots] = 0
        if self._follower:
            self._follower.forget(robots[self._routed])
