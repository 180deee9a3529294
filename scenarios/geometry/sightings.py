"""Who sees whom: a search in cells that are at least as wide as the range."""

import math
from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableIndices, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.compiling.threads import in_pieces
from swarmcbf.scenarios.geometry.grouping import sort_by_owner
from swarmcbf.scenarios.geometry.vectors import inner, minus, put, vector

SMALL_WORLD = 32  # robots, which are quicker to try one by one
USUAL_MOST_SEEN = 64


class Sightings(NamedTuple):
    """Sorted by observer, and then by the robot that is seen."""

    starts: Ints  # robot i has those from starts[i] to starts[i + 1]
    observer: Ints
    seen: Ints


class Cells(NamedTuple):
    """Each world has a grid of its own. That wraps around, so a robot far away costs nothing."""

    bits: int  # of a cell's coordinate
    cell: MutableIndices  # of each robot
    members: MutableIndices  # the robots, cell by cell
    starts: MutableIndices  # of each cell's members
    points: MutableRows  # of the members; NaN for one that is absent


def sightings_within(positions: Floats, ranges: Floats, absent: Ints) -> Sightings:
    """`ranges` has one for each world."""
    (count, axes), size = positions.shape, len(positions) // len(ranges)
    bits = 0 if size <= SMALL_WORLD else max(2, math.ceil(math.log2(size) / axes))
    cell, members, counts = np.empty((3, count), dtype=np.int64)
    cells = Cells(bits, cell, members, np.empty((len(ranges) << axes * bits) + 1, np.int64), np.empty((count, 3)))
    _sort_into_cells(positions, ranges, absent, cells)
    room, most = 0, min(size, USUAL_MOST_SEEN)
    while most >= room:
        room = most + 1
        found = np.empty(count * room, dtype=np.int64)
        pieces = in_pieces(_search, count, cells, ranges, axes, found, counts)
        most = max(pieces)[0]
    observer, seen = np.empty((2, sum(total for _, total in pieces)), dtype=np.int64)
    _list_sightings(found, counts, starts := np.empty(count + 1, dtype=np.int64), observer, seen)
    return Sightings(starts, observer, seen)


@compiled
def _sort_into_cells(positions: Rows, ranges: Column, absent: Indices, cells: Cells) -> None:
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
    sort_by_owner(cells.cell, cells.members, cells.starts)
    for k in range(len(positions)):
        put(cells.points[k], vector(positions[cells.members[k]]))
    for robot in absent:
        for k in range(cells.starts[cells.cell[robot]], cells.starts[cells.cell[robot] + 1]):
            if cells.members[k] == robot:
                cells.points[k, 0] = math.nan


@compiled
def _search(
    cells: Cells, ranges: Column, axes: int, found: MutableIndices, counts: MutableIndices, first: int, end: int
) -> tuple[int, int]:
    """Notes whom each member sees, as far as there is room. Returns the most that one sees, and the total."""
    bits, room, most, total = cells.bits, len(found) // len(counts), 0, 0
    last, around = (1 << bits) - 1, min(bits, 1)
    depth = around if axes == 3 else 0
    for k in range(first, end):
        robot, here = cells.members[k], vector(cells.points[k, :3])
        own, count = cells.cell[robot], 0
        world = own >> axes * bits
        for z in range(-depth, depth + 1):
            layer = world << bits | ((own >> 2 * bits) + z) & last if axes == 3 else world
            for y in range(-around, around + 1):
                row = layer << bits | ((own >> bits) + y) & last
                for x in range(-around, around + 1):
                    cell = row << bits | (own + x) & last
                    for other in range(cells.starts[cell], cells.starts[cell + 1]):
                        offset = minus(vector(cells.points[other, :3]), here)
                        found[robot * room + min(count, room - 1)] = cells.members[other]  # a branch would be slower
                        count += (inner(offset, offset) <= ranges[world] * ranges[world]) & (other != k)
        counts[robot], most, total = count, max(most, count), total + count
    return most, total


@compiled
def _list_sightings(
    found: Indices, counts: MutableIndices, starts: MutableIndices, observer: MutableIndices, seen: MutableIndices
) -> None:
    """Sight is mutual. So entering each robot in turn into its neighbours' lists leaves every list sorted."""
    room, total = len(found) // len(counts), 0
    starts[0] = 0
    for robot in range(len(counts)):
        starts[robot + 1] = total  # where its next entry goes, and so at last its end
        for k in range(total, total + counts[robot]):
            observer[k] = robot
        total += counts[robot]
    for robot in range(len(counts)):
        for k in range(robot * room, robot * room + counts[robot]):
            seen[starts[found[k] + 1]] = robot
            starts[found[k] + 1] += 1
