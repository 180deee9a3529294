"""Nodes in the windows, ducts and slots of a flight volume, which a lattice would miss."""

import numpy as np

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.volumes.solids import Volume

MOST_CELLS = 50_000
APPROACH = 1  # nodes beyond each end of an opening


def through_openings(space: FreeSpace, volume: Volume) -> Floats:
    """The solids' boxes cut space into cells. A free one between two close solids gets nodes along its middle."""
    solids, pitch = volume.solids, space.spacing / space.stretch
    low = np.column_stack([solids["corners"].min(axis=1), solids["bottom"]]) - solids["padding"][:, None]
    high = np.column_stack([solids["corners"].max(axis=1), solids["top"]]) + solids["padding"][:, None]
    corners = np.clip(np.vstack([low, high, space.low, space.high]), space.low, space.high)
    faces = [np.unique(column) for column in corners.T]
    if not 0 < np.prod([len(cuts) - 1 for cuts in faces]) <= MOST_CELLS:
        return np.empty((0, 3))
    grid = np.stack(np.meshgrid(*faces), axis=-1)
    first, last = grid[:-1, :-1, :-1].reshape(-1, 3), grid[1:, 1:, 1:].reshape(-1, 3)
    centres, sizes = (first + last) / 2, last - first
    free = space.fit(centres) >= space.least_radius
    centres, sizes, lines = centres[free], sizes[free], [np.empty((0, 3))]
    steps = np.eye(3) * 1.5 * pitch
    forward = np.column_stack([space.clearance(centres, centres + step) for step in steps])
    backward = np.column_stack([space.clearance(centres, centres - step) for step in steps])
    is_narrow = np.maximum(forward, backward) < space.least_radius / 2
    for cell in np.argsort(-is_narrow.sum(axis=1), kind="stable")[: is_narrow.any(axis=1).sum()]:
        counts = ((sizes[cell] / 2 / pitch).astype(np.intp) + APPROACH) * ~is_narrow[cell]
        if np.prod(2 * counts + 1) + sum(map(len, lines)) <= MOST_CELLS:
            lattice = np.indices(2 * counts + 1).reshape(3, -1).T - counts
            lines.append(centres[cell] + lattice[np.argsort(np.abs(lattice).sum(axis=1), kind="stable")] * pitch)
    return np.concatenate(lines)
