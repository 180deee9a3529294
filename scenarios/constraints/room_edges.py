"""The barrier rows of walls and obstacles. Each belongs to one robot alone."""

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm
from swarmcbf.scenarios.barriers.braking import stopping_speed
from swarmcbf.scenarios.barriers.separation import separation
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm

ROW_RANGE = 1.25  # of a robot's extent


def row_ranges(swarm: Swarm, robots: Ints | slice = slice(None)) -> Floats:
    """Within which an edge or a solid gives each robot a row."""
    bodies, settings = swarm.bodies, swarm.scenario.barrier
    clearance = bodies.radius[robots] + settings.margin + swarm.look_aheads[robots]
    return np.maximum(ROW_RANGE * swarm.extents[robots], clearance + bodies.max_speed[robots] / max(settings.gain, 1.0))


def edge_barriers(swarm: Swarm, robots: Ints, states: Floats) -> tuple[Ints, Floats, Floats]:
    """For each edge or solid near a robot: the robot's place in the arguments, b, and ∂b/∂x.

    With d the gap beyond the margin and n the normal, b = sqrt(2 a d) + n·v for a robot with inertia, and d otherwise.
    """
    model, settings = swarm.model, swarm.scenario.barrier
    bodies, points = swarm.bodies.take(robots), model.steered_point(states)
    clearance = bodies.radius + settings.margin + swarm.look_aheads[robots]
    row_range = row_ranges(swarm, robots)
    if (room := swarm.room) is None:
        return _solid_barriers(swarm, robots, states, row_range - bodies.radius)
    owner, edge = room.edges_near(points, row_range)
    start, end, points, states = room.edge_start[edge], room.edge_end[edge], points[owner], states[owner]
    away = shortest_link(start, end, points, points)
    distance = np.maximum(norm(away), TINY)
    normal, gap = away / distance[:, None], distance - room.edge_padding[edge] - clearance[owner]
    if model.is_velocity_controlled:
        return owner, gap, model.pull_back(states, normal)
    velocity, has_inertia = model.coasting(states), swarm.has_inertia[robots[owner]]
    speed, slope = stopping_speed(gap, bodies.max_accel[owner])
    parting = dot(normal, velocity)
    # The normal turns only around an end of the edge.
    at_end = (dot(points - start, end - start) <= 0) | (dot(points - end, start - end) <= 0)
    turning = (velocity - normal * parting[:, None]) * (at_end / distance)[:, None]
    by_point = np.where(has_inertia[:, None], normal * slope[:, None] + turning, normal)
    gradient = model.pull_back(states, by_point) + model.pull_back_coasting(states, normal)
    return owner, np.where(has_inertia, speed + parting, gap), gradient


def _solid_barriers(swarm: Swarm, robots: Ints, states: Floats, reach: Floats) -> tuple[Ints, Floats, Floats]:
    """The floor has no margin, so that drones can land."""
    volume, model = swarm.volume, swarm.model
    assert volume is not None
    owner, solid = volume.solids_near(model.steered_point(states), swarm.bodies.take(robots), reach)
    robots, states, bodies = robots[owner], states[owner], swarm.bodies.take(robots[owner])
    radii, stretch = volume.contact(bodies, solid)
    away, derivative = volume.lowered(solid, swarm.sunk[robots]).away(model.steered_point(states))
    clearance = radii + swarm.scenario.barrier.margin * ~volume.is_floor[solid] + swarm.look_aheads[robots]
    accel = bodies.max_accel * swarm.has_inertia[robots]
    b, by_offset, by_velocity = separation(away, model.coasting(states), stretch, accel, clearance)
    by_point = dot(derivative, by_offset[:, None])
    return owner, b, model.pull_back(states, by_point) + model.pull_back_coasting(states, by_velocity)
