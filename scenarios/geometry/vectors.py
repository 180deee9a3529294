"""Points and directions for compiled code."""

import math

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats, Values
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.compiling.vector import Vector as Vector

ZERO, ONES = Vector(0.0, 0.0, 0.0), Vector(1.0, 1.0, 1.0)


@inlined
def vector(entries: Floats) -> Vector:
    """The first three entries, with zeros for those that are missing."""
    return Vector(entries[0], entries[1] if len(entries) > 1 else 0.0, entries[2] if len(entries) > 2 else 0.0)


@inlined
def put(entries: Floats, v: Vector) -> None:
    """As many of its three numbers as there is room for."""
    entries[0] = v.x
    if len(entries) > 1:
        entries[1] = v.y
    if len(entries) > 2:
        entries[2] = v.z


@inlined
def larger(one: float, other: float) -> float:
    """Unlike `max`, it gives NaN if either is."""
    return one if one > other or one != one else other


@inlined
def within(value: float, low: float, high: float) -> float:
    """NaN stays NaN."""
    value = low if value < low else value
    return high if value > high else value


@inlined
def scaled(v: Vector, factors: Vector) -> Vector:
    return Vector(v.x * factors.x, v.y * factors.y, v.z * factors.z)


@inlined
def clipped(v: Vector, limit: Vector) -> Vector:
    return Vector(within(v.x, -limit.x, limit.x), within(v.y, -limit.y, limit.y), within(v.z, -limit.z, limit.z))


@inlined
def inner(v: Vector, w: Vector) -> float:
    return v.x * w.x + v.y * w.y + v.z * w.z


@inlined
def length(v: Vector) -> float:
    return math.sqrt(inner(v, v))


@inlined
def are_beyond(point: Vector, other: Vector, distance: float) -> bool:
    """Whether they are surely farther apart than this, which NaN is not."""
    offset = point - other
    return inner(offset, offset) > distance * distance


@inlined
def direction(v: Vector) -> Vector:
    """Zero for a zero vector."""
    return v / max(length(v), TINY)


@inlined
def shortened(v: Vector, longest: float) -> Vector:
    return v * (longest / max(length(v), longest))


@inlined
def left_of(v: Vector) -> Vector:
    """Its level part, a quarter turn to the left."""
    return Vector(-v.y, v.x, 0.0)


@inlined
def _height_factor(radius: Values, tallness: Values) -> Values:
    return np.sqrt(radius / tallness)  # type: ignore[no-any-return, unused-ignore]


@inlined
def stretch_for(radius: float, tallness: float) -> Vector:
    """The factors that turn the ellipsoid of this radius and tallness into a ball of that radius."""
    return ONES if radius == tallness else Vector(1.0, 1.0, _height_factor(radius, tallness))


def stretches_for(radius: Floats, tallness: Floats, axes: int) -> Floats:
    """The same for arrays. The factors are a further axis."""
    factors = np.ones((*radius.shape, axes))
    factors[..., 2:] = _height_factor(radius, tallness)[..., None]
    return factors
