"""Who touched what, by one account of the bodies' motion. Pairs are of names."""

import math
from collections.abc import Sequence

import numpy as np

from swarmcbf.agents.tracking.base import Observation
from swarmcbf.coordinator.scoring.contacts import Contacts
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.coordinator.scoring.mover_contacts import MoverContacts
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.swarm import Swarm

Pairs = list[tuple[str, str]]


class Touches:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.contacts = Contacts(swarm)
        self._movers = MoverContacts(swarm.physical) if swarm.movers else None

    def watch(
        self, motion: StepPaths, rests: Bools, before: Observation, after: Observation, off_floor: Sequence[int]
    ) -> None:
        self.contacts.watch(motion, off_floor)
        if self._movers and before.movers is not None and after.movers is not None:
            self._movers.watch(motion, rests, before.movers, after.movers, off_floor)

    @property
    def min_clearance(self) -> float:
        return min(self.contacts.min_clearance, self._movers.min_clearance if self._movers else math.inf)

    @property
    def collisions(self) -> int:
        return len(self.contacts.pairs) + (len(self._movers.moving) if self._movers else 0)

    @property
    def collided(self) -> Pairs:
        names = self.contacts.names
        collided = [(names[one], names[other]) for one, other in sorted(self.contacts.pairs)]
        return collided + self._named(self._movers.moving) if self._movers else collided

    @property
    def touched_at_rest(self) -> Pairs:
        return self._named(self._movers.at_rest) if self._movers else []

    @property
    def reached_unseen(self) -> Pairs:
        return self._named(self._movers.unseen.pairs) if self._movers else []

    @property
    def may_have_collided_unseen(self) -> bool:
        return self._movers is not None and self._movers.unseen.may_have_collided

    @property
    def movers_too_fast(self) -> list[str]:
        too_fast = np.flatnonzero(self._movers.too_fast).tolist() if self._movers else []
        return [self._swarm.scenario.movers[mover].id for mover in too_fast]

    def _named(self, pairs: set[tuple[int, int]]) -> Pairs:
        return [(self._swarm.ids[robot], self._swarm.scenario.movers[mover].id) for robot, mover in sorted(pairs)]
