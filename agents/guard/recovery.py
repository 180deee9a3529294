"""What the guard does for a pair whose braking segments have come too close, through noise or a fast start.

Segments that overlap need not mean contact, because the robots may pass there at different times. So each robot
predicts the pair's closest approach if both brake, and must not make it worse; if it is too close, it must improve it.
The test looks `HORIZON` ahead instead of one step, so that noise moves the input gently. A pair stays under these
rules until it has parted well, or it would switch back and forth at the invariant's edge.
"""

import math
from typing import NamedTuple

from swarmcbf.agents.guard.fences import EVASION, Fence, set_fence
from swarmcbf.agents.guard.separations import WHOLE_GAP, Separation
from swarmcbf.scenarios.arrays import TINY, Ints
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.grouping import first_at_least
from swarmcbf.scenarios.geometry.segments import Segment, link_to_point, shortest_link, stretched
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, direction, left_of, length, scaled
from swarmcbf.scenarios.models.fleet import RobotState, braking_segment

HORIZON = 0.2  # s
STAND_OFF, PARTED = 0.1, 0.4  # of the robot's radius: the gap that it aims for, and the one that ends the recovery
CHORDS = 8  # of a predicted path
LABELS = 2**32  # a pair's key is the robot's number · LABELS + the other party's label
DEAD_CENTRE = 1e-9  # m


class Braking(NamedTuple):
    """At a constant deceleration."""

    way: Vector
    seconds: float


@inlined
def further_range(recovering: Ints, robot: RobotState) -> float:
    """How far beyond its reach a robot must look, to keep its recovering pairs in view."""
    if not _has_any(recovering, robot.number * LABELS, LABELS):
        return 0.0
    return PARTED * robot.radius + 2 * HORIZON * robot.max_speed


@inlined
def is_recovering(recovering: Ints, robot: RobotState, near: Separation) -> bool:
    return _has_any(recovering, robot.number * LABELS + near.label, 1)


@inlined
def _has_any(keys: Ints, first: int, count: int) -> bool:
    place = first_at_least(keys, first)
    return bool(place < len(keys) and keys[place] < first + count)


@subroutine
def set_evasions(closest: Fence, first_contact: Fence, robot: RobotState, near: Separation, is_intact: bool) -> None:
    """One for the closest approach, and one that keeps the robot from speeding into a contact.

    Each allows so much more than a gentle brake would reach. Until that is measured, its bound is minus that slack.
    """
    own, stretch, speed = braking_segment(robot), near.stretch, abs(robot.speed)
    way = own.end - own.start
    their_way = near.other.end - near.other.start if near.share < WHOLE_GAP else ZERO
    ours = Braking(scaled(way, stretch), 2 * length(way) / max(speed, TINY))
    theirs = Braking(scaled(their_way, stretch), 2 * length(their_way) / max(near.speed, TINY))
    here, other = scaled(own.start, stretch), stretched(near.other, stretch)
    shape = Segment(other.start, other.start) if near.share < WHOLE_GAP else other

    clearance, link, nearest, before_contact = math.inf, ZERO, 0, here
    for k in range(CHORDS):
        chord = Segment(_seen_by_them(here, ours, theirs, k), _seen_by_them(here, ours, theirs, k + 1))
        to_shape = shortest_link(chord, shape)
        gap = length(to_shape) - near.radii
        if gap < clearance:
            if clearance > 0:
                before_contact = chord.start
            clearance, link, nearest = gap, to_shape, k
            if not length(link) > DEAD_CENTRE:  # straight at a robot's centre, both turn right; an edge has no side
                link = _left_of(chord.end - chord.start) if shape.start == shape.end else ZERO

    first_link = -link_to_point(shape, before_contact)
    set_fence(closest, EVASION, scaled(direction(link), stretch), -(clearance - STAND_OFF * robot.radius) * near.share)
    set_fence(first_contact, EVASION, scaled(direction(first_link), stretch), -4 * max(clearance, 0.0) * near.share)
    closest.progress = first_contact.progress = _progress(_time_of(ours, theirs, nearest + 1) + HORIZON, ours)
    if not is_intact or clearance < PARTED * robot.radius + 2 * HORIZON * speed:
        closest.pair = robot.number * LABELS + near.label


@inlined
def _time_of(ours: Braking, theirs: Braking, chord: int) -> float:
    return max(ours.seconds, theirs.seconds) * (chord / CHORDS)


@inlined
def _progress(time: float, braking: Braking) -> float:
    """The share of its segment that a robot has covered."""
    left = max(1 - time / max(braking.seconds, TINY), 0.0)
    return 1 - left * left


@inlined
def _seen_by_them(here: Vector, ours: Braking, theirs: Braking, chord: int) -> Vector:
    time = _time_of(ours, theirs, chord)
    return here + ours.way * _progress(time, ours) - theirs.way * _progress(time, theirs)


@inlined
def _left_of(way: Vector) -> Vector:
    """A vertical way has no left."""
    return left_of(way) if way.x or way.y else Vector(0.0, way.z, 0.0)
