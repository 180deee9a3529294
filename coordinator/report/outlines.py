"""A swarm's obstacles as closed rings, seen along one axis."""

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.rooms.obstacles import rings_of
from swarmcbf.scenarios.swarm import Swarm

View = tuple[int, int]
FROM_ABOVE: View = (0, 1)


def views_of(swarm: Swarm) -> list[View]:
    return [FROM_ABOVE, (0, 2), (1, 2)] if swarm.model.dimensions == 3 else [FROM_ABOVE]


def outlines(swarm: Swarm, axes: View, heights: tuple[float, float]) -> list[Floats]:
    """In the plane they are merged, and holes run the other way round. In space they hide each other, and stay apart.

    What has no top or bottom is cut off at `heights`.
    """
    detail, volume = float(swarm.bodies.radius.min()) / 300, swarm.volume
    if volume is None:
        return swarm.room.outlines(detail) if swarm.room else []
    shapes = shapely.buffer(volume.shapes, np.maximum(volume.shape_padding, detail), quad_segs=8)
    low = np.where(np.isinf(volume.low), heights[0], volume.low)
    high = np.where(np.isinf(volume.high), heights[1], volume.high)
    if axes != FROM_ABOVE and len(shapes):
        left, right = shapely.bounds(shapes)[:, axes[0] :: 2].T
        bottom, top = np.clip(volume.heights, low[2], high[2]).T
        balls = shapely.buffer(shapely.points((left + right) / 2, volume.heights[:, 0]), volume.shape_padding)
        shapes = np.where(volume.heights[:, 0] == volume.heights[:, 1], balls, shapely.box(left, bottom, right, top))
    if swarm.scenario.room:
        shapes = np.append(shapes, shapely.box(*low[list(axes)], *high[list(axes)]).exterior.buffer(detail))
    return [ring for shape in shapes for ring in rings_of(shape)]
