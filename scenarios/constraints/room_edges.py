"""The barrier rows of walls and obstacles. Each belongs to one robot alone."""

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm
from swarmcbf.scenarios.barriers.braking import stopping_speed
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm

ROW_RANGE = 1.25  # of a robot's extent


def edge_barriers(swarm: Swarm, robots: Ints, states: Floats) -> tuple[Ints, Floats, Floats]:
    """For each edge near a robot: the robot's place in the arguments, b, and ∂b/∂x.

    With d the gap beyond the margin and n the normal, b = sqrt(2 a d) + n·v for a double integrator, and d otherwise.
    """
    room, model, settings = swarm.room, swarm.model, swarm.scenario.barrier
    assert room is not None
    bodies, points = swarm.bodies.take(robots), model.steered_point(states)
    clearance = bodies.radius + settings.margin + model.look_ahead
    row_range = np.maximum(ROW_RANGE * swarm.extents[robots], clearance + bodies.max_speed / max(settings.gain, 1.0))
    owner, edge = room.edges_near(points, row_range)
    start, end, points, states = room.edge_start[edge], room.edge_end[edge], points[owner], states[owner]
    away = shortest_link(start, end, points, points)
    distance = np.maximum(norm(away), TINY)
    normal, gap = away / distance[:, None], distance - room.edge_padding[edge] - clearance[owner]
    if model.is_velocity_controlled:
        return owner, gap, model.pull_back(states, normal)

    velocity = states[:, 2:]
    speed, slope = stopping_speed(gap, bodies.max_accel[owner])
    parting = dot(normal, velocity)
    # The normal turns only around an end of the edge.
    at_end = (dot(points - start, end - start) <= 0) | (dot(points - end, start - end) <= 0)
    turning = (velocity - normal * parting[:, None]) * (at_end / distance)[:, None]
    return owner, speed + parting, np.hstack([normal * slope[:, None] + turning, normal])
