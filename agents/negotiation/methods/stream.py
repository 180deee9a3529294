"""`stream`: ADMM's rounds spread over the control steps, with one note to each partner that nobody waits for."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.stream_groups import Pressed, StreamedGroups
from swarmcbf.agents.negotiation.methods.stream_notes import (
    INPUT,
    NewNotes,
    Notes,
    StreamRow,
    stream_pairs,
    sum_up,
    write,
)
from swarmcbf.agents.negotiation.pair_rows import Pairs, pairs_of
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import joined, linked_and_lost, made_usable, rows_alone
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.local_qp import LocalProblems, Solution
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Exchanges, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, counting
from swarmcbf.scenarios.compiling.arguments import Table, table_of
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
        self._post(np.empty((0, 3), np.int64), np.empty((0, self._width)))

    def _post(self, wires: Ints, notes: Floats) -> None:
        self._wires, self._sent = wires, Exchange("stream", 0, Wires(wires[:, 0], wires[:, 1]), notes)

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        sent = self._sent.values
        heard = (yield self._sent) if len(sent) else Delivery(sent)
        unheard = np.zeros(len(sent), np.bool_) if heard.silent is None else heard.silent
        if self._groups:
            self._groups.hear(self._sent.wires, heard.values, unheard, reading.step)
        return self._step(reading, desired, Notes(self._wires, sent, heard.values, unheard, reading.step, self._oldest))

    def _step(self, reading: Reading, desired: Floats, last: Notes) -> Decision:
        block, relay, scene = self._block, self._relay, scene_of(self._block, reading)
        robots, count, alone = len(desired), len(reading.seen), rows_alone(block, relay, reading)
        others = len(relay.owners) + sum(len(c) for _, _, c in alone)
        shares = table_of(StreamRow, count + others, weight=1.0, penalty=self._penalty)
        pairs = pairs_of(scene, reading, lower_first=True)
        linked, lost = linked_and_lost(block, relay, reading)
        links = sum(in_pieces(stream_pairs, robots, pairs, scene.starts, linked, lost, last, shares))
        of_groups = self._groups.rows(reading, shares[count:]) if self._groups else []
        parts = [(reading.observer, pairs.a[:, 0], pairs.c[:, 0]), *of_groups, *alone]
        desired, (owner, a, c), failed = made_usable(desired, joined(parts))

        rows = Groups(counting(count), scene.starts) if len(c) == count else grouped(owner, robots)
        problems = LocalProblems(desired, block.limits, rows, a, shares["weight"], shares["penalty"])
        solution = problems.solve(c, block.solver)
        failed |= solution.failed
        pressed, mu = self._write(reading, pairs, shares, solution, links)

        cost, ages, converged, certified = np.zeros(robots), np.zeros(robots, np.int64), ~failed, ~failed
        is_any_silent = sum_up(owner, shares, solution.rho, cost, ages, certified)
        silent_pairs = shares["is_silent"][:count].copy() if is_any_silent else None
        flags = converged, certified, np.zeros(robots, np.bool_), failed
        return Decision(solution.u, desired, cost, cost, ages, *flags, pressed, mu, silent_pairs, self._sent)

    def _write(self, reading: Reading, pairs: Pairs, shares: Table[StreamRow], found: Solution, links: int) -> Pressed:
        wires, notes = np.empty((links, 3), np.int64), np.zeros((links, self._width))
        out = NewNotes(wires, notes, np.empty((links, 2), np.int64), np.empty(links))
        count = write(pairs, shares, found, self._penalty, reading.step, out)
        pressed = out.pressed[:count], out.mu[:count]
        if self._groups:
            mu = np.minimum(found.mu[len(reading.seen) :][: len(self._relay.owners)], self._penalty)
            wires, notes = self._groups.write(reading, found.u, mu, wires, notes)
            pressed = self._groups.with_pressed(mu, *pressed)
        self._post(wires, notes)
        return pressed

    def forget(self, robots: Bools) -> None:
        kept = ~np.isin(self._sent.wires.sender, self._block.numbers[robots])
        self._post(self._wires[kept], self._sent.values[kept])
        if self._groups:
            self._groups.forget(robots)
