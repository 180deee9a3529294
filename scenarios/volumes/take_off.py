"""Drones leave the floor upward and come back to it from above, rather than sliding along it."""

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Bools, Floats, norm, shorten
from swarmcbf.scenarios.bodies import Bodies, half_heights
from swarmcbf.scenarios.volumes.solids import Volume

CRUISE = 2.5  # half heights above the floor, which clears a drone that has landed
CLIMB = 3.0  # the widest angle of a take-off, as distance over height


def lifted(way: Floats, positions: Floats, volume: Volume, bodies: Bodies, tolerance: float, is_last: Bools) -> Floats:
    """Raises a last stretch that ends on the floor by the distance still to go, and steepens one from there."""
    size = half_heights(bodies)
    height, headroom = positions[:, 2] - volume.low[2] - size, volume.high[2] - volume.low[2] - 2 * size
    across, ends_low = norm(way[:, :2]), is_last & (height + way[:, 2] < size / 2)
    glide = np.minimum(np.minimum(CRUISE * size, headroom / 2), np.maximum(across - tolerance, 0))
    rise = np.where(ends_low, np.maximum(way[:, 2], np.where(glide > 0, glide - height, -np.inf)), way[:, 2])
    takes_off = (height < size) & (rise > size / 2)
    widest = np.where(takes_off, rise / CLIMB + CLIMB * np.maximum(height, 0), np.maximum(across, TINY))
    return np.column_stack([shorten(way[:, :2], widest), rise])
