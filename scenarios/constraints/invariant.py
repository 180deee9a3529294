"""Where the guard's invariant does not hold: braking segments that are too close."""

from collections.abc import Sequence

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, any_by, distance, norm, unit
from swarmcbf.scenarios.constraints.surfaces import fits, surfaces_near
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.geometry.segments import gaps_along, shortest_link
from swarmcbf.scenarios.swarm import Swarm


def unprotected(swarm: Swarm, states: Floats, absent: Sequence[int] = ()) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    start, end, radius = swarm.model.position(states), swarm.stop_points(states), swarm.bodies.radius - ROUNDING
    middle, extent = (start + end) / 2, radius * swarm.elongation + norm(end - start) / 2
    pairs = pairs_within(middle, 2 * extent.max())
    pairs = pairs[distance(middle[pairs[:, 0]], middle[pairs[:, 1]]) < extent[pairs[:, 0]] + extent[pairs[:, 1]]]
    if absent:
        pairs = pairs[~np.isin(pairs, absent).any(axis=1)]
    if len(pairs):
        (one, other), stretch = pairs.T, swarm.pair_stretch(*pairs.T)
        ends = (points * stretch for points in (start[one], end[one], start[other], end[other]))
        pairs = pairs[norm(shortest_link(*ends)) < radius[one] + radius[other]]
    if not swarm.has_obstacles:
        return pairs, pairs[:0, 0]
    robots = np.arange(swarm.size)
    near = surfaces_near(swarm, robots, start, end, extent + norm(end - start) / 2)
    hitting = near.owner[
        gaps_along(near.normal, start[near.owner], end[near.owner], near.start, near.end) < near.radii - _slack(swarm)
    ]
    hitting = np.union1d(hitting, np.flatnonzero(~fits(swarm, robots, start, -ROUNDING)))
    return pairs, np.setdiff1d(hitting, absent) if absent else hitting


def _slack(swarm: Swarm) -> float:
    """A gap along a normal is a little less exact than a distance."""
    return 100 * ROUNDING * swarm.rounding_scale


def within_a_movers_reach(swarm: Swarm, states: Floats, sightings: Floats) -> Bools:
    """The moving robots that a mover could touch before they have stopped."""
    movers = swarm.physical.movers
    assert movers is not None
    pairs = movers.paired_with(swarm.bodies, sightings)
    start = swarm.model.position(states)
    end = swarm.stop_points(states)
    ends = (points * pairs.stretch for points in (start[pairs.owner], end[pairs.owner], pairs.position, pairs.position))
    link, time = shortest_link(*ends), swarm.model.stop_time(states, swarm.bodies, swarm.scenario.dt)[pairs.owner]
    reached = norm(link) - pairs.radii < pairs.max_speed * norm(unit(link) * pairs.stretch) * time - _slack(swarm)
    return any_by(pairs.owner, reached, swarm.size) & (norm(end - start) > _slack(swarm))


def protected(swarm: Swarm, states: Floats, movers: Floats | None = None, absent: Sequence[int] = ()) -> Bools:
    """The robots that the guard's promise covers in this state, with these sightings of the movers."""
    if not swarm.scenario.control.guard:
        return np.zeros(swarm.size, dtype=np.bool_)
    covered = np.ones(swarm.size, dtype=np.bool_) if movers is None else ~within_a_movers_reach(swarm, states, movers)
    covered[list(absent)] = True
    for robots in unprotected(swarm, states, absent):
        covered[robots] = False
    return covered
