"""One control step's problem, as the methods see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, count_by, dot, sum_by


@dataclass(frozen=True)
class StepProblem:
    """Each row is one robot's share h = a·u + c of one constraint."""

    desired: Floats
    limit: Floats
    owner: Ints
    a: Floats
    c: Floats
    links: Links
    c_alone: Callable[[Ints], Floats]  # for pair rows: the whole constraint, against a robot that brakes
    unusable: Bools  # robots whose desired input or rows were not finite, and have been replaced

    def h(self, inputs: Floats) -> Floats:
        return dot(self.a, inputs.take(self.owner, axis=0)) + self.c

    def over_ports(self, values: Floats) -> Floats:
        """For each row, the sum over its ports."""
        one_each = len(values) == len(self.c) == len(self.links.silent_pairs)  # every row is a linked pair's
        return values + 0.0 if one_each else sum_by(self.links.row, values, len(self.c))

    def shifted(self, offset: Floats) -> Floats:
        return self.without_silent(self.c + offset)

    def without_silent(self, c: Floats) -> Floats:
        """Changes c in place, so that a robot whose partner fell silent carries the pair's constraint alone."""
        if self.links.any_silent:
            rows = np.flatnonzero(self.links.silent_pairs)
            c[rows] = self.c_alone(rows)
        return c

    @cached_property
    def _swing(self) -> Floats:
        return dot(np.abs(self.a), self.limit.take(self.owner, axis=0))

    def worst_h(self) -> Floats:
        """The largest value that each share can take on the input box."""
        return self._swing + self.c

    def drop_idle(self, ports: Bools) -> Ints:
        """Stops negotiating pairs that both ends have proved slack for every input, and returns their rows."""
        rows = self.links.close_idle(ports)
        self.c[rows] = -1 - self._swing[rows]
        return rows

    def paper_problems(self, penalty: float) -> LocalProblems:
        """The local QP of Algorithm 1, whose slack costs ρ² + Mρ."""
        rows = len(self.c)
        return LocalProblems(self.desired, self.limit, self.owner, self.a, np.ones(rows), np.full(rows, penalty))

    @cached_property
    def port_owner(self) -> Ints:
        return self.owner[self.links.row]

    @cached_property
    def has_links(self) -> Bools:
        return count_by(self.port_owner, len(self.desired)) > 0

    def has_open_links(self) -> Bools:
        return any_by(self.port_owner, self.links.is_open, len(self.desired))

    def heard_everyone(self) -> Bools:
        robots = len(self.desired)
        if self.links.expired:  # a neighbour may have got a round further
            return ~self.has_links
        if not self.links.any_silent:
            return np.ones(robots, dtype=np.bool_)
        silent_pairs = any_by(self.owner[: len(self.links.silent_pairs)], self.links.silent_pairs, robots)
        return ~(silent_pairs | any_by(self.port_owner, self.links.silent, robots))


@dataclass(frozen=True)
class Negotiated:
    """What a method found."""

    first: Solution
    last: Solution
    rounds: Ints
    converged: Bools | None = None  # None for a method that makes no such claim


class RoundMethod(ABC):
    @abstractmethod
    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]: ...

    def forget(self, robots: Bools) -> None:
        """Drops the warm start of robots that begin anew, if the method has one."""
