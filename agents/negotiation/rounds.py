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
from swarmcbf.scenarios.compiling.arguments import (
    Column,
    Flags,
    Indices,
    MutableColumn,
    MutableGrid,
    MutableIndexRows,
    MutableIndices,
    MutableRows,
)
from swarmcbf.scenarios.compiling.loops import compiled

CONVERGED, CERTIFIED, GUARDED, FAILED = range(4)


class Ports(NamedTuple):
    starts: Indices
    row: Indices
    sender: Indices
    receiver: Indices


class Totals(NamedTuple):
    costs: MutableRows  # each robot's term of the paper's ρ_sum, after the first solve and after the last
    flags: MutableGrid
    pressed: MutableIndexRows  # as in a `Decision`, with room for all ports
    mu: MutableColumn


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
    links, robots = problem.links, len(problem.desired)
    pressable = len(links.row) if block.keeps_logs else 0
    log = Totals(
        np.zeros((2, robots)), np.zeros((4, robots), np.bool_), np.empty((pressable, 2), np.int64), np.empty(pressable)
    )
    ports = Ports(links.starts, links.row, links.ports.sender, links.ports.receiver)
    rounds, penalty = np.empty(robots, np.int64), block.swarm.scenario.control.penalty
    rounds[:] = plan.rounds
    count = _sum_up(problem.owner, problem.unusable, plan.first_rho, plan.last, ports, penalty, rounds, log)
    costs, flags = log.costs, log.flags
    if plan.converged is not None:
        flags[CONVERGED] &= plan.converged
    if links.expired or links.any_silent:
        flags[CERTIFIED] &= problem.heard_everyone()
    return Decision(
        inputs=plan.last.u.copy(),
        desired=problem.desired,
        rho_first=costs[0],
        rho_last=costs[1],
        rounds=rounds,
        converged=flags[CONVERGED],
        certified=flags[CERTIFIED],
        guarded=flags[GUARDED],
        failed=flags[FAILED],
        pressed=log.pressed[:count].copy(),
        mu=log.mu[:count].copy(),
        silent_pairs=links.silent_pairs if links.any_silent else None,
        messages_in_memory=links.messages_in_memory,
    )


@compiled
def _sum_up(
    owner: Indices,
    unusable: Flags,
    first_rho: Column,
    last: Solution,
    ports: Ports,
    penalty: float,
    rounds: MutableIndices,
    log: Totals,
) -> int:
    """Returns how many ports are pressed."""
    for robot in range(len(rounds)):
        failed = unusable[robot] or last.failed[robot]
        log.flags[FAILED, robot], log.flags[CONVERGED, robot], log.flags[CERTIFIED, robot] = (
            failed,
            not failed,
            not failed,
        )
        if ports.starts[robot] == ports.starts[robot + 1]:
            rounds[robot] = 0
    for row in range(len(owner)):
        if len(first_rho) and first_rho[row]:
            log.costs[0, owner[row]] += first_rho[row] * (first_rho[row] + penalty)
        if last.rho[row]:
            log.costs[1, owner[row]] += last.rho[row] * (last.rho[row] + penalty)
            log.flags[CERTIFIED, owner[row]] = False
    count = 0
    for port in range(len(log.mu)):
        log.pressed[count, 0], log.pressed[count, 1] = ports.sender[port], ports.receiver[port]
        log.mu[count] = min(last.mu[ports.row[port]], USABLE)
        count += log.mu[count] > 0
    return count
