"""The geometry of claims. A set of half-planes is a pair of arrays: normal · x ≤ bound."""

from functools import cache
from itertools import product

import numpy as np

from swarmcbf.protocol.claims import Region
from swarmcbf.scenarios.arrays import TINY, Floats, dot, norm, unit

HalfPlanes = tuple[Floats, Floats]


@cache
def _box_normals(axes: int) -> list[list[float]]:
    return list(np.vstack([np.eye(axes), -np.eye(axes)]).tolist())


def half_planes_of(region: Region) -> HalfPlanes:
    normals = np.array(_box_normals(len(region.low)) + region.normals)
    return normals, np.array([*region.high, *(-low for low in region.low), *region.bounds])


def common_half_planes(regions: list[Region]) -> tuple[HalfPlanes, Region]:
    """Of the points that lie in all of the regions; and the box that holds those points."""
    low = [max(axis) for axis in zip(*(region.low for region in regions), strict=True)]
    high = [min(axis) for axis in zip(*(region.high for region in regions), strict=True)]
    normals = [normal for region in regions for normal in region.normals]
    common = Region(low, high, normals, [bound for region in regions for bound in region.bounds])
    return half_planes_of(common), common


def boxes_within(one: Region, other: Region, reach: list[float]) -> bool:
    """Whether their boxes come this near along every axis."""
    sides = zip(one.low, one.high, other.low, other.high, reach, strict=True)
    return all(low - their_high < most and their_low - high < most for low, high, their_low, their_high, most in sides)


def joined(parts: list[HalfPlanes]) -> HalfPlanes:
    return np.concatenate([normals for normals, _ in parts]), np.concatenate([bounds for _, bounds in parts])


def room_left(planes: HalfPlanes, points: Floats) -> Floats:
    """Behind each half-plane, for all of the points."""
    normals, bounds = planes
    return np.asarray(bounds - dot(normals[:, None], points).max(axis=1))


def contains(region: Region, points: Floats, slack: float = 0.0) -> bool:
    return bool((room_left(half_planes_of(region), points) >= -slack).all())


def clear_of(region: Region, segment: Floats, radii: float, stretch: Floats) -> HalfPlanes:
    """One half-plane whose points are all `radii` from the region, after the stretch. It leaves the segment most room.

    It is parallel to a side of the region, or touches a corner or an edge of the region's box.
    """
    normals, bounds = half_planes_of(region)
    low, high = np.array(region.low), np.array(region.high)
    outward = unit((segment - np.clip(segment, low, high)) * stretch * stretch)
    outward = outward[outward.any(axis=1)]
    normals = np.concatenate([normals, outward])
    bounds = np.concatenate([bounds, np.maximum(outward * low, outward * high).sum(axis=1)])
    planes = -normals, -(bounds + radii * norm(normals / stretch))
    best = [int(room_left(planes, segment).argmax())]
    return planes[0][best], planes[1][best]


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
