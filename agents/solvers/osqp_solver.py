"""The OSQP back end, for machines without a compiler and as a second opinion."""

from functools import cached_property

import numpy as np

from swarmcbf.agents.solvers.boxed_qp import BoxedQp
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.scenarios.arrays import Floats, dot

TOLERANCE = 1e-9
ACCEPTED_RESIDUAL = 1e-5


class OsqpSolver:
    def __init__(self, problems: LocalProblems) -> None:
        self._problems = problems
        self._robots = [OneRobot(problems.only(robot)) for robot in range(len(problems.desired))]

    def solve(self, c: Floats) -> Solution:
        solution = Solution.blank(self._problems)
        for index, robot in enumerate(self._robots):
            rows = self._problems.rows_of(index)
            solution.adopt(index, rows, robot.solve(c[rows]))
        return solution


class OneRobot:
    """OSQP's answers depend on its history, so each robot has its own instance, for one step."""

    def __init__(self, problem: LocalProblems, tolerance: float = TOLERANCE) -> None:
        self._problem = problem
        self._tolerance = tolerance
        self._clipped = np.clip(problem.desired, -problem.limit, problem.limit)
        self._usable = bool(np.isfinite(problem.desired).all() and (np.abs(problem.a) < 1e20).all())
        self._last: tuple[bytes, Solution] | None = None

    @cached_property
    def qp(self) -> BoxedQp:
        """The variables are u and then ρ."""
        problem = self._problem
        count, limit = len(problem.a), problem.limit[0]
        return BoxedQp(
            square=np.concatenate([np.ones(len(limit)), problem.weight]),
            linear=np.concatenate([-2 * problem.desired[0], problem.penalty]),
            rows=np.hstack([problem.a, -np.eye(count)]),
            lower=np.concatenate([-limit, np.zeros(count)]),
            upper=np.concatenate([limit, np.full(count, np.inf)]),
            tolerance=self._tolerance,
        )

    def solve(self, c: Floats) -> Solution:
        # A repeated question keeps its answer, so rounds that a block runs for other robots change nothing.
        if self._last is None or self._last[0] != c.tobytes():
            self._last = c.tobytes(), self._solve_anew(c)
        return self._last[1]

    def _solve_anew(self, c: Floats) -> Solution:
        problem, zeros = self._problem, np.zeros(len(c))
        if self._usable and (dot(problem.a, self._clipped) + c <= 0).all():
            return Solution(self._clipped, zeros, zeros, [])
        answer = self.qp.solve(-c) if self._usable else None
        if answer is not None:
            x, mu = answer
            u = np.clip(x[None, : problem.a.shape[1]], -problem.limit, problem.limit)
            solution = Solution(u, mu, np.maximum(mu - problem.penalty, 0) / (2 * problem.weight), [])
            if solution.kkt_residual(problem, c) <= ACCEPTED_RESIDUAL * (1 + mu.max() + np.abs(c).max()):
                return solution
        return Solution(np.zeros_like(self._clipped), zeros, zeros, [0])
