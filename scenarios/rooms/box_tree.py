"""A tree of bounding boxes as one table, which the compiled step can search."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints

BRANCHES, WORTH_A_TREE = 8, 16


def box_tree(low: Floats, high: Floats) -> Floats:
    """A row for each node, depth first: its two corners, and then its box's number, or minus the rows that it spans."""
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
    return table


def _z_order(points: Floats) -> Ints:
    """Points that are near each other in it are near each other in the plane."""
    cells = ((points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1) * 0xFFFF).astype(np.int64)
    return np.argsort(sum((cells[:, 0] >> bit & 1 | (cells[:, 1] >> bit & 1) << 1) << 2 * bit for bit in range(16)))
