"""Places nodes along single lanes, at goals, around corners, along walls, and over the open floor, in that order.

A tight layout also has nodes that only the smaller robots fit, and those lie closer to their neighbours.
"""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import product

import numpy as np
import shapely
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.medial_axis import MedialAxis
from swarmcbf.agents.dispatch.roadmap.openings import through_openings
from swarmcbf.scenarios.arrays import Bools, Floats, norm
from swarmcbf.scenarios.errors import RunError
from swarmcbf.scenarios.geometry.polylines import evenly_divided
from swarmcbf.scenarios.rooms.corner_graph import convex_corners
from swarmcbf.scenarios.rooms.obstacles import Shape, rings_of

LEAST_APART = 0.95  # of the spacing
GAP_FILLING, MOST_CANDIDATES = 4, 100_000  # a finer lattice fills the gaps, where the region is small enough
LARGEST_LATTICE = 3e7  # points, which take a few gigabytes


class _Placed:
    """Takes points first come, first served. Each has a `reach`, and keeps the sum of two from any other."""

    def __init__(self, space: FreeSpace) -> None:
        self.space, self._cell = space, replace(space, layout="roomy").spacing
        self.points: list[list[float]] = []
        self._cells: defaultdict[tuple[int, ...], list[tuple[list[float], float]]] = defaultdict(list)

    def reach_of(self, radii: Floats | float) -> Floats:
        return np.asarray(LEAST_APART * ((2 + self.space.slack) * radii + self.space.margin) / 2)

    def has_room_for(self, points: Floats, radius: float) -> Bools:
        return self.space.distance_to(self.points, points) >= 2 * self.reach_of(radius)

    def add(self, points: Floats, least_apart: float | None = None) -> Bools:
        space, taken = self.space, np.zeros(len(points), dtype=np.bool_)
        radii = np.full(len(points), space.largest_radius) if space.layout == "roomy" else space.fit(points)
        stretched, reaches = (points * space.stretch).tolist(), self.reach_of(radii).tolist()
        for place, (point, reach) in enumerate(zip(stretched, reaches, strict=True)):
            cell = tuple(math.floor(x / self._cell) for x in point)
            around = (one for near in product(*((k - 1, k, k + 1) for k in cell)) for one in self._cells.get(near, ()))
            if all(math.dist(point, other) >= (least_apart or reach + its_reach) for other, its_reach in around):
                self._cells[cell].append((point, reach))
                self.points.append(points[place].tolist())
                taken[place] = True
        return taken

    def fill(self, points: Floats, radius: float) -> None:
        """Adds those of many candidates that hold a robot of this radius."""
        points = points[self.space.contains(points)]
        points = points[self.space.room.is_on_the_floor(points)] if self.space.room else points
        points = points[self.has_room_for(points, radius)]
        self.add(points[self.space.fit(points) >= radius])


def place_nodes(space: FreeSpace, axis: MedialAxis | None, goals: Floats, radii: Floats) -> tuple[Floats, Floats]:
    """The nodes, and the radius of the largest robot that each holds. `radii` are those of the goals' robots."""
    placed, largest = _Placed(space), space.largest_radius
    if space.layout == "corners first":
        placed.fill(_inner_corners(space), largest)
    if axis is not None:
        forks = axis.junctions_and_ends()
        taken = placed.add(axis.points[forks])
        for lane in _longest_first(list(axis.lanes(set(forks[taken].tolist())))):
            placed.add(evenly_divided(lane, space.spacing))
    if space.volume is not None:
        placed.fill(through_openings(space, space.volume), largest)
    first_goal = len(placed.points)
    usable = space.contains(goals) & (space.fit(goals) >= radii) & placed.has_room_for(goals, largest)
    radii = radii[usable][placed.add(goals[usable], 2 * space.least_radius)]
    if space.layout == "tight":
        placed.fill(_inner_corners(space), largest)
    placed.space = floor = replace(space, layout="roomy")  # a tight lattice would block its own edges
    for points in (*_along_walls(floor), _lattice(floor, 1), _lattice(floor, GAP_FILLING)):
        placed.fill(points, largest)

    nodes = np.reshape(placed.points, (-1, len(space.low)))
    fit = space.fit(nodes)
    if len(radii) > 1:  # goals may be closer together than other nodes, and then share the room between them
        own = slice(first_goal, first_goal + len(radii))
        tree = KDTree(nodes[own] * space.stretch)
        distance, nearest = (column[:, 1] for column in tree.query(tree.data, k=2))
        fit[own] = np.minimum(fit[own], radii + np.maximum(distance - radii - radii[nearest] - space.margin / 2, 0) / 2)
    return nodes, fit


def _longest_first(lanes: list[Floats]) -> list[Floats]:
    """Short ones are the twigs at a junction."""
    return sorted(lanes, key=lambda lane: -norm(np.diff(lane, axis=0)).sum())


def _blocked(space: FreeSpace) -> Shape:
    assert space.room is not None
    return space.room.grown((1 + space.slack / 2) * space.largest_radius + space.margin, sharp=True)


def _inner_corners(space: FreeSpace) -> Floats:
    assert space.room is not None
    free = shapely.difference(space.room.floor, _blocked(space))
    return np.empty((0, 2)) if free.is_empty else convex_corners(free)[0]


def _along_walls(space: FreeSpace) -> list[Floats]:
    """A lane beside each wall, at whatever angle it stands. Its corners come first, so that it leads round them."""
    if space.room is None:
        return []
    blocked = _blocked(space)
    step = max(space.spacing / 5, blocked.length / MOST_CANDIDATES)
    return [convex_corners(blocked)[0], np.concatenate([evenly_divided(ring, step) for ring in rings_of(blocked)])]


def _lattice(space: FreeSpace, fineness: int) -> Floats:
    """Hexagonal, in layers."""
    low, high = np.array(space.low), np.array(space.high)
    if tubes := space.tubes:
        low = np.maximum(low, tubes.tree.mins - tubes.radius)
        high = np.minimum(high, tubes.tree.maxes + tubes.radius)
    if np.prod((high - low) * space.stretch / space.spacing * fineness) > MOST_CANDIDATES:
        fineness = 1
    pitch = space.spacing / fineness * np.array([1, math.sqrt(3) / 2, 1])[: len(low)] / space.stretch
    counts = ((high - low) / pitch).astype(np.int64) + 1
    if counts.prod(dtype=np.float64) > LARGEST_LATTICE:
        raise RunError("the robots and their routes lie too far apart for one roadmap")
    cells = np.indices(tuple(counts)).reshape(len(counts), -1).T.astype(np.float64)
    cells[:, 0] += cells[:, 1] % 2 / 2
    points: Floats = low + cells * pitch
    return points
