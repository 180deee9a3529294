"""Which robots are near each other."""

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.scenarios.arrays import Floats, Ints


def pairs_within(positions: Floats, distance: float) -> Ints:
    """Each pair of points at most `distance` apart, once, with the lower index first."""
    tree = KDTree(positions, balanced_tree=False)
    return np.asarray(tree.query_pairs(distance, output_type="ndarray"), dtype=np.int64)


def nearest_distance(positions: Floats) -> float:
    """The least distance between two of the points."""
    return float(KDTree(positions).query(positions, k=2)[0][:, 1].min())
