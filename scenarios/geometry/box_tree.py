"""A tree of bounding boxes as one table, which compiled code can search."""

from collections.abc import Iterator
from typing import Annotated

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.compiling.arguments import Record, Table, table_of
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.vectors import Vector

BRANCHES, WORTH_A_TREE = 8, 16


class BoxNode(Record):
    low: Annotated[Floats, (2,)]
    high: Annotated[Floats, (2,)]
    code: int  # its box's number, or minus the rows that it spans


@inlined
def boxes_meeting(tree: Table[BoxNode], low: Vector, high: Vector) -> Iterator[int]:
    row = 0
    while row < len(tree):
        node = tree[row]
        meets = (node.low[0] <= high.x) & (node.high[0] >= low.x) & (node.low[1] <= high.y) & (node.high[1] >= low.y)
        row += 1 if meets or node.code >= 0 else -node.code
        if meets and node.code >= 0:
            yield node.code


def box_tree(low: Floats, high: Floats) -> Table[BoxNode]:
    """A row for each node, depth first."""
    count, spans = len(low), [1]
    while count > WORTH_A_TREE * spans[-1]:
        spans.append(BRANCHES * spans[-1])
    order = _z_order(low + high) if len(spans) > 1 else np.arange(count)
    low, high, leaves = low[order], high[order], np.arange(count)
    rows = leaves + sum(leaves // span + 1 for span in spans[1:])
    table = np.empty((rows[-1] + 1, 5))
    table[rows] = np.column_stack([low, high, order])
    for height, span in enumerate(spans[1:], start=1):
        first = leaves[::span]
        own, last = rows[first] - height, rows[np.minimum(first + span, count) - 1]
        corners = np.minimum.reduceat(low, first), np.maximum.reduceat(high, first)
        table[own] = np.column_stack([*corners, own - last - 1])
    return table_of(BoxNode, len(table), low=table[:, :2], high=table[:, 2:4], code=table[:, 4])


def _z_order(points: Floats) -> Ints:
    """Points that are near each other in it are near each other in the plane."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 0xFFFF).astype(np.int64)
    return np.argsort(sum((cells[:, 0] >> bit & 1 | (cells[:, 1] >> bit & 1) << 1) << 2 * bit for bit in range(16)))
