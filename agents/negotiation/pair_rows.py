"""The constraint between a robot and each one that it sees, and its share where the two do not negotiate."""

from functools import cached_property
from typing import TypeVar

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.kernel import compiled
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, dot, pair_up, total
from swarmcbf.scenarios.constraints.shares import shares_of
from swarmcbf.scenarios.swarm import Swarm

Pairs = TypeVar("Pairs", Floats, Ints)


class PairRows:
    """`a` and `c` hold the robot's own share, and then its partner's."""

    a: Floats  # (sightings, 2, input)
    c: Floats  # (sightings, 2)

    def __init__(self, block: Block, reading: Reading, others: Floats, lower_first: bool = False) -> None:
        """With `lower_first`, both robots ask the barrier the same question, so even a user's gives them one answer."""
        self._block, self._reading, self._others = block, reading, others
        told = None if others is reading.seen_states else others
        if block.has_compiled_pairs and (rows := compiled.pair_rows(block.seeing(reading, told), *block.barrier, True)):
            self.a, self.c = rows[0].reshape(-1, 2, block.limits.shape[1]), rows[1]
            return
        members, states = self.members, pair_up(reading.states.take(reading.observer, axis=0), others)
        if lower_first:
            turned = members[:, 0] > members[:, 1]
            members, states = _swapped(members, turned), _swapped(states, turned)
        shares = shares_of(block.swarm, block.swarm.barrier, members, states)
        self.a, self.c = (
            (_swapped(shares.a, turned), _swapped(shares.c, turned)) if lower_first else (shares.a, shares.c)
        )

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
        brake = swarm.model.brake(self._others[rows], swarm.bodies.take(self._reading.seen[rows]), swarm.scenario.dt)
        return total(self.c[rows]) + dot(self.a[rows, 1], brake)


def fixed_shares(swarm: Swarm, members: Ints, c: Floats) -> Floats:
    """Each member's c when nobody negotiates: the constraint is divided in proportion to the input limits."""
    strength: Floats = swarm.limits[members % swarm.size, 0]
    return strength * (total(c) / total(strength))[:, None]


def _swapped(pairs: Pairs, rows: Bools) -> Pairs:
    swapped = pairs.copy(order="K")
    swapped[rows] = pairs[rows, ::-1]
    return swapped
