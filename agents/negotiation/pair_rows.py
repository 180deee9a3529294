"""The constraint between a robot and each one that it sees, and its share where the two do not negotiate."""

from functools import cached_property

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.scene import Scene
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, total
from swarmcbf.scenarios.swarm import Swarm


class PairRows:
    """`a` and `c` hold the robot's own share, and then its partner's."""

    a: Floats  # (sightings, 2, input)
    c: Floats  # (sightings, 2)

    def __init__(self, block: Block, reading: Reading, scene: Scene, lower_first: bool = False) -> None:
        self._block, self._reading, self._scene = block, reading, scene
        self.a, self.c = scene.pair_shares(lower_first=lower_first)

    @cached_property
    def members(self) -> Ints:
        return np.array([self._block.numbers[self._reading.observer], self._reading.seen]).T

    def without_links(self, c: Floats, fixed: Bools, alone: Bools) -> Floats:
        """`c`, but for rows that take a fixed share, and rows that a robot carries alone."""
        c = np.where(fixed, fixed_shares(self._block.swarm, self.members, self.c)[:, 0], c)
        c[alone] = self.whole_constraint(np.flatnonzero(alone))
        return c

    def whole_constraint(self, rows: Ints) -> Floats:
        """The c that keeps the constraint against a robot that brakes."""
        swarm = self._block.swarm
        others = self._scene.states[self._scene.places[rows]]
        brake = swarm.model.brake(others, swarm.bodies.take(self._reading.seen[rows]), swarm.scenario.dt)
        return total(self.c[rows]) + dot(self.a[rows, 1], brake)


def fixed_shares(swarm: Swarm, members: Ints, c: Floats) -> Floats:
    """Each member's c when nobody negotiates: the constraint is divided in proportion to the input limits."""
    strength: Floats = swarm.limits[members % swarm.size, 0]
    return strength * (total(c) / total(strength))[:, None]
