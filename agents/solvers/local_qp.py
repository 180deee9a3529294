"""The standard form of the local QPs of a block of robots."""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.solvers.active_set import FACES
from swarmcbf.agents.solvers.qps import FAILED, Qps, SecondOpinion, add_row, begin_qp, solve_stale
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.compiling.arguments import Column, MutableColumn, MutableFlags, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.grouping import Groups
from swarmcbf.scenarios.schema import Control


class Solution(NamedTuple):
    u: MutableRows
    mu: MutableColumn
    rho: MutableColumn
    failed: MutableFlags  # robots without a valid answer; their u, μ and ρ are 0

    @staticmethod
    def around(u: Floats, rows: int) -> "Solution":
        return Solution(u, np.zeros(rows), np.zeros(rows), np.zeros(len(u), dtype=np.bool_))


class LocalProblems(NamedTuple):
    """For each robot, with tₑ = aₑ·u + cₑ over its rows e:

        minimise ‖u − desired‖² + Σₑ (wₑ tₑ₊² + Mₑ tₑ₊)   subject to |u| ≤ limit

    This is the paper's local QP with ρₑ = tₑ₊ eliminated. c changes from round to round, so it is an
    argument of each solve.
    """

    desired: Rows
    limit: Rows
    rows: Groups  # of each robot
    a: Rows
    weight: Column  # w > 0
    penalty: Column  # M ≥ 0

    def rows_of(self, robot: int) -> Ints:
        return self.rows.order[self.rows.starts[robot] : self.rows.starts[robot + 1]]

    def only(self, robot: int) -> "LocalProblems":
        rows, one = self.rows_of(robot), slice(robot, robot + 1)
        own = Groups(np.arange(len(rows)), np.array([0, len(rows)]))
        return LocalProblems(
            self.desired[one], self.limit[one], own, self.a[rows], self.weight[rows], self.penalty[rows]
        )

    def solve(self, c: Floats, solver: str) -> Solution:
        qps, robots = Qps.blank(self.desired.shape, len(c), solver), len(self.desired)
        solution = Solution.around(qps.u, len(c))
        if not all(in_pieces(_solve, robots, self, c, qps, solution)):
            SecondOpinion(self.desired, self.limit, self.a).solve(qps, 0, robots)
            _unpack_all(qps, solution)
        return solution


def solver_in_use(control: Control) -> str:
    return "osqp" if control.method == "central" else control.solver


@compiled
def _solve(problems: LocalProblems, c: Column, qps: Qps, solution: Solution, first: int, end: int) -> bool:
    order, starts = problems.rows
    for robot in range(first, end):
        qp = qps.robots[robot]
        begin_qp(qp, starts[robot] + FACES * robot, problems.desired[robot], problems.limit[robot])
        for e in order[starts[robot] : starts[robot + 1]]:
            add_row(qp, qps.rows, problems.a, e, c[e], problems.weight[e], problems.penalty[e])
    are_all_solved = solve_stale(qps, first, end)
    unpack(qps, solution, first, end)
    return are_all_solved


@compiled
def _unpack_all(qps: Qps, solution: Solution) -> None:
    unpack(qps, solution, 0, len(qps.robots))


@inlined
def unpack(qps: Qps, solution: Solution, first: int, end: int) -> None:
    """Into a solution that was made around `qps.u`."""
    for robot in range(first, end):
        qp = qps.robots[robot]
        solution.failed[robot] = qp.status == FAILED
        for row in qps.rows[qp.first : qp.end]:
            solution.mu[row.index], solution.rho[row.index] = row.mu, row.rho
