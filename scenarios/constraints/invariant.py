"""Where the guard's invariant does not hold: braking segments that are too close.

States may be those of several worlds, one after the other. Robots are then known by their rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, any_by, distance, mask_of, norm, unit
from swarmcbf.scenarios.constraints.surfaces import fits, surfaces_near
from swarmcbf.scenarios.geometry.neighbours import pairs_within
from swarmcbf.scenarios.geometry.segments import gaps_along, shortest_link
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Swept:
    """Robots' braking segments, each within a ball of its `extent` around its `middle`."""

    swarm: Swarm
    robots: Ints
    start: Floats
    end: Floats
    radius: Floats
    middle: Floats
    extent: Floats

    @staticmethod
    def of(swarm: Swarm, states: Floats) -> "Swept":
        robots = np.arange(len(states)) % swarm.size
        bodies = swarm.bodies.take(robots)
        start, end, radius = swarm.model.position(states), swarm.stop_points(states, bodies), bodies.radius - ROUNDING
        extent = radius * swarm.elongation + norm(end - start) / 2
        return Swept(swarm, robots, start, end, radius, (start + end) / 2, extent)

    def too_close(self, one: Ints, other: Ints) -> Ints:
        """The places of those pairs that are."""
        near = np.flatnonzero(distance(self.middle[one], self.middle[other]) < self.extent[one] + self.extent[other])
        if not len(near):
            return near
        one, other = one[near], other[near]
        stretch = self.swarm.pair_stretch(one, other)
        ends = (points * stretch for points in (self.start[one], self.end[one], self.start[other], self.end[other]))
        return np.asarray(near[norm(shortest_link(*ends)) < self.radius[one] + self.radius[other]])

    def hit_an_obstacle(self, rows: Ints) -> Bools:
        swarm, robots, start, end = self.swarm, self.robots[rows], self.start[rows], self.end[rows]
        if not swarm.has_obstacles:
            return np.zeros(len(rows), dtype=np.bool_)
        near = surfaces_near(swarm, robots, start, end, self.extent[rows] + norm(end - start) / 2)
        gaps = gaps_along(near.normal, start[near.owner], end[near.owner], near.start, near.end)
        touches = any_by(near.owner, gaps < near.radii - slack_of(swarm), len(rows))
        return touches | ~fits(swarm, robots, start, -ROUNDING)


def unprotected(swarm: Swarm, states: Floats, absent: Sequence[int]) -> tuple[Ints, Ints]:
    """The pairs of robots, and the robots near obstacles, for which the guard's invariant does not hold."""
    swept, present = Swept.of(swarm, states), np.flatnonzero(~mask_of(absent, len(states)))
    pairs = present[pairs_within(swept.middle[present], 2 * swept.extent.max(), present // swarm.size)]
    return pairs[swept.too_close(*pairs.T)], present[swept.hit_an_obstacle(present)]


def slack_of(swarm: Swarm) -> float:
    """A gap along a normal is a little less exact than a distance."""
    return 100 * ROUNDING * swarm.rounding_scale


def within_a_movers_reach(swarm: Swarm, states: Floats, sightings: Floats) -> Bools:
    """The moving robots that a mover could touch before they have stopped."""
    movers, rows, slack = swarm.physical.movers, np.arange(len(states)), slack_of(swarm)
    assert movers is not None
    bodies = swarm.bodies.take(rows)
    pairs = movers.paired_with(bodies, sightings, rows // swarm.size)
    start = swarm.model.position(states)
    end = swarm.stop_points(states, bodies)
    ends = (points * pairs.stretch for points in (start[pairs.owner], end[pairs.owner], pairs.position, pairs.position))
    link, time = shortest_link(*ends), swarm.model.stop_time(states, bodies, swarm.scenario.dt)[pairs.owner]
    reached = norm(link) - pairs.radii < pairs.max_speed * norm(unit(link) * pairs.stretch) * time - slack
    return any_by(pairs.owner, reached, len(states)) & (norm(end - start) > slack)


def protected(swarm: Swarm, states: Floats, movers: Floats | None, absent: Sequence[int]) -> Bools:
    """The robots that the guard's promise covers in this state, with these sightings of the movers."""
    if not swarm.scenario.control.guard:
        return np.zeros(len(states), dtype=np.bool_)
    covered = np.ones(len(states), dtype=np.bool_) if movers is None else ~within_a_movers_reach(swarm, states, movers)
    covered[list(absent)] = True
    for robots in unprotected(swarm, states, absent):
        covered[robots] = False
    return covered
