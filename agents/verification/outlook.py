"""One robot's view of the swarm during verification: its constraints, and whom it tells what."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.links import Links
from swarmcbf.agents.relay import Relay
from swarmcbf.protocol.events import Exchange, Kind, Reading, Talk, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.swarm import Swarm


def constraints_of(swarm: Swarm, robot: int) -> list[tuple[Barrier | None, Ints]]:
    """The barrier and the members of each of a robot's constraints, in the order of its rows.

    The room comes last, without a barrier: it counts as one constraint, the worst of its edges'.
    """
    others = range(swarm.size if swarm.has_pair_barrier else 0)
    pairs = [(swarm.barrier, np.array(sorted((robot, other)))) for other in others if other != robot]
    groups = [(group.barrier, group.members) for group in swarm.groups if robot in group.members]
    return [*pairs, *groups, *([(None, np.array([robot]))] if swarm.room else [])]


class Outlook:
    """States go only to acquaintances: robots that share a constraint. Yes-or-no flags go to everyone."""

    def __init__(self, swarm: Swarm, robot: int, sees_all: bool) -> None:
        self.swarm, self.robot = swarm, robot
        self.constraints = constraints_of(swarm, robot)
        self.everyone = np.delete(np.arange(swarm.size), robot)
        known = np.concatenate([[robot], *(members for _, members in self.constraints)])
        self.acquaintances = self.everyone if sees_all else np.setdiff1d(known, robot)
        self._rounds: Iterator[int] = count()

    def links(self) -> Links:
        """The links of the rows in `constraints`."""
        block = Block.single(self.swarm, self.robot)
        seen = self.everyone if self.swarm.has_pair_barrier else self.everyone[:0]
        reading = Reading(0, np.empty(0), np.zeros_like(seen), seen, np.empty(0), seen[:0])
        return Links(block, Relay(block), reading, np.ones(len(seen), dtype=np.bool_))

    def swap(self, kind: Kind, peers: Ints, value: Floats) -> Talk[Floats]:
        """Sends one value to each peer, and returns theirs. Every robot calls this equally often."""
        round, values = next(self._rounds), np.broadcast_to(value, (len(peers), *value.shape))
        if not len(peers):
            return values
        return (yield Exchange(kind, round, Wires(np.full_like(peers, self.robot), peers), values)).values

    def announce(self, kind: Kind, speaker: int, audience: Ints, value: Floats) -> Talk[Floats]:
        """The speaker's value, for those who have it in their `audience`. Others get their own back."""
        if speaker == self.robot:
            yield from self.swap(kind, audience, value)
            return value
        heard = yield from self.swap(kind, audience[audience == speaker], np.zeros(value.shape))
        return heard[0] if len(heard) else value

    def anyone(self, flags: Bools) -> Talk[Bools]:
        """Where some robot raises the flag."""
        raised: Bools = flags | (yield from self.swap("flag", self.everyone, flags.astype(np.float64))).any(axis=0)
        return raised
