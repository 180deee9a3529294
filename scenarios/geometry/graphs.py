"""Which nodes of a graph hang together."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from swarmcbf.scenarios.arrays import Ints


def components(count: int, one: Ints, other: Ints) -> Ints:
    """A label for each of `count` nodes. Those that the edges from `one` to `other` connect share theirs."""
    graph = sparse.coo_matrix((np.ones(len(one)), (one, other)), (count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)
