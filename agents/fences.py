"""The lines that keep braking segments apart. docs/safety.md has the argument."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, norm, unit
from swarmcbf.scenarios.segments import shortest_link

ALLOWANCE = 1e-6  # m, left unused for rounding
BROKEN = 0.1  # the overlap, as a share of the radii, past which a pair has no dividing line worth keeping


@dataclass(frozen=True)
class Fences:
    """Each robot's next braking segment must keep normal · x ≤ bound on all of its fences."""

    owner: Ints
    normal: Floats
    bound: Floats

    def of(self, robots: Bools) -> "Fences":
        """The fences of some robots, with those robots numbered anew."""
        kept = robots[self.owner]
        return Fences((np.cumsum(robots) - 1)[self.owner[kept]], self.normal[kept], self.bound[kept])


def pair_fences(block: Block, reading: Reading) -> Fences:
    """Both robots of a pair find the same direction, and each may use half of the free gap along it."""
    swarm, model, dt = block.swarm, block.swarm.model, block.swarm.scenario.dt
    near = _within_reach(block, reading)
    owner, seen, seen_states = reading.observer[near], reading.seen[near], reading.seen_states[near]
    others = swarm.bodies.take(seen)
    own = model.position(reading.states)[owner], model.stop_point(reading.states, block.bodies, dt)[owner]
    other = model.position(seen_states), model.stop_point(seen_states, others, dt)

    # The lower number goes first, so that both robots round alike.
    first = (block.numbers[owner] < seen)[:, None]
    link = shortest_link(*(np.where(first, x, y) for x, y in zip(own + other, other + own, strict=True)))
    normal = unit(np.where(first, link, -link))

    front = np.maximum(dot(normal, own[0]), dot(normal, own[1]))
    radii = block.bodies.radius[owner] + others.radius
    gap = np.minimum(dot(normal, other[0]), dot(normal, other[1])) - front - radii
    kept = gap > -BROKEN * radii
    return Fences(owner[kept], normal[kept], (front + np.maximum(gap - ALLOWANCE, 0) / 2)[kept])


def _within_reach(block: Block, reading: Reading) -> Ints:
    """The sightings whose next segments could meet, whatever the inputs."""
    swarm, model, dt = block.swarm, block.swarm.model, block.swarm.scenario.dt
    others = swarm.bodies.take(reading.seen)
    extent = block.bodies.radius + model.reach(swarm.speeds(reading.states), block.bodies, dt)
    other_extent = others.radius + model.reach(swarm.speeds(reading.seen_states), others, dt)
    between = model.position(reading.seen_states) - model.position(reading.states).take(reading.observer, axis=0)
    return np.flatnonzero(norm(between) <= extent[reading.observer] + other_extent + 2 * ALLOWANCE)
