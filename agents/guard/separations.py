"""How a robot stands toward a party that it must stay apart from: another robot, an obstacle or a keep-out."""

from typing import NamedTuple

from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.obstacles import Solid, surface_of
from swarmcbf.scenarios.geometry.segments import Segment, shortest_link, stretched
from swarmcbf.scenarios.geometry.vectors import Vector, direction, scaled
from swarmcbf.scenarios.models.fleet import RobotState, braking_segment, pair_stretch, shape_of

ALLOWANCE = 1e-6  # m, left unused for rounding
PAIR_SHARE, WHOLE_GAP = 0.5, 1.0


class Separation(NamedTuple):
    label: int  # names the other party from step to step
    other: Segment
    speed: float  # of a robot, along its segment; 0 for what fills its whole segment
    radii: float
    share: float  # of the free gap, that the robot may use
    normal: Vector  # toward the other party; between ellipsoids, the stretch of a unit vector
    stretch: Vector  # that makes the two round


@inlined
def from_robot(robot: RobotState, other: RobotState) -> Separation:
    theirs, stretch = braking_segment(other), pair_stretch(robot, other)
    normal = _normal_toward(braking_segment(robot), theirs, stretch, robot.number < other.number)
    return Separation(other.index, theirs, abs(other.speed), robot.radius + other.radius, PAIR_SHARE, normal, stretch)


@inlined
def from_solid(robot: RobotState, solid: Solid, label: int, extent: float) -> Separation:
    near = surface_of(solid, shape_of(robot), braking_segment(robot), extent)
    return Separation(label, near.segment, 0.0, near.radii, WHOLE_GAP, near.normal, near.stretch)


@inlined
def from_keep_out(robot: RobotState, stray: RobotState, theirs: Segment, radius: float, label: int) -> Separation:
    stretch = pair_stretch(robot, stray)
    normal = _normal_toward(braking_segment(robot), theirs, stretch, True)
    return Separation(label, theirs, 0.0, robot.radius + radius, WHOLE_GAP, normal, stretch)


@inlined
def _normal_toward(own: Segment, other: Segment, stretch: Vector, is_first: bool) -> Vector:
    """Both robots of a pair find the same direction, since they take the segments in the same order."""
    one, two = (own, other) if is_first else (other, own)
    link = shortest_link(stretched(one, stretch), stretched(two, stretch))
    return scaled(direction(link) * (1.0 if is_first else -1.0), stretch)
