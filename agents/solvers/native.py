"""The exact compiled back end."""

import numpy as np

from swarmcbf.agents.solvers import _kernel
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.scenarios.arrays import Floats


class NativeSolver:
    def __init__(self, problems: LocalProblems) -> None:
        self._problems = problems
        self._arrays = tuple(
            map(_plain, (problems.desired, problems.limit, problems.a, problems.weight, problems.penalty))
        )

    def solve(self, c: Floats) -> Solution:
        problems, solution = self._problems, Solution.blank(self._problems)
        desired, limit, a, weight, penalty = self._arrays
        rejected = _kernel.solve(
            desired, limit, a, _plain(c), weight, penalty, problems.start, problems.order,
            solution.u, solution.mu, solution.rho,
        )  # fmt: skip
        for robot in rejected:
            self._ask_osqp(robot, c, solution)
        return solution

    def _ask_osqp(self, robot: int, c: Floats, solution: Solution) -> None:
        # Imported late: OSQP nearly doubles a robot's memory, and most robots never get here.
        from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

        rows = self._problems.rows_of(robot)
        solution.adopt(robot, rows, OsqpSolver(self._problems.only(robot)).solve(c[rows]))


def _plain(array: Floats) -> Floats:
    return np.ascontiguousarray(array, dtype=np.float64)
