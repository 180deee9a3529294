"""Straight flight past a volume's obstacles, each grown by the body to a prism with ten flat faces."""

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, any_by, dot, norm, unit
from swarmcbf.scenarios.bodies import Bodies, half_heights
from swarmcbf.scenarios.rooms.following import IN_VIEW
from swarmcbf.scenarios.rooms.obstacles import Shape
from swarmcbf.scenarios.rooms.route import BODY
from swarmcbf.scenarios.volumes.solids import Volume

GRAZING = 0.002  # of the radius
PAIRS_AT_ONCE = 200_000
_AXES = np.array([[1.0, 0], [0, 1], [-1, 0], [0, -1]])


class Sight:
    """For bodies of one size."""

    def __init__(self, volume: Volume, radius: float, half_height: float, margin: float) -> None:
        solids = volume.solids[: volume.obstacle_count]
        corners, padding, self._grazing = solids["corners"], solids["padding"], GRAZING * radius
        wide = radius + padding
        high = np.sqrt(wide * (half_height**2 / radius + padding)) * (1 + margin / wide)
        axes = np.broadcast_to(_AXES, corners.shape)
        self._normals = np.concatenate([axes, _side_normals(corners)], axis=1)
        sides = dot(self._normals[:, :, None], corners[:, None]).max(axis=2) + (wide + margin)[:, None]
        self.bottom, self.top = solids["bottom"] - high, solids["top"] + high
        self._bounds = np.column_stack([sides, self.top, -self.bottom])
        self._low = np.column_stack([-sides[:, 2:4], self.bottom])
        self._high = np.column_stack([sides[:, :2], self.top])

    def footprints(self) -> Shape:
        """Of the grown obstacles. No side is redundant, so neighbours by angle meet in the corners."""
        outlines = []
        for normals, bounds in zip(self._normals, self._bounds, strict=True):
            angles = np.arctan2(*(normals + 0.0).T[::-1]).round(6) % (2 * round(np.pi, 6))
            kept = np.unique(angles, return_index=True)[1]
            pairs = np.column_stack([kept, np.roll(kept, -1)])
            outlines.append(shapely.multipoints(np.linalg.solve(normals[pairs], bounds[pairs][..., None])[..., 0]))
        return shapely.convex_hull(np.array(outlines, dtype=object))

    def is_outside(self, points: Floats) -> Bools:
        point, obstacle = self._candidates(points, points)
        return ~any_by(point, self._excess(points[point], obstacle).max(axis=1) < -self._grazing, len(points))

    def are_clear(self, starts: Floats, ends: Floats) -> Bools:
        """A line may begin or end inside a grown obstacle, as long as it goes no deeper than that."""
        starts, ends = np.broadcast_arrays(starts, ends)
        clear, some = np.ones(len(starts), dtype=np.bool_), max(PAIRS_AT_ONCE // max(len(self._bounds), 1), 1)
        for first in range(0, len(starts), some):
            line, obstacle = self._candidates(starts[first : first + some], ends[first : first + some])
            before, after = (self._excess(points[first + line], obstacle) for points in (starts, ends))
            depth = np.minimum(np.minimum(before.max(axis=1), after.max(axis=1)), 0)[:, None] - self._grazing
            before, after = before - depth, after - depth
            crossing = before / np.where(np.abs(before - after) > TINY, before - after, TINY)
            enters, leaves = np.where(before > 0, crossing, 0).max(axis=1), np.where(after > 0, crossing, 1).min(axis=1)
            clear[first + line[(enters < leaves) & ~((before > 0) & (after > 0)).any(axis=1)]] = False
        return clear

    def _candidates(self, starts: Floats, ends: Floats) -> tuple[Ints, Ints]:
        low, high = np.minimum(starts, ends)[:, None], np.maximum(starts, ends)[:, None]
        line, obstacle = np.nonzero(((low < self._high) & (high > self._low)).all(axis=2))
        return line, obstacle

    def _excess(self, points: Floats, obstacle: Ints) -> Floats:
        """How far each point lies outside each face of its obstacle."""
        levels = np.column_stack([dot(self._normals[obstacle], points[:, None, :2]), points[:, 2], -points[:, 2]])
        return np.asarray(levels - self._bounds[obstacle])


def _side_normals(corners: Floats) -> Floats:
    """A side without length takes the one before it, turned left. A point gets the diagonals."""
    sides = np.roll(corners, -1, axis=1) - corners
    sides[norm(sides).max(axis=1) == 0, 0] = 1.0
    for side in (1, 2, 3, 0):
        missing = norm(sides[:, side]) == 0
        sides[missing, side] = sides[missing, side - 1, ::-1] * np.array([-1, 1])
    return unit(sides[..., ::-1] * np.array([1, -1]))


class SpatialViews:
    """The `Views` of a follower."""

    def __init__(self, volume: Volume, bodies: Bodies, margin: float) -> None:
        sizes = list(zip(bodies.radius.tolist(), half_heights(bodies).tolist(), strict=True))
        kinds = {size: number for number, size in enumerate(dict.fromkeys(sizes))}
        self._kind = np.array([kinds[size] for size in sizes])
        self._tight = [Sight(volume, *size, margin - (1 - IN_VIEW) * (size[0] + margin)) for size in kinds]
        self._loose = [Sight(volume, *size, (BODY - 1) * size[0]) for size in kinds]

    def _are_clear(self, sights: list[Sight], places: Ints | int, starts: Floats, ends: Floats) -> Bools:
        starts, ends = np.broadcast_arrays(starts, ends)
        kinds, clear = np.broadcast_to(self._kind[places], len(starts)), np.ones(len(starts), dtype=np.bool_)
        for kind in np.unique(kinds).tolist():
            clear[kinds == kind] = sights[kind].are_clear(starts[kinds == kind], ends[kinds == kind])
        return clear

    def with_clearance(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools:
        return self._are_clear(self._tight, places, starts, ends)

    def at_all(self, places: Ints | int, starts: Floats, ends: Floats) -> Bools:
        return self._are_clear(self._loose, places, starts, ends)

    def step_out(self, places: Ints | int, points: Floats) -> Floats:
        return points
