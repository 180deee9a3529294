"""The one list of a swarm's constraints: its pairs, each group, and the room.

States have the shape (copies, robots, state). A copy is one sample in verification; a run has a single one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot
from swarmcbf.scenarios.constraints.shares import Shares, in_safe_set, shares_of
from swarmcbf.scenarios.constraints.surroundings import obstacle_rows
from swarmcbf.scenarios.plugins.factories import AnyBarrier
from swarmcbf.scenarios.swarm import Swarm


@dataclass(frozen=True)
class Constraints(ABC):
    """Constraints of one kind, with equally many members."""

    swarm: Swarm
    members: Ints  # (constraints, members)

    def __len__(self) -> int:
        return len(self.members)

    def only(self, chosen: Bools) -> "Constraints":
        return replace(self, members=self.members[chosen])

    def _numbers(self, states: Floats) -> Ints:
        """The members in every copy. Robot i of copy k has the number k · swarm.size + i."""
        if len(states) == 1:
            return self.members
        firsts = self.swarm.size * np.arange(len(states))
        return (firsts[:, None, None] + self.members).reshape(-1, self.members.shape[1])

    @abstractmethod
    def shares(self, states: Floats) -> Shares: ...

    @abstractmethod
    def own_share(self, robot: int, states: Floats, inputs: Floats) -> Floats:
        """For a member of them all: its hᵢₑ at its own inputs, in the shape (constraints, copies)."""

    @abstractmethod
    def is_safe(self, states: Floats) -> Bools:
        """The copies that lie in the safe sets of them all."""


@dataclass(frozen=True)
class BarrierConstraints(Constraints):
    barrier: AnyBarrier

    def shares(self, states: Floats) -> Shares:
        flat, numbers = states.reshape(-1, states.shape[2]), self._numbers(states)
        return shares_of(self.swarm, self.barrier, numbers, flat[numbers])

    def own_share(self, robot: int, states: Floats, inputs: Floats) -> Floats:
        shares = self.shares(states)
        own = shares.members % self.swarm.size == robot
        h: Floats = dot(shares.a[own], inputs.repeat(len(self), axis=0)) + shares.c[own]
        return h.reshape(len(states), -1).T

    def is_safe(self, states: Floats) -> Bools:
        numbers = self._numbers(states)
        safe = in_safe_set(self.swarm, self.barrier, numbers, states.reshape(-1, states.shape[2])[numbers])
        return np.asarray(safe.reshape(len(states), -1).all(axis=1))


class RoomConstraints(Constraints):
    """One for each robot. It has a row for each nearby edge, and its value is that of the worst."""

    def shares(self, states: Floats) -> Shares:
        numbers = self._numbers(states)[:, 0]
        robots = self.swarm.fleet.at(numbers, states.reshape(-1, states.shape[2])[numbers])
        rows = obstacle_rows(self.swarm, robots, len(numbers))
        return Shares(numbers[rows.owner, None], rows.b, rows.a[:, None], rows.c[:, None])

    def own_share(self, robot: int, states: Floats, inputs: Floats) -> Floats:
        edges, worst = self.shares(states), np.where(np.isnan(inputs[:, 0]), np.nan, -1.0)
        copy = edges.members // self.swarm.size
        with np.errstate(invalid="ignore"):
            np.maximum.at(worst, copy[:, 0], edges.violation(inputs[copy]))
        return worst[None]

    def is_safe(self, states: Floats) -> Bools:
        swarm, robots, own = self.swarm, np.full(len(states), self.members[0, 0]), states[:, self.members[0, 0]]
        rows = obstacle_rows(swarm, swarm.fleet.at(robots, own), len(robots))
        free = swarm.fits(robots, swarm.model.position(own), swarm.scenario.barrier.margin)
        return free & ~any_by(rows.owner, rows.b < 0, len(states))


def constraints_of(swarm: Swarm, pairs: Ints | None = None) -> list[Constraints]:
    """In the order of a robot's rows. By default every pair has a constraint, however far apart."""
    found: list[Constraints] = []
    if swarm.has_pair_barrier:
        pairs = np.column_stack(np.triu_indices(swarm.size, 1)) if pairs is None else pairs
        found.append(BarrierConstraints(swarm, pairs, swarm.barrier))
    found += [BarrierConstraints(swarm, group.members[None], group.barrier) for group in swarm.groups]
    if swarm.has_obstacles:
        found.append(RoomConstraints(swarm, np.arange(swarm.size)[:, None]))
    return found


def verified_constraints(swarm: Swarm, pairs: Ints | None = None) -> list[Constraints]:
    """Those that a certificate is about: their members are all present."""
    present, kinds = swarm.present_at_first, constraints_of(swarm, pairs)
    kinds = [kind.only(np.asarray(np.isin(kind.members, present).all(axis=1))) for kind in kinds]
    return [kind for kind in kinds if len(kind)]


def constraints_on(swarm: Swarm, robot: int) -> list[Constraints]:
    """One robot's constraints in a certificate."""
    others = np.delete(np.arange(swarm.size), robot)
    pairs = np.column_stack([np.minimum(others, robot), np.maximum(others, robot)])
    own = (kind.only(np.asarray((kind.members == robot).any(axis=1))) for kind in verified_constraints(swarm, pairs))
    return [kind for kind in own if len(kind)]


def all_shares(swarm: Swarm, states: Floats, pairs: Ints) -> list[Shares]:
    """The shares at one state of the whole swarm, with constraints for the given pairs."""
    return [kind.shares(states[None]) for kind in constraints_of(swarm, pairs)]
