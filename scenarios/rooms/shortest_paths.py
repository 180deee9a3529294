"""Shortest paths around a room's obstacles, on the visibility graph of their grown corners."""

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, unit
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.rooms.corner_graph import CornerGraph, convex_corners, cross
from swarmcbf.scenarios.rooms.obstacles import Room, can_see, step_out
from swarmcbf.scenarios.rooms.route import BODY
from swarmcbf.scenarios.rooms.sight_lines import SightLines

MOST_CORNERS = 8000
CORNERS_AT_ONCE = 32
GRAZING = 0.999  # a path may touch the grown obstacles


class VisibilityGraph(CornerGraph):
    def __init__(self, room: Room, radius: float, margin: float, sharp: bool) -> None:
        if shapely.get_num_coordinates(room.shapes).sum() + 16 * len(room.shapes) > MOST_CORNERS:
            _check_corner_count(_exposed_corners(room, radius + margin, sharp), "at least ")
        corners, before, after = convex_corners(room.grown(radius + margin, sharp))
        if room.floor is not None:
            inside = shapely.contains_xy(room.floor, corners)
            corners, before, after = corners[inside], before[inside], after[inside]
        _check_corner_count(len(corners))
        self._tight, self._loose = room.grown(GRAZING * (radius + margin)), room.grown(BODY * radius)
        self._sight = SightLines(self._tight)
        self._outside_corners = self._way_out(corners)
        outward = -radius * unit(before + after)
        roomy = room.is_free(corners + outward, np.full(len(corners), radius + margin))
        super().__init__(corners, self._edges_between(corners, before, after), outward * roomy[:, None])

    def _edges_between(self, corners: Floats, before: Floats, after: Floats) -> Ints:
        """A shortest path only ever runs along a line that is tangent at both corners."""
        found = [np.empty((0, 2), dtype=np.int64)]
        for first in range(0, len(corners), CORNERS_AT_ONCE):
            some, rest = slice(first, first + CORNERS_AT_ONCE), slice(first, None)
            lines = np.subtract(corners[rest], corners[some, None], order="F")
            tangent = _is_tangent(lines, before[some, None], after[some, None]) & _is_tangent(
                lines, before[rest], after[rest]
            )
            pairs = first + np.argwhere(np.triu(tangent, 1))
            found.append(pairs[self._sight.are_clear(corners[pairs[:, 0]], corners[pairs[:, 1]])])
        return np.concatenate(found)

    def _way_out(self, points: Floats) -> tuple[Floats, Bools]:
        """A start or a goal may lie within the margin, as long as a straight line leads out of it."""
        outside = step_out(self._tight, points)
        return outside, can_see(self._loose, points, outside + 1e-9)

    def sees(self, point: Floats, other: Floats | None = None) -> Bools:
        outside, gets_out = self._way_out(point[None])
        others, they_get_out = self._outside_corners if other is None else self._way_out(other[None])
        return self._sight.are_clear(outside, others + 1e-9) & they_get_out & gets_out


def _exposed_corners(room: Room, by: float, sharp: bool) -> int:
    """A quick lower bound on the number of corners, without merging the obstacles."""
    grown = room.each_grown(by, sharp)
    points, owner = shapely.get_coordinates(shapely.convex_hull(grown), return_index=True)
    kept = np.append(owner[1:] == owner[:-1], False)  # a ring repeats its first point
    kept &= room.floor is None or shapely.contains_xy(room.floor, points)
    point, shape = shapely.STRtree(grown).query(shapely.points(points[kept]), "dwithin", 1e-3 * by)
    return int(kept.sum()) - len(np.unique(point[shape != owner[kept][point]]))


def _check_corner_count(count: int, how_many: str = "") -> None:
    if count > MOST_CORNERS:
        raise InputError(f"obstacles: {how_many}{count:,} corners is past the limit of {MOST_CORNERS:,} for planning")


def _is_tangent(lines: Floats, before: Floats, after: Floats) -> Bools:
    return cross(lines, before) * cross(lines, after) >= -1e-9
