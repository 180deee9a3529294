"""Where the guard's invariant does not hold: braking segments that are too close."""

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Floats, Ints, norm
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm


def unprotected(swarm: Swarm, states: Floats) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    start, radius = swarm.model.position(states), swarm.bodies.radius - ROUNDING
    end = swarm.model.stop_point(states, swarm.bodies, swarm.scenario.dt)
    extent = radius + norm(end - start)
    one, other = (pairs := pairs_within(start, 2 * extent.max())).T
    close = norm(shortest_link(start[one], end[one], start[other], end[other])) < radius[one] + radius[other]
    if (room := swarm.room) is None:
        return pairs[close], one[:0]
    robot, edge = room.edges_near(start, extent)
    apart = norm(shortest_link(start[robot], end[robot], room.edge_start[edge], room.edge_end[edge]))
    hitting = robot[apart < radius[robot] + room.edge_padding[edge]]
    return pairs[close], np.union1d(hitting, np.flatnonzero(~room.is_free(start, radius)))
