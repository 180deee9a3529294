"""Upright convex prisms, and the shortest ways to them. A base has four corners, which may coincide."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm, unit
from swarmcbf.scenarios.geometry.segments import shortest_link

_NEXT = [1, 2, 3, 0]
_EDGE_STARTS, _EDGE_ENDS = [0, 1, 2, 3, 4, 5, 6, 7, 0, 1, 2, 3], [1, 2, 3, 0, 5, 6, 7, 4, 4, 5, 6, 7]


@dataclass(frozen=True)
class Prisms:
    """Methods take one point or segment for each prism."""

    corners: Floats  # (prisms, 4, 2), counter-clockwise
    bottom: Floats
    top: Floats

    def take(self, index: Ints) -> "Prisms":
        return Prisms(self.corners[index], self.bottom[index], self.top[index])

    def away(self, points: Floats) -> tuple[Floats, Floats]:
        """The shortest vector from the prism to the point, and its derivative in the point, which is symmetric."""
        rows = np.arange(len(points))
        sides = self.corners[:, _NEXT] - self.corners
        offsets = points[:, None, :2] - self.corners
        along = dot(offsets, sides) / np.maximum(dot(sides, sides), TINY**2)
        from_sides = offsets - sides * np.clip(along, 0, 1)[..., None]
        nearest = dot(from_sides, from_sides).argmin(axis=1)
        turns = sides[..., 0] * offsets[..., 1] - sides[..., 1] * offsets[..., 0]
        is_beside = np.asarray((turns < 0).any(axis=1) | ~(turns > 0).any(axis=1))
        rise, derivative = points[:, 2] - np.clip(points[:, 2], self.bottom, self.top), np.zeros((len(points), 3, 3))
        slide = unit(sides[rows, nearest]) * (np.abs(along[rows, nearest] - 0.5) < 0.5)[:, None]
        derivative[:, :2, :2] = (np.eye(2) - slide[:, None] * slide[..., None]) * is_beside[:, None, None]
        derivative[:, 2, 2] = rise != 0
        return np.column_stack([from_sides[rows, nearest] * is_beside[:, None], rise]), derivative

    def link_from(self, start: Floats, end: Floats, stretch: Floats, reach: Floats) -> tuple[Floats, Floats]:
        """After the stretch: the unit normal of the shortest way from a segment to the prism, and that way's end.

        That point is moved onto the prism's supporting plane, so an inexact normal costs room and not safety. Only
        the part of the prism within `reach` of the segment's heights counts, as a column has no ends.
        """
        lowest, highest = np.minimum(start[:, 2], end[:, 2]) - reach, np.maximum(start[:, 2], end[:, 2]) + reach
        bottom, top = (np.clip(z, self.bottom, self.top) * stretch[:, 2] for z in (lowest, highest))
        prisms = Prisms(self.corners, bottom, top)
        start, end = start * stretch, end * stretch
        heights = np.column_stack([bottom, top]).repeat(4, axis=1)
        vertices = np.concatenate([np.tile(self.corners, (1, 2, 1)), heights[..., None]], axis=2)
        to_edges = shortest_link(start[:, None], end[:, None], vertices[:, _EDGE_STARTS], vertices[:, _EDGE_ENDS])
        links = np.concatenate([-prisms.away(start)[0][:, None], -prisms.away(end)[0][:, None], to_edges], axis=1)
        normal = unit(links[np.arange(len(links)), norm(links).argmin(axis=1)])
        front = np.where((dot(normal, start) > dot(normal, end))[:, None], start, end)
        return normal, front + normal * dot(normal[:, None], vertices - front[:, None]).min(axis=1)[:, None]
