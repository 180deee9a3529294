"""Consensus ADMM on the duals: the optimum of Algorithm 1 in far fewer messages."""

import numpy as np

from swarmcbf.agents.methods.memory import PortMemory
from swarmcbf.agents.solvers.problem import Backend, LocalProblems
from swarmcbf.agents.task import Plan, Task
from swarmcbf.protocol.events import Talk
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.schema import Control

SIGMA = 3.0
OMEGA = 1.6


class Admm:
    """Each link keeps an allocation yᵢₗ = −yₗᵢ and a price mᵢₗ = mₗᵢ. With d ports on a row, a round is:

        solve with offset = base + Σₗ (yᵢₗ + mᵢₗ/σ), w = σ/(2d), M = 0;   swap μ
        yᵢₗ −= ω (μᵢ − μₗ)/(2σ);   mᵢₗ += ω ((μᵢ + μₗ)/2 − mᵢₗ)

    A step opens by sharing each constraint's slack equally at the last step's inputs, which gives `base`,
    and by averaging the members' last prices. So nothing that the two ends must agree on outlives a step.
    It closes by sharing the slack again and solving the paper's local QP, where ρ = 0 certifies the result.
    """

    def __init__(self, control: Control, backend: Backend, rounds: int) -> None:
        self._control = control
        self._backend = backend
        self._rounds = rounds
        self._prices = PortMemory(control.warm_start)
        self._correction: Floats | None = None

    def solve(self, task: Task) -> Talk[Plan]:
        links, closing = task.links, self._backend(task.paper_problems(self._control.penalty))
        degree = task.over_ports(np.ones(len(links.row)))
        correction = 0.0 if self._correction is None else self._correction
        h = task.h(np.clip(task.desired + correction, -task.limit, task.limit))
        price = task.over_ports(self._prices.recall(task)) / np.maximum(degree, 1)
        mean = yield from links.mean("opening", np.column_stack([h, price]))
        base, price = mean[:, 0] - h, mean[links.row, 1]
        first = last = closing.solve(task.shifted(base))

        if self._rounds and len(price):
            inputs, price = yield from self._iterate(task, degree, base, price)
            h = task.h(inputs)
            mean = yield from links.mean("closing", h[:, None])
            last = closing.solve(task.shifted(mean[:, 0] - h))
        self._prices.store(task, price)
        if self._control.warm_start:
            self._correction = last.u - task.desired
        return Plan(first, last, self._rounds * task.has_links)

    def _iterate(self, task: Task, degree: Floats, base: Floats, price: Floats) -> Talk[tuple[Floats, Floats]]:
        links, cap, shared = task.links, self._control.penalty, degree > 0
        weight = np.where(shared, SIGMA / (2 * np.maximum(degree, 1)), 1.0)
        solver = self._backend(
            LocalProblems(task.desired, task.limit, task.owner, task.a, weight, np.where(shared, 0.0, cap))
        )
        allocation = np.zeros(len(price))
        for round in range(self._rounds):
            solution = solver.solve(task.shifted(base + task.over_ports(allocation + price / SIGMA)))
            mu = solution.mu[links.row]
            theirs = yield from links.swap("mu", round, mu)
            allocation = allocation - OMEGA / (2 * SIGMA) * (mu - theirs)
            # Without the cap the price grows without end on an infeasible state.
            price = np.minimum(price + OMEGA * ((mu + theirs) / 2 - price), cap)
        return solution.u, price

    def forget(self, robots: Bools) -> None:
        self._prices.forget(robots)
        if self._correction is not None:
            self._correction[robots] = 0.0
