"""Which robots are near each other."""

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Floats, Ints


def pairs_within(positions: Floats, distance: float, worlds: Ints | None = None) -> Ints:
    """Each pair of points of one world at most `distance` apart, once, with the lower index first."""
    if worlds is not None and worlds.any():
        positions = np.column_stack([positions, worlds * (2 * distance + 1)])
    tree = KDTree(positions, leafsize=24, balanced_tree=False, compact_nodes=False)
    return np.asarray(tree.query_pairs(distance, output_type="ndarray"), dtype=np.int64)


def count_pairs_within(positions: Floats, distance: float) -> int:
    tree = KDTree(positions)
    return (int(tree.count_neighbors(tree, distance)) - len(positions)) // 2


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
