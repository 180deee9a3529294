"""Algorithm 1: the rounds of Algorithm 2, until a whole connected component has settled."""

from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.primal import StepSizes, descended, step_size
from swarmcbf.agents.negotiation.methods.warm_start import WarmStart
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, any_by


class Converging(RoundMethod):
    """Its vote decides in each round who goes on, so Python walks the rounds."""

    def __init__(self, block: Block) -> None:
        self._control = block.swarm.scenario.control
        self._swarm_size = block.swarm.size
        self._memory = WarmStart(len(block), self._control.warm_start)

    def forget(self, robots: Bools) -> None:
        self._memory.forget(robots)

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, control = problem.links, self._control
        solve = partial(problem.paper_problems(control.penalty).solve, solver=control.solver)
        own, sizes = np.empty(len(links.row)), StepSizes.of(control)
        self._memory.recall(links, own, 0, len(problem.desired))
        offset = own - (yield from links.swap("lambda", 0, own))
        first = solution = solve(c := problem.shifted(problem.over_ports(offset)))

        vote = _StopVote(problem, length=max(self._swarm_size - 1, 1))
        rounds = np.zeros(len(problem.desired), dtype=np.int64)
        for round in range(control.max_rounds if len(own) else 0):
            mu, size = solution.mu[links.row], step_size(sizes, round)
            heard = yield from links.swap("mu", round, np.column_stack([mu, vote.cast(round)]))
            if vote.count(round, heard[:, 1]):
                break
            own = np.where(vote.open_ports, descended(own, mu, heard[:, 0], size), own)
            offset = np.where(vote.open_ports, own - (yield from links.swap("lambda", round + 1, own)), offset)
            if links.expired:
                break
            # A robot that has stopped keeps its answer, even if a link fell silent in its last round.
            c = np.where(vote.running[problem.owner], problem.shifted(problem.over_ports(offset)), c)
            previous, solution = solution, solve(c)
            vote.settled &= self._is_settled(problem, previous, solution, size) | ~vote.running
            rounds += vote.running
        self._memory.store(links, own)
        return Negotiated(first.rho, solution, rounds, vote.settled & ~vote.running & problem.heard_everyone())

    def _is_settled(self, problem: StepProblem, previous: Solution, solution: Solution, size: float) -> Bools:
        """μ is no guide: the optimum often sits on a kink, where neighbours' μ never agree.

        The change in u counts per unit of step size, or diminishing steps alone would look like convergence.
        """
        tolerance = self._control.tolerance
        still = np.abs(solution.u - previous.u).max(axis=1) <= tolerance * size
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
