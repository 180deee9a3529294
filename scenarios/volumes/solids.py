"""A flight volume: its floor, ceiling, walls and obstacles, as convex solids."""

from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.arguments import MutableColumn, Rows, table_of
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.geometry.obstacles import (
    Ellipsoid,
    Interior,
    Obstacles,
    Solid,
    obstacles_of,
    solids_near,
    surface_of,
)
from swarmcbf.scenarios.geometry.segments import Segment, gap_along
from swarmcbf.scenarios.geometry.vectors import length, vector
from swarmcbf.scenarios.rooms.obstacles import Shape, check_bounds, footprints, interior_of
from swarmcbf.scenarios.schema import FARTHEST, Bounds, Obstacle

MOST_SOLIDS = 5000
ENDLESS = 2 * FARTHEST
CYLINDER_SIDES = 16


class Volume:
    """Each solid is a prism with a ball of padding around it. The obstacles' solids come first, and the floor last."""

    def __init__(self, bounds: Bounds | None, obstacles: tuple[Obstacle, ...]) -> None:
        self.shapes, self.shape_padding = footprints(obstacles)
        self.heights = np.array([_heights_of(obstacle) for obstacle in obstacles]).reshape(-1, 2)
        self.names = [f"obstacles[{number}]" for number in range(len(obstacles))]
        found = [
            solid
            for parts in zip(obstacles, self.shapes, self.shape_padding, self.heights, strict=True)
            for solid in _solids(*parts)
        ]
        if len(found) > MOST_SOLIDS:
            raise InputError(f"obstacles: {len(found):,} convex pieces is past the limit of {MOST_SOLIDS:,} in space")
        self.obstacle_count, self.low, self.high = len(found), np.full(3, -np.inf), np.full(3, np.inf)
        self.has_floor = bounds is not None and len(bounds.min) == 3
        if bounds is not None:
            check_bounds(bounds)
            self.low[: len(bounds.min)], self.high[: len(bounds.max)] = bounds.min, bounds.max
            found += _enclosure(self.low, self.high, len(bounds.min))
        corners, bottom, top, padding = map(np.array, zip(*found, strict=True))
        self.solids = table_of(Solid, len(found), corners=corners, bottom=bottom, top=top, padding=padding)
        self.solids["is_floor"][-1] = self.has_floor
        self.obstacles = obstacles_of(self.solids)
        self.interior = interior_of(bounds) if bounds else Interior()

    @cached_property
    def footprint_tree(self) -> Any:
        return shapely.STRtree(self.shapes)

    def clearances(self, starts: Floats, ends: Floats, shape: Ellipsoid, within: float, margin: float) -> Floats:
        """From each segment to the nearest solid, after the stretch, if one is `within` that of the body.

        The floor is allowed the margin, which the others ask for.
        """
        _find_clearances(self.obstacles, shape, starts, ends, within, margin, least := np.full(len(starts), np.inf))
        return least


@compiled
def _find_clearances(
    obstacles: Obstacles, shape: Ellipsoid, starts: Rows, ends: Rows, within: float, margin: float, least: MutableColumn
) -> None:
    for k in range(len(starts)):
        own = Segment(vector(starts[k]), vector(ends[k]))
        for number in solids_near(obstacles, shape, own.start, shape.radius + length(own.end - own.start) + within):
            solid = obstacles.solids[number]
            surface = surface_of(solid, shape, own, within)
            apart = gap_along(surface.normal, own, surface.segment) - solid.padding
            least[k] = min(least[k], apart + margin if solid.is_floor else apart)


@lru_cache(maxsize=4)
def volume_of(bounds: Bounds | None, obstacles: tuple[Obstacle, ...]) -> Volume:
    return Volume(bounds, obstacles)


Piece = tuple[Floats, float, float, float]  # corners, bottom, top, padding


def _heights_of(obstacle: Obstacle) -> tuple[float, float]:
    if obstacle.centre is None or len(obstacle.centre) == 2:
        return obstacle.heights or (-ENDLESS, ENDLESS)
    half = obstacle.size[2] / 2 if obstacle.size else 0.0
    return obstacle.centre[2] - half, obstacle.centre[2] + half


def _solids(obstacle: Obstacle, shape: Shape, padding: float, heights: Floats) -> list[Piece]:
    if obstacle.kind == "circle" and obstacle.heights:  # padding would round its top
        shape, padding = shape.buffer(padding / np.cos(np.pi / CYLINDER_SIDES), quad_segs=CYLINDER_SIDES // 4), 0.0
    points = shapely.get_coordinates(shape)
    if shape.area:
        outlines = _quadrilaterals(shape)
    else:
        outlines = [np.array([one, other, other, one]) for one, other in pairwise(points)] or [points.repeat(4, axis=0)]
    return [(outline, heights[0], heights[1], padding) for outline in outlines]


def _quadrilaterals(polygon: Shape) -> list[Floats]:
    """A polygon as it is, or cut into trapezoids at the x of each of its points."""
    pieces, (_, low, _, high) = [polygon], polygon.bounds
    if len(polygon.exterior.coords) > 5 or polygon.convex_hull.area > polygon.area * (1 + 1e-12):
        cuts = np.unique(shapely.get_coordinates(polygon)[:, 0])
        slabs = shapely.intersection(polygon, shapely.box(cuts[:-1], low, cuts[1:], high))
        pieces = [piece for piece in shapely.get_parts(slabs) if piece.area]
    outlines = []
    for ring in (shapely.get_coordinates(piece.convex_hull)[:0:-1] for piece in pieces):  # a hull runs clockwise
        outlines += [ring[[0, k, k + 1, min(k + 2, len(ring) - 1)]] for k in range(1, len(ring) - 1, 2)]
    return outlines


def _enclosure(low: Floats, high: Floats, axes: int) -> list[Piece]:
    """A thick slab outside each face."""
    thickness, solids = float((high - low)[:axes].max()), []
    for axis, is_lower in product(range(axes), (False, True)):
        near, far = np.maximum(low - thickness, -ENDLESS), np.minimum(high + thickness, ENDLESS)
        near[axis], far[axis] = (near[axis], low[axis]) if is_lower else (high[axis], far[axis])
        outline = np.array([near[:2], [far[0], near[1]], far[:2], [near[0], far[1]]])
        solids.append((outline, float(near[2]), float(far[2]), 0.0))
    return solids
