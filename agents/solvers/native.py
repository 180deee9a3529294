"""The exact compiled back end."""

import numpy as np

from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.scenarios.arrays import Floats


class NativeSolver:
    def __init__(self, problems: LocalProblems) -> None:
        self._problems = problems
        self._arrays = problems.desired, problems.limit, problems.owner, problems.a, problems.weight, problems.penalty

    def solve(self, c: Floats) -> Solution:
        u, mu, rho, rejected = compiled.solve(*self._arrays, c)
        solution = Solution(u, mu, rho, [])
        if rejected:
            for robot in np.flatnonzero(np.isnan(u[:, 0])).tolist():
                self._ask_osqp(robot, c, solution)
        return solution

    def _ask_osqp(self, robot: int, c: Floats, solution: Solution) -> None:
        # Imported late: OSQP nearly doubles a robot's memory, and most robots never get here.
        from swarmcbf.agents.solvers.osqp_solver import OsqpSolver

        rows = self._problems.rows_of(robot)
        solution.adopt(robot, rows, OsqpSolver(self._problems.only(robot)).solve(c[rows]))
