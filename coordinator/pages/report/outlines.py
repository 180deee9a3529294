"""A swarm's obstacles as closed rings, seen along one axis."""

import numpy as np
import shapely

from swarmcbf.protocol.claims import Region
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


def outline_of(region: Region) -> list[list[float]]:
    """A claim from above: its box, cut by its fences. In space, the box alone."""
    (left, bottom), (right, top) = region.low[:2], region.high[:2]
    corners = [[left, bottom], [right, bottom], [right, top], [left, top]]
    if len(region.low) != 2:
        return corners
    for (nx, ny), bound in zip(region.normals, region.bounds, strict=True):
        uncut, corners = corners, []
        for (x, y), (next_x, next_y) in zip(uncut, uncut[1:] + uncut[:1], strict=True):
            beyond, next_beyond = nx * x + ny * y - bound, nx * next_x + ny * next_y - bound
            if beyond <= 0:
                corners.append([x, y])
            if beyond * next_beyond < 0:
                share = beyond / (beyond - next_beyond)
                corners.append([x + share * (next_x - x), y + share * (next_y - y)])
    return corners
