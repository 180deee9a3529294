"""The lines that keep braking segments apart, and the exact test of an input.

Invariant: any two robots' braking segments are at least the sum of their radii apart. Each robot may use its share of
the free gap, up to a *fence*. An input is admissible if the step's path and the next segment stay behind all of the
robot's fences, and the speed within its limit. So the invariant holds again. Braking is always admissible, since each
braking segment lies inside the last. docs/explanations/safety.md has the whole argument.

A mover's fence advances: a robot may move only if no mover can reach it before it has stopped again. An admitted input
then vouches for all the braking that may follow, so the brake needs no test there either.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from swarmcbf.agents.guard.separations import Separation
from swarmcbf.scenarios.compiling.arguments import Record, Triple
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.segments import Segment, front_of, gap_along, link_to_point, stretched
from swarmcbf.scenarios.geometry.vectors import Vector, direction, inner, larger, length, put, scaled, vector
from swarmcbf.scenarios.movers import MoverPair

LINE, SPEED, EVASION = range(3)  # an evasion, of recovery.py, steers the search but is no part of the test
SPEED_ROUNDING = 1e-9


class Fence(Record):
    """All of a robot's path until it rests, t seconds from now, must keep normal · x ≤ bound − advance · t."""

    kind: int
    normal: Triple
    bound: float
    advance: float
    front: float  # with an advance: normal · x of the present segment, on which the path begins
    progress: float  # of an evasion: the point of the segment that it is about, from 0 at the start to 1 at the end
    pair: int  # of an evasion: the key under which the recovery goes on, or -1


class Outline(NamedTuple):
    """Where an input leads."""

    points: Iterable[Any]  # the next braking segment, and the bulges of the path there
    speed: float
    until_rest: float  # s from now
    later: Segment  # for evasions: the braking segment once the input has been held for their horizon


@inlined
def set_fence(fence: Fence, kind: int, normal: Vector, bound: float) -> None:
    put(fence.normal, normal)
    fence.kind, fence.bound, fence.advance, fence.front, fence.pair = kind, bound, 0.0, -math.inf, -1


@inlined
def set_fence_toward(fence: Fence, own: Segment, near: Separation, allowance: float) -> bool:
    """Returns whether the invariant holds. Otherwise the fence vouches for nothing.

    All is measured along the normal as it is, so an inexact normal costs room and not safety.
    """
    gap = gap_along(near.normal, own, near.other) - near.radii
    set_fence(fence, LINE, near.normal, front_of(own, near.normal) + near.share * max(gap - allowance, 0.0))
    return gap > -allowance


@inlined
def set_movers_fence(fence: Fence, own: Segment, mover: MoverPair, allowance: float) -> None:
    link = link_to_point(stretched(own, mover.stretch), scaled(mover.position, mover.stretch))
    normal = scaled(direction(link), mover.stretch)
    set_fence(fence, LINE, normal, inner(normal, mover.position) - mover.radii - allowance)
    fence.advance, fence.front = mover.max_speed * length(normal), front_of(own, normal)


@inlined
def excess_over(fence: Fence, outline: Outline) -> float:
    """By how much an input oversteps the fence. Only what is 0 or less passes, and so NaN never does."""
    normal, later = vector(fence.normal), outline.later
    if fence.kind == SPEED:
        return outline.speed - fence.bound - SPEED_ROUNDING
    if fence.kind == EVASION:
        return inner(normal, later.start + (later.end - later.start) * fence.progress) - fence.bound
    front = fence.front
    for point in outline.points:
        front = larger(front, inner(normal, vector(point)))
    if fence.advance:
        front += fence.advance * outline.until_rest
    return front - fence.bound
