"""Tells a building from the free ground around it, such as the white paper of a floor plan."""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely
from scipy import ndimage

from swarmcbf.scenarios.maps.cells import Cells
from swarmcbf.scenarios.maps.outlines import outlines_of

WIDEST_GATE = 4.0  # m
DETAIL = 0.1  # m: finer cells are merged to this size
GRID_WORLD = 1.0  # m: cells as large as MovingAI's draw no building
OPEN_GROUND = 0.1  # of its outline is the border, at least. With less, it is a hall whose wall the image cuts off


@lru_cache(maxsize=1)
def shelter_of(cells: Cells) -> Any | None:
    """The shape of the walls and of what they close in, or None if the map shows no ground outside."""
    border = np.concatenate([cells.free[[0, -1]], cells.free[:, [0, -1]]], axis=None)
    if cells.resolution >= GRID_WORLD or not border.any():
        return None
    shelter = _out_of_reach(cells)
    ground = shapely.box(*cells.low, *cells.high).difference(shelter)
    return shelter if border.sum() * cells.resolution >= OPEN_GROUND * ground.length else None


def _out_of_reach(cells: Cells) -> Any:
    """Of a disc that is too wide for a gate, and comes from beyond the border."""
    free, step = cells.free, max(round(DETAIL / cells.resolution), 1)
    for axis in (0, 1):
        free = np.logical_and.reduceat(free, np.arange(0, free.shape[axis], step), axis)
    if free.all():
        return shapely.Polygon()
    side = step * cells.resolution
    radius = WIDEST_GATE / 2 / side + 0.5  # distances count to the middle of a blocked cell
    rim = int(radius) + 2
    centres = ndimage.label(ndimage.distance_transform_edt(np.pad(free, rim, constant_values=True)) > radius)[0]
    is_sheltered = ndimage.distance_transform_edt(centres != centres[0, 0]) > radius
    rings = [cells.origin + side * (ring - rim) for ring in outlines_of(is_sheltered, 0.0)]
    return shapely.union_all([shapely.Polygon(ring).buffer(0) for ring in rings])
