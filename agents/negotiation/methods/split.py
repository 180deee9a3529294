"""A baseline without messages: each robot keeps its fixed share of each constraint."""

from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.schema import Control


class Split(RoundMethod):
    def __init__(self, control: Control) -> None:
        self._control = control

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        yield from ()
        solution = problem.paper_problems(self._control.penalty).solve(problem.c, self._control.solver)
        return Negotiated(solution.rho, solution, 0)
