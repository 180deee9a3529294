"""Keeps robots on their routes: each heads for one corner until it can see the next."""

from collections.abc import Callable
from functools import cache
from typing import Protocol

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_of, dot, norm, unit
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
    def __init__(
        self, views: Views, routes: list[Route], extend: Extend, radii: Floats, lines_up: Bools, axes: int
    ) -> None:
        """Where there is room, a robot swings wide of a corner, or if it `lines_up`, onto the leg that follows."""
        self._extend = extend
        self._views = views
        self._routes = routes
        self._radius = radii
        self._lines_up = lines_up
        self._corner, self._leg = np.full(len(routes), UNDECIDED), np.zeros(len(routes), dtype=np.int64)
        # Each robot's corner, the way outward from it and the point after it; and the length of the path from it.
        self._points, self._beyond = np.zeros((3, len(routes), axes)), np.zeros(len(routes))
        self._is_target = np.zeros((3, len(routes), 1), dtype=np.bool_)  # which of those points are the target

    def follow(self, positions: Floats, legs: Ints, targets: Floats) -> tuple[Floats, Floats]:
        """The way to go, whose length is the room that is left for braking; and the distance along the route."""
        views, places = self._views, np.arange(len(positions))
        np.copyto(self._points, targets, where=self._is_target)
        corner, outward, onward = self._points
        is_lost = ~views.at_all(places, positions, corner) | (legs != self._leg) | (self._corner == UNDECIDED)
        self._leg = legs.copy()
        if len(rounding := np.flatnonzero((self._corner >= 0) & ~is_lost)):
            for place in rounding[self._have_passed(rounding, positions[rounding])].tolist():
                self._head_for(place, self._routes[place].legs[legs[place]].next[self._corner[place]], targets[place])
        undecided = []
        if len(lost := is_lost.nonzero()[0]):
            for place, outside in zip(lost.tolist(), views.step_out(lost, positions[lost]), strict=True):
                position = positions[place]
                self._head_for(place, self._best_in_view(place, position, outside, targets[place]), targets[place])
                if self._corner[place] == UNDECIDED and (outside != position).any():
                    # A robot that hugs a wall may see no corner at all, until it has backed off.
                    corner[place] = position + self._radius[place] * unit(outside - position)
                    undecided.append(place)

        distance = norm(corner - positions)
        if any_of(self._lines_up):
            outward = np.where(self._lines_up[:, None], unit(corner - onward) * norm(outward)[:, None], outward)
        heading = unit(corner + outward * np.minimum(distance / (2 * self._radius), 1)[:, None] - positions)
        # The sharper the turn ahead, the less of the path beyond it counts as room for braking.
        straightness = dot(heading, unit(onward - corner))
        usable = 2 * self._radius * (1.5 + straightness) / (1.05 - straightness)
        room_to_brake = distance + np.minimum(self._beyond, usable)
        distance += self._beyond
        distance[undecided] = np.inf
        return heading * room_to_brake[:, None], distance

    def _have_passed(self, places: Ints, positions: Floats) -> Bools:
        """Which of these robots may head for the point after their corner."""
        views, (corner, _, onward) = self._views, self._points[:, places]
        passed = views.with_clearance(places, views.step_out(places, positions), views.step_out(places, onward))
        if any_of(arrived := norm(corner - positions) < self._radius[places] / 2):
            passed |= arrived & views.at_all(places, positions, onward)
        return passed

    def _head_for(self, place: int, corner: int, target: Floats) -> None:
        route, leg = self._routes[place], self._routes[place].legs[self._leg[place]]
        after = TARGET if corner < 0 else leg.next[corner]
        self._corner[place], self._is_target[:, place, 0] = corner, (corner < 0, False, after == TARGET)
        if corner < 0:
            self._points[:, place], self._beyond[place] = (target, 0 * target, target), 0.0
        else:
            onward = target if after == TARGET else route.corners[after]
            self._points[:, place] = route.corners[corner], route.outward[corner], onward
            self._beyond[place] = leg.distance[corner]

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
        return np.asarray(self._corner == TARGET)

    def corners_ahead(self, place: int) -> list[tuple[float, ...]]:
        route, corner, corners = self._routes[place], self._corner[place], []
        while corner >= 0:
            corners.append(route.corners[corner])
            corner = route.legs[self._leg[place]].next[corner]
        return corners

    def change_route(self, place: int, route: Route) -> None:
        self._routes[place], self._corner[place], self._leg[place] = route, UNDECIDED, 0

    def forget(self, robots: Bools) -> None:
        self._corner[robots] = UNDECIDED
