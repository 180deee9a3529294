"""Which robots are near each other."""

import math

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Floats, Ints, distance


class NearPairs:
    """Searches twice as far as it is asked to, so that one search serves until the points have moved by the rest."""

    def __init__(self, points: Ints) -> None:
        self._points = points
        self._searched = -math.inf
        self._anchors: Floats | None = None  # the positions at the last search

    def at_least_within(self, positions: Floats, reach: float) -> tuple[Ints, Ints]:
        """Each pair of its points that are at most `reach` apart, among others: once, with the lower index first."""
        positions = positions.take(self._points, axis=0)
        moved = math.inf if self._anchors is None else distance(positions, self._anchors).max()
        if not reach + 2 * moved <= self._searched <= 4 * reach:
            tree = KDTree(positions, leafsize=24, balanced_tree=False, compact_nodes=False)
            self._one, self._other = self._points[tree.query_pairs(2 * reach, output_type="ndarray").T]
            self._anchors, self._searched = positions, 2 * reach
        return self._one, self._other


def count_pairs_within(positions: Floats, reach: float) -> int:
    tree = KDTree(positions)
    return (int(tree.count_neighbors(tree, reach)) - len(positions)) // 2


def overlapping(centres: Floats, radii: Floats) -> Ints:
    """Pairs of balls, among them all that overlap. One large ball does not widen the search around the others."""
    near = KDTree(centres).query_ball_point(centres, 2 * radii)
    pairs = [(min(one, other), max(one, other)) for one, others in enumerate(near) for other in others if other != one]
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def nearest_others(positions: Floats) -> Ints:
    """For each of two or more points, the nearest other one."""
    first, second = np.asarray(KDTree(positions).query(positions, k=2)[1], dtype=np.int64).T
    nearest: Ints = np.where(second == np.arange(len(positions)), first, second)  # equal points come in any order
    return nearest
