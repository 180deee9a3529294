"""One robot's rows, cut out of its block's problem for a user's method."""

import numpy as np
from numpy.typing import ArrayLike

from swarmcbf.agents.negotiation.step_problem import StepProblem
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.scenarios.arrays import Floats, Ints


class RobotProblem:
    """The `OwnProblem` of scenarios/plugins/method.py. The user gets copies, so no change reaches another robot."""

    def __init__(
        self,
        whole: StepProblem,
        local: LocalProblems,
        rows: Ints,
        ports: slice,
        solver: str,
        rounds: int,
        size: int,
    ) -> None:
        """`rows` and `ports` are the robot's among those of the `whole`. `size` is the swarm's."""
        self._whole = whole
        self._local = local
        self._places = rows
        self._solver = solver
        self.desired = local.desired[0].copy()
        self.limit = local.limit[0].copy()
        self.a = local.a.copy()
        self.c = whole.c[rows]
        self.rows = np.searchsorted(rows, whole.links.row[ports])
        self.neighbours = whole.links.ports.receiver[ports] % size
        self.rounds = rounds
        self.solutions: list[Solution] = []  # the first and the last, for the logs

    def solve(self, c: ArrayLike, weight: ArrayLike = 1.0, penalty: ArrayLike | None = None) -> tuple[Floats, Floats]:
        local, links = self._local, self._whole.links
        c, weight = self._per_row("c", c), self._per_row("weight", weight)
        penalty = self._per_row("penalty", local.penalty if penalty is None else penalty)
        if len(c) and not (weight.min() > 0 and penalty.min() >= 0):
            raise ValueError("solve needs a weight above 0, and a penalty of 0 or more")
        if links.any_silent:
            alone = np.flatnonzero(links.silent_pairs[self._places[self._places < len(links.silent_pairs)]])
            c[alone] = self._whole.c_alone(self._places[alone])
            weight[alone], penalty[alone] = local.weight[alone], local.penalty[alone]
        solution = local._replace(weight=weight, penalty=penalty).solve(c, self._solver)
        if solution.failed[0]:
            raise ArithmeticError("no solver gave a valid answer to solve")
        self.solutions[1:] = [solution]
        return solution.u[0].copy(), solution.mu.copy()

    def _per_row(self, name: str, given: ArrayLike) -> Floats:
        values = np.empty(len(self._places))
        try:
            values[:] = given
        except ValueError:
            raise ValueError(f"solve needs one {name} for each of the {len(values)} rows") from None
        if not np.isfinite(values).all():
            raise ValueError(f"solve was given a {name} that is not finite")
        return values
