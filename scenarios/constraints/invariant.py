"""Where the guard's invariant does not hold: braking segments that are too close."""

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, distance, norm
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm


def unprotected(swarm: Swarm, states: Floats) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    start, end, radius = swarm.model.position(states), swarm.stop_points(states), swarm.bodies.radius - ROUNDING
    middle, extent = (start + end) / 2, radius + norm(end - start) / 2
    pairs = pairs_within(middle, 2 * extent.max())
    pairs = pairs[distance(middle[pairs[:, 0]], middle[pairs[:, 1]]) < extent[pairs[:, 0]] + extent[pairs[:, 1]]]
    if not len(pairs) and swarm.room is None:
        return pairs, pairs[:, 0]
    one, other = pairs.T
    close = norm(shortest_link(start[one], end[one], start[other], end[other])) < radius[one] + radius[other]
    if (room := swarm.room) is None:
        return pairs[close], one[:0]
    robot, edge = room.edges_near(middle, extent)
    apart = norm(shortest_link(start[robot], end[robot], room.edge_start[edge], room.edge_end[edge]))
    hitting = robot[apart < radius[robot] + room.edge_padding[edge]]
    return pairs[close], np.union1d(hitting, np.flatnonzero(~room.is_free(start, radius)))


def protected(swarm: Swarm, states: Floats) -> Bools:
    """The robots that the guard's promise covers in this state."""
    covered = np.full(swarm.size, swarm.scenario.control.guard)
    for robots in unprotected(swarm, states) if swarm.scenario.control.guard else ():
        covered[robots] = False
    return covered
