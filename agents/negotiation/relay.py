"""A block's part in the groups, and the flooding that carries values across them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Exchange, Exchanges, Kind, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.errors import InputError
from swarmcbf.scenarios.swarm import SubNetwork, Swarm

MOST_RELAYED = 4_000_000


@dataclass(frozen=True)
class GroupRows:
    """The block's robots in one group. Each has a row, and a cell for every member's value."""

    group: SubNetwork
    owner: Ints  # a position in the block
    place: Ints  # a position in the group
    rows: slice
    cells: slice


@dataclass(frozen=True)
class Gathered:
    """What each of the block's members has learned of one group."""

    values: Floats  # (rows, members, width)
    complete: Bools


class Relay:
    def __init__(self, block: Block) -> None:
        self._block, self.group_rows = block, list[GroupRows]()
        self._hops = max((group.hops for group in block.swarm.groups), default=0)
        ports, row, cell = [np.empty((0, 4), np.int64)], 0, 0
        for tag, group in enumerate(block.swarm.groups, start=1):
            owner, place = np.nonzero(block.robots[:, None] == group.members)
            count, size = len(owner), len(group.members)
            self.group_rows.append(
                GroupRows(group, owner, place, slice(row, row + count), slice(cell, cell + count * size))
            )
            member, sender, receiver = _link_ends(block, group, owner, place)
            ports.append(np.column_stack([sender, receiver, np.full_like(member, tag), row + member]))
            row, cell = row + count, cell + count * size
        unsorted = np.concatenate(ports)
        self.ports = unsorted[np.lexsort(unsorted.T[::-1])]  # sender, receiver, group number, row
        self.owners = np.concatenate([np.empty(0, np.int64), *(one.owner for one in self.group_rows)])  # of the rows
        self.members = np.unique(self.owners)

    def gather(self, kind: Kind, values: Floats) -> Exchanges[list[Gathered]]:
        """Gives each row's value to all members. A wire carries one cell, and a 1 if the cell is known."""
        if self._block.shares_memory:
            return (yield from self._look_up(kind, values))
        width, (wires, wire_cell, own_cell) = values.shape[1], self.cells
        table = np.zeros((self.group_rows[-1].cells.stop, width + 1))
        table[own_cell] = np.column_stack([values, np.ones(len(values))])
        for hop in range(1, self._hops + 1 if len(wires) else 0):
            heard = (yield Exchange(kind, hop, wires, table[wire_cell])).values
            is_new = (heard[:, width] == 1) & (table[wire_cell, width] == 0)
            table[wire_cell[is_new]] = heard[is_new]
        parts = [table[one.cells].reshape(-1, len(one.group.members), width + 1) for one in self.group_rows]
        return [Gathered(part[..., :width], part[..., width].min(axis=1) == 1) for part in parts]

    @cached_property
    def cells(self) -> tuple[Wires, Ints, Ints]:
        """A wire for each port and member, the cell that each wire carries, and each row's own cell."""
        sizes = np.concatenate([np.full(len(one.owner), len(one.group.members)) for one in self.group_rows])
        first_cell, (sender, receiver, _, row) = sizes.cumsum() - sizes, self.ports.T
        port = np.arange(len(row)).repeat(sizes[row])
        wire_cell = (first_cell[row] - sizes[row].cumsum() + sizes[row])[port] + np.arange(len(port))
        own_cell = first_cell + np.concatenate([one.place for one in self.group_rows])
        return Wires(sender[port], receiver[port]), wire_cell, own_cell

    @cached_property
    def _port_wires(self) -> Wires:
        return Wires(self.ports[:, 0], self.ports[:, 1])

    def _look_up(self, kind: Kind, values: Floats) -> Exchanges[list[Gathered]]:
        """The same result without the cells, whose number is cubic. The messages go out empty, to be counted."""
        for hop in range(1, self._hops + 1):
            yield Exchange(kind, hop, self._port_wires, np.empty((len(self.ports), 0)))
        found = []
        for one in self.group_rows:
            copy = self._block.worlds[one.owner]
            table = np.empty((copy[-1] + 1, len(one.group.members), values.shape[1]))
            table[copy, one.place] = values[one.rows]
            found.append(Gathered(table[copy], np.ones(len(copy), dtype=np.bool_)))
        return found


def check_relayed_values(swarm: Swarm, cure: str) -> None:
    """For wherever a group's messages must really be written out."""
    hops = max((group.hops for group in swarm.groups), default=0)
    if (count := hops * sum(2 * len(group.links) * len(group.members) for group in swarm.groups)) > MOST_RELAYED:
        raise InputError(
            f"groups: their members would pass on {count:,} states in each step, past the limit of {MOST_RELAYED:,} "
            f"for messages; give the groups fewer members or links, {cure}"
        )


def _link_ends(block: Block, group: SubNetwork, owner: Ints, place: Ints) -> tuple[Ints, Ints, Ints]:
    """The row, sender and receiver of each link that leaves one of the block's robots."""
    linked = np.zeros((len(group.members),) * 2, dtype=np.bool_)
    one, other = group.links.T
    linked[one, other] = linked[other, one] = True
    member, neighbour = np.nonzero(linked[place])
    sender = block.numbers[owner[member]]
    return member, sender, sender - group.members[place[member]] + group.members[neighbour]
