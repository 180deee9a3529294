"""Specks of cells that a mapping run never saw, in floor that it saw all around them."""

import numpy as np
from scipy import ndimage

from swarmcbf.scenarios.arrays import Bools

LARGEST_SPECK = 0.05  # m²
LONGEST_SPECK = 1.0  # m, along either axis


def specks_of(free: Bools, unseen: Bools, resolution: float) -> Bools:
    """Small patches of unseen cells that touch only free ones, even at their corners.

    An object would have left hits at its rim. What lies beyond the border is not free, so a patch there is no speck.
    """
    patches, count = ndimage.label(~free, np.ones((3, 3)))
    sizes = np.zeros(count + 1, dtype=np.int64)
    np.add.at(sizes, patches, 1)
    is_speck = sizes <= LARGEST_SPECK / resolution**2 + 1e-6
    for others in (patches[~unseen], patches[[0, -1]], patches[:, [0, -1]]):
        is_speck[others] = False
    is_speck[0] = False  # the floor
    places = np.nonzero(is_speck[patches])
    for along in places:
        first = np.full(count + 1, max(free.shape))
        np.minimum.at(first, patches[places], along)
        spans = along + 1 - first[patches[places]]
        is_speck[patches[places][spans > LONGEST_SPECK / resolution + 1e-6]] = False
    return np.asarray(is_speck[patches])
