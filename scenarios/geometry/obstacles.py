"""Obstacles for compiled code: the edges of a room, or the prisms of a flight volume, each with a padding."""

import math
from collections.abc import Iterator
from typing import Annotated, NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.compiling.arguments import Column, Grid, MutableFlags, Record, Rows, Table, empty_table
from swarmcbf.scenarios.compiling.loops import compiled, inlined, subroutine
from swarmcbf.scenarios.geometry.box_tree import BoxNode, box_tree, boxes_meeting
from swarmcbf.scenarios.geometry.prisms import Prism, away_from, link_to_prism
from swarmcbf.scenarios.geometry.segments import Segment, link_to_point, shortest_link
from swarmcbf.scenarios.geometry.vectors import ONES, ZERO, Vector, direction, length, scaled, stretch_for, vector


class Solid(Record):
    corners: Annotated[Floats, (4, 2)]  # an edge runs from the first to the second
    padding: float
    bottom: float
    top: float
    is_edge: bool
    is_floor: bool  # it has no margin, so that drones can land
    bounds_an_area: bool  # an edge of a polygon


class Obstacles(NamedTuple):
    solids: Table[Solid]
    tree: Table[BoxNode]


class Interior(NamedTuple):
    """Where a robot's centre may be: within the walls, and on a free cell if there is a map."""

    low: Vector = ONES * -math.inf
    high: Vector = ONES * math.inf
    is_free: Grid = np.empty((0, 0), dtype=np.bool_)
    origin: Vector = ZERO
    resolution: float = 1.0


class Ellipsoid(NamedTuple):
    """A robot's body."""

    radius: float
    tallness: float
    sunk: float  # how deep it may reach into the floor


class Surface(NamedTuple):
    """A body is clear of the solid while it is `radii` short of this segment, along the normal."""

    segment: Segment
    radii: float
    normal: Vector  # toward the solid; for an ellipsoid, the stretch of a unit vector
    stretch: Vector


NO_OBSTACLES = Obstacles(empty_table(Solid, 0), empty_table(BoxNode, 0))


def obstacles_of(solids: Table[Solid]) -> Obstacles:
    corners, padding = solids["corners"], solids["padding"][:, None]
    return Obstacles(solids, box_tree(corners.min(axis=1) - padding, corners.max(axis=1) + padding))


@inlined
def edge_of(solid: Solid) -> Segment:
    return Segment(vector(solid.corners[0]), vector(solid.corners[1]))


@inlined
def prism_of(solid: Solid, shape: Ellipsoid) -> Prism:
    return Prism(solid.corners, solid.bottom, solid.top - shape.sunk if solid.is_floor else solid.top)


@inlined
def contact_with(solid: Solid, shape: Ellipsoid) -> tuple[float, Vector]:
    """The distance at which the two may touch, and the stretch after which that holds in every direction."""
    radii = shape.radius + solid.padding
    return radii, stretch_for(radii, shape.tallness + solid.padding)


@inlined
def solids_near(obstacles: Obstacles, shape: Ellipsoid, point: Vector, extent: float) -> Iterator[int]:
    """Among them all that the body touches if it keeps within `extent` of the point."""
    around = ONES * extent
    for number in boxes_meeting(obstacles.tree, point - around, point + around):
        solid = obstacles.solids[number]
        radii, stretch = contact_with(solid, shape)
        span = radii / stretch.z + (extent - shape.radius)
        if solid.is_edge or solid.bottom - span < point.z < solid.top + span:
            yield number


@inlined
def surface_of(solid: Solid, shape: Ellipsoid, own: Segment, extent: float) -> Surface:
    radii, stretch = contact_with(solid, shape)
    if solid.is_edge:
        return Surface(edge_of(solid), radii, direction(shortest_link(own, edge_of(solid))), stretch)
    normal, nearest = link_to_prism(own, prism_of(solid, shape), stretch, extent + radii / stretch.z)
    point = Vector(nearest.x, nearest.y, nearest.z / stretch.z)
    return Surface(Segment(point, point), radii, scaled(normal, stretch), stretch)


@subroutine
def fits_at(obstacles: Obstacles, interior: Interior, shape: Ellipsoid, point: Vector, margin: float) -> bool:
    """Whether a body there is inside, and keeps the margin from every obstacle but the floor."""
    extent = shape.radius + max(margin, 0.0) * shape.tallness / shape.radius + abs(margin)
    for number in solids_near(obstacles, shape, point, extent):
        solid = obstacles.solids[number]
        radii, stretch = contact_with(solid, shape)
        away = link_to_point(edge_of(solid), point) if solid.is_edge else away_from(prism_of(solid, shape), point)[0]
        if length(scaled(away, stretch)) - radii < (min(margin, 0.0) if solid.is_floor else margin):
            return False
    return _is_inside(interior, point) and not _is_in_an_area(obstacles, point)


@inlined
def _is_inside(interior: Interior, point: Vector) -> bool:
    low, high, (rows, columns) = interior.low, interior.high, interior.is_free.shape
    if not (low.x < point.x < high.x and low.y < point.y < high.y and low.z < point.z < high.z):
        return False
    if not rows:
        return True
    column, row, _ = (point - interior.origin) / interior.resolution
    return 0 <= row < rows and 0 <= column < columns and interior.is_free[int(row), int(column)]


@inlined
def _is_in_an_area(obstacles: Obstacles, point: Vector) -> bool:
    """A ray from within a polygon crosses its outline an odd number of times. Polygons' edges come first."""
    is_within = False
    if len(obstacles.solids) and obstacles.solids[0].bounds_an_area:
        for number in boxes_meeting(obstacles.tree, point, Vector(math.inf, point.y, 0.0)):
            p, q = edge_of(obstacles.solids[number])
            if obstacles.solids[number].bounds_an_area and (p.y > point.y) != (q.y > point.y):
                is_within ^= point.x < p.x + (q.x - p.x) * ((point.y - p.y) / (q.y - p.y))
    return is_within


def all_fit(obstacles: Obstacles, interior: Interior, shapes: Floats, points: Floats, margin: Floats) -> Bools:
    """`fits_at` for each point. `shapes` has a row for each, with the fields of an `Ellipsoid`."""
    _try_all(obstacles, interior, shapes, points, margin, fit := np.empty(len(points), dtype=np.bool_))
    return fit


@compiled
def _try_all(
    obstacles: Obstacles, interior: Interior, shapes: Rows, points: Rows, margin: Column, fit: MutableFlags
) -> None:
    for k in range(len(points)):
        shape = Ellipsoid(shapes[k, 0], shapes[k, 1], shapes[k, 2])
        fit[k] = fits_at(obstacles, interior, shape, vector(points[k]), margin[k])
