"""A block's links during one control step.

A port is one robot's end of one link of one constraint. λ and μ travel from port to port. Rows are numbered
with the pair rows first, in the order of the sightings, then the groups' rows, then those that are one robot's alone.
"""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.negotiation.relay import Relay
from swarmcbf.protocol.events import Exchange, Exchanges, Kind, Reading, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, counting, total
from swarmcbf.scenarios.geometry.grouping import grouped


class Links:
    def __init__(self, block: Block, relay: Relay, reading: Reading, starts: Ints, linked: Ints) -> None:
        """`starts` are those of each robot's sightings. `linked` are the sightings of its partners."""
        self._relay = relay
        self.pair_count = len(reading.seen)
        self._pair_row = linked
        observer, seen = reading.observer, reading.seen
        if len(linked) < self.pair_count:
            observer, seen = observer[linked], seen[linked]
        self._pairs = Wires(observer if block.is_whole else block.numbers[observer], seen)

        self.ports, self.row, self.key = self._pairs, linked, seen  # a key tells a robot's ports apart, in their order
        if relay.group_rows:
            self._add_group_ports()
        self.are_all_pairs = len(linked) == self.pair_count == len(self.row)  # so port k is row k
        self.starts = starts if self.are_all_pairs else self.ports.sender.searchsorted(block.bounds)  # of the ports

        # There, compiled code passes the values on by itself.
        self.is_in_memory = block.shares_memory and not relay.group_rows
        self.twin = grouped(seen, len(starts) - 1).order if self.is_in_memory else linked[:0]
        self.messages_in_memory = 0
        self.any_open = len(self.row) > 0
        self.any_silent = False
        self.expired = False  # the deadline passed during an exchange
        self.silent_pairs = np.zeros(self.pair_count, np.bool_)  # pair rows whose link fell silent
        self.silent = np.zeros(len(self.row), dtype=np.bool_)
        self._open: tuple[Ints, Wires] | None = None

    def _add_group_ports(self) -> None:
        sender, receiver, tag, row = self._relay.ports.T
        both = Wires(np.concatenate([self.ports.sender, sender]), np.concatenate([self.ports.receiver, receiver]))
        key = both.receiver * (len(self._relay.group_rows) + 1) + np.concatenate([0 * self.row, tag])
        order = np.lexsort((key, both.sender))
        self.key, self.ports = key[order], both.select(order)
        self.row = np.concatenate([self.row, self.pair_count + row])[order]

    def partners(self) -> Ints:
        """In memory: for each pair row, the other robot's, or its own if it has no link. Otherwise none."""
        if self.are_all_pairs or not self.is_in_memory:
            return self.twin
        partners = np.arange(self.pair_count)
        partners[self.row] = self.row[self.twin]
        return partners

    @property
    def open_ports(self) -> Ints:
        return counting(len(self.row)) if self._open is None else self._open[0]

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
        self._open = np.flatnonzero(ports), self.ports.select(ports)
        self.any_open = len(self._open[0]) > 0
        rows = self.row[ports]
        self._pair_row = rows[rows < self.pair_count]
        self._pairs = (
            self._open[1] if len(self._pair_row) == len(rows) else self._open[1].select(rows < self.pair_count)
        )

    def swap_pairs(self, kind: Kind, values: Floats, otherwise: Floats) -> Exchanges[Floats]:
        """For each pair row, the other robot's value, or `otherwise` where none comes."""
        if not len(self._pairs):
            return otherwise
        all_linked = len(self._pairs) == self.pair_count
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
        own = values[: self.pair_count]
        means = [(own + (yield from self.swap_pairs(kind, own, own))) / 2]
        if self._relay.group_rows:
            own = values[self.pair_count : self.pair_count + self._relay.group_rows[-1].rows.stop]
            for group_rows, found in zip(
                self._relay.group_rows, (yield from self._relay.gather(kind, own)), strict=True
            ):
                mean = total(found.values.swapaxes(1, 2)) / len(group_rows.group.members)
                means.append(np.where(found.complete[:, None], mean, own[group_rows.rows]))
                self.mark_cut_off(self.pair_count + group_rows.rows.start + np.flatnonzero(~found.complete))
        return np.concatenate([*means, values[sum(map(len, means)) :]])

    def mark_cut_off(self, rows: Ints) -> None:
        """Notes rows that could not hear every member."""
        if len(rows):
            self.any_silent = True
            self.silent |= np.isin(self.row, rows)

    def mark_silent(self, rows: Ints) -> None:
        self.any_silent |= len(rows) > 0
        self.silent_pairs[rows[rows < self.pair_count]] = True
