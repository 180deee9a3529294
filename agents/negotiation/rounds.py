"""A step's negotiation by a method that works in rounds: build the rows, run it, and sum up what it found."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.in_memory import InMemory
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import USABLE, build_problem
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.protocol.events import Decision, Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, any_by, sum_by


class Rounds:
    def __init__(self, block: Block, method: RoundMethod) -> None:
        self._block, self._method, self._relay = block, method, Relay(block)
        self._in_memory = InMemory.of(block, self._relay, method)

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        if self._in_memory and (decision := self._in_memory.negotiate(reading, desired)):
            return decision
        problem = yield from build_problem(self._block, self._relay, reading, desired)
        decision = decision_from(self._block, problem, (yield from self._method.solve(problem)))
        if decision.failed.any():
            self._method.forget(decision.failed)  # the warm start may be the cause
        return decision

    def forget(self, robots: Bools) -> None:
        self._method.forget(robots)


def decision_from(block: Block, problem: StepProblem, plan: Negotiated) -> Decision:
    links, failed = problem.links, problem.unusable.copy()
    failed[plan.last.failed] = True
    mu = plan.last.mu[links.row]
    pressed = np.flatnonzero(mu > 0)
    return Decision(
        inputs=plan.last.u,
        desired=problem.desired,
        rho_first=_slack_cost(block, problem, plan.first),
        rho_last=_slack_cost(block, problem, plan.last),
        rounds=plan.rounds,
        converged=~failed if plan.converged is None else plan.converged & ~failed,
        certified=problem.heard_everyone() & ~any_by(problem.owner, plan.last.rho > 0, len(failed)) & ~failed,
        guarded=np.zeros_like(failed),
        failed=failed,
        pressed=np.column_stack([links.ports.sender[pressed], links.ports.receiver[pressed]]),
        mu=np.minimum(mu[pressed], USABLE),
        silent_pairs=links.silent_pairs if links.any_silent else None,
    )


def _slack_cost(block: Block, problem: StepProblem, solution: Solution) -> Floats:
    """Each robot's term of the paper's ρ_sum."""
    penalty = block.swarm.scenario.control.penalty
    return sum_by(problem.owner, solution.rho * (solution.rho + penalty), len(block))
