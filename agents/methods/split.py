"""A baseline without messages: each robot keeps its fixed share of each constraint."""

import numpy as np

from swarmcbf.agents.solvers.problem import Backend
from swarmcbf.agents.task import Plan, Task
from swarmcbf.protocol.events import Talk
from swarmcbf.scenarios.arrays import Bools
from swarmcbf.scenarios.schema import Control


class Split:
    def __init__(self, control: Control, backend: Backend) -> None:
        self._penalty = control.penalty
        self._backend = backend

    def solve(self, task: Task) -> Talk[Plan]:
        yield from ()
        solution = self._backend(task.paper_problems(self._penalty)).solve(task.c)
        return Plan(solution, solution, np.zeros(len(task.desired), dtype=np.int64))

    def forget(self, robots: Bools) -> None:
        """There is no warm start."""
