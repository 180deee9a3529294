"""Gaps that a body would fit through, but not with its margin. The barriers hold a robot back there for ever."""

from functools import lru_cache

import numpy as np
import shapely

from swarmcbf.scenarios.arrays import Floats, Ints, norm
from swarmcbf.scenarios.geometry.segments import shortest_links
from swarmcbf.scenarios.rooms.obstacles import Room, Shape
from swarmcbf.scenarios.rooms.route import BODY

MARGIN_NEEDED = 0.98


class Necks:
    def __init__(self, room: Room, radii: tuple[float, ...], margin: float) -> None:
        corners = np.vstack([room.edge_start, room.edge_end])
        padding = np.tile(room.edge_padding, 2)
        sizes = np.array(radii)
        corner, edge = _edges_near(room, corners, padding + 2 * (sizes.max() + margin))
        link = shortest_links(corners[corner], corners[corner], room.edge_start[edge], room.edge_end[edge])
        half = (norm(link) - padding[corner] - room.edge_padding[edge]) / 2
        self._passable = half - MARGIN_NEEDED * margin
        chosen = np.flatnonzero(((self._passable[:, None] < sizes) & (BODY * sizes < half[:, None])).any(axis=1))
        start, link, half = corners[corner[chosen]], link[chosen], half[chosen]
        is_gap = room.is_free(start + link * ((padding[corner[chosen]] + half) / norm(link))[:, None], 0.999 * half)
        self._passable = self._passable[chosen[is_gap]]
        self._tree = shapely.STRtree(shapely.linestrings(np.stack([start, start + link], axis=1)[is_gap]))

    def narrow(self, lines: Shape, clearance: Floats) -> None:
        """Lowers the clearance of the lines that cross one, to what only smaller robots can use."""
        line, neck = self._tree.query(lines, "intersects")
        np.minimum.at(clearance, line, BODY * self._passable[neck])


def _edges_near(room: Room, points: Floats, distance: Floats) -> Ints:
    """Pairs of a point and an edge, among them all that are within the distance."""
    ends, padding, around = np.stack([room.edge_start, room.edge_end]), room.edge_padding[:, None], distance[:, None]
    tree = shapely.STRtree(shapely.box(*(ends.min(axis=0) - padding).T, *(ends.max(axis=0) + padding).T))
    return np.asarray(tree.query(shapely.box(*(points - around).T, *(points + around).T)))


necks_of = lru_cache(maxsize=4)(Necks)
