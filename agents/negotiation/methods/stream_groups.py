"""Groups under `stream`: each note passes on the newest entry of every member, so news travels one link a step."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.stream_notes import (
    INPUT,
    MADE,
    MU,
    RECEIVER,
    SENDER,
    WEIGHT,
    StreamRow,
    offset,
)
from swarmcbf.agents.negotiation.pair_rows import fixed_shares
from swarmcbf.agents.negotiation.relay import GroupRows, Relay
from swarmcbf.agents.negotiation.rows import RowParts
from swarmcbf.protocol.events import Reading, Wires
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, places_in, total
from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.constraints.shares import shares_of

NEVER = -1.0
Pressed = tuple[Ints, Floats]  # as in a Decision


class StreamedGroups:
    """A group's link always has the pair's wire, and then one for each member, so every note on it has one length."""

    def __init__(self, block: Block, relay: Relay, oldest: int) -> None:
        self._block, self._relay, self._oldest = block, relay, oldest
        self._wires, self._wire_cell, self._own_cell = relay.cells
        self._state = INPUT + block.limits.shape[1]  # its first column
        self.width = self._state + block.swarm.start.shape[1]
        self._cell_owner = np.concatenate([one.owner.repeat(len(one.group.members)) for one in relay.group_rows])
        self._table = np.zeros((len(self._cell_owner), self.width))
        self._table[:, MADE] = NEVER
        self._ends = np.column_stack([self._wires.sender, self._wires.receiver])
        self._links = self._ends[self._wires.link_starts]

    def hear(self, wires: Wires, heard: Floats, unheard: Bools, step: int) -> None:
        is_cell = np.ones(len(wires), dtype=np.bool_)
        is_cell[wires.link_starts] = False
        cells = self._wire_cell[np.isin(self._wires.sender, wires.sender)]  # a robot that has restarted has no wires
        entries = heard[is_cell]
        newer = np.flatnonzero(
            ~unheard[is_cell] & (entries[:, MADE] > self._table[cells, MADE]) & (entries[:, MADE] <= step)
        )
        newer = newer[np.argsort(entries[newer, MADE], kind="stable")]
        self._table[cells[newer]] = entries[newer]

    def rows(self, reading: Reading, shares: Table[StreamRow]) -> list[RowParts]:
        """Fills in the `shares`, of which the groups' are the first."""
        return [self._rows_of(one, reading, shares[one.rows]) for one in self._relay.group_rows]

    def _rows_of(self, one: GroupRows, reading: Reading, costs: Table[StreamRow]) -> RowParts:
        """Until all have been heard, members that see each other take fixed shares. Otherwise the row always holds."""
        swarm, group, own = self._block.swarm, one.group, (np.arange(len(one.place)), one.place)
        entries, count = self._table[one.cells].reshape(-1, len(group.members), self.width), len(group.members)
        age, is_heard = np.maximum(reading.step - entries[..., MADE], 0), entries[..., MADE] != NEVER
        is_stale = (is_heard & (age > self._oldest + group.hops)) | np.isin(group.members, reading.lost)
        states, is_seen = self._states(one, reading, entries, age, is_heard & ~is_stale)
        is_known = ((is_seen | is_heard) & ~is_stale).all(axis=1)
        streamed = is_known & is_heard.all(axis=1)

        shares = shares_of(swarm, group.barrier, np.tile(group.members, (len(states), 1)), states)
        weight = WEIGHT / np.maximum(total(dot(shares.a, shares.a)) / count, TINY)  # a barrier may have any scale
        h, mu = dot(shares.a, entries[..., INPUT : self._state]) + shares.c, entries[..., MU]
        s = h + mu / (2 * weight[:, None])
        c = shares.c[own] + offset(h[own], mu[own], 2 * total(s) / count - s[own], weight)
        c = np.where(streamed, c, fixed_shares(swarm, shares.members, shares.c)[own])
        costs["is_linked"], costs["age"] = True, np.maximum(age.max(axis=1), 1) * streamed
        costs["weight"][streamed], costs["penalty"][streamed] = weight[streamed], 0.0
        return one.owner, np.where(is_known[:, None], shares.a[own], 0.0), np.where(is_known, c, 0.0)

    def _states(
        self, one: GroupRows, reading: Reading, entries: Floats, age: Floats, is_usable: Bools
    ) -> tuple[Floats, Bools]:
        """Each member's as sensed, or else as noted and moved on to now; and which were sensed."""
        swarm, own = self._block.swarm, (np.arange(len(one.place)), one.place)
        noted = np.where(is_usable[..., None], entries[..., self._state :], swarm.start[one.group.members])
        states = swarm.advance(
            noted, entries[..., INPUT : self._state], (age * is_usable * swarm.scenario.dt)[..., None]
        )
        keys = reading.observer * swarm.size + reading.seen % swarm.size
        place = places_in(keys, one.owner[:, None] * swarm.size + one.group.members)
        is_seen = place >= 0
        states[is_seen] = reading.seen_states[place[is_seen]]
        states[own], is_seen[own] = reading.states[one.owner], True
        return states, is_seen

    def write(self, reading: Reading, inputs: Floats, mu: Floats, wires: Ints, notes: Floats) -> tuple[Ints, Floats]:
        """Enters this step, and adds the groups' wires to those of the pairs. An idle pair's note has no μ."""
        block, owners, step = self._block, self._relay.owners, reading.step
        own = np.full(len(mu), step), mu, inputs[owners], reading.states[owners]
        self._table[self._own_cell] = np.column_stack(own)
        links, key = self._links, block.link_key
        idle = links[places_in(key(wires[:, SENDER], wires[:, RECEIVER]), key(*links.T)) < 0]
        unpressed = np.zeros((len(idle), self.width))
        unpressed[:, MADE] = step
        unpressed[:, INPUT : self._state] = inputs[block.numbers.searchsorted(idle[:, SENDER])]
        added = np.vstack([idle, self._ends])
        wires = np.vstack([wires, np.column_stack([added, np.full(len(added), step)])])
        order = np.argsort(key(wires[:, SENDER], wires[:, RECEIVER]), kind="stable")
        return wires[order], np.vstack([notes, unpressed, self._table[self._wire_cell]])[order]

    def with_pressed(self, own_mu: Floats, pressed: Ints, mu: Floats) -> Pressed:
        """Adds the groups' ports whose μ is positive to those of the pairs."""
        pressed, mu = np.vstack([pressed, self._relay.ports[:, :2]]), np.append(mu, own_mu[self._relay.ports[:, 3]])
        order = np.argsort(pressed[:, 0], kind="stable")
        order = order[mu[order] > 0]
        return pressed[order], mu[order]

    def forget(self, robots: Bools) -> None:
        self._table[robots[self._cell_owner]] = np.eye(1, self.width, MADE) * NEVER
