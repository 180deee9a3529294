"""Runs a method's compiled generator, and carries the exchanges that it pauses for."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.methods.warm_start import WarmStart
from swarmcbf.agents.negotiation.ports import (
    CHANNELS,
    CLOSING,
    LAMBDA,
    MU,
    ODD_MU,
    OPENING,
    UNSOLVED,
    WORST,
    Negotiation,
    Port,
    Shares,
    Wiring,
)
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.local_qp import Solution
from swarmcbf.agents.solvers.qps import Qps, SecondOpinion
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, counting
from swarmcbf.scenarios.compiling.arguments import empty_table
from swarmcbf.scenarios.compiling.threads import Piece, at_once, pieces_of
from swarmcbf.scenarios.geometry.grouping import Groups, grouped

ENDED = -1
PORTS_WORTH_THREADS = 6000  # open ones of one swarm, whose pieces must wait for each other at every exchange
NOTHING = np.empty(0)


class CompiledMethod(RoundMethod):
    def __init__(self, block: Block, rounds: int) -> None:
        self._block = block
        self._control = block.swarm.scenario.control
        self._rounds = rounds
        self._memory = WarmStart(len(block), self._control.warm_start)
        self._open_ports = 0  # in the last step

    @abstractmethod
    def _generators(self, problem: StepProblem, step: Negotiation, pieces: list[Piece]) -> list[Iterator[int]]: ...

    @abstractmethod
    def _exchanges_after_opening(self) -> int: ...

    def _means(self, links: Links, pause: int) -> Exchanges[None]:
        """For a method that yields OPENING and CLOSING."""
        raise NotImplementedError

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, pieces = problem.links, self._pieces(problem.links)
        step = self._negotiation(problem, must_wait=not links.is_in_memory or pieces[0][1] < self._block.swarm.size)
        osqp = SecondOpinion(problem.desired, problem.limit, problem.a)
        generators = zip(self._generators(problem, step, pieces), pieces, strict=True)
        advances = [partial(_next_exchange, generator, step.qps, osqp, *piece) for generator, piece in generators]
        done = 0
        while (pause := max(at_once(advances))) != ENDED:
            if not links.is_in_memory:
                yield from self._exchange(problem, step, pause, done)
                done += pause in (MU, ODD_MU)
        self._memory.store(links, step.wiring.kept)
        self._open_ports = int(np.count_nonzero(step.wiring.is_open))
        if links.is_in_memory:
            links.messages_in_memory += len(links.row) + self._exchanges_after_opening() * self._open_ports
        return Negotiated(step.first_rho, step.solution, self._rounds_done(done) if links.expired else self._rounds)

    def _rounds_done(self, exchanges_of_mu: int) -> int:
        return exchanges_of_mu

    def _pieces(self, links: Links) -> list[Piece]:
        block = self._block
        if links.is_in_memory and len(block) > block.swarm.size:
            return pieces_of(len(block), together=block.swarm.size)
        if links.is_in_memory and self._open_ports >= PORTS_WORTH_THREADS:
            return pieces_of(len(block))
        return [(0, len(block))]

    def _negotiation(self, problem: StepProblem, must_wait: bool) -> Negotiation:
        links, rows, ports = problem.links, len(problem.c), len(problem.links.row)
        if links.is_in_memory:
            twin, slots, c_alone = links.ports.twin, ports, NOTHING
        else:
            twin, slots, c_alone = counting(2 * ports)[ports:], 2 * ports, np.full(links.pair_count, np.nan)
        is_one_each = links.are_all_pairs and rows == ports
        of_rows = Groups(links.row, counting(rows + 1)) if is_one_each else grouped(links.row, rows)
        problem.without_silent(c_alone)
        own = problem.desired, problem.limit, problem.owner, problem.rows
        shares = Shares(*own, problem.a, problem.c, c_alone, links.pair_count, self._control.penalty)
        mail, is_open, has_expired = np.empty((CHANNELS, slots)), np.empty(ports, dtype=np.bool_), np.zeros(1, np.bool_)
        kept = self._memory.recall(links)
        wiring = Wiring(links.starts, links.row, of_rows, twin, mail, kept, is_open, has_expired)
        qps = Qps.blank(problem.desired.shape, rows, self._control.solver)
        first_rho = np.zeros(rows) if self._block.logs_slack else NOTHING
        solution = Solution.around(qps.u, rows)
        return Negotiation(shares, wiring, empty_table(Port, ports), qps, solution, first_rho, self._rounds, must_wait)

    def _exchange(self, problem: StepProblem, step: Negotiation, pause: int, done: int) -> Exchanges[None]:
        links, count = problem.links, len(problem.links.row)
        mail, answers = step.wiring.mail[:, :count], step.wiring.mail[:, count:]
        if pause in (OPENING, CLOSING):
            yield from self._means(links, pause)
        elif pause == WORST:
            sent = np.column_stack([mail[LAMBDA], mail[WORST]])
            answers[LAMBDA], answers[WORST] = (yield from links.swap("lambda", 0, sent)).T
        else:
            if done == 0 and not step.wiring.is_open.all():
                links.keep_open(step.wiring.is_open)
            ports = links.open_ports
            answers[pause][ports] = yield from links.swap_open(
                "lambda" if pause == LAMBDA else "mu", done, mail[pause][ports]
            )
        step.wiring.has_expired[0] = links.expired
        problem.without_silent(step.shares.c_alone)

    def forget(self, robots: Bools) -> None:
        self._memory.forget(robots)


def _next_exchange(generator: Iterator[int], qps: Qps, osqp: SecondOpinion, first: int, end: int) -> int:
    for pause in generator:
        if pause != UNSOLVED:
            return pause
        osqp.solve(qps, first, end)
    return ENDED
