"""The standard form of the local QPs of a block of robots."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints, count_by, dot, sum_by


@dataclass(frozen=True)
class LocalProblems:
    """For each robot, with tₑ = aₑ·u + cₑ over its rows e:

        minimise ‖u − desired‖² + Σₑ (wₑ tₑ₊² + Mₑ tₑ₊)   subject to |u| ≤ limit

    This is the paper's local QP with ρₑ = tₑ₊ eliminated. c changes from round to round, so it is an
    argument of each solve.
    """

    desired: Floats
    limit: Floats
    owner: Ints  # each row's robot
    a: Floats
    weight: Floats  # w > 0
    penalty: Floats  # M ≥ 0

    @cached_property
    def order(self) -> Ints:
        """Robot i has the rows order[start[i] : start[i + 1]]."""
        return np.argsort(self.owner, kind="stable")

    @cached_property
    def start(self) -> Ints:
        return count_by(self.owner + 1, len(self.desired) + 1).cumsum(dtype=np.int64)

    def with_costs(self, weight: Floats, penalty: Floats) -> "LocalProblems":
        return LocalProblems(self.desired, self.limit, self.owner, self.a, weight, penalty)

    def rows_of(self, robot: int) -> Ints:
        return self.order[self.start[robot] : self.start[robot + 1]]

    def only(self, robot: int) -> "LocalProblems":
        rows, one = self.rows_of(robot), slice(robot, robot + 1)
        return LocalProblems(
            self.desired[one],
            self.limit[one],
            np.zeros_like(rows),
            self.a[rows],
            self.weight[rows],
            self.penalty[rows],
        )


@dataclass(slots=True)
class Solution:
    u: Floats
    mu: Floats
    rho: Floats
    failed: list[int]  # robots without a valid answer; their u, μ and ρ are 0

    @staticmethod
    def blank(problems: LocalProblems) -> "Solution":
        rows = len(problems.owner)
        return Solution(np.zeros(problems.desired.shape), np.zeros(rows), np.zeros(rows), [])

    def adopt(self, robot: int, rows: Ints, single: "Solution") -> None:
        """Takes one robot's answer from a solution of that robot alone."""
        self.u[robot], self.mu[rows], self.rho[rows] = single.u[0], single.mu, single.rho
        if single.failed:
            self.failed.append(robot)

    def kkt_residual(self, problems: LocalProblems, c: Floats) -> float:
        """The largest violation of the optimality conditions. It is 0 at the optimum alone, and NaN for NaN."""
        robots = len(self.u)
        pull = np.column_stack([sum_by(problems.owner, self.mu * column, robots) for column in problems.a.T])
        stationary = np.clip(problems.desired - pull / 2, -problems.limit, problems.limit) - self.u
        slack = np.maximum(self.mu - problems.penalty, 0) / (2 * problems.weight)
        level = dot(problems.a, self.u[problems.owner]) + c
        complementary = np.minimum(self.mu, slack - level)
        return float(np.abs(np.concatenate([stationary.ravel(), complementary, self.rho - slack])).max())


class Solver(Protocol):
    """A back end, set up for one block's problems. It checks each answer before it returns it."""

    def solve(self, c: Floats) -> Solution: ...


Backend = Callable[[LocalProblems], Solver]
