"""The geometry of braking segments."""

from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.arguments import MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import Vector, inner, larger, put, scaled, vector, within

_NO_LENGTH = 1e-30


class Segment(NamedTuple):
    start: Vector
    end: Vector


@inlined
def _along(numerator: float, denominator: float) -> float:
    return within(numerator / max(denominator, _NO_LENGTH), 0.0, 1.0)


@inlined
def shortest_link(one: Segment, other: Segment) -> Vector:
    """The shortest vector from one segment to the other. Segments may be parallel, or points."""
    first, second, between = one.end - one.start, other.end - other.start, other.start - one.start
    first_squared, second_squared, mixed = inner(first, first), inner(second, second), inner(first, second)
    ahead, other_ahead = inner(first, between), inner(second, between)
    on_first = _along(ahead * second_squared - other_ahead * mixed, first_squared * second_squared - mixed * mixed)
    on_second = _along(on_first * mixed - other_ahead, second_squared)
    on_first = _along(on_second * mixed + ahead, first_squared)
    return between + second * on_second - first * on_first


@inlined
def link_to_point(segment: Segment, point: Vector) -> Vector:
    way, between = segment.end - segment.start, point - segment.start
    return between - way * _along(inner(way, between), inner(way, way))


@inlined
def stretched(segment: Segment, factors: Vector) -> Segment:
    return Segment(scaled(segment.start, factors), scaled(segment.end, factors))


@inlined
def front_of(segment: Segment, normal: Vector) -> float:
    return larger(inner(normal, segment.start), inner(normal, segment.end))


@inlined
def gap_along(normal: Vector, one: Segment, other: Segment) -> float:
    """How far the other segment lies beyond the first."""
    return -front_of(other, -normal) - front_of(one, normal)


def shortest_links(start: Floats, end: Floats, other_start: Floats, other_end: Floats) -> Floats:
    """`shortest_link` for arrays of points, which are broadcast against each other."""
    ends = np.broadcast_arrays(start, end, other_start, other_end)
    links, axes = np.empty(ends[0].shape), ends[0].shape[-1]
    start, end, other_start, other_end = (np.array(points, dtype=np.float64).reshape(-1, axes) for points in ends)
    _find_links(start, end, other_start, other_end, links.reshape(-1, axes))
    return links


@compiled
def _find_links(start: Rows, end: Rows, other_start: Rows, other_end: Rows, links: MutableRows) -> None:
    for k in range(len(links)):
        one, other = Segment(vector(start[k]), vector(end[k])), Segment(vector(other_start[k]), vector(other_end[k]))
        put(links[k], shortest_link(one, other))
