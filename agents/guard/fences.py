"""The lines that keep braking segments apart. docs/safety.md has the argument."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, distance, dot, unit
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm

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


Segments = tuple[Floats, Floats]


def fences_of(block: Block, reading: Reading) -> Fences:
    model = block.swarm.model
    own = model.position(reading.states), model.stop_point(reading.states, block.bodies, block.swarm.scenario.dt)
    extent = _extent(block.swarm, block.swarm.speeds(reading.states), block.bodies)
    pairs = _pair_fences(block, reading, own, extent)
    if (room := block.swarm.room) is None:
        return pairs
    owner, edge = room.edges_near(own[0], extent)
    near, edges = (own[0][owner], own[1][owner]), (room.edge_start[edge], room.edge_end[edge])
    radii = block.bodies.radius[owner] + room.edge_padding[edge]
    walls = _fences(owner, near, edges, unit(shortest_link(*near, *edges)), radii, share=1.0)
    return Fences(*(np.concatenate(part) for part in zip(vars(pairs).values(), vars(walls).values(), strict=True)))


def _extent(swarm: Swarm, speeds: Floats, bodies: Bodies) -> Floats:
    """How far from its position a body can get with its next segment, whatever the input."""
    return bodies.radius + swarm.model.reach(speeds, bodies, swarm.scenario.dt) + ALLOWANCE


def _pair_fences(block: Block, reading: Reading, own: Segments, extent: Floats) -> Fences:
    """Both robots of a pair find the same direction, and each may use half of the free gap along it."""
    swarm, model = block.swarm, block.swarm.model
    apart = distance(model.position(reading.seen_states), own[0].take(reading.observer, axis=0))
    beyond, speeds = apart - extent.take(reading.observer), swarm.speeds(reading.seen_states)
    near = np.arange(len(apart))
    if len(near) > swarm.size:  # for a block, a bound for all robots is cheaper than one for each sighting
        near = np.flatnonzero(beyond <= _extent(swarm, np.full(swarm.size, speeds.max()), swarm.bodies).max())
    near = near[beyond[near] <= _extent(swarm, speeds[near], swarm.bodies.take(reading.seen[near]))]
    owner, seen, seen_states = reading.observer[near], reading.seen[near], reading.seen_states.take(near, axis=0)
    others = swarm.bodies.take(seen)
    own = own[0][owner], own[1][owner]
    other = model.position(seen_states), model.stop_point(seen_states, others, swarm.scenario.dt)

    # The lower number goes first, so that both robots round alike.
    first = (block.numbers[owner] < seen)[:, None]
    link = shortest_link(*(np.where(first, x, y) for x, y in zip(own + other, other + own, strict=True)))
    return _fences(
        owner, own, other, unit(np.where(first, link, -link)), block.bodies.radius[owner] + others.radius, share=0.5
    )


def _fences(owner: Ints, own: Segments, other: Segments, normal: Floats, radii: Floats, share: float) -> Fences:
    """The gap is measured along the normal as it is, so an inexact normal costs room and not safety."""
    front = np.maximum(dot(normal, own[0]), dot(normal, own[1]))
    gap = np.minimum(dot(normal, other[0]), dot(normal, other[1])) - front - radii
    kept = gap > -BROKEN * radii
    return Fences(owner[kept], normal[kept], (front + share * np.maximum(gap - ALLOWANCE, 0))[kept])
