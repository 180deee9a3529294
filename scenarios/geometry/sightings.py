"""Who sees whom: a search in cells that are at least as wide as the range."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.compiling.arguments import (
    Column,
    Indices,
    MutableIndices,
    Record,
    Rows,
    Table,
    Triple,
    WorkSpace,
    empty_table,
)
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.grouping import sort_by_owner
from swarmcbf.scenarios.geometry.vectors import inner, put, vector

SMALL_WORLD = 32  # robots, which are quicker to try one by one
USUAL_MOST_SEEN = 32
NO_ROOM = -1


class Occupant(Record):
    point: Triple  # NaN for one that is absent
    robot: int


class CellGrid(NamedTuple):
    """Each world has a grid of its own. That wraps around, so a robot far away costs nothing."""

    axes: int
    bits: int  # of a cell's coordinate
    cell: MutableIndices  # of each robot
    order: MutableIndices  # the robots, cell by cell
    starts: MutableIndices  # of each cell's members
    members: Table[Occupant]  # in that order
    found: MutableIndices  # whom each robot sees, with equal room for all
    counts: MutableIndices


class SightingSearch:
    def __init__(self, worlds: int, size: int, axes: int) -> None:
        self._work = WorkSpace(partial(_cells_for, worlds, size, axes))
        self._room = min(size, USUAL_MOST_SEEN)

    def within(self, positions: Floats, ranges: Floats, absent: Ints) -> tuple[Ints, Ints, Ints]:
        """`ranges` has one for each world. Returns where each robot's sightings start, their observer and who is seen.

        They are sorted by observer, and then by the robot that is seen.
        """
        cells = self._work.at_least(self._room)
        _sort_into_cells(positions, ranges, absent, cells)
        totals = in_pieces(_search, len(positions), cells, ranges)
        if NO_ROOM in totals:
            self._room = int(cells.counts.max()) + 1
            return self.within(positions, ranges, absent)
        starts, sightings = np.empty(len(positions) + 1, np.int64), np.empty((2, sum(totals)), np.int64)
        observer, seen = sightings[0], sightings[1]
        _list_sightings(cells, starts, observer, seen)
        return starts, observer, seen


def _cells_for(worlds: int, size: int, axes: int, room: int) -> CellGrid:
    robots, has_one_cell = worlds * size, size <= SMALL_WORLD or axes == 1
    bits = 0 if has_one_cell else max(2, math.ceil(math.log2(size) / axes))
    cell, members, counts = np.empty((3, robots), np.int64)
    starts, found = np.empty((worlds << axes * bits) + 1, np.int64), np.empty(robots * room, np.int64)
    return CellGrid(axes, bits, cell, members, starts, empty_table(Occupant, robots), found, counts)


@compiled
def _sort_into_cells(positions: Rows, ranges: Column, absent: Indices, cells: CellGrid) -> None:
    size, axes, last = len(positions) // len(ranges), positions.shape[1], (1 << cells.bits) - 1
    for world in range(len(ranges)):
        side = 1.001 * ranges[world]
        for robot in range(world * size, (world + 1) * size):
            for axis in range(axes):
                side = max(side, 1e-12 * abs(positions[robot, axis]))  # or rounding could skip a cell
        for robot in range(world * size, (world + 1) * size):
            cell = world
            for axis in range(axes - 1, -1, -1):
                along = positions[robot, axis] / side
                cell = cell << cells.bits | (math.floor(along) & last if math.isfinite(along) else 0)
            cells.cell[robot] = cell
    sort_by_owner(cells.cell, cells.order, cells.starts)
    for k, robot in enumerate(cells.order):
        put(cells.members[k].point, vector(positions[robot]))
        cells.members[k].robot, cells.counts[robot] = robot, k
    for robot in absent:
        cells.members[cells.counts[robot]].point[0] = math.nan


@compiled
def _search(cells: CellGrid, ranges: Column, first: int, end: int) -> int:
    """Notes whom each of these members sees. Returns how many that are in all, or NO_ROOM."""
    bits, room, total, has_room = cells.bits, len(cells.found) // len(cells.counts), 0, True
    last, around = (1 << bits) - 1, min(bits, 1)
    depth = around if cells.axes == 3 else 0
    for member in cells.members[first:end]:
        robot, here = member.robot, vector(member.point)
        own, found, count = cells.cell[robot], cells.found[robot * room :], 0
        world = own >> cells.axes * bits
        squared_range = ranges[world] * ranges[world]
        for z in range(-depth, depth + 1):
            layer = world << bits | ((own >> 2 * bits) + z) & last if cells.axes == 3 else world
            for y in range(-around, around + 1):
                row = layer << bits | ((own >> bits) + y) & last
                for x in range(-around, around + 1):
                    cell = row << bits | (own + x) & last
                    for other in cells.members[cells.starts[cell] : cells.starts[cell + 1]]:
                        offset = vector(other.point) - here
                        found[np.uint64(min(count, room - 1))] = other.robot  # a branch would be slower
                        count += (inner(offset, offset) <= squared_range) & (other.robot != robot)
        cells.counts[robot], total, has_room = count, total + count, has_room and count < room
    return total if has_room else NO_ROOM


@compiled
def _list_sightings(cells: CellGrid, starts: MutableIndices, observer: MutableIndices, seen: MutableIndices) -> None:
    """Sight is mutual. So entering each robot in turn into its neighbours' lists leaves every list sorted."""
    room, total = len(cells.found) // len(cells.counts), 0
    starts[0] = 0
    for robot, count in enumerate(cells.counts):
        starts[robot + 1] = total  # where its next entry goes, and so at last its end
        for k in range(total, total + count):
            observer[k] = robot
        total += count
    for robot, count in enumerate(cells.counts):
        for other in cells.found[robot * room : robot * room + count]:
            seen[starts[other + 1]] = robot
            starts[other + 1] += 1
