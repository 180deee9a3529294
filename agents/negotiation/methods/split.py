"""A baseline without messages: each robot keeps its fixed share of each constraint."""

import numpy as np

from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.schema import Control


class Split(RoundMethod):
    def __init__(self, control: Control, backend: Backend) -> None:
        self._penalty = control.penalty
        self._backend = backend

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        yield from ()
        solution = self._backend(problem.paper_problems(self._penalty)).solve(problem.c)
        return Negotiated(solution, solution, np.zeros(len(problem.desired), dtype=np.int64))
