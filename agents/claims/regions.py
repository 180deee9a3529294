"""The geometry of claims. A set of half-planes is a pair of arrays: normal · x ≤ bound."""

from functools import cache
from itertools import product
from operator import neg

import numpy as np

from swarmcbf.protocol.claims import Region
from swarmcbf.scenarios.arrays import TINY, Floats, dot, unit
from swarmcbf.scenarios.compiling.arguments import Column, MutableColumn, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import Vector, direction, inner, larger, length, put, scaled, vector, within

HalfPlanes = tuple[Floats, Floats]


@cache
def _box_normals(axes: int) -> list[list[float]]:
    return list(np.vstack([np.eye(axes), -np.eye(axes)]).tolist())


def half_planes_of(region: Region) -> HalfPlanes:
    normals = np.array(_box_normals(len(region.low)) + region.normals, np.float64)
    return normals, np.array([*region.high, *map(neg, region.low), *region.bounds], np.float64)


def common_to(regions: list[Region]) -> Region:
    """The points that lie in all of the regions."""
    common = Region(regions[0].low, regions[0].high)
    for region in regions:
        common.low, common.high = list(map(max, common.low, region.low)), list(map(min, common.high, region.high))
        common.normals += region.normals
        common.bounds += region.bounds
    return common


def boxes_within(one: Region, other: Region, reach: list[float]) -> bool:
    """Whether their boxes come this near along every axis."""
    for axis, most in enumerate(reach):
        if one.low[axis] - other.high[axis] >= most or other.low[axis] - one.high[axis] >= most:
            return False
    return True


def joined(parts: list[HalfPlanes]) -> HalfPlanes:
    normals, bounds = zip(*parts, strict=True)
    return (np.concatenate(normals), np.concatenate(bounds)) if len(parts) > 1 else parts[0]


@inlined
def front_along(normal: Vector, points: Floats) -> float:
    """Of their hull. NaN if any point has one."""
    front = inner(normal, vector(points[0]))
    for k in range(1, len(points)):
        front = larger(front, inner(normal, vector(points[k])))
    return front


@inlined
def front_of_box(normal: Vector, low: Vector, high: Vector) -> float:
    one, other = scaled(normal, low), scaled(normal, high)
    return larger(one.x, other.x) + larger(one.y, other.y) + larger(one.z, other.z)


@inlined
def width_along(normal: Vector, stretch: Vector) -> float:
    """How far a body reaches along the normal, if the stretch makes it a ball of radius 1."""
    return length(Vector(normal.x / stretch.x, normal.y / stretch.y, normal.z / stretch.z if normal.z else 0.0))


@compiled
def lie_behind(points: Rows, normals: Rows, bounds: Column, slack: float) -> bool:
    """Whether no point is more than `slack` past any half-plane. Any NaN fails the test."""
    are_behind = True
    for k in range(len(bounds)):
        are_behind &= bounds[k] - front_along(vector(normals[k]), points) >= -slack
    return are_behind


def contains(region: Region, points: Floats, slack: float = 0.0) -> bool:
    return lie_behind(points, *half_planes_of(region), slack)


def clear_of(region: Region, segment: Floats, radii: float, stretch: Floats) -> HalfPlanes:
    """One half-plane whose points are all `radii` from the region, after the stretch. It leaves the segment most room.

    It is parallel to a side of the region, or touches a corner or an edge of the region's box.
    """
    normal = np.empty((1, len(stretch)))
    return normal, np.array([_clear_of(*half_planes_of(region), segment, radii, stretch, normal[0])])


@compiled
def _clear_of(sides: Rows, bounds: Column, segment: Rows, radii: float, factors: Column, best: MutableColumn) -> float:
    """Fills in the `best` normal, and returns its bound."""
    axes, stretch = len(best), vector(factors)
    high, low = vector(bounds[:axes]), -vector(bounds[axes : 2 * axes])
    best_bound, most_room = 0.0, 0.0
    for k in range(len(sides) + len(segment)):
        if k < len(sides):
            outward, front = vector(sides[k]), bounds[k]
        else:
            x, y, z = vector(segment[k - len(sides)])
            beyond = Vector(x - within(x, low.x, high.x), y - within(y, low.y, high.y), z - within(z, low.z, high.z))
            outward = direction(scaled(scaled(beyond, stretch), stretch))
            front = front_of_box(outward, low, high)
        normal, bound = -outward, -(front + radii * width_along(outward, stretch))
        room = bound - front_along(normal, segment)
        if k == 0 or (room > most_room and length(normal) > 0):  # a point inside the box has no way outward
            put(best, normal)
            best_bound, most_room = bound, room
    return best_bound


def no_nearer_to(region: Region, position: Floats, stretch: Floats) -> HalfPlanes | None:
    """The cone from the position in which every point is at least as far from each point of the region.

    None if the position is inside the region.
    """
    normals, bounds = half_planes_of(region)
    beyond = dot(normals, position) - bounds
    if beyond[side := int(beyond.argmax())] <= 0:
        return None
    corners = _corners_behind(region, normals[side], float(bounds[side]))
    toward = unit((corners - position) * stretch * stretch)
    return toward, dot(toward, position)


def _corners_behind(region: Region, normal: Floats, bound: float) -> Floats:
    """Of the region's box, once it is cut by one half-plane. Their hull holds the region."""
    choices = np.array(list(product((False, True), repeat=len(region.low))))
    corners = np.where(choices, region.high, region.low)
    beyond = dot(normal, corners) - bound
    is_edge = (choices[:, None] != choices).sum(axis=2) == 1
    inner, outer = np.nonzero(is_edge & (beyond[:, None] <= 0) & (beyond > 0))
    share = -beyond[inner] / np.maximum(beyond[outer] - beyond[inner], TINY)
    return np.vstack([corners[beyond <= 0], corners[inner] + share[:, None] * (corners[outer] - corners[inner])])
