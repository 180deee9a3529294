"""Upright convex prisms, and the shortest ways to them."""

import math
from typing import NamedTuple

from swarmcbf.scenarios.arrays import TINY, Floats
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.segments import Segment, shortest_link, stretched
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, direction, inner, left_of, length, vector, within


class Prism(NamedTuple):
    corners: Floats  # the four of its base, counter-clockwise. They may coincide
    bottom: float
    top: float


@subroutine
def away_from(prism: Prism, point: Vector) -> tuple[Vector, Vector]:
    """The shortest vector from the prism to the point, and the direction of the side along which its foot slides."""
    nearest, slide, least = ZERO, ZERO, math.inf
    is_outside = is_inside = False
    for k in range(4):
        corner = vector(prism.corners[k])
        side, offset = vector(prism.corners[(k + 1) % 4]) - corner, Vector(point.x, point.y, 0.0) - corner
        along = inner(offset, side) / max(inner(side, side), TINY**2)
        from_side = offset - side * within(along, 0.0, 1.0)
        if not inner(from_side, from_side) >= least:
            nearest, least = from_side, inner(from_side, from_side)
            slide = side if 0 < along < 1 else ZERO
        is_outside |= inner(left_of(side), offset) < 0
        is_inside |= inner(left_of(side), offset) > 0
    rise = point.z - within(point.z, prism.bottom, prism.top)
    if is_inside and not is_outside:
        return Vector(0.0, 0.0, rise), ZERO
    return Vector(nearest.x, nearest.y, rise), direction(slide)


@inlined
def _vertex(prism: Prism, corner: int, height: float) -> Vector:
    return Vector(prism.corners[corner % 4, 0], prism.corners[corner % 4, 1], height)


@subroutine
def link_to_prism(segment: Segment, whole: Prism, stretch: Vector, reach: float) -> tuple[Vector, Vector]:
    """After the stretch: the unit normal of the shortest way from a segment to the prism, and that way's end.

    That point is moved onto the prism's supporting plane, so an inexact normal costs room and not safety. Only
    the part of the prism within `reach` of the segment's heights counts, as a column has no ends.
    """
    bottom = within(min(segment.start.z, segment.end.z) - reach, whole.bottom, whole.top) * stretch.z
    top = within(max(segment.start.z, segment.end.z) + reach, whole.bottom, whole.top) * stretch.z
    prism, own = Prism(whole.corners, bottom, top), stretched(segment, stretch)
    link = -away_from(prism, own.start)[0]
    if own.start != own.end:
        link = _shorter(link, -away_from(prism, own.end)[0])
        for low, high, turn in ((bottom, bottom, 1), (top, top, 1), (bottom, top, 0)):
            for k in range(4):
                edge = Segment(_vertex(prism, k, low), _vertex(prism, k + turn, high))
                link = _shorter(link, shortest_link(own, edge))
    normal, depth = direction(link), math.inf
    front = own.start if inner(normal, own.start) > inner(normal, own.end) else own.end
    for k in range(4):
        depth = min(depth, inner(normal, _vertex(prism, k, bottom if normal.z > 0 else top) - front))
    return normal, front + normal * depth


@inlined
def _shorter(one: Vector, other: Vector) -> Vector:
    return other if length(other) < length(one) else one
