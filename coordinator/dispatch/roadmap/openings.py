"""Lines of nodes through the windows, hatches and ducts of a flight volume, which a lattice would miss."""

import numpy as np

from swarmcbf.coordinator.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.volumes.solids import Volume

MOST_CELLS = 50_000
APPROACH = 1  # nodes beyond each end of an opening


def through_openings(space: FreeSpace, volume: Volume) -> Floats:
    """The solids' boxes cut space into cells. An opening is a free cell with solids close all round one axis."""
    prisms, pitch = volume.prisms, space.spacing / space.stretch
    low = np.column_stack([prisms.corners.min(axis=1), prisms.bottom]) - volume.padding[:, None]
    high = np.column_stack([prisms.corners.max(axis=1), prisms.top]) + volume.padding[:, None]
    faces = [
        np.unique(column) for column in np.clip(np.vstack([low, high, space.low, space.high]), space.low, space.high).T
    ]
    if not 0 < np.prod([len(cuts) - 1 for cuts in faces]) <= MOST_CELLS:
        return np.empty((0, 3))
    first, last = (
        np.stack(np.meshgrid(*(cuts[part] for cuts in faces)), axis=-1).reshape(-1, 3)
        for part in (slice(-1), slice(1, None))
    )
    centres, sizes = (first + last) / 2, last - first
    free = space.fit(centres) >= space.least_radius
    centres, sizes, lines = centres[free], sizes[free], [np.empty((0, 3))]
    steps = np.eye(3) * 1.5 * pitch
    is_blocked = np.array(
        [
            [space.clearance(centres, centres + sign * step) < space.least_radius / 2 for sign in (1, -1)]
            for step in steps
        ]
    )
    for axis in range(3):
        is_opening = np.delete(is_blocked, axis, axis=0).all(axis=(0, 1)) & ~is_blocked[axis].any(axis=0)
        for centre, size in zip(centres[is_opening], sizes[is_opening], strict=True):
            count = int(size[axis] / 2 / pitch[axis]) + APPROACH
            lines.append(
                centre + np.array(sorted(range(-count, count + 1), key=abs))[:, None] * np.eye(3)[axis] * pitch
            )
    return np.concatenate(lines)
