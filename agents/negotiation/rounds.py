"""A step's negotiation by a method that works in rounds: build the rows, run it, and sum up what it found."""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import USABLE, build_problem
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.protocol.events import Decision, Exchanges, Reading
from swarmcbf.scenarios.arrays import Bools, Floats, any_of
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableFlags, MutableIndices, MutableRows
from swarmcbf.scenarios.compiling.loops import compiled


class Rounds:
    def __init__(self, block: Block, method: RoundMethod) -> None:
        self._block, self._method, self._relay = block, method, Relay(block)

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        problem = yield from build_problem(self._block, self._relay, reading, desired)
        decision = decision_from(self._block, problem, (yield from self._method.solve(problem)))
        if any_of(decision.failed):
            self._method.forget(decision.failed)  # the warm start may be the cause
        return decision

    def forget(self, robots: Bools) -> None:
        self._method.forget(robots)


def decision_from(block: Block, problem: StepProblem, plan: Negotiated) -> Decision:
    links, failed, robots = problem.links, problem.unusable | plan.last.failed, len(block)
    costs, has_links, converged = np.zeros((2, robots)), np.empty(robots, dtype=np.bool_), ~failed
    certified, pressed = problem.heard_everyone() & converged, np.empty(len(links.row), dtype=np.int64)
    tally = Tally(costs, certified, has_links, pressed)
    count = _sum_up(
        problem.owner, plan.first_rho, plan.last, links.starts, links.row, block.swarm.scenario.control.penalty, tally
    )
    pressed = pressed[:count]
    return Decision(
        inputs=plan.last.u,
        desired=problem.desired,
        rho_first=costs[0],
        rho_last=costs[1],
        rounds=plan.rounds * has_links,
        converged=converged if plan.converged is None else plan.converged & converged,
        certified=certified,
        guarded=np.zeros(robots, dtype=np.bool_),
        failed=failed,
        pressed=np.array([links.ports.sender[pressed], links.ports.receiver[pressed]]).T,
        mu=np.minimum(plan.last.mu[links.row[pressed]], USABLE),
        silent_pairs=links.silent_pairs if links.any_silent else None,
        messages_in_memory=links.messages_in_memory,
    )


class Tally(NamedTuple):
    costs: MutableRows  # each robot's term of the paper's ρ_sum, after the first solve and after the last
    certified: MutableFlags
    has_links: MutableFlags
    pressed: MutableIndices  # the ports whose μ is positive


@compiled
def _sum_up(
    owner: Indices, first_rho: Column, last: Solution, starts: Indices, rows: Indices, penalty: float, tally: Tally
) -> int:
    """`starts` and `rows` are those of the ports. Returns how many of them are pressed."""
    for row in range(len(first_rho)):
        if first_rho[row]:
            tally.costs[0, owner[row]] += first_rho[row] * (first_rho[row] + penalty)
    for row in range(len(owner)):
        if last.rho[row]:
            tally.costs[1, owner[row]] += last.rho[row] * (last.rho[row] + penalty)
            tally.certified[owner[row]] = False
    for robot in range(len(tally.has_links)):
        tally.has_links[robot] = starts[robot] < starts[robot + 1]
    count = 0
    for port in range(len(rows)):
        tally.pressed[count] = port
        count += last.mu[rows[port]] > 0
    return count
