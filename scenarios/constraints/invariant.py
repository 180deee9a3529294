"""Where the guard's invariant does not hold: braking segments that are too close.

States may be those of several worlds, one after the other. Robots are then known by their rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, mask_of
from swarmcbf.scenarios.compiling.arguments import Indices, MutableFlags, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.obstacles import Interior, Obstacles, fits_at, solids_near, surface_of
from swarmcbf.scenarios.geometry.segments import gap_along, link_to_point, shortest_link, stretched
from swarmcbf.scenarios.geometry.sightings import SightingSearch
from swarmcbf.scenarios.geometry.vectors import are_beyond, direction, length, scaled, vector
from swarmcbf.scenarios.models.fleet import RobotState, braking_segment, is_bounded, pair_stretch, shape_of
from swarmcbf.scenarios.movers import SeenMovers, mover_beside
from swarmcbf.scenarios.swarm import Swarm


class Surroundings(NamedTuple):
    obstacles: Obstacles
    interior: Interior
    movers: SeenMovers
    slack: float  # a gap along a normal is a little less exact than a distance

    @staticmethod
    def of(swarm: Swarm, movers: Floats | None = None) -> "Surroundings":
        slack = 100 * ROUNDING * swarm.rounding_scale
        return Surroundings(swarm.obstacles, swarm.interior, swarm.physical.seen_movers(movers), slack)


@inlined
def _are_apart(one: RobotState, other: RobotState) -> bool:
    stretch = pair_stretch(one, other)
    link = shortest_link(stretched(braking_segment(one), stretch), stretched(braking_segment(other), stretch))
    return length(link) >= (one.radius - ROUNDING) + (other.radius - ROUNDING)


@inlined
def _is_clear_of_obstacles(around: Surroundings, robot: RobotState) -> bool:
    own, shape = braking_segment(robot), shape_of(robot)
    for number in solids_near(around.obstacles, shape, own.start, robot.extent):
        surface = surface_of(around.obstacles.solids[number], shape, own, robot.extent)
        if gap_along(surface.normal, own, surface.segment) < surface.radii - around.slack:
            return False
    return fits_at(around.obstacles, around.interior, shape, own.start, -ROUNDING)


@inlined
def _is_beyond_movers(around: Surroundings, robot: RobotState) -> bool:
    """It stands, or no mover could touch it before it has stopped."""
    own = braking_segment(robot)
    for number in range(len(around.movers.bodies)):
        mover = mover_beside(around.movers, robot, number)
        link = link_to_point(stretched(own, mover.stretch), scaled(mover.position, mover.stretch))
        approach = mover.max_speed * length(scaled(direction(link), mover.stretch)) * robot.stop_time
        if not length(link) - mover.radii >= approach - around.slack:
            return length(own.end - own.start) <= around.slack
    return True


def covered(around: Surroundings, robots: Table[RobotState], starts: Ints, others: Ints) -> Bools:
    """The robots for which the invariant holds. Robot i is set against those in others[starts[i] : starts[i + 1]]."""
    is_covered = np.empty(len(starts) - 1, dtype=np.bool_)
    in_pieces(_find_covered, len(is_covered), around, robots, starts, others, is_covered)
    return is_covered


@compiled
def _find_covered(
    around: Surroundings,
    robots: Table[RobotState],
    starts: Indices,
    others: Indices,
    is_covered: MutableFlags,
    first: int,
    end: int,
) -> None:
    for place in range(first, end):
        robot = robots[place]
        holds = is_bounded(robot) and _is_beyond_movers(around, robot)
        if len(around.obstacles.solids):
            holds &= _is_clear_of_obstacles(around, robot)
        for k in range(starts[place], starts[place + 1]):
            other = robots[others[k]]
            if not are_beyond(vector(robot.position), vector(other.position), robot.extent + other.extent):
                is_first = robot.number < other.number  # so that both round alike
                holds &= is_bounded(other)
                holds &= _are_apart(robot if is_first else other, other if is_first else robot)
        is_covered[place] = holds


def unprotected(swarm: Swarm, states: Floats, absent: Sequence[int]) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    robots, none = swarm.fleet.at(np.arange(len(states)), states).table, np.zeros(len(states) + 1, dtype=np.int64)
    ranges = np.full(len(states) // swarm.size, 2 * robots["extent"].max())
    _, one, other = SightingSearch(len(ranges), swarm.size, swarm.model.dimensions).within(
        swarm.model.position(states), ranges, np.array(absent, dtype=np.int64)
    )
    one, other, around = one[one < other], other[one < other], Surroundings.of(swarm)
    each = np.arange(len(one) + 1)
    open_space = around._replace(obstacles=Obstacles(around.obstacles.solids[:0], around.obstacles.tree[:0]))
    are_apart = covered(open_space, robots[np.concatenate([one, other])], each, len(one) + each)
    is_clear = covered(around, robots, none, none) | mask_of(absent, len(states))
    return np.column_stack([one, other])[~are_apart], np.flatnonzero(~is_clear)
