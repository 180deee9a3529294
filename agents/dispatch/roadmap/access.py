"""Between the roadmap and points that are not on it: robots' positions, their waypoints and their goals."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.agents.dispatch.roadmap.graph import Roadmap
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, dot, norm
from swarmcbf.scenarios.rooms.route import BODY

ENTRIES = 8
FARTHEST = 30  # spacings, along the roadmap
NOWHERE = -1


class Access:
    """The shortest ways from some points to the usable nodes, each for a robot of its radius."""

    def __init__(self, space: FreeSpace, roadmap: Roadmap, places: list[tuple[Floats, float]], usable: Bools) -> None:
        """Each place is a point and a radius."""
        size, self._roadmap = len(roadmap.nodes), roadmap
        self.distance, self._before = np.full((len(places), size), np.inf), np.full((len(places), size), NOWHERE)
        if not (size and places):
            return
        points, radii = map(np.array, zip(*places, strict=True))
        length, entry = KDTree(roadmap.nodes).query(points, k=range(1, min(ENTRIES, size) + 1))
        origins = points.repeat(entry.shape[1], axis=0)
        clearance = _clearance_onward(space, origins, roadmap.nodes[entry.ravel()]).reshape(entry.shape)
        in_view = (clearance >= BODY * radii[:, None]) | ~space.contains(points)[:, None]
        length -= np.where(space.contains(points), 0.0, length[:, 0])[:, None]  # what lies beyond is not planned
        sizes = np.searchsorted(np.unique(roadmap.edge_fit), radii)
        for rows in (np.flatnonzero(sizes == one) for one in np.unique(sizes)):
            row, column = np.nonzero(in_view[rows] & (roadmap.node_fit[entry[rows]] >= radii[rows, None]))
            onto = sparse.csr_matrix(
                (length[rows][row, column] + TINY, (row, entry[rows][row, column])), (len(rows), size)
            )
            graph = sparse.vstack([roadmap.lengths_for(radii[rows[0]]), onto], format="csr")
            graph.resize(size + len(rows), size + len(rows))
            distance, before = dijkstra(graph, True, size + np.arange(len(rows)), True, limit=FARTHEST * space.spacing)
            self.distance[rows], self._before[rows] = distance[:, :size], before[:, :size]
        self.distance[:, ~usable] = np.inf

    def nearest(self) -> list[int]:
        return [int(row.argmin()) if np.isfinite(row).any() else NOWHERE for row in self.distance]

    def assigned(self) -> list[int]:
        """A different node for each point. The least sum of squares keeps their ways from crossing."""
        nodes, columns = [NOWHERE] * len(self.distance), np.flatnonzero(np.isfinite(self.distance).any(axis=0))
        cost = self.distance[:, columns] ** 2
        unreachable = len(nodes) * cost[np.isfinite(cost)].max(initial=0.0) + 1
        for row, column in zip(*linear_sum_assignment(np.minimum(cost, unreachable)), strict=True):
            nodes[row] = int(columns[column]) if np.isfinite(cost[row, column]) else NOWHERE
        return nodes

    def way_to(self, row: int, node: int) -> list[list[float]]:
        """The points between a row's own and the node."""
        points: list[list[float]] = []
        while 0 <= (before := int(self._before[row, node])) < len(self._roadmap.nodes):
            points = [self._roadmap.nodes[before].tolist(), *self._roadmap.bends_between(before, node), *points]
            node = before
        return points


def _clearance_onward(space: FreeSpace, points: Floats, nodes: Floats) -> Floats:
    """A robot may be inside the disc around a mover that potters. That disc does not bar the ways that lead out."""
    clearance = space.clearance(nodes, points)
    for centre, radius in space.standing:
        offsets = (points - centre) * space.stretch
        if (leaves := (norm(offsets) < radius + space.least_radius) & (dot(offsets, nodes - points) > 0)).any():
            without = replace(space, standing=tuple(disc for disc in space.standing if disc[0] != centre))
            clearance[leaves] = without.clearance(nodes[leaves], points[leaves])
    return clearance
