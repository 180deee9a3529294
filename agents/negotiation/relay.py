"""A block's part in the groups, and the flooding that carries values across them."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.protocol.events import Exchange, Exchanges, Kind, Wires
from swarmcbf.scenarios.arrays import Bools, Floats, Ints
from swarmcbf.scenarios.swarm import SubNetwork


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
        self.group_rows: list[GroupRows] = []
        self._hops = max((group.hops for group in block.swarm.groups), default=0)
        ports, wires, own_cells = [np.empty((0, 4), np.int64)], [np.empty((0, 3), np.int64)], []
        row = cell = 0
        for tag, group in enumerate(block.swarm.groups, start=1):
            owner, place = np.nonzero(block.robots[:, None] == group.members)
            count, size = len(owner), len(group.members)
            self.group_rows.append(
                GroupRows(group, owner, place, slice(row, row + count), slice(cell, cell + count * size))
            )
            member, sender, receiver = _link_ends(block, group, owner, place)
            ports.append(np.column_stack([sender, receiver, np.full_like(member, tag), row + member]))
            cells = cell + member[:, None] * size + np.arange(size)
            wires.append(np.column_stack([sender.repeat(size), receiver.repeat(size), cells.ravel()]))
            own_cells.append(cell + np.arange(count) * size + place)
            row, cell = row + count, cell + count * size

        self.ports = _sorted(np.concatenate(ports))  # sender, receiver, group number, row
        sender, receiver, self._wire_cell = _sorted(np.concatenate(wires)).T
        self._wires = Wires(sender, receiver)
        self._own_cell = np.concatenate([np.empty(0, np.int64), *own_cells])
        self._cell_count = cell

    def gather(self, kind: Kind, values: Floats) -> Exchanges[list[Gathered]]:
        """Gives each row's value to all members. A wire carries one cell, and a 1 if the cell is known."""
        width = values.shape[1]
        table = np.zeros((self._cell_count, width + 1))
        table[self._own_cell] = np.column_stack([values, np.ones(len(values))])
        for hop in range(1, self._hops + 1 if len(self._wires) else 0):
            heard = (yield Exchange(kind, hop, self._wires, table[self._wire_cell])).values
            news = (heard[:, width] == 1) & (table[self._wire_cell, width] == 0)
            table[self._wire_cell[news]] = heard[news]
        parts = [
            table[group_rows.cells].reshape(-1, len(group_rows.group.members), width + 1)
            for group_rows in self.group_rows
        ]
        return [Gathered(part[..., :width], part[..., width].min(axis=1) == 1) for part in parts]


def _link_ends(block: Block, group: SubNetwork, owner: Ints, place: Ints) -> tuple[Ints, Ints, Ints]:
    """The row, sender and receiver of each link that leaves one of the block's robots."""
    linked = np.zeros((len(group.members),) * 2, dtype=np.bool_)
    for one, other in group.links:
        linked[one, other] = linked[other, one] = True
    member, neighbour = np.nonzero(linked[place])
    sender = block.numbers[owner[member]]
    return member, sender, sender - group.members[place[member]] + group.members[neighbour]


def _sorted(table: Ints) -> Ints:
    return table[np.lexsort(table.T[::-1])]
