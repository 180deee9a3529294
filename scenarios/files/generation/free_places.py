"""Random places among obstacles, all of which a robot can reach from each other."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.bodies import half_heights, tallness
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.files.generation.generators import darts
from swarmcbf.scenarios.geometry.obstacles import all_fit
from swarmcbf.scenarios.maps.indoors import shelter_of
from swarmcbf.scenarios.rooms.obstacles import Room, Shape
from swarmcbf.scenarios.schema import Coordinates
from swarmcbf.scenarios.swarm import Swarm

ROOMINESS = 2.0, 1.5, 1.2, 1.02  # of what a robot needs. The first at which all fit is taken
MOST_THROWS = 50
ANCHORS = 5
WALLED = 0.75  # of a room's outline
BUILT_UP = 1 / 3  # of the floor between a building's outermost walls
SMALLEST_BUILDING = 10  # squares that each hold a robot


@dataclass(frozen=True)
class FreePlaces:
    low: Floats
    high: Floats
    keep: Callable[[Floats, float], Floats]  # those of the points that lie in it, this far from every obstacle

    def places(self, count: int, clearance: float, spacing: float | None, generator: np.random.Generator) -> Floats:
        """As far from the walls and from each other as the space allows. There are too few if they do not fit."""
        for roominess in ROOMINESS:

            def throw(wanted: float = roominess * clearance) -> Floats:
                points = generator.uniform(self.low, self.high, (20 * count + 200, len(self.low)))
                return self.keep(points.round(3 if clearance > 0.05 else 9), wanted)

            if len(points := darts(count, spacing or 2 * roominess * clearance, throw, MOST_THROWS)) == count:
                break
        return points

    def without(self, discs: list[tuple[Coordinates, float]]) -> "FreePlaces":
        """Each is a centre and a radius. In space it is a ball, or a column if its centre is planar."""

        def keep(points: Floats, wanted: float) -> Floats:
            for centre, radius in discs:
                place = np.array(centre[: points.shape[1]])
                points = points[norm(points[:, : len(place)] - place) > radius + wanted]
            return self.keep(points, wanted)

        return replace(self, keep=keep)


def main_floor(room: Room, clearance: float, low: Floats, high: Floats) -> FreePlaces:
    """The largest connected floor within a box. On a map it is the one indoors with the most walls."""
    clearance *= ROOMINESS[-1]
    within = shapely.box(*low, *high)
    parts = shapely.get_parts(shapely.difference(within, room.grown(clearance)))
    parts = parts[~shapely.is_empty(parts)]
    parts = parts[room.is_on_the_floor(shapely.get_coordinates(shapely.point_on_surface(parts)))]
    if not len(parts):
        raise InputError(
            f"no place on the {'map' if room.cells else 'floor'} is {clearance:.3g} m from every wall; "
            "use a smaller radius"
        )
    walls = np.zeros(len(parts))
    if room.cells:
        if (shelter := shelter_of(room.cells)) is not None:
            parts = _indoors(parts, shelter, clearance)
        walls = shapely.length(shapely.intersection(shapely.boundary(parts), within.buffer(-1.1 * clearance)))
    floor: Shape = parts[np.lexsort((shapely.area(parts), walls))[-1]]
    shapely.prepare(floor)

    def keep(points: Floats, wanted: float) -> Floats:
        points = points[shapely.contains_xy(floor, points)]
        return np.asarray(points[room.is_free(points, np.full(len(points), wanted))])

    return FreePlaces(np.array(floor.bounds[:2]), np.array(floor.bounds[2:]), keep)


def _indoors(parts: Shape, shelter: Shape, clearance: float) -> Shape:
    """The rooms among these parts of the floor. All parts stay if the walls only stand about, as shelves in a hall."""
    rooms = shapely.get_parts(shapely.intersection(parts, shelter))
    openings = shapely.length(shapely.intersection(rooms, shelter.buffer(-0.01 * clearance).boundary))
    rooms = rooms[openings < (1 - WALLED) * shapely.length(rooms)]
    between_walls = shapely.area(shapely.intersection(parts, shelter.convex_hull)).sum()
    least = max(BUILT_UP * between_walls, SMALLEST_BUILDING * (2 * clearance) ** 2)
    return rooms if shapely.area(rooms).sum() >= least else parts


def main_airspace(robot: Swarm, clearance: float, low: Floats, high: Floats, count: int) -> FreePlaces:
    """The part of a flight volume that the most points can reach. Routes are dear, so it keeps `count` at a time."""
    assert robot.volume is not None
    volume = robot.volume

    def clear(points: Floats, wanted: float) -> Floats:
        """A margin would not hold for the floor, so the body grows instead."""
        own = robot.bodies.take(np.zeros(len(points), dtype=np.int64))
        gap = wanted - own.radius * robot.elongation
        grown = replace(own, radius=own.radius + gap, half_height=half_heights(own) + gap)
        shapes = np.column_stack([grown.radius, tallness(grown), 0 * gap])
        return np.asarray(points[all_fit(volume.obstacles, volume.interior, shapes, points, 0 * gap)])

    def reach(anchor: Floats, points: Floats) -> Bools:
        ends = map(tuple, points.tolist())
        return np.array([robot.router.route(0, (tuple(anchor.tolist()), end)) is not None for end in ends], np.bool_)

    anchors = clear(np.random.default_rng(0).uniform(low, high, (1000, 3)), ROOMINESS[-1] * clearance)[:ANCHORS]
    if not len(anchors):
        raise InputError(f"no place in the volume is {clearance:.3g} m from every obstacle; use a smaller radius")
    anchor = max(anchors, key=lambda one: reach(one, anchors).sum())

    def keep(points: Floats, wanted: float) -> Floats:
        points = clear(points, wanted)[:count]
        return np.asarray(points[reach(anchor, points)])

    return FreePlaces(low, high, keep)
