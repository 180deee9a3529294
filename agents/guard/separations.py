"""What each robot must stay apart from: the robots, obstacles and keep-outs that it could reach."""

from collections.abc import Iterator
from typing import NamedTuple

from swarmcbf.scenarios.compiling.arguments import Indices, Rows, Table
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.grouping import first_at_least
from swarmcbf.scenarios.geometry.obstacles import Obstacles, solids_near, surface_of
from swarmcbf.scenarios.geometry.segments import Segment, shortest_link, stretched
from swarmcbf.scenarios.geometry.vectors import Vector, direction, inner, length, minus, scaled, times, vector
from swarmcbf.scenarios.models.fleet import Robot, braking_segment, pair_stretch, shape_of

ALLOWANCE = 1e-6  # m, left unused for rounding
PAIR_SHARE, WHOLE_GAP = 0.5, 1.0


class KeepOuts(NamedTuple):
    robots: Indices  # ascending
    rows: Rows  # the start and the end of a segment, and a radius
    bodies: Table[Robot]  # of the whole swarm
    elongation: float


class Sight(NamedTuple):
    """As in a `Scene`, robot i sees those at places[starts[i] : starts[i + 1]]."""

    robots: Table[Robot]
    starts: Indices
    places: Indices
    obstacles: Obstacles
    keep_outs: KeepOuts
    allowance: float


class Separation(NamedTuple):
    label: int  # names the other party from step to step
    other: Segment
    speed: float  # of a robot, along its segment; 0 for what fills its whole segment
    radii: float
    share: float  # of the free gap, that the robot may use
    normal: Vector  # toward the other party; between ellipsoids, the stretch of a unit vector
    stretch: Vector  # that makes the two round


@inlined
def separations_of(sight: Sight, place: int, farther: float) -> Iterator[Separation]:
    """The robot looks `farther` than it can reach."""
    robot, keep_outs, size = sight.robots[place], sight.keep_outs, len(sight.keep_outs.bodies)
    own, extent = braking_segment(robot), robot.extent + sight.allowance + farther
    for k in range(sight.starts[place], sight.starts[place + 1]):
        other = sight.robots[sight.places[k]]
        if _is_within(vector(other.position), own.start, extent + (other.extent + sight.allowance)):
            theirs, stretch = braking_segment(other), pair_stretch(robot, other)
            normal = _normal_toward(own, theirs, stretch, robot.number < other.number)
            yield Separation(
                other.index, theirs, abs(other.speed), robot.radius + other.radius, PAIR_SHARE, normal, stretch
            )

    for number in solids_near(sight.obstacles, shape_of(robot), own.start, extent):
        near = surface_of(sight.obstacles.solids[number], shape_of(robot), own, extent)
        yield Separation(2 * size + number, near.segment, 0.0, near.radii, WHOLE_GAP, near.normal, near.stretch)

    first, axes = robot.world * size, robot.axes
    for k in range(first_at_least(keep_outs.robots, first), first_at_least(keep_outs.robots, first + size)):
        row, stray = keep_outs.rows[k], keep_outs.robots[k] - first
        theirs, radius = Segment(vector(row[:axes]), vector(row[axes : 2 * axes])), row[2 * axes]
        their_extent = radius * keep_outs.elongation + length(minus(theirs.end, theirs.start))
        if stray != robot.index and _is_within(theirs.start, own.start, extent + their_extent):
            stretch = pair_stretch(robot, keep_outs.bodies[stray])
            normal = _normal_toward(own, theirs, stretch, True)
            yield Separation(size + stray, theirs, 0.0, robot.radius + radius, WHOLE_GAP, normal, stretch)


@inlined
def _is_within(point: Vector, centre: Vector, distance: float) -> bool:
    return not inner(minus(point, centre), minus(point, centre)) > distance * distance


@subroutine
def _normal_toward(own: Segment, other: Segment, stretch: Vector, is_first: bool) -> Vector:
    """Both robots of a pair find the same direction, since they take the segments in the same order."""
    one, two = (own, other) if is_first else (other, own)
    link = shortest_link(stretched(one, stretch), stretched(two, stretch))
    return scaled(times(direction(link), 1.0 if is_first else -1.0), stretch)
