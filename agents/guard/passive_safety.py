"""Fences that advance: a robot may move only if no mover can reach it before it has stopped again.

An admitted input vouches for its step and for all the braking that may follow, so the brake needs no test here either.
"""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.separations import Segments
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, norm, unit
from swarmcbf.scenarios.geometry.segments import shortest_link


@dataclass(frozen=True)
class MoverFences:
    """All of a robot's path until it rests, t seconds from now, must keep normal · x ≤ bound − speed · t."""

    owner: Ints
    normal: Floats
    bound: Floats
    speed: Floats
    front: Floats  # normal · x of the present segment, on which the step's path begins

    def of(self, robots: Bools) -> "MoverFences":
        kept = robots[self.owner]
        owner = (np.cumsum(robots) - 1)[self.owner[kept]]
        return MoverFences(owner, self.normal[kept], self.bound[kept], self.speed[kept], self.front[kept])

    def excess(self, outline: list[Floats], until_rest: Floats) -> Floats:
        front = self.front[:, None]
        for points in outline:
            front = np.maximum(front, dot(self.normal[:, None], points[self.owner]))
        return front + self.speed[:, None] * until_rest[self.owner] - self.bound[:, None]


def mover_fences(block: Block, sightings: Floats, own: Segments, allowance: float) -> MoverFences:
    assert block.swarm.movers is not None
    pairs = block.swarm.movers.paired_with(block.bodies, sightings, block.worlds)
    start, end = own[0][pairs.owner], own[1][pairs.owner]
    ends = (points * pairs.stretch for points in (start, end, pairs.position, pairs.position))
    normal = unit(shortest_link(*ends)) * pairs.stretch
    bound = dot(normal, pairs.position) - pairs.radii - allowance
    front = np.maximum(dot(normal, start), dot(normal, end))
    return MoverFences(pairs.owner, normal, bound, pairs.max_speed * norm(normal), front)
