"""Algorithm 2: a fixed number of rounds of the paper's primal decomposition."""

import numpy as np

from swarmcbf.agents.kernel import compiled
from swarmcbf.agents.negotiation.methods.warm_start import WarmStart
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Backend
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, sum_by
from swarmcbf.scenarios.schema import Control


class Primal(RoundMethod):
    """Robot i owns λᵢₗ for each port. A round is:

    swap λ;  solve with hᵢₑ + Σₗ (λᵢₗ − λₗᵢ) ≤ ρᵢₑ;  swap μ;  λᵢₗ −= γₖ (μᵢₑ − μₗₑ)
    """

    def __init__(self, control: Control, backend: Backend, rounds: int) -> None:
        self._control = control
        self._backend = backend
        self.rounds = rounds
        self.memory = WarmStart(control.warm_start)

    def step_size(self, round: int) -> float:
        """γₖ = step_size / (1 + k/step_decay), or a constant when step_decay is 0."""
        size, decay = self._control.step_size, self._control.step_decay
        assert size is not None
        return size / (1 + round / decay) if decay else size

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, solver = problem.links, self._backend(problem.paper_problems(self._control.penalty))
        own, worst = self.memory.recall(problem), problem.worst_h()[links.row]
        theirs, their_worst = (yield from links.swap("lambda", 0, np.column_stack([own, worst]))).T
        offset = own - theirs
        # Where no input can bind at either end, both μ stay 0 and λ stays put, so the rounds need no messages.
        idle = problem.drop_idle((worst + offset < 0) & (their_worst - offset < 0))
        first_offset = problem.over_ports(offset)
        first_offset[idle] = 0.0
        first = solution = solver.solve(problem.shifted(first_offset))
        ports, done, solved_for = links.open_ports, 0, b""
        rows, open_own = links.row[ports], own[ports]
        descended, allocated = (
            (compiled.descended, compiled.allocated) if links.is_compiled else (_descended, _allocated)
        )
        while done < self.rounds and links.any_open and not links.expired:
            mu = solution.mu[rows]
            (open_own,) = descended(open_own, mu, (yield from links.swap_open("mu", done, mu)), self.step_size(done))
            theirs = yield from links.swap_open("lambda", done + 1, open_own)
            if links.expired:
                break
            c, done = problem.without_silent(*allocated(problem.c, rows, open_own, theirs)), done + 1
            if not (links.is_compiled and solved_for == c.tobytes()):  # OSQP's answer depends on its history
                solution, solved_for = solver.solve(c), c.tobytes()
        own[ports] = open_own
        self.memory.store(problem, own)
        return Negotiated(first, solution, (done if links.expired else self.rounds) * problem.has_links)

    def forget(self, robots: Bools) -> None:
        self.memory.forget(robots)


def _descended(own: Floats, mu: Floats, their_mu: Floats, step_size: float) -> list[Floats]:
    return [own - step_size * (mu - their_mu)]


def _allocated(c: Floats, rows: Ints, own: Floats, theirs: Floats) -> list[Floats]:
    return [c + sum_by(rows, own - theirs, len(c))]
