"""Tests many long lines against a cluttered room, with the answers of `can_see` at a fraction of its cost."""

from functools import cached_property

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.rooms.obstacles import Shape, can_see, rings_of

CELLS = 1500  # along the longer side
PROBES = 48  # points on each line
WORTH_A_RASTER, WORTH_PROBING = 1000, 60  # lines in one call
CLUTTERED = 3000  # points of the outline, for which the raster is made at once and not in the midst of a run
GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, however few are taken


class SightLines:
    """A raster of cells that lie wholly inside an obstacle rules out most lines. The rest get the exact test."""

    def __init__(self, blocked: Shape) -> None:
        self._blocked = blocked
        low, high = np.reshape(blocked.bounds, (2, 2))
        self._cell = float((high - low).max()) / CELLS
        self._origin = low - 2 * self._cell
        if shapely.get_num_coordinates(blocked) > CLUTTERED:
            _ = self._solid

    def are_clear(self, starts: Floats, ends: Floats) -> Bools:
        starts, ends = np.broadcast_arrays(starts, ends)
        least = WORTH_PROBING if "_solid" in vars(self) else WORTH_A_RASTER
        lines = np.arange(len(starts)) if len(starts) < least else self._not_ruled_out(starts, ends)
        clear = np.zeros(len(starts), dtype=np.bool_)
        clear[lines] = can_see(self._blocked, starts[lines], ends[lines])
        return clear

    def _not_ruled_out(self, starts: Floats, ends: Floats) -> Ints:
        lines = np.arange(len(starts))
        origin = (starts - self._origin).T / self._cell
        way = (ends - starts).T / self._cell
        for probe in range(1, PROBES + 1):
            x, y = np.clip(origin + probe * GOLDEN % 1 * way, 0, len(self._solid) - 1).astype(np.intp)
            kept = np.flatnonzero(~self._solid[x, y])
            lines, origin, way = lines[kept], origin.take(kept, axis=1), way.take(kept, axis=1)
            if not len(lines):
                break
        return lines

    @cached_property
    def _solid(self) -> Bools:
        """The outline cuts the cells into regions, and one point tells whether a region is solid."""
        from scipy import ndimage  # a robot process in a small room does without SciPy

        on_outline = np.zeros((CELLS + 5,) * 2, dtype=np.bool_)
        rings = [shapely.LineString(ring) for ring in rings_of(self._blocked)]
        points = (shapely.get_coordinates(shapely.segmentize(rings, self._cell / 2)) - self._origin) / self._cell
        for corner in ((-0.3, -0.3), (-0.3, 0.3), (0.3, -0.3), (0.3, 0.3)):  # covers the line between two points
            on_outline[tuple((points + corner).astype(np.intp).T)] = True
        regions, count = ndimage.label(~on_outline)
        some_cell = np.zeros(count + 1, dtype=np.intp)
        some_cell[regions.ravel()] = np.arange(regions.size)
        centres = self._origin + (np.column_stack(np.unravel_index(some_cell, regions.shape)) + 0.5) * self._cell
        solid: Bools = shapely.contains_xy(self._blocked, centres)[regions] & ~on_outline
        return solid
