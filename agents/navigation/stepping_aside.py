"""Letting movers pass: early, to the side, and never by running ahead of them."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.navigation.anticipation import right_of
from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm, shorten, unit
from swarmcbf.scenarios.constraints.surfaces import fits
from swarmcbf.scenarios.geometry.segments import shortest_link

HalfPlanes = tuple[Ints, Floats, Floats]  # of velocities: the owner, and a · v + c ≤ 0
HORIZON = 5.0  # s, or for a slow robot as long as four steps aside take
BERTH = 0.4  # s of a mover's max_speed, kept as a gap; the guard allows little speed in a smaller one
KEEP_RIGHT = 0.1  # of the passing distance
BEHIND = 15.0  # passing distances, at full speeds. Crossing just ahead of a mover needs a speed that the guard denies
STEEPEST = 0.9  # the sine of the widest cone, beyond which stepping aside would turn into fleeing
STANDING = 0.1  # of a mover's max_speed
PLAN_TIME = 2.0  # s; a robot that is nearer to its target than this is about to stand


def around_movers(block: Block, states: Floats, sightings: Floats, wish: Floats, way: Floats) -> HalfPlanes:
    """For each mover that would pass too near, one side of its velocity obstacle."""
    swarm, bodies = block.swarm, block.bodies
    assert swarm.movers is not None
    pairs, positions = swarm.movers.paired_with(bodies, sightings), swarm.model.position(states)
    owner, stretch = pairs.owner, pairs.stretch
    offset, theirs, way = (x * stretch for x in (pairs.position - positions[owner], pairs.velocity, way[owner]))
    touching = pairs.radii + swarm.scenario.barrier.margin + swarm.look_aheads[block.robots[owner]]
    passing, stands = touching + BERTH * pairs.max_speed, norm(theirs) < STANDING * pairs.max_speed
    passing = np.where(stands, np.minimum(passing, np.maximum(0.9 * norm(offset - way), touching)), passing)
    horizon = np.maximum(HORIZON, 4 * passing / bodies.max_speed[owner])

    planned = shorten(wish[owner] * stretch, np.maximum(norm(way) / PLAN_TIME, TINY))
    now = np.where(swarm.has_inertia[block.robots[owner], None], swarm.velocities(states)[owner] * stretch, planned)
    closing = (planned + now) / 2 - theirs
    miss = _miss(offset, closing, horizon)
    threatens = (dot(closing, offset) > 0) & (norm(miss) < 2 * passing)
    threatens |= norm(_miss(offset, wish[owner] * stretch - theirs, horizon)) < 1.5 * passing
    threatens &= ~stands | (norm(shortest_link(0 * way, way, offset, offset)) < passing)

    bearing, course, lane = unit(offset), unit(planned), unit(theirs)
    crossing = (theirs - course * dot(theirs, course)[:, None]) * (
        norm(planned) / (pairs.max_speed * bodies.max_speed[owner])
    )[:, None]
    before_lane = np.clip(dot(offset, unit(course - lane * dot(course, lane)[:, None])) / touching, 0, 1)
    side = miss + passing[:, None] * (KEEP_RIGHT * unit(right_of(offset)) - BEHIND * before_lane[:, None] * crossing)
    side = unit(side - bearing * dot(side, bearing)[:, None])
    rows = np.flatnonzero(threatens)
    if swarm.has_obstacles and len(rows):
        # Where the two would meet, if the robot kept to the line between them.
        meeting = np.where(stands[:, None], offset, -_miss(offset, closing, horizon))
        aside, robots = side * touching[:, None], block.robots[owner[rows]]
        this, other = (fits(swarm, robots, (positions[owner] + meeting + sign * aside)[rows], 0.0) for sign in (1, -1))
        side[rows[other & ~this]] *= -1
    sine = np.minimum(passing / np.maximum(norm(offset), TINY), STEEPEST)[:, None]
    outward = (side * np.sqrt(1 - sine * sine) - bearing * sine) * stretch
    return owner[rows], -outward[rows], dot(outward, pairs.velocity)[rows]


def _miss(offset: Floats, closing: Floats, horizon: Floats) -> Floats:
    """Where the robot is, seen from the mover, when they are nearest."""
    time = np.clip(dot(closing, offset) / np.maximum(dot(closing, closing), TINY), 0, horizon)
    return closing * time[:, None] - offset
