"""One control step's problem, as the methods see it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, sum_by
from swarmcbf.scenarios.geometry.grouping import Groups


@dataclass
class StepProblem:
    """Each row is one robot's share h = a·u + c of one constraint."""

    desired: Floats
    limit: Floats
    owner: Ints
    rows: Groups  # of each robot
    a: Floats
    c: Floats
    links: Links
    c_alone: Callable[[Ints], Floats]  # for pair rows: the whole constraint, against a robot that brakes
    unusable: Bools  # robots whose desired input or rows were not finite, and have been replaced

    def h(self, inputs: Floats) -> Floats:
        return dot(self.a, inputs.take(self.owner, axis=0)) + self.c

    def over_ports(self, values: Floats) -> Floats:
        """For each row, the sum over its ports."""
        return sum_by(self.links.row, values, len(self.c))

    def shifted(self, offset: Floats) -> Floats:
        return self.without_silent(self.c + offset)

    def without_silent(self, c: Floats) -> Floats:
        """Changes c in place, so that a robot whose partner fell silent carries the pair's constraint alone."""
        if self.links.any_silent:
            rows = np.flatnonzero(self.links.silent_pairs)
            c[rows] = self.c_alone(rows)
        return c

    def paper_problems(self, penalty: float) -> LocalProblems:
        """The local QP of Algorithm 1, whose slack costs ρ² + Mρ."""
        rows = len(self.c)
        return LocalProblems(self.desired, self.limit, self.rows, self.a, np.ones(rows), np.full(rows, penalty))

    @cached_property
    def port_owner(self) -> Ints:
        return self.owner[self.links.row]

    @cached_property
    def has_links(self) -> Bools:
        return np.diff(self.links.starts) > 0

    def heard_everyone(self) -> Bools:
        robots = len(self.desired)
        if self.links.expired:  # a neighbour may have got a round further
            return ~self.has_links
        silent_pairs = any_by(self.owner[: len(self.links.silent_pairs)], self.links.silent_pairs, robots)
        return ~(silent_pairs | any_by(self.port_owner, self.links.silent, robots))


@dataclass
class Negotiated:
    """What a method found."""

    first_rho: Floats
    last: Solution
    rounds: Ints | int  # of the robots that have links
    converged: Bools | None = None  # None for a method that makes no such claim


class RoundMethod(ABC):
    @abstractmethod
    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]: ...

    def forget(self, robots: Bools) -> None:
        """Drops the warm start of robots that begin anew, if the method has one."""
