"""What each robot must stay apart from, and by how much its braking segment does."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats, Ints, distance, dot, unit
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.geometry.segments import shortest_link
from swarmcbf.scenarios.swarm import Swarm

ALLOWANCE = 1e-6  # m, left unused for rounding
PAIR_SHARE, WHOLE_GAP = 0.5, 1.0

Segments = tuple[Floats, Floats]


@dataclass(frozen=True)
class Separations:
    """A row for each robot, edge of the room and keep-out that a robot of the block could reach."""

    owner: Ints
    label: Ints  # names the other party from step to step
    start: Floats  # of its segment
    end: Floats
    speed: Floats  # of a robot, along its segment; 0 for what fills its whole segment
    radii: Floats
    share: Floats  # of the free gap, that the owner may use
    normal: Floats  # toward the other party

    def front_and_gap(self, own: Segments) -> tuple[Floats, Floats]:
        """Both are measured along the normal as it is, so an inexact normal costs room and not safety."""
        front = np.maximum(dot(self.normal, own[0][self.owner]), dot(self.normal, own[1][self.owner]))
        return front, np.minimum(dot(self.normal, self.start), dot(self.normal, self.end)) - front - self.radii


def separations_of(block: Block, reading: Reading, own: Segments, farther: Floats | float = 0.0) -> Separations:
    """`own` are the block's braking segments. Each robot looks `farther` than it can reach."""
    swarm, radius = block.swarm, block.bodies.radius
    extent = _extent(swarm, swarm.speeds(reading.states), block.bodies) + farther
    parts = [_from_robots(block, reading, own, extent)]
    if (room := swarm.room) is not None:
        owner, edge = room.edges_near(own[0], extent)
        edges, radii = (room.edge_start[edge], room.edge_end[edge]), radius[owner] + room.edge_padding[edge]
        parts.append(_from_fixed(owner, 2 * swarm.size + edge, own, edges, radii))
    for keep_out in reading.keep_outs:
        owner = np.flatnonzero(block.robots != keep_out.robot)
        segment = np.tile(keep_out.start, (len(owner), 1)), np.tile(keep_out.end, (len(owner), 1))
        label = np.full_like(owner, swarm.size + keep_out.robot)
        parts.append(_from_fixed(owner, label, own, segment, radius[owner] + keep_out.radius))
    if len(parts) == 1:
        return parts[0]
    return Separations(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _extent(swarm: Swarm, speeds: Floats, bodies: Bodies) -> Floats:
    """How far from its position a body can get with its next segment, whatever the input."""
    return bodies.radius + swarm.model.reach(speeds, bodies, swarm.scenario.dt) + ALLOWANCE * swarm.rounding_scale


def _from_robots(block: Block, reading: Reading, own: Segments, extent: Floats) -> Separations:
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
    radii, share = block.bodies.radius[owner] + others.radius, np.full(len(owner), PAIR_SHARE)
    return Separations(owner, seen % swarm.size, *other, speeds[near], radii, share, unit(np.where(first, link, -link)))


def _from_fixed(owner: Ints, label: Ints, own: Segments, other: Segments, radii: Floats) -> Separations:
    normal = unit(shortest_link(own[0][owner], own[1][owner], *other))
    return Separations(owner, label, *other, np.zeros(len(owner)), radii, np.full(len(owner), WHOLE_GAP), normal)
