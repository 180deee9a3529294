"""Short paths through a volume, on a visibility graph of points along the edges of its grown obstacles."""

from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.rooms.corner_graph import CornerGraph, Corners, convex_corners
from swarmcbf.scenarios.volumes.sight import Sight
from swarmcbf.scenarios.volumes.solids import Volume

STEPS_ACROSS = 16  # between the points on an edge, over the obstacles' whole extent
ALL_PAIRS_UP_TO, MOST_POINTS = 500, 8000
NEAREST, HUBS = 40, 100  # in a larger graph, each point is tried against these


class FlightGraph(CornerGraph):
    def __init__(
        self, volume: Volume, radius: float, half_height: float, margin: float, heights: tuple[float, float]
    ) -> None:
        """`heights` are those between which robots fly where there is no floor or ceiling."""
        self._sight = Sight(volume, radius, half_height, margin)
        self._volume = volume
        self._size = radius, half_height, margin
        self._heights = heights

    @cached_property
    def _points(self) -> Floats:
        """Kept even if they are too many, so that the next goal is refused at once."""
        volume, (radius, half_height, margin) = self._volume, self._size
        inset = np.array([radius + margin, radius + margin, half_height * (1 + margin / radius)]) * (1 - 1e-9)
        low, high = volume.low + inset, volume.high - inset
        low[2] = volume.low[2] + half_height  # the floor has no margin
        corners = self._along_edges(low[2], high[2], 2 * radius) if volume.obstacle_count else np.empty((0, 3))
        is_free: Bools = ((corners >= low) & (corners <= high)).all(axis=1) & self._sight.is_outside(corners)
        return corners[is_free]

    @cached_property
    def corners(self) -> Corners:
        corners = self._points
        if len(corners) > MOST_POINTS:
            raise InputError(f"obstacles: {len(corners):,} points on their edges is past the limit of {MOST_POINTS:,}")
        pairs = _pairs_to_try(corners)
        return Corners.joined(corners, np.zeros_like(corners), pairs[self._sight.are_clear(*corners[pairs.T])])

    def _along_edges(self, lowest: float, highest: float, least_step: float) -> Floats:
        """At each level: the corners of what is solid there, and the outline of what ends there."""
        sight, footprints = self._sight, self._sight.footprints()
        ends = np.concatenate([sight.bottom, sight.top])
        ends = ends[(ends > max(lowest, -1e8)) & (ends < min(highest, 1e8))]
        outermost = (lowest, highest) if np.isfinite(lowest) else self._heights
        levels = np.unique([*ends, *outermost])
        west, south, east, north = shapely.total_bounds(footprints)
        step = max(max(east - west, north - south, levels[-1] - levels[0]) / STEPS_ACROSS, least_step)
        between = [np.linspace(one, other, int((other - one) / step) + 2)[1:-1] for one, other in pairwise(levels)]
        found = [np.empty((0, 3))]
        for level in np.concatenate([levels, *between]):
            solid = footprints[(sight.bottom < level) & (level < sight.top)]
            ending = footprints[(sight.bottom == level) | (sight.top == level)]
            points = [convex_corners(shapely.union_all(solid))[0]] if len(solid) else []
            if len(ending):
                outline = shapely.union_all([*solid, *ending]).boundary
                rim = shapely.intersection(outline, shapely.union_all(ending).buffer(1e-6 * step))
                points.append(shapely.get_coordinates(shapely.segmentize(rim, step)))
            found += [np.column_stack([some, np.full(len(some), level)]) for some in points]
        everywhere = np.concatenate(found)
        return np.asarray(everywhere[np.unique((everywhere / (1e-4 * step)).round(), axis=0, return_index=True)[1]])

    def sees(self, point: Floats, other: Floats) -> bool:
        return bool(self._sight.are_clear(point[None], other[None])[0])

    def sees_corners(self, point: Floats, corners: Ints) -> Bools:
        return self._sight.are_clear(point[None], self.corners.points[corners])


def _pairs_to_try(points: Floats) -> Ints:
    count = len(points)
    if count <= ALL_PAIRS_UP_TO:
        return np.column_stack(np.triu_indices(count, 1))
    hubs = np.tile(np.arange(0, count, count // HUBS), (count, 1))
    others = np.hstack([KDTree(points).query(points, NEAREST)[1], hubs])
    pairs = np.sort([np.arange(count).repeat(others.shape[1]), others.ravel()], axis=0).astype(np.int64)
    return np.column_stack(np.divmod(np.unique((pairs[0] * count + pairs[1])[pairs[0] != pairs[1]]), count))
