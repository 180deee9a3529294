"""The base class of a user's negotiation method, and what it is given in each step."""

from __future__ import annotations  # or help() would spell out ArrayLike

from abc import ABC, abstractmethod
from collections.abc import Generator
from typing import Protocol

from numpy.typing import ArrayLike

from swarmcbf.scenarios.arrays import Floats, Ints


class OwnProblem(Protocol):
    """One robot's part of a step. Row e is its share h = a[e] · u + c[e] of a constraint, whose shares must sum to ≤ 0.

    A link joins a row to the row of a neighbour that has the same constraint. A wall's row has no link.
    """

    desired: Floats  # (input,)
    limit: Floats  # (input,): the input must keep within ± this
    a: Floats  # (rows, input)
    c: Floats  # (rows,)
    rows: Ints  # (links,): the row of each link
    neighbours: Ints  # (links,): the index of the robot at its other end
    rounds: int  # the scenario's control.rounds

    def solve(self, c: ArrayLike, weight: ArrayLike = 1.0, penalty: ArrayLike | None = None) -> tuple[Floats, Floats]:
        """The input, and each row's μ, that minimise ‖u − desired‖² + Σ (weight · ρ² + penalty · ρ), ρ = (a · u + c)₊.

        `penalty` is control.penalty unless given. Where a pair's link is silent, the row becomes the whole constraint
        against a robot that brakes, at the paper's cost, whatever is given for it.
        """


class Method(ABC):
    """One robot's side of a negotiation. Each robot has an instance of its own, made from `control.parameters`.

    The instance lasts from step to step, so it can keep a warm start. If it raises, the robot brakes, the run names it,
    and it gets a new instance. docs/guides/negotiation.md lists what `problem` holds.

    >>> @swarmcbf.register("halves")
    ... class Halves(swarmcbf.Method):
    ...     def negotiate(self, problem):
    ...         c = problem.c.copy()
    ...         c[problem.rows] = (c[problem.rows] + (yield c[problem.rows])) / 2
    ...         return problem.solve(c)[0]
    >>> settings = {"control.method": "halves", "duration": 0.1}
    >>> swarmcbf.run(swarmcbf.load_scenario("paper-swap", settings)).summary.complaints
    []
    """

    width = 1  # the most numbers that one exchange carries on a link

    @abstractmethod
    def negotiate(self, problem: OwnProblem) -> Generator[ArrayLike, Floats, ArrayLike] | ArrayLike:
        """Returns the robot's input. `theirs = yield own` is an exchange: a number, or a row of them, for each link.

        A link is silent, and gives back the robot's own values, once its neighbour has ended or gone unheard.
        """
