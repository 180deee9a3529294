"""Places nodes along single lanes, at goals, around corners, along walls, and over the open floor, in that order."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
from scipy.spatial import KDTree

from swarmcbf.coordinator.dispatch.roadmap.free_space import SLACK, FreeSpace
from swarmcbf.coordinator.dispatch.roadmap.medial_axis import MedialAxis
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.rooms.obstacles import rings_of
from swarmcbf.scenarios.rooms.shortest_paths import convex_corners

LEAST_APART = 0.95  # of the spacing
GAP_FILLING, MOST_CANDIDATES = 4, 100_000  # a finer lattice fills the gaps, where the region is small enough


class _Placed:
    """Takes points first come, first served."""

    def __init__(self, space: FreeSpace) -> None:
        self._space = space
        self.points: list[list[float]] = []
        self._cells: defaultdict[tuple[int, ...], list[list[float]]] = defaultdict(list)

    def has_room_for(self, points: Floats, apart: float) -> Bools:
        if not (self.points and len(points)):
            return np.ones(len(points), dtype=np.bool_)
        return np.asarray(KDTree(self.points).query(points)[0] >= apart)

    def add(self, points: Floats, apart: float) -> Bools:
        taken, size = np.zeros(len(points), dtype=np.bool_), self._space.spacing
        for place, point in enumerate(points.tolist()):
            cell = tuple(math.floor(x / size) for x in point)
            around = product(*((k - 1, k, k + 1) for k in cell))
            if all(math.dist(point, other) >= apart for near in around for other in self._cells.get(near, ())):
                self._cells[cell].append(point)
                self.points.append(point)
                taken[place] = True
        return taken


def place_nodes(space: FreeSpace, axis: MedialAxis | None, goals: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """The nodes, and the radius of the largest robot that each holds. `radii` are those of the goals' robots."""
    placed, apart = _Placed(space), LEAST_APART * space.spacing
    if axis is not None:
        forks = axis.junctions_and_ends()
        taken = placed.add(axis.points[forks], apart)
        for lane in _longest_first(list(axis.lanes(set(forks[taken].tolist())))):
            placed.add(_evenly(lane, space.spacing), apart)
    first_goal = len(placed.points)
    usable = space.contains(goals) & (space.fit(goals) >= radii)
    usable &= placed.has_room_for(goals, apart)
    radii = radii[usable][placed.add(goals[usable], 2 * space.least_radius)]
    for points in (*_along_walls(space), _lattice(space, 1), _lattice(space, GAP_FILLING)):
        points = points[space.contains(points)]
        points = points[placed.has_room_for(points, apart)]
        placed.add(points[space.fit(points) >= space.largest_radius], apart)

    nodes = np.reshape(placed.points, (-1, len(space.low)))
    fit = space.fit(nodes)
    if len(radii) > 1:  # goals may be closer together than other nodes, and then share the room between them
        own = slice(first_goal, first_goal + len(radii))
        distance, nearest = (column[:, 1] for column in KDTree(nodes[own]).query(nodes[own], k=2))
        fit[own] = np.minimum(fit[own], radii + np.maximum(distance - radii - radii[nearest] - space.margin / 2, 0) / 2)
    return nodes, fit


def _longest_first(lanes: list[Floats]) -> list[Floats]:
    """Short ones are the twigs at a junction."""
    return sorted(lanes, key=lambda lane: -norm(np.diff(lane, axis=0)).sum())


def _evenly(line: Floats, spacing: float) -> Floats:
    along = np.concatenate([[0.0], norm(np.diff(line, axis=0)).cumsum()])
    marks = np.linspace(0, along[-1], max(int(along[-1] / spacing), 1) + 1)
    return np.column_stack([np.interp(marks, along, column) for column in line.T])


def _along_walls(space: FreeSpace) -> list[Floats]:
    """A lane beside each wall, at whatever angle it stands. Its corners come first, so that it leads round them."""
    if space.room is None:
        return []
    blocked = space.room.grown((1 + SLACK / 2) * space.largest_radius + space.margin, sharp=True)
    step = max(space.spacing / 5, blocked.length / MOST_CANDIDATES)
    return [convex_corners(blocked)[0], np.concatenate([_evenly(ring, step) for ring in rings_of(blocked)])]


def _lattice(space: FreeSpace, fineness: int) -> Floats:
    """Hexagonal, in layers."""
    fineness = (
        1 if np.prod(np.subtract(space.high, space.low) / space.spacing * fineness) > MOST_CANDIDATES else fineness
    )
    pitch = space.spacing / fineness * np.array([1, math.sqrt(3) / 2, 1])[: len(space.low)]
    counts = (np.subtract(space.high, space.low) / pitch).astype(np.int64) + 1
    cells = np.indices(tuple(counts)).reshape(len(counts), -1).T.astype(np.float64)
    cells[:, 0] += cells[:, 1] % 2 / 2
    points: Floats = np.array(space.low) + cells * pitch
    return points
