"""`stream`: ADMM's rounds spread over the control steps, with one note to each partner that nobody waits for."""

import math
from functools import partial

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.stream_groups import StreamedGroups
from swarmcbf.agents.negotiation.methods.stream_notes import INPUT, Notes
from swarmcbf.agents.negotiation.methods.stream_step import Log, Outbox, Problem, Work, conclude, solve
from swarmcbf.agents.negotiation.pair_rows import Pairs, pairs_in
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import joined, linked_and_lost, rows_alone
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.qps import SecondOpinion
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Exchanges, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, counting
from swarmcbf.scenarios.compiling.arguments import WorkSpace
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.grouping import Groups, grouped

OLDEST_SECONDS, OLDEST_STEPS = 0.25, 5  # a note is used up to the longer of these


class Stream:
    """Both robots of a pair sense both states, so each evaluates both shares. A pair that can bind is:

    - *streamed* while the partner's newest note is young enough;
    - *split* in fixed shares while its first note is still awaited;
    - carried *alone* once the partner has been silent for too long.

    The two ends keep nothing in common, so a lost or late note needs no repair.
    """

    def __init__(self, block: Block) -> None:
        self._block, self._relay, scenario = block, Relay(block), block.swarm.scenario
        self._penalty = scenario.control.penalty
        self._oldest = max(OLDEST_STEPS, math.floor(OLDEST_SECONDS / scenario.dt))
        self._groups = StreamedGroups(block, self._relay, self._oldest) if block.swarm.groups else None
        self._width = self._groups.width if self._groups else INPUT + block.limits.shape[1]
        self._work = WorkSpace(partial(Work.of, block.limits.shape, block.solver))
        nobody = np.empty(0, dtype=np.int64)
        self._contact = nobody  # of each wire
        self._sent = Exchange("stream", 0, Wires(nobody, nobody), np.empty((0, self._width)))

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        wires, sent = self._sent.wires, self._sent.values
        heard = (yield self._sent) if len(sent) else Delivery(sent)
        unheard = np.zeros(len(sent), np.bool_) if heard.silent is None else heard.silent
        if self._groups:
            self._groups.hear(wires, heard.values, unheard, reading.step)
        notes = Notes(wires.sender, wires.receiver, self._contact, sent, heard.values, unheard, self._oldest)
        return self._step(reading, desired, notes)

    def _step(self, reading: Reading, desired: Floats, notes: Notes) -> Decision:
        pairs = pairs_in(scene_of(self._block, reading), reading.observer, lower_first=True)
        problem, work = self._problem(reading, desired, pairs)
        log, robots = Log.of(desired.shape), len(desired)
        are_solved, links = zip(*in_pieces(solve, robots, problem, pairs, notes, work, log), strict=True)
        if not all(are_solved):
            SecondOpinion(log.desired, problem.limit, problem.a).solve(work.qps, 0, robots)
        out = Outbox.of(sum(links), self._width)
        count, is_any_silent = conclude(problem, pairs, work, log, out)
        pressed, mu, inputs = out.pressed[:count], out.mu[:count], work.qps.u.copy()
        self._sent, self._contact = Exchange("stream", 0, Wires(out.sender, out.receiver), out.notes), out.contact
        if self._groups:
            their_mu = work.shares["mu"][len(reading.seen) : problem.shared_rows]
            self._sent, self._contact = self._groups.write(reading, inputs, their_mu, self._sent, self._contact)
            pressed, mu = self._groups.with_pressed(their_mu, pressed, mu)
        silent = work.shares["is_silent"][: len(reading.seen)].copy() if is_any_silent else None
        flags = ~log.failed, log.certified, np.zeros(robots, np.bool_), log.failed
        return Decision(inputs, log.desired, log.cost, log.cost, log.age, *flags, pressed, mu, silent, self._sent)

    def _problem(self, reading: Reading, desired: Floats, pairs: Pairs) -> tuple[Problem, Work]:
        block, relay, count = self._block, self._relay, len(reading.seen)
        of_groups = self._groups.rows(reading) if self._groups else []
        parts = [(reading.observer, pairs.a[:, 0], pairs.c[:, 0]), *[rows for rows, _, _ in of_groups]]
        owner, a, c = joined(parts + rows_alone(block, relay, reading))
        starts, work = scene_of(block, reading).starts, self._work.at_least(len(c))
        rows = Groups(counting(count), starts) if len(c) == count else grouped(owner, len(block))
        for _, age, weight in of_groups:
            shares, count = work.shares[count : count + len(age)], count + len(age)
            shares["age"], shares["weight"] = age, weight
        linked, lost = linked_and_lost(block, relay, reading)
        return Problem(desired, block.limits, rows, a, c, linked, lost, count, self._penalty, reading.step), work

    def forget(self, robots: Bools) -> None:
        kept = ~np.isin(self._sent.wires.sender, self._block.numbers[robots])
        self._sent = Exchange("stream", 0, self._sent.wires.select(kept), self._sent.values[kept])
        self._contact = self._contact[kept]
        if self._groups:
            self._groups.forget(robots)
