"""Algorithm 1: the rounds of Algorithm 2, until a whole connected component has settled."""

import numpy as np

from swarmcbf.agents.negotiation.methods.primal import Primal
from swarmcbf.agents.negotiation.step_problem import Negotiated, StepProblem
from swarmcbf.agents.solvers.local_qp import Backend, Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, any_by
from swarmcbf.scenarios.schema import Control


class Converging(Primal):
    def __init__(self, control: Control, backend: Backend, swarm_size: int) -> None:
        super().__init__(control, backend, control.max_rounds)
        self._swarm_size = swarm_size

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, solver = problem.links, self._backend(problem.paper_problems(self._control.penalty))
        own = self.memory.recall(problem)
        offset = own - (yield from links.swap("lambda", 0, own))
        first = solution = solver.solve(c := problem.shifted(problem.over_ports(offset)))

        vote = _StopVote(problem, length=max(self._swarm_size - 1, 1))
        rounds = np.zeros(len(problem.desired), dtype=np.int64)
        for round in range(self.rounds if len(own) else 0):
            mu, step_size = solution.mu[links.row], self.step_size(round)
            heard = yield from links.swap("mu", round, np.column_stack([mu, vote.cast(round)]))
            if vote.count(round, heard[:, 1]):
                break
            own = np.where(vote.open_ports, own - step_size * (mu - heard[:, 0]), own)
            offset = np.where(vote.open_ports, own - (yield from links.swap("lambda", round + 1, own)), offset)
            if links.expired:
                break
            # A robot that has stopped keeps its answer, even if a link fell silent in its last round.
            c = np.where(vote.running[problem.owner], problem.shifted(problem.over_ports(offset)), c)
            previous, solution = solution, solver.solve(c)
            vote.settled &= self._is_settled(problem, previous, solution, step_size) | ~vote.running
            rounds += vote.running
        self.memory.store(problem, own)
        return Negotiated(first, solution, rounds, vote.settled & ~vote.running & problem.heard_everyone())

    def _is_settled(self, problem: StepProblem, previous: Solution, solution: Solution, step_size: float) -> Bools:
        """μ is no guide: the optimum often sits on a kink, where neighbours' μ never agree.

        The change in u counts per unit of step size, or diminishing steps alone would look like convergence.
        """
        tolerance = self._control.tolerance
        still = np.abs(solution.u - previous.u).max(axis=1) <= tolerance * step_size
        settled: Bools = still & ~any_by(problem.owner, solution.rho > tolerance, len(still))
        return settled


class _StopVote:
    """Stops each connected component in one round, by a vote that rides on the μ messages.

    A vote lasts long enough to cross any component. A robot votes yes if it has been settled since the
    last vote began, and passes on any no that it hears.
    """

    def __init__(self, problem: StepProblem, length: int) -> None:
        self._problem = problem
        self._length = length
        self.running = problem.has_links
        self.open_ports = self.running[problem.port_owner]
        self.settled = np.ones_like(self.running)
        self._vote = np.zeros_like(self.running)

    def cast(self, round: int) -> Bools:
        if round > 0 and (round - 1) % self._length == 0:
            self._vote, self.settled = self.settled, self.settled | self.running
        return self._vote[self._problem.port_owner]

    def count(self, round: int, votes: Floats) -> bool:
        """Whether the whole block has stopped."""
        self._vote = self._vote & ~any_by(self._problem.port_owner, votes != 1, len(self._vote))
        if round % self._length == 0 and (self._vote & self.running).any():
            self.running = self.running & ~self._vote
            self.open_ports = self.running[self._problem.port_owner]
            self._problem.links.keep_open(self.open_ports)
            return not self.running.any()
        return False
