"""One robot's view of the swarm during verification: its constraints, and whom it tells what."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.protocol.events import Exchange, Exchanges, Kind, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.constraints.catalogue import constraints_on
from swarmcbf.scenarios.swarm import Swarm


class LocalView:
    """States go only to partners: robots that share a constraint. Yes-or-no flags go to everyone."""

    def __init__(self, swarm: Swarm, robot: int, sees_all: bool) -> None:
        self.swarm, self.robot = swarm, robot
        self.constraints = constraints_on(swarm, robot)
        self.everyone = np.delete(np.arange(swarm.size), robot)
        has_pairs = swarm.has_pair_barrier and robot not in swarm.absent_at_first
        self.paired = np.setdiff1d(swarm.present_at_first, robot) if has_pairs else self.everyone[:0]
        known = np.concatenate([[robot], *(kind.members.ravel() for kind in self.constraints)])
        self.partners = self.everyone if sees_all else np.setdiff1d(known, robot)
        self.sizes = np.array([float(kind.members.shape[1]) for kind in self.constraints for _ in range(len(kind))])
        # Each constraint is checked by its last member, who knows all of its states.
        self.checked = [kind.only(kind.members.max(axis=1) == robot) for kind in self.constraints]
        self._rounds: Iterator[int] = count()

    def links(self) -> Links:
        """The links of the rows in `constraints`."""
        block, seen = Block.single(self.swarm, self.robot), self.paired
        reading = Reading(0, np.empty(0), np.zeros_like(seen), seen, np.empty(0), seen[:0])
        return Links(block, Relay(block), reading, np.array([0, len(seen)]), np.arange(len(seen)))

    def swap(self, kind: Kind, peers: Ints, value: Floats) -> Exchanges[Floats]:
        """Sends one value to each peer, and returns theirs. Every robot calls this equally often."""
        round, values = next(self._rounds), np.broadcast_to(value, (len(peers), *value.shape))
        if not len(peers):
            return values
        return (yield Exchange(kind, round, Wires(np.full_like(peers, self.robot), peers), values)).values

    def announce(self, kind: Kind, speaker: int, audience: Ints, value: Floats) -> Exchanges[Floats]:
        """The speaker's value, for those who have it in their `audience`. Others get their own back."""
        if speaker == self.robot:
            yield from self.swap(kind, audience, value)
            return value
        heard = yield from self.swap(kind, audience[audience == speaker], np.zeros(value.shape))
        return heard[0] if len(heard) else value

    def anyone(self, flags: Bools) -> Exchanges[Bools]:
        """Where some robot raises the flag."""
        raised: Bools = flags | (yield from self.swap("flag", self.everyone, flags.astype(np.float64))).any(axis=0)
        return raised
