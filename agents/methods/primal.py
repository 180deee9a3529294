"""Algorithm 2: a fixed number of rounds of the paper's primal decomposition."""

from swarmcbf.agents.methods.memory import PortMemory
from swarmcbf.agents.solvers.problem import Backend
from swarmcbf.agents.task import Plan, Task
from swarmcbf.protocol.events import Talk
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.schema import Control


class Primal:
    """Robot i owns λᵢₗ for each port. A round is:

    swap λ;  solve with hᵢₑ + Σₗ (λᵢₗ − λₗᵢ) ≤ ρᵢₑ;  swap μ;  λᵢₗ −= γₖ (μᵢₑ − μₗₑ)
    """

    def __init__(self, control: Control, backend: Backend, rounds: int) -> None:
        self._control = control
        self._backend = backend
        self._rounds = rounds
        self._memory = PortMemory(control.warm_start)

    def step_size(self, round: int) -> float:
        """γₖ = step_size / (1 + k/step_decay), or a constant when step_decay is 0."""
        size, decay = self._control.step_size, self._control.step_decay
        assert size is not None
        return size / (1 + round / decay) if decay else size

    def solve(self, task: Task) -> Talk[Plan]:
        links, solver = task.links, self._backend(task.paper_problems(self._control.penalty))
        own = self._memory.recall(task)
        theirs = (yield from links.swap("lambda", 0, own)) if len(own) else own
        first = solution = solver.solve(task.shifted(task.over_ports(own - theirs)))
        done = 0
        while done < self._rounds and len(own) and not links.expired:
            mu = solution.mu[links.row]
            own = own - self.step_size(done) * (mu - (yield from links.swap("mu", done, mu)))
            theirs = yield from links.swap("lambda", done + 1, own)
            if not links.expired:
                solution, done = solver.solve(task.shifted(task.over_ports(own - theirs))), done + 1
        self._memory.store(task, own)
        return Plan(first, solution, done * task.has_links)

    def forget(self, robots: Bools) -> None:
        self._memory.forget(robots)
