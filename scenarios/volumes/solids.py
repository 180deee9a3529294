"""A flight volume: its floor, ceiling, walls and obstacles, as convex solids."""

from functools import cached_property, lru_cache
from itertools import pairwise, product
from typing import Any

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, norm
from swarmcbf.scenarios.bodies import Bodies, rounding_stretch, tallness
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.rooms.obstacles import Shape, check_bounds, footprints
from swarmcbf.scenarios.schema import FARTHEST, Bounds, Obstacle
from swarmcbf.scenarios.volumes.prisms import Prisms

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
        corners, bottom, top, self.padding = map(np.array, zip(*found, strict=True))
        self.prisms = Prisms(corners, bottom, top)
        self.is_floor = (np.arange(len(found)) == len(found) - 1) & self.has_floor
        self._tree = shapely.STRtree(
            shapely.box(*(corners.min(axis=1).T - self.padding), *(corners.max(axis=1).T + self.padding))
        )

    @cached_property
    def footprint_tree(self) -> Any:
        return shapely.STRtree(self.shapes)

    def contact(self, bodies: Bodies, solid: Ints) -> tuple[Floats, Floats]:
        """For a body and a solid in each row: the distance from the prism at which they may touch, and its stretch."""
        radii = bodies.radius + self.padding[solid]
        return radii, rounding_stretch(radii, tallness(bodies) + self.padding[solid], 3)

    def solids_near(self, positions: Floats, bodies: Bodies, reach: Floats) -> tuple[Ints, Ints]:
        """Sorted pairs of a position and a solid, among them all that the body would touch within its reach."""
        around = (bodies.radius + reach)[:, None]
        owner, solid = self._tree.query(shapely.box(*(positions[:, :2] - around).T, *(positions[:, :2] + around).T))
        radii, stretch = self.contact(bodies.take(owner), solid)
        height, span = positions[owner, 2], radii / stretch[:, 2] + reach[owner]
        near = (height > self.prisms.bottom[solid] - span) & (height < self.prisms.top[solid] + span)
        order = np.lexsort((solid[near], owner[near]))
        return owner[near][order], solid[near][order]

    def lowered(self, solid: Ints, sunk: Floats) -> Prisms:
        """These solids' prisms, with the floor so much lower."""
        prisms = self.prisms.take(solid)
        return Prisms(prisms.corners, prisms.bottom, prisms.top - sunk * self.is_floor[solid])

    def is_free(self, positions: Floats, bodies: Bodies, margin: Floats, sunk: Floats) -> Bools:
        """Which bodies lie inside the volume and keep the margin. A positive one does not hold for the floor."""
        reach = np.maximum(margin, 0) * tallness(bodies) / bodies.radius + np.abs(margin)
        owner, solid = self.solids_near(positions, bodies, reach)
        radii, stretch = self.contact(bodies.take(owner), solid)
        gap = norm(self.lowered(solid, sunk[owner]).away(positions[owner])[0] * stretch) - radii
        needed = np.where(self.is_floor[solid], np.minimum(margin[owner], 0), margin[owner])
        is_inside = ((positions >= self.low) & (positions <= self.high)).all(axis=1)
        return np.asarray(is_inside & ~any_by(owner, gap < needed, len(positions)))


@lru_cache(maxsize=4)
def volume_of(bounds: Bounds | None, obstacles: tuple[Obstacle, ...]) -> Volume:
    return Volume(bounds, obstacles)


Solid = tuple[Floats, float, float, float]  # corners, bottom, top, padding


def _heights_of(obstacle: Obstacle) -> tuple[float, float]:
    if obstacle.centre is None or len(obstacle.centre) == 2:
        return obstacle.heights or (-ENDLESS, ENDLESS)
    half = obstacle.size[2] / 2 if obstacle.size else 0.0
    return obstacle.centre[2] - half, obstacle.centre[2] + half


def _solids(obstacle: Obstacle, shape: Shape, padding: float, heights: Floats) -> list[Solid]:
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


def _enclosure(low: Floats, high: Floats, axes: int) -> list[Solid]:
    """A thick slab outside each face."""
    thickness, solids = float((high - low)[:axes].max()), []
    for axis, is_lower in product(range(axes), (False, True)):
        near, far = np.maximum(low - thickness, -ENDLESS), np.minimum(high + thickness, ENDLESS)
        near[axis], far[axis] = (near[axis], low[axis]) if is_lower else (high[axis], far[axis])
        outline = np.array([near[:2], [far[0], near[1]], far[:2], [near[0], far[1]]])
        solids.append((outline, float(near[2]), float(far[2]), 0.0))
    return solids
