"""Consensus ADMM on the duals: the optimum of Algorithm 1 in far fewer messages."""

from dataclasses import replace

import numpy as np

from swarmcbf.agents.negotiation.methods.warm_start import WarmStart
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Backend, LocalProblems, Solution
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.schema import Control

SIGMA, SMALLEST_SIGMA, LARGEST_SIGMA = 3.0, 0.3, 1000.0
OMEGA = 1.6
IMBALANCE, ADAPTATION, NOISE = 5.0, 1.5, 1e-9
FORGOTTEN_PRICE = 1e-6  # a price only ever decays toward 0, which would keep its link busy
ADAPTING_ROUNDS = 30  # σ is fixed from then on, which ADMM's convergence needs


class Admm(RoundMethod):
    """Each link keeps an allocation yᵢₗ = −yₗᵢ and a price mᵢₗ = mₗᵢ. A round is:

        solve with offset = base + Σₗ (yᵢₗ + mᵢₗ/σ), w = 1/(2 Σₗ 1/σ), M = 0;   swap μ
        yᵢₗ −= ω (μᵢ − μₗ)/(2σ);   mᵢₗ += ω ((μᵢ + μₗ)/2 − mᵢₗ)

    A step opens by sharing each constraint's slack equally at the last step's inputs, which gives `base`,
    and by averaging the members' last prices. So nothing that the two ends must agree on outlives a step.
    It closes by sharing the slack again and solving the paper's local QP, where ρ = 0 certifies the result.
    """

    def __init__(self, control: Control, backend: Backend, rounds: int) -> None:
        self._control = control
        self._backend = backend
        self.rounds = rounds
        self.memory = WarmStart(control.warm_start)
        self.correction: Floats | None = None

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, problems = problem.links, problem.paper_problems(self._control.penalty)
        closing = self._backend(problems)
        degree = problem.over_ports(np.ones(len(links.row)))
        correction = 0.0 if self.correction is None else self.correction
        h = problem.h(np.clip(problem.desired + correction, -problem.limit, problem.limit))
        price = problem.over_ports(self.memory.recall(problem)) / np.maximum(degree, 1)
        mean = yield from links.mean("opening", np.column_stack([h, price, problem.worst_h()]))
        base, price = mean[:, 0] - h, mean[:, 1].copy()
        idle = problem.drop_idle(mean[links.row, 2] < 0)
        base[idle] = price[idle] = 0.0
        price = price[links.row]
        first = last = closing.solve(problem.shifted(base))

        done = 0
        if self.rounds and links.any_open:
            last, price, done = yield from self._iterate(problem, problems, degree > 0, base, price)
            if links.any_silent:  # a robot without an open link sits the rounds out, in a block as it does alone
                price = np.where(problem.has_open_links()[problem.port_owner], price, 0.0)
            h = problem.h(last.u)
            mean = yield from links.mean("closing", h[:, None])
            # Past the deadline the last iterate is the best so far. Its ρ belong to another problem.
            last = replace(last, rho=0 * h) if links.expired else closing.solve(problem.shifted(mean[:, 0] - h))
        self.memory.store(problem, np.where(price > FORGOTTEN_PRICE, price, 0.0))
        if self._control.warm_start:
            self.correction = last.u - problem.desired
        return Negotiated(first, last, (done if links.expired else self.rounds) * problem.has_links)

    def _iterate(
        self, problem: StepProblem, problems: LocalProblems, shared: Bools, base: Floats, price: Floats
    ) -> Exchanges[tuple[Solution, Floats, int]]:
        links, cap = problem.links, self._control.penalty
        # Rows without a link, such as those of a lost robot, keep the paper's costs.
        penalty = np.where(shared, 0.0, cap)
        allocation, softness = np.zeros(len(price)), np.full(len(price), 1 / SIGMA)
        offset, changed = price * softness, True
        for round in range(self.rounds):
            if changed or links.any_silent:
                weight = np.divide(0.5, problem.over_ports(softness), out=np.ones(len(base)), where=shared)
                solver = self._backend(problems.with_costs(weight, penalty))
                solution = solver.solve(problem.shifted(base + problem.over_ports(offset)))
                own = solution.mu.take(links.row)
            theirs = yield from links.swap("mu", round, own)
            if links.expired:
                break
            # Most links carry neither a μ nor a price, and the update leaves those as they are.
            busy = ((own != 0) | (theirs != 0) | (price != 0)).nonzero()[0]
            if changed := len(busy) > 0:
                mu, their_mu, soft = own[busy], theirs[busy], softness[busy]
                disagreement, price_gap = (mu - their_mu) / 2, (mu + their_mu) / 2 - price[busy]
                allocation[busy] = moved = allocation[busy] - OMEGA * soft * disagreement
                # Without the cap the price grows without end on an infeasible state.
                price[busy] = priced = np.minimum(price[busy] + OMEGA * price_gap, cap)
                if round < ADAPTING_ROUNDS:
                    softness[busy] = soft = _balanced(soft, np.abs(disagreement), np.abs(price_gap))
                offset[busy] = moved + priced * soft
        return solution, price, round + 1

    def forget(self, robots: Bools) -> None:
        self.memory.forget(robots)
        if self.correction is not None:
            self.correction[robots] = 0.0


def _balanced(softness: Floats, disagreement: Floats, price_gap: Floats) -> Floats:
    """Residual balancing of 1/σ. Both ends of a link see the same residuals, so they keep the same σ."""
    stiffen, soften = price_gap > IMBALANCE * disagreement + NOISE, disagreement > IMBALANCE * price_gap + NOISE
    changed = np.where(stiffen, softness / ADAPTATION, np.where(soften, softness * ADAPTATION, softness))
    return np.minimum(np.maximum(changed, 1 / LARGEST_SIGMA), 1 / SMALLEST_SIGMA)
