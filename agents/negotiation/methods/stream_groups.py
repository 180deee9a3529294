"""Groups under `stream`: each note passes on the newest entry of every member, so news travels one link a step."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.methods.stream_notes import INPUT, MADE, MU, WEIGHT, offset
from swarmcbf.agents.negotiation.pair_rows import fixed_shares
from swarmcbf.agents.negotiation.relay import GroupRows, Relay
from swarmcbf.agents.negotiation.rows import RowParts
from swarmcbf.protocol.events import Exchange, Reading, Wires
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, dot, places_in, total
from swarmcbf.scenarios.constraints.shares import shares_of

NEVER = -1.0

SharedRows = tuple[RowParts, Floats, Floats]  # with the age and the weight of each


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
        self._links = self._wires.select(self._wires.link_starts)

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

    def rows(self, reading: Reading) -> list[SharedRows]:
        return [self._rows_of(one, reading) for one in self._relay.group_rows]

    def _rows_of(self, one: GroupRows, reading: Reading) -> SharedRows:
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
        rows = one.owner, np.where(is_known[:, None], shares.a[own], 0.0), np.where(is_known, c, 0.0)
        return rows, np.where(streamed, np.maximum(age.max(axis=1), 1), 0), weight

    def _states(
        self, one: GroupRows, reading: Reading, entries: Floats, age: Floats, is_usable: Bools
    ) -> tuple[Floats, Bools]:
        """Each member's as sensed, or else as noted and moved on to now; and which were sensed."""
        swarm, own = self._block.swarm, (np.arange(len(one.place)), one.place)
        noted = np.where(is_usable[..., None], entries[..., self._state :], swarm.start[one.group.members])
        states = swarm.model.advance(
            noted, entries[..., INPUT : self._state], (age * is_usable * swarm.scenario.dt)[..., None]
        )
        keys = reading.observer * swarm.size + reading.seen % swarm.size
        place = places_in(keys, one.owner[:, None] * swarm.size + one.group.members)
        is_seen = place >= 0
        states[is_seen] = reading.seen_states[place[is_seen]]
        states[own], is_seen[own] = reading.states[one.owner], True
        return states, is_seen

    def write(
        self, reading: Reading, inputs: Floats, mu: Floats, of_pairs: Exchange, contact: Ints
    ) -> tuple[Exchange, Ints]:
        """Enters this step, and adds the groups' wires to those of the pairs."""
        block, owners, pairs = self._block, self._relay.owners, of_pairs.wires
        self._table[self._own_cell] = np.column_stack(
            [np.full(len(mu), reading.step), mu, inputs[owners], reading.states[owners]]
        )
        key = block.link_key
        idle = self._links.select(
            ~np.isin(key(self._links.sender, self._links.receiver), key(pairs.sender, pairs.receiver))
        )
        unpressed = np.zeros((len(idle), self.width))
        unpressed[:, MADE] = reading.step
        unpressed[:, INPUT : self._state] = inputs[np.searchsorted(block.numbers, idle.sender)]
        parts = pairs, idle, self._wires
        wires = Wires(
            np.concatenate([part.sender for part in parts]), np.concatenate([part.receiver for part in parts])
        )
        order = np.argsort(key(wires.sender, wires.receiver), kind="stable")
        contact = np.append(contact, np.full(len(wires) - len(pairs), reading.step))
        notes = np.vstack([of_pairs.values, unpressed, self._table[self._wire_cell]])
        return Exchange("stream", 0, wires.select(order), notes[order]), contact[order]

    def with_pressed(self, own_mu: Floats, pressed: Ints, mu: Floats) -> tuple[Ints, Floats]:
        """Adds the groups' ports whose μ is positive to those of the pairs."""
        pressed, mu = np.vstack([pressed, self._relay.ports[:, :2]]), np.append(mu, own_mu[self._relay.ports[:, 3]])
        order = np.argsort(pressed[:, 0], kind="stable")
        order = order[mu[order] > 0]
        return pressed[order], mu[order]

    def forget(self, robots: Bools) -> None:
        self._table[robots[self._cell_owner]] = np.eye(1, self.width, MADE) * NEVER
