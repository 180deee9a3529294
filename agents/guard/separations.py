"""What each robot must stay apart from, and by how much its braking segment does."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats, Ints, distance, dot, matches, norm, unit
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.constraints.surfaces import surfaces_near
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
    normal: Floats  # toward the other party; between ellipsoids, the stretch of a unit vector
    stretch: Floats  # that makes the two round

    def bound_and_gap(self, own: Segments, allowance: float) -> tuple[Floats, Floats]:
        """Where each row's fence stands, and the free gap. With a negative gap, that fence vouches for nothing.

        Both are measured along the normal as it is, so an inexact normal costs room and not safety.
        """
        front = np.maximum(dot(self.normal, own[0][self.owner]), dot(self.normal, own[1][self.owner]))
        gap = np.minimum(dot(self.normal, self.start), dot(self.normal, self.end)) - front - self.radii
        return front + self.share * np.maximum(gap - allowance, 0), gap


def separations_of(block: Block, reading: Reading, own: Segments, farther: Floats | float) -> Separations:
    """`own` are the block's braking segments. Each robot looks `farther` than it can reach."""
    swarm = block.swarm
    extent = _extent(swarm, swarm.speeds(reading.states), block.bodies) + farther
    parts = [_from_robots(block, reading, own, extent)]
    if swarm.has_obstacles:
        parts.append(_from_surfaces(block, own, extent))
    if reading.keep_outs:
        parts.append(_from_keep_outs(block, own, extent, *reading.keep_out_table))
    if len(parts) == 1:
        return parts[0]
    return Separations(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def separations_from_obstacles(block: Block, states: Floats, own: Segments) -> Separations:
    return _from_surfaces(block, own, _extent(block.swarm, block.swarm.speeds(states), block.bodies))


def _from_surfaces(block: Block, own: Segments, extent: Floats) -> Separations:
    near = surfaces_near(block.swarm, block.robots, *own, extent)
    label = 2 * block.swarm.size + near.label
    at_rest = np.zeros(len(near.owner))
    whole = np.full(len(near.owner), WHOLE_GAP)
    return Separations(near.owner, label, near.start, near.end, at_rest, near.radii, whole, near.normal, near.stretch)


def _extent(swarm: Swarm, speeds: Floats, bodies: Bodies) -> Floats:
    """How far from its position a body can get with its next segment, whatever the input."""
    return (
        bodies.radius * swarm.elongation
        + swarm.model.reach(speeds, bodies, swarm.scenario.dt)
        + ALLOWANCE * swarm.rounding_scale
    )


def _from_robots(block: Block, reading: Reading, own: Segments, extent: Floats) -> Separations:
    """Both robots of a pair find the same direction, and each may use half of the free gap along it."""
    swarm, model = block.swarm, block.swarm.model
    if not len(reading.seen):
        nobody, none, no_points = reading.seen, np.empty(0), np.empty((0, model.dimensions))
        return Separations(nobody, nobody, no_points, no_points, none, none, none, no_points, no_points)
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
    stretch = np.broadcast_to(swarm.pair_stretch(block.robots[owner], seen), own[0].shape)
    link = shortest_link(*(np.where(first, x, y) * stretch for x, y in zip(own + other, other + own, strict=True)))
    radii, share = block.bodies.radius[owner] + others.radius, np.full(len(owner), PAIR_SHARE)
    normal = unit(np.where(first, link, -link)) * stretch
    return Separations(owner, seen % swarm.size, *other, speeds[near], radii, share, normal, stretch)


def _from_keep_outs(block: Block, own: Segments, extent: Floats, strays: Ints, table: Floats) -> Separations:
    swarm, axes = block.swarm, block.swarm.model.dimensions
    start, end, radius = table[:, :axes], table[:, axes:-1], table[:, -1]
    row, owner = matches(strays // swarm.size, block.worlds)
    offset = start[row] - own[0][owner]
    near = extent[owner] + (radius * swarm.elongation + norm(end - start))[row]
    kept = (block.numbers[owner] != strays[row]) & (dot(offset, offset) <= near * near)
    row, owner = row[kept], owner[kept]
    stray, segment = strays[row] % swarm.size, (start[row], end[row])
    stretch = np.broadcast_to(swarm.pair_stretch(block.robots[owner], stray), segment[0].shape)
    normal = unit(shortest_link(*(points * stretch for points in (own[0][owner], own[1][owner], *segment)))) * stretch
    radii, share = block.bodies.radius[owner] + radius[row], np.full(len(owner), WHOLE_GAP)
    return Separations(owner, swarm.size + stray, *segment, np.zeros(len(owner)), radii, share, normal, stretch)
