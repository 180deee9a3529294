"""A baseline that needs the whole swarm in one block: the centralised QP, by OSQP."""

import numpy as np
from scipy import sparse

from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.boxed_qp import BoxedQp
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Floats, Ints, sum_by
from swarmcbf.scenarios.constraints.shares import VIOLATION_TOLERANCE
from swarmcbf.scenarios.geometry.graphs import components
from swarmcbf.scenarios.schema import Control

TOLERANCE = 1e-9


class Central(RoundMethod):
    """Each connected component is solved apart, in the paper's relaxed form where it is infeasible."""

    def __init__(self, control: Control) -> None:
        self._penalty = control.penalty

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        yield from ()
        robots, rows = len(problem.desired), len(problem.c)
        twin_row = problem.links.row[problem.links.ports.twin]
        constraint = components(rows, problem.links.row, twin_row)
        component = components(robots, problem.port_owner, problem.owner[twin_row])
        solution = Solution.around(np.clip(problem.desired, -problem.limit, problem.limit), rows)
        violated = ~(sum_by(constraint, problem.h(solution.u), rows)[constraint] <= 0)
        row_component = component[problem.owner]
        for label in np.unique(row_component[violated]):
            members, their_rows = np.flatnonzero(component == label), np.flatnonzero(row_component == label)
            self._solve_component(problem, members, their_rows, constraint[their_rows], solution)
        return Negotiated(solution.rho, solution, 0)

    def _solve_component(
        self, problem: StepProblem, robots: Ints, rows: Ints, labels: Ints, solution: Solution
    ) -> None:
        _, constraint, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        width = problem.a.shape[1]
        columns = np.searchsorted(robots, problem.owner[rows])[:, None] * width + np.arange(width)
        matrix = sparse.csc_matrix(
            (problem.a[rows].ravel(), (constraint.repeat(width), columns.ravel())),
            (len(sizes), len(robots) * width),
        )
        bound = -sum_by(constraint, problem.c[rows], len(sizes))
        answer = self._solve(matrix, bound, problem.desired[robots].ravel(), problem.limit[robots].ravel(), sizes)
        if answer is None:
            solution.u[robots] = 0.0
            solution.failed[robots] = True
        else:
            solution.u[robots] = answer[0].reshape(-1, width)
            solution.rho[rows] = (answer[1] / sizes)[constraint]

    def _solve(
        self, matrix: sparse.csc_matrix, bound: Floats, desired: Floats, limit: Floats, sizes: Ints
    ) -> tuple[Floats, Floats] | None:
        """The inputs, and each constraint's total slack."""
        if not (np.isfinite(matrix.data).all() and np.isfinite(desired).all()):
            return None
        count, size = matrix.shape
        answer = BoxedQp(np.ones(size), -2 * desired, matrix, -limit, limit, TOLERANCE).solve(bound)
        if answer is not None:
            inputs = np.clip(answer[0], -limit, limit)
            if (matrix @ inputs - bound <= VIOLATION_TOLERANCE).all():
                return inputs, np.zeros(count)
        # The members' equal ρ add up to one slack s that costs s²/|V| + M s.
        answer = BoxedQp(
            np.concatenate([np.ones(size), 1 / sizes]),
            np.concatenate([-2 * desired, np.full(count, self._penalty)]),
            sparse.hstack([matrix, -sparse.identity(count)]),
            np.concatenate([-limit, np.zeros(count)]),
            np.concatenate([limit, np.full(count, np.inf)]),
            TOLERANCE,
        ).solve(bound)
        if answer is None:
            return None
        inputs = np.clip(answer[0][:size], -limit, limit)
        return inputs, np.maximum(matrix @ inputs - bound, 0)
