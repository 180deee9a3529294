"""A block's links during one control step.

A port is one robot's end of one link of one constraint. λ and μ travel from port to port. Rows are numbered
with the pair rows first, in the order of the sightings, then the groups' rows, then those that are one robot's alone.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.protocol.events import Exchange, Exchanges, Kind, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, total


class Links:
    def __init__(self, block: Block, relay: Relay, reading: Reading, linked: Bools) -> None:
        self._relay, self.is_compiled = relay, block.is_compiled
        self._pair_count = len(linked)
        self._pair_row = np.flatnonzero(linked)
        self._pairs = Wires(block.numbers[reading.observer[self._pair_row]], reading.seen[self._pair_row])

        self.ports, self.row = self._pairs, self._pair_row
        self.key = block.link_key(self.ports.sender, self.ports.receiver) * (len(relay.group_rows) + 1)
        if len(relay.ports):
            self._add_group_ports(block)

        self.any_open = len(self.ports) > 0
        self.any_silent = False
        self.expired = False  # the deadline passed during an exchange
        self.silent_pairs = np.zeros(self._pair_count, dtype=np.bool_)  # pair rows whose link fell silent
        self.silent = np.zeros(len(self.ports), dtype=np.bool_)
        self.is_open = np.ones(len(self.ports), dtype=np.bool_)
        self._open: tuple[Ints, Wires] | None = None

    def _add_group_ports(self, block: Block) -> None:
        sender, receiver, tag, row = self._relay.ports.T
        key = np.concatenate([self.key, block.link_key(sender, receiver) * (len(self._relay.group_rows) + 1) + tag])
        order = np.argsort(key)
        both = Wires(np.concatenate([self.ports.sender, sender]), np.concatenate([self.ports.receiver, receiver]))
        self.key, self.ports = key[order], both.select(order)
        self.row = np.concatenate([self.row, self._pair_count + row])[order]

    @property
    def open_ports(self) -> Ints:
        return np.arange(len(self.ports)) if self._open is None else self._open[0]

    def swap(self, kind: Kind, round: int, values: Floats) -> Exchanges[Floats]:
        """One value per port goes out, and the other end's comes back.

        A silent or closed port echoes its own value, so every difference across it is zero.
        """
        if not self.any_open:
            return values
        if self._open is None:
            return (yield from self.swap_open(kind, round, values))
        theirs = values.copy()
        theirs[self._open[0]] = yield from self.swap_open(kind, round, values[self._open[0]])
        return theirs

    def swap_open(self, kind: Kind, round: int, values: Floats) -> Exchanges[Floats]:
        """The same, with a value for each open port alone."""
        delivery = yield Exchange(kind, round, self.ports if self._open is None else self._open[1], values)
        self.expired = delivery.expired
        if delivery.silent is None:
            return delivery.values
        theirs, silent = delivery.values.copy(), self.open_ports[delivery.silent]
        theirs[delivery.silent] = values[delivery.silent]
        self.silent[silent] = True
        self.mark_silent(self.row[silent])
        return theirs

    def keep_open(self, ports: Bools) -> None:
        """Closes the other ports. Both ends of a link must do so in the same round."""
        self.is_open, self._open = ports, (np.flatnonzero(ports), self.ports.select(ports))
        self.any_open = len(self._open[0]) > 0
        rows = self.row[ports]
        self._pair_row = rows[rows < self._pair_count]
        self._pairs = (
            self._open[1] if len(self._pair_row) == len(rows) else self._open[1].select(rows < self._pair_count)
        )

    def close_idle(self, idle: Bools) -> Ints:
        """Closes the ports of pairs that cannot bind in this step, and returns their rows."""
        idle = idle & (self.row < self._pair_count)
        if idle.any():
            self.keep_open(~idle)
        return self.row[idle]

    def swap_pairs(self, kind: Kind, values: Floats, otherwise: Floats) -> Exchanges[Floats]:
        """For each pair row, the other robot's value, or `otherwise` where none comes."""
        if not len(self._pairs):
            return otherwise
        all_linked = len(self._pairs) == self._pair_count
        delivery = yield Exchange(kind, 0, self._pairs, values if all_linked else values[self._pair_row])
        self.expired = delivery.expired
        if delivery.silent is None and all_linked:
            return delivery.values
        silent = np.zeros(len(self._pairs), dtype=np.bool_) if delivery.silent is None else delivery.silent
        theirs = otherwise.copy()
        theirs[self._pair_row[~silent]] = delivery.values[~silent]
        self.mark_silent(self._pair_row[silent])
        return theirs

    def mean(self, kind: Kind, values: Floats) -> Exchanges[Floats]:
        """For each row, the mean of the members' values. A row without links, or cut off, keeps its own."""
        own = values[: self._pair_count]
        means = [(own + (yield from self.swap_pairs(kind, own, own))) / 2]
        if self._relay.group_rows:
            own = values[self._pair_count : self._pair_count + self._relay.group_rows[-1].rows.stop]
            for group_rows, found in zip(
                self._relay.group_rows, (yield from self._relay.gather(kind, own)), strict=True
            ):
                mean = total(found.values.swapaxes(1, 2)) / len(group_rows.group.members)
                means.append(np.where(found.complete[:, None], mean, own[group_rows.rows]))
                self.mark_cut_off(self._pair_count + group_rows.rows.start + np.flatnonzero(~found.complete))
        return np.concatenate([*means, values[sum(map(len, means)) :]])

    def mark_cut_off(self, rows: Ints) -> None:
        """Notes rows that could not hear every member."""
        if len(rows):
            self.any_silent = True
            self.silent |= np.isin(self.row, rows)

    def mark_silent(self, rows: Ints) -> None:
        self.any_silent |= len(rows) > 0
        self.silent_pairs[rows[rows < self._pair_count]] = True
