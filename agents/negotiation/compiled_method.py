"""Runs a method's compiled generator, and carries the exchanges that it pauses for."""

import sys
from abc import abstractmethod
from collections.abc import Iterator
from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.links import Links
from swarmcbf.agents.negotiation.methods.warm_start import WarmStart
from swarmcbf.agents.negotiation.ports import (
    CLOSING,
    LAMBDA,
    OPENING,
    UNSOLVED,
    WORST,
    Negotiation,
    Piece,
    Posting,
    ShareRows,
    Wiring,
    Work,
)
from swarmcbf.agents.negotiation.step_problem import Negotiated, RoundMethod, StepProblem
from swarmcbf.agents.solvers.qps import SecondOpinion
from swarmcbf.protocol.events import Exchanges
from swarmcbf.scenarios.arrays import Bools, counting
from swarmcbf.scenarios.compiling.arguments import Table, WorkSpace, table_of
from swarmcbf.scenarios.compiling.threads import at_once, pieces_of
from swarmcbf.scenarios.geometry.grouping import Groups, grouped

ENDED = -1
ROBOTS_AT_A_TIME = 128  # of a batch. Their rows then stay in the processor's cache through all rounds
NO_TURNS = table_of(Posting, 0)
NOTHING = np.empty(0)


class CompiledMethod(RoundMethod):
    def __init__(self, block: Block, rounds: int) -> None:
        self._block = block
        self._control = control = block.swarm.scenario.control
        self._rounds = rounds
        self._memory = WarmStart(len(block), control.warm_start)
        self._work = WorkSpace(partial(Work.of, block.limits.shape, control.solver, block.keeps_logs))
        self._at_a_time = block.swarm.size * max(ROBOTS_AT_A_TIME // block.swarm.size, 1)

    @abstractmethod
    def _generator(self, links: Links, step: Negotiation, piece: Piece) -> Iterator[int]: ...

    @abstractmethod
    def _exchanges_after_opening(self) -> int: ...

    def _rounds_done(self, exchanges_of_mu: int) -> int:
        """When the deadline has cut them short."""
        return exchanges_of_mu

    def solve(self, problem: StepProblem) -> Exchanges[Negotiated]:
        links, rounds, robots = problem.links, self._rounds, len(problem.desired)
        if not links.is_in_memory:
            step = self._negotiation(problem, table_of(Posting, 1))
            rounds = yield from self._over_wires(problem, step)
        elif robots == self._block.swarm.size and len(pieces := pieces_of(robots)) > 1:
            step = self._negotiation(problem, table_of(Posting, len(pieces)))
            self._side_by_side(problem, step, pieces)
        else:
            step = self._negotiation(problem, NO_TURNS)
            at_once(
                [
                    partial(self._whole_worlds, problem, step, *piece)
                    for piece in pieces_of(robots, self._block.swarm.size)
                ]
            )
        self._memory.store(links, step.wiring.kept)
        if links.is_in_memory and self._block.keeps_logs:
            open_ports = int(np.count_nonzero(step.work.is_open[: len(links.row)]))
            links.messages_in_memory += len(links.row) + self._exchanges_after_opening() * open_ports
        return Negotiated(step.work.first_rho, step.work.solution, rounds)

    def _negotiation(self, problem: StepProblem, turns: Table[Posting]) -> Negotiation:
        links, rows, ports = problem.links, len(problem.c), len(problem.links.row)
        if links.is_in_memory:
            twin, c_alone = links.twin, NOTHING
        else:  # the answers follow the ports' own slots
            twin, c_alone = counting(2 * ports)[ports:], problem.without_silent(np.full(links.pair_count, np.nan))
        is_one_each = links.are_all_pairs and rows == ports
        of_rows = Groups(links.row, counting(rows + 1)) if is_one_each else grouped(links.row, rows)
        shares = ShareRows(
            problem.desired,
            problem.limit,
            problem.rows,
            problem.a,
            problem.c,
            c_alone,
            links.pair_count,
            self._control.penalty,
        )
        wiring = Wiring(links.starts, links.row, of_rows, twin, np.empty(ports))
        work = self._work.at_least(rows, ports)
        work.has_expired[0] = False
        return Negotiation(shares, wiring, work, self._rounds, turns)

    def _whole_worlds(self, problem: StepProblem, step: Negotiation, first: int, end: int) -> None:
        for start in range(first, end, self._at_a_time):
            next(self._exchanges(problem, step, Piece(start, min(start + self._at_a_time, end), first, 0)), ENDED)

    def _side_by_side(self, problem: StepProblem, step: Negotiation, pieces: list[tuple[int, int]]) -> None:
        """A piece pauses when another is late, so they need not all have a thread at once."""
        paused = [
            self._exchanges(problem, step, Piece(first, end, first, turn)) for turn, (first, end) in enumerate(pieces)
        ]

        def go_on(turn: int) -> bool:
            if has_ended := next(paused[turn], ENDED) == ENDED:
                step.turns[turn].posted = sys.maxsize
            return has_ended

        while not all(at_once([partial(go_on, turn) for turn in range(len(pieces))])):
            pass

    def _exchanges(self, problem: StepProblem, step: Negotiation, piece: Piece) -> Iterator[int]:
        self._memory.recall(problem.links, step.wiring.kept, piece.first, piece.end)
        osqp = None
        for pause in self._generator(problem.links, step, piece):
            if pause == UNSOLVED:
                osqp = osqp or SecondOpinion(problem.desired, problem.limit, problem.a)
                osqp.solve(step.work.qps, piece.first, piece.end)
            else:
                yield pause

    def _over_wires(self, problem: StepProblem, step: Negotiation) -> Exchanges[int]:
        """Returns the number of rounds."""
        links, work, count, done = problem.links, step.work, len(problem.links.row), 0
        mail, answers, told = work.mail[:, :count], work.mail[:, count : 2 * count], work.told[: len(problem.c)]
        for pause in self._exchanges(problem, step, Piece(0, len(self._block), 0, 0)):
            if pause == OPENING:
                told[:] = yield from links.mean("opening", told.copy())
            elif pause == CLOSING:
                told[:, :1] = yield from links.mean("closing", told[:, :1].copy())
            elif pause == WORST:
                sent = np.column_stack([mail[LAMBDA], mail[WORST]])
                answers[LAMBDA], answers[WORST] = (yield from links.swap("lambda", 0, sent)).T
            else:
                if done == 0 and not work.is_open[:count].all():
                    links.keep_open(work.is_open[:count])
                ports, is_mu = links.open_ports, pause != LAMBDA
                answers[pause][ports] = yield from links.swap_open(
                    "mu" if is_mu else "lambda", done, mail[pause][ports]
                )
                done += is_mu
            if links.expired or links.any_silent:
                work.has_expired[0] = links.expired
                problem.without_silent(step.shares.c_alone)
        return self._rounds_done(done) if links.expired else self._rounds

    def forget(self, robots: Bools) -> None:
        self._memory.forget(robots)
