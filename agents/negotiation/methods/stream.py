"""`stream`: ADMM's rounds spread over the control steps, with one note to each partner that nobody waits for."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.stream_groups import StreamedGroups
from swarmcbf.agents.negotiation.methods.stream_notes import INPUT, MADE, MU, WEIGHT, SharedRows, offset
from swarmcbf.agents.negotiation.pair_rows import PairRows
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.agents.negotiation.rows import joined, linked_and_lost, made_usable, rows_alone
from swarmcbf.agents.scene import scene_of
from swarmcbf.agents.solvers.local_qp import LocalProblems
from swarmcbf.protocol.events import Decision, Delivery, Exchange, Exchanges, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, places_in, sum_by, total
from swarmcbf.scenarios.geometry.grouping import grouped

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
        nobody = np.empty(0, dtype=np.int64)
        self._contact = nobody  # of each wire: when it opened, or its newest note was made
        self._notes = Exchange("stream", 0, Wires(nobody, nobody), np.empty((0, self._width)))

    def negotiate(self, reading: Reading, desired: Floats) -> Exchanges[Decision]:
        heard = (yield self._notes) if len(self._contact) else Delivery(self._notes.values)
        unheard = np.zeros(len(self._contact), dtype=np.bool_) if heard.silent is None else heard.silent
        return self._step(reading, desired, heard.values, unheard)

    def _step(self, reading: Reading, desired: Floats, heard: Floats, unheard: Bools) -> Decision:
        block, robots = self._block, len(self._block)
        if self._groups:
            self._groups.hear(self._notes.wires, heard, unheard, reading.step)
        pairs, links, contact, silent_pairs = self._pair_rows(reading, heard, unheard)
        shared = [pairs, *self._groups.rows(reading)] if self._groups else [pairs]
        rows = joined([*((part.owner, part.a, part.c) for part in shared), *rows_alone(block, self._relay, reading)])
        desired, (owner, a, c), failed = made_usable(desired, rows)
        age, weight, is_linked = (
            np.concatenate([getattr(part, key) for part in shared]) for key in ("age", "weight", "is_linked")
        )
        age, weight, is_linked = (
            np.append(values, np.zeros(len(c) - len(values), values.dtype)) for values in (age, weight, is_linked)
        )

        costs = np.where(age > 0, weight, 1.0), np.where(age > 0, 0.0, self._penalty)
        solution = LocalProblems(desired, block.limits, grouped(owner, robots), a, *costs).solve(c, block.solver)
        failed |= solution.failed
        mu, rho = np.minimum(solution.mu, self._penalty), np.where(age > 0, 0.0, solution.rho)

        open_rows = np.flatnonzero(pairs.is_linked)
        notes = np.zeros((len(links), self._width))
        notes[:, MADE], notes[:, MU] = reading.step, mu[open_rows]
        notes[:, INPUT : INPUT + a.shape[1]] = solution.u[owner[open_rows]]
        wires, pressed, pressure = links, np.column_stack([links.sender, links.receiver]), mu[open_rows]
        if self._groups:
            theirs = mu[len(pairs.c) :][: len(self._relay.owners)]
            wires, notes, contact = self._groups.write(reading, solution.u, theirs, links, notes, contact)
            pressed = np.vstack([pressed, self._relay.ports[:, :2]])
            pressure = np.append(pressure, theirs[self._relay.ports[:, 3]])
        self._notes, self._contact = Exchange("stream", 0, wires, notes), contact

        order = np.argsort(pressed[:, 0], kind="stable")
        order = order[pressure[order] > 0]
        cost, ages = sum_by(owner, rho * (rho + self._penalty), robots), np.zeros(robots, dtype=np.int64)
        np.maximum.at(ages, owner, age)
        certified = ~any_by(owner, is_linked | (rho > 0), robots) & ~failed
        return Decision(
            solution.u, desired, cost, cost, ages, ~failed, certified, np.zeros_like(failed), failed, pressed[order],
            pressure[order], silent_pairs if silent_pairs.any() else None, self._notes,
        )  # fmt: skip

    def _pair_rows(self, reading: Reading, heard: Floats, unheard: Bools) -> tuple[SharedRows, Wires, Ints, Bools]:
        """The rows; this step's wires and their last contact; and the sightings of silent partners."""
        block, step, (linked, lost) = self._block, reading.step, linked_and_lost(self._block, self._relay, reading)
        pairs = PairRows(block, reading, scene_of(block, reading), lower_first=True)
        worst = dot(np.abs(pairs.a), block.swarm.limits[pairs.members % block.swarm.size]) + pairs.c
        is_open = linked & ~(total(worst) < 0)
        last = self._notes.wires  # the first on each link is the pair's
        wire = places_in(block.link_key(last.sender, last.receiver), block.link_key(*pairs.members.T))
        padded = (np.vstack([notes, np.zeros(self._width)])[wire] for notes in (self._notes.values, heard))
        notes = np.stack(list(padded), axis=1)  # the robot's own, and its partner's

        made = np.where(np.append(unheard, True)[wire], -np.inf, np.minimum(notes[:, 1, MADE], step))
        contact = np.maximum(np.append(self._contact, step)[wire], made).astype(np.int64)
        streamed = is_open & (step - made <= self._oldest)
        silent = is_open & ~streamed & (step - contact > self._oldest)
        h = dot(pairs.a, notes[..., INPUT : INPUT + pairs.a.shape[2]]) + pairs.c
        c = pairs.c[:, 0] + offset(h[:, 0], notes[:, 0, MU], h[:, 1] + notes[:, 1, MU] / (2 * WEIGHT), WEIGHT)
        c = pairs.without_links(c, ~streamed, lost | silent)
        age, kept = np.where(streamed, np.maximum(step - made, 1), 0).astype(np.int64), is_open | ~linked
        rows = SharedRows(
            reading.observer[kept], pairs.a[kept, 0], c[kept], age[kept], np.full(kept.sum(), WEIGHT), is_open[kept]
        )
        return rows, Wires(*pairs.members[is_open].T), contact[is_open], silent

    def forget(self, robots: Bools) -> None:
        kept = ~np.isin(self._notes.wires.sender, self._block.numbers[robots])
        self._notes = Exchange("stream", 0, self._notes.wires.select(kept), self._notes.values[kept])
        self._contact = self._contact[kept]
        if self._groups:
            self._groups.forget(robots)
