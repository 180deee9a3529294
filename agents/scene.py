"""A reading as compiled code takes it, with the barrier rows that follow from the states alone."""

from functools import cached_property

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.constraints.shares import Alpha, share_pairs, shares_of
from swarmcbf.scenarios.constraints.surroundings import OwnRows, obstacle_rows
from swarmcbf.scenarios.models.fleet import Robots
from swarmcbf.scenarios.swarm import Swarm


class Scene:
    """The block's robots come first in `robots`. Robot i has the sightings from starts[i] to starts[i + 1], and
    sighting k is of the robot at `places[k]`.
    """

    def __init__(
        self, swarm: Swarm, states: Floats, robots: Robots, starts: Ints, observer: Ints, places: Ints
    ) -> None:
        self.swarm = swarm
        self.robots = robots
        self.starts = starts
        self.places = places
        self.states = states
        self._observer = observer
        self._own_shares: tuple[Floats, Floats] | None = None

    @property
    def own_shares(self) -> tuple[Floats, Floats]:
        """For each sighting, the observer's a and c of the pair's constraint. Nobody may change them."""
        if self._own_shares is None:
            a, c = self.pair_shares(members=1)
            self._own_shares = a[:, 0], c[:, 0]
        return self._own_shares

    def pair_shares(self, members: int = 2, lower_first: bool = False) -> tuple[Floats, Floats]:
        """a and c, in the shapes (sightings, members, input) and (sightings, members). The observer's come first.

        With `lower_first`, both robots ask a user's barrier the same question, so that it gives them one answer.
        """
        swarm, count = self.swarm, len(self.places)
        if isinstance(swarm.barrier, Barrier):
            pairs, order = np.column_stack([self._observer, self.places]), np.tile([0, 1], (count, 1))
            if lower_first:
                order = self.robots.table["number"][pairs].argsort(axis=1)
            rows = np.arange(count)[:, None]
            asked = pairs[rows, order]
            shares = shares_of(swarm, swarm.barrier, self.robots.table["number"][asked], self.states[asked])
            return shares.a[rows, order[:, :members]], shares.c[rows, order[:, :members]]
        a, c = np.empty((count, members, swarm.limits.shape[1])), np.empty((count, members))
        pairs_and_shares = self.starts, self._observer, self.places, a, c
        in_pieces(share_pairs, len(self.starts) - 1, swarm.barrier, Alpha.of(swarm), self.robots, *pairs_and_shares)
        if members == 2 and len(self.starts) > 2:  # the audit of a whole swarm would work them out again
            self._own_shares = np.array([a[:, 0, j] for j in range(a.shape[2])]).T, c[:, 0].copy()
        return a, c

    @cached_property
    def obstacle_rows(self) -> OwnRows:
        return obstacle_rows(self.swarm, self.robots, len(self.starts) - 1)


def scene_of(block: Block, reading: Reading) -> Scene:
    """All stages of a step share it, so the reading keeps it."""
    if not (isinstance(scene := reading.scene, Scene) and scene.swarm is block.swarm):
        scene = reading.scene = scene_with(block, reading, reading.others)
    return scene


def scene_with(block: Block, reading: Reading, others: Floats | None) -> Scene:
    """`others` stand in for those of the reading."""
    numbers, states, places = block.numbers, reading.states, reading.seen
    if others is not None:
        numbers, states = np.concatenate([numbers, reading.seen]), np.concatenate([states, others])
        places = np.arange(len(block), len(numbers))
    starts = reading.observer.searchsorted(np.arange(len(block) + 1))
    return Scene(block.swarm, states, block.swarm.fleet.at(numbers, states), starts, reading.observer, places)
