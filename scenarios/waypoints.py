"""Where each robot should head: through its waypoints, around obstacles, to its goal."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, norm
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
        self._has_goal, self._goals = swarm.has_goal[robots], swarm.goals[robots]
        self._near = np.maximum(swarm.bodies.radius[robots], swarm.scenario.goal_tolerance)
        self._waypoints = {
            place: np.array(waypoints)
            for place, robot in enumerate(robots.tolist())
            if (waypoints := swarm.scenario.robots[robot].waypoints)
        }
        self._leg = np.zeros(len(robots), dtype=np.int64)
        self._followers: list[tuple[Ints, Follower]] = []
        if swarm.room is not None:
            from swarmcbf.scenarios.rooms import following

            radius = np.where(np.isin(robots, list(swarm.routes)), swarm.bodies.radius[robots], 0)
            for size in np.unique(radius[radius > 0]).tolist():
                places = np.flatnonzero(radius == size)
                routes = [swarm.routes[robot] for robot in robots[places].tolist()]
                clearance = size + swarm.scenario.barrier.margin + swarm.model.look_ahead
                self._followers.append((places, following.Follower(swarm.room, routes, size, clearance)))

    def guidance(self, positions: Floats) -> Guidance:
        targets = np.where(self._has_goal[:, None], self._goals, positions)
        later, on_last_leg = np.zeros(len(targets)), np.ones(len(targets), dtype=np.bool_)
        for place, waypoints in self._waypoints.items():
            while len(left := waypoints[self._leg[place] :]) and norm(left[0] - positions[place]) <= self._near[place]:
                self._leg[place] += 1
            if len(left):
                later[place] = norm(np.diff([*left, self._goals[place]], axis=0)).sum()
                targets[place], on_last_leg[place] = left[0], False
        way = targets - positions
        distance = norm(way)
        for places, follower in self._followers:
            way[places], distance[places] = follower.follow(positions[places], self._leg[places], targets[places])
        return Guidance(way, distance + later, on_last_leg)

    @property
    def legs(self) -> Ints:
        return self._leg.copy()

    def forget(self, robots: Bools) -> None:
        self._leg[robots] = 0
        for places, follower in self._followers:
            follower.forget(robots[places])
