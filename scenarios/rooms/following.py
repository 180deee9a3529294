"""Keeps robots on their routes: each heads for one corner until it can see the next."""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, norm, unit
from swarmcbf.scenarios.rooms.obstacles import Room, can_see, step_out
from swarmcbf.scenarios.rooms.route import BODY, FIRST_REACH, GROWTH, TARGET, Route
from swarmcbf.scenarios.rooms.sight_lines import SightLines

UNDECIDED = -2
IN_VIEW = 0.98  # of the planned clearance
FIRST_LOOK = 32  # corners

Extend = Callable[[int, Route, float], Route]  # the route of the robot in this place, with a longer reach


class Views(Protocol):
    """What robots can see, each by its place. `places` has one for each line, or is a single one."""

    def with_clearance(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools: ...

    def at_all(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools: ...

    def step_out(self, places: Ints | int, points: Floats) -> Floats:
        """Each point, or the nearest one from which there is a view with clearance."""


class PlanarViews:
    def __init__(self, room: Room, radii: Floats, clearances: Floats) -> None:
        """Routes keep the `clearances` between the robots' centres and the obstacles."""
        grown = cache(room.grown)
        self._tight = np.array([grown(IN_VIEW * clearance) for clearance in clearances.tolist()])
        sight_lines = cache(lambda clearance: SightLines(grown(IN_VIEW * clearance)))
        self._sight_lines = list(map(sight_lines, clearances.tolist())) if room.cells else []
        self._loose = np.array([grown(BODY * radius) for radius in radii.tolist()])

    def with_clearance(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools:
        if self._sight_lines and isinstance(places, int):
            return self._sight_lines[places].are_clear(starts, ends)
        return can_see(self._tight[places], starts, ends)

    def at_all(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools:
        return can_see(self._loose[places], starts, ends)

    def step_out(self, places: Ints | int, points: Floats) -> Floats:
        return step_out(self._tight[places], points)


class RouteFollower:
    def __init__(self, views: Views, routes: list[Route], extend: Extend, radii: Floats, lines_up: Bools) -> None:
        """Where there is room, a robot swings wide of a corner, or if it `lines_up`, onto the leg that follows."""
        self._extend = extend
        self._views = views
        self._routes = routes
        self._radius = radii
        self._lines_up = lines_up
        self._corner, self._leg = [UNDECIDED] * len(routes), [0] * len(routes)

    def follow(self, positions: Floats, legs: Ints, targets: Floats) -> tuple[Floats, Floats]:
        """The way to go, whose length is the room that is left for braking; and the distance along the route."""
        views, places = self._views, np.arange(len(positions))
        corner, _, onward, _ = self._look_up(targets)
        off_route = (
            ~views.at_all(places, positions, corner) | (legs != self._leg) | (np.array(self._corner) == UNDECIDED)
        )
        arrived = norm(corner - positions) < self._radius / 2
        here, there = views.step_out(places, positions), views.step_out(places, onward)
        passed = views.with_clearance(places, here, there) | (arrived & views.at_all(places, positions, onward))
        self._leg = legs.tolist()
        for place in np.flatnonzero(off_route | passed).tolist():
            if off_route[place]:
                self._corner[place] = self._best_in_view(place, positions[place], here[place], targets[place])
            elif self._corner[place] != TARGET:
                self._corner[place] = self._routes[place].legs[self._leg[place]].next[self._corner[place]]

        corner, outward, onward, beyond = self._look_up(targets)
        # A robot that hugs a wall may see no corner at all, until it has backed off.
        undecided = (np.array(self._corner) == UNDECIDED) & (here != positions).any(axis=1)
        corner[undecided] = (positions + self._radius[:, None] * unit(here - positions))[undecided]
        distance = norm(corner - positions)
        if self._lines_up.any():
            outward = np.where(self._lines_up[:, None], unit(corner - onward) * norm(outward)[:, None], outward)
        heading = unit(corner + outward * np.minimum(distance / (2 * self._radius), 1)[:, None] - positions)
        # The sharper the turn ahead, the less of the path beyond it counts as room for braking.
        straightness = dot(heading, unit(onward - corner))
        room_to_brake = distance + np.minimum(beyond, 2 * self._radius * (1.5 + straightness) / (1.05 - straightness))
        return heading * room_to_brake[:, None], np.where(undecided, np.inf, distance + beyond)

    def _look_up(self, targets: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each robot's corner, the way outward from it, the point after it, and the length of the path from it."""
        rows = []
        for route, leg, corner, target in zip(self._routes, self._leg, self._corner, targets.tolist(), strict=True):
            if corner < 0:
                rows.append((*target, *[0.0] * len(target), *target, 0.0))
            else:
                after = route.legs[leg].next[corner]
                onward = target if after == TARGET else route.corners[after]
                rows.append((*route.corners[corner], *route.outward[corner], *onward, route.legs[leg].distance[corner]))
        table = np.array(rows)
        corners, outward, following = np.split(table[:, :-1], 3, axis=1)
        return corners, outward, following, table[:, -1]

    def _best_in_view(self, place: int, position: Floats, outside: Floats, target: Floats) -> int:
        """The same corner as on a route that covers the whole room."""
        target = self._views.step_out(place, target[None])[0]
        if self._are_in_view(place, position, outside, target[None])[0]:
            return TARGET
        while True:
            route = self._routes[place]
            best = self._best_within_reach(place, route, position, outside, target)
            if best != UNDECIDED or route.is_whole:
                return best
            reach = max(GROWTH * route.reach, FIRST_REACH * (norm(target - position) + self._radius[place]))
            self._routes[place] = self._extend(place, route, float(reach))

    def _best_within_reach(self, place: int, route: Route, position: Floats, outside: Floats, target: Floats) -> int:
        points = np.vstack([np.reshape(route.corners, (-1, len(target))), target])
        beyond = np.array([*route.legs[self._leg[place]].distance, 0.0])
        lengths = norm(points - position) + beyond
        ranked = np.argsort(lengths, kind="stable")
        ranked = ranked[lengths[ranked] <= route.reach]
        count = FIRST_LOOK
        while len(ranked):
            some, ranked, count = ranked[:count], ranked[count:], 2 * count
            if (seen := self._are_in_view(place, position, outside, points[some])).any():
                return TARGET if (best := int(some[seen.argmax()])) == len(route.corners) else best
        return UNDECIDED

    def _are_in_view(self, place: int, position: Floats, outside: Floats, points: Floats) -> Bools:
        seen = self._views.with_clearance(place, outside, points)
        if seen.any():
            seen[seen] = self._views.at_all(place, position, points[seen])
        return seen

    @property
    def sees_its_target(self) -> Bools:
        return np.asarray(np.array(self._corner) == TARGET)

    def corners_ahead(self, place: int) -> list[tuple[float, ...]]:
        route, corner, corners = self._routes[place], self._corner[place], []
        while corner >= 0:
            corners.append(route.corners[corner])
            corner = route.legs[self._leg[place]].next[corner]
        return corners

    def change_route(self, place: int, route: Route) -> None:
        self._routes[place], self._corner[place], self._leg[place] = route, UNDECIDED, 0

    def forget(self, robots: Bools) -> None:
        self._corner = [UNDECIDED if forget else corner for corner, forget in zip(self._corner, robots, strict=True)]
