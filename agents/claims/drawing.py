"""Draws a robot's next claim. Safety needs only that it holds the robot's path; the rest affects speed."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.claims.regions import HalfPlanes
from swarmcbf.agents.claims.terms import PADDING, Terms
from swarmcbf.agents.guard.separations import ALLOWANCE
from swarmcbf.protocol.claims import MOST_FENCES, Region
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats, dot, norm, shorten, unit
from swarmcbf.scenarios.geometry.segments import shortest_links

HORIZON = 1.3  # round trips, for which a claim must last


def braking_segment(block: Block, states: Floats) -> Floats:
    return np.concatenate([block.swarm.model.position(states), block.swarm.stop_points(states, block.bodies)])


def path_after(block: Block, states: Floats, inputs: Floats) -> Floats:
    """Points whose hull holds a step and all braking after it. The first and the last are its ends."""
    model, dt = block.swarm.model, block.swarm.scenario.dt
    after = model.advance(states, inputs, dt)
    bulges = model.bulges(states, inputs, dt)
    return np.concatenate([braking_segment(block, states), *bulges, braking_segment(block, after)])


def next_region(
    block: Block, terms: Terms, path: Floats, reading: Reading, states: Floats, wanted: Floats, round_trip: float
) -> Region:
    """It reaches to where the wanted input would lead before the claim is replaced, and halfway to the others."""
    swarm, bodies = block.swarm, block.bodies
    horizon = min(HORIZON * round_trip + swarm.scenario.dt, terms.lease)
    later = swarm.model.advance(states, np.fmin(np.fmax(wanted, -block.limits), block.limits), horizon)
    farthest = swarm.extents[block.robots] + bodies.max_speed * horizon
    ahead = path[0] + shorten(braking_segment(block, later) - path[0], farthest.repeat(2))
    padding = PADDING + float(np.minimum(swarm.speeds(states), bodies.max_speed)[0]) * horizon / 2
    points = np.concatenate([path, ahead])
    region = Region((points.min(axis=0) - padding).tolist(), (points.max(axis=0) + padding).tolist())
    if len(reading.seen):
        region.normals, region.bounds = (part.tolist() for part in _fences(block, terms, path, reading, region))
    return region


def _fences(block: Block, terms: Terms, path: Floats, reading: Reading, box: Region) -> HalfPlanes:
    """Each lies halfway across the free gap to a neighbour's braking segment, and never cuts the path."""
    swarm, others = block.swarm, reading.seen_states
    radii, stretch = terms.sizes(int(block.robots[0]), reading.seen)
    theirs = swarm.model.position(others), swarm.stop_points(others, swarm.bodies.take(reading.seen))
    normals = unit(shortest_links(*(points * stretch for points in (path[0], path[-1], *theirs))) * stretch)
    front = dot(normals[:, None], path).max(axis=1)
    gaps = np.minimum(dot(normals, theirs[0]), dot(normals, theirs[1])) - front - radii * norm(normals / stretch)
    bounds = front + np.maximum(gaps / 2 - ALLOWANCE * swarm.rounding_scale, 0)
    has_side = np.abs(norm(normals) - 1) < 1e-9  # paths that cross give none
    cuts = has_side & (np.maximum(normals * box.low, normals * box.high).sum(axis=1) > bounds)
    nearest = [k for k in np.argsort(gaps, kind="stable") if cuts[k]][:MOST_FENCES]
    return normals[nearest], bounds[nearest]
