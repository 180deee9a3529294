"""Sorts rows by their owner, in linear time."""

from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Ints
from swarmcbf.scenarios.compiling.arguments import Indices, MutableIndices
from swarmcbf.scenarios.compiling.loops import compiled, inlined


class Groups(NamedTuple):
    """Owner i has the rows order[starts[i] : starts[i + 1]], in ascending order."""

    order: Indices
    starts: Indices


def grouped(owner: Ints, owners: int) -> Groups:
    groups = Groups(np.empty(len(owner), dtype=np.int64), np.empty(owners + 1, dtype=np.int64))
    _sort(owner, *groups)
    return groups


@compiled
def _sort(owner: Indices, order: MutableIndices, starts: MutableIndices) -> None:
    sort_by_owner(owner, order, starts)


@inlined
def sort_by_owner(owner: Ints, order: Ints, starts: Ints) -> None:
    for k in range(len(starts)):
        starts[k] = 0
    for row in range(len(owner)):
        assert 0 <= owner[row] < len(starts) - 1
        starts[owner[row]] += 1
    for k in range(1, len(starts)):
        starts[k] += starts[k - 1]
    for row in range(len(owner) - 1, -1, -1):
        starts[owner[row]] -= 1
        order[starts[owner[row]]] = row


@inlined
def first_at_least(keys: Ints, wanted: int) -> int:
    """Its place among ascending keys, or their number."""
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < wanted else (low, middle)
    return low
