"""The centre lines of a room's free space, from the Voronoi diagram of points on its outline."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Voronoi

from swarmcbf.agents.dispatch.roadmap.free_space import FreeSpace
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, norm
from swarmcbf.scenarios.geometry.graphs import components
from swarmcbf.scenarios.rooms.obstacles import Room, merged

SAMPLE_STEP, MOST_SAMPLES = 0.4, 60_000  # of the least radius
MOST_ON_A_MAP = 500_000
FACING = 1.75  # the width of a passage over its clearance. It is 2 between facing walls, and √2 in a room's corner
APPROACH = 1.2  # spacings, for which a single lane goes on beyond each end of its passage


@dataclass(frozen=True)
class MedialAxis:
    points: Floats
    fit: Floats
    ridges: Ints  # pairs of points
    narrow: Bools  # points in a passage where two robots cannot pass each other
    single_lane: Bools  # those, and the approaches to them

    def passages(self) -> Ints:
        """A label for each point, which all points of one network of single lanes share."""
        return components(len(self.points), *self._lane_ridges().T)

    def _lane_ridges(self) -> Ints:
        return self.ridges[self.single_lane[self.ridges].all(axis=1)]

    def junctions_and_ends(self) -> Ints:
        """Of the single lanes; the junctions with the most branches come first."""
        degree = np.bincount(self._lane_ridges().ravel(), minlength=len(self.points))
        found = np.flatnonzero(self.single_lane & (degree != 2))
        return found[np.lexsort((-self.fit[found], -degree[found]))]

    def lanes(self, ends: set[int]) -> Iterator[Floats]:
        """The single lanes as lines of points, cut at these ends and at every junction."""
        onward: defaultdict[int, list[int]] = defaultdict(list)
        for one, other in self._lane_ridges().tolist():
            onward[one].append(other)
            onward[other].append(one)
        ends = ends | {point for point, others in onward.items() if len(others) != 2}
        for first in [*sorted(ends), *sorted(onward)]:  # what is left after the ends are closed rings
            while onward[first]:
                line = [first]
                while onward[line[-1]] and (len(line) == 1 or line[-1] not in ends):
                    line.append(onward[line[-1]].pop())
                    onward[line[-1]].remove(line[-2])
                yield self.points[line]


def medial_axis(space: FreeSpace) -> MedialAxis:
    assert space.room is not None
    samples = _samples_of(space.room, space.least_radius)
    if space.tubes:  # a wall that is missing matters only far from the others, so the region's corners stand in
        corners = [(x, y) for x in (space.low[0], space.high[0]) for y in (space.low[1], space.high[1])]
        samples = np.vstack([samples[space.tubes.hold(samples, 2 * space.spacing)], corners])
    centre = samples.mean(axis=0)  # far from the origin, Qhull would lose digits
    diagram = Voronoi(samples - centre)
    points, ridges = diagram.vertices + centre, np.array(diagram.ridge_vertices)
    from_samples = np.zeros(len(points) + 1)  # the last is for the end of an endless ridge
    from_samples[ridges] = norm(points[ridges] - samples[diagram.ridge_points[:, :1]])
    is_free = (from_samples[:-1] >= 0.95 * space.least_radius) & space.room.is_on_the_floor(points)
    is_free &= space.contains(points) if space.tubes else True
    is_free[is_free] = space.clearance(points[is_free]) >= space.least_radius
    kept = (ridges >= 0).all(axis=1) & is_free[ridges].all(axis=1)
    sides = samples[diagram.ridge_points[kept]]
    points, ridges, whole = _subdivided(points, ridges[kept], space.spacing / 4)
    clearance, used = np.zeros(len(points)), np.unique(ridges)
    clearance[used] = space.clearance(points[used])
    fit = np.minimum(clearance - space.margin / 2, space.largest_radius)
    kept = (fit[ridges] >= space.least_radius).all(axis=1)
    ridges, width = ridges[kept], norm(sides[:, 0] - sides[:, 1])[whole[kept]]
    two_lanes = 2 * (space.largest_radius + space.margin) + space.spacing
    is_narrow = (width < two_lanes) & (width > FACING * clearance[ridges].min(axis=1))

    used, ridges = np.unique(ridges.ravel(), return_inverse=True)
    points, ridges, narrow = points[used], ridges.reshape(-1, 2), np.zeros(len(used), dtype=np.bool_)
    narrow[ridges[is_narrow]] = True
    single_lane = narrow
    if narrow.any():
        lengths = norm(points[ridges[:, 0]] - points[ridges[:, 1]]) + TINY
        graph = sparse.csr_matrix((lengths, tuple(ridges.T)), (len(points), len(points)))
        reach = APPROACH * space.spacing
        single_lane = np.isfinite(dijkstra(graph, False, np.flatnonzero(narrow), min_only=True, limit=reach))
    return MedialAxis(points, fit[used], ridges, narrow, single_lane)


@lru_cache(maxsize=2)
def _samples_of(room: Room, radius: float) -> Floats:
    """Points along all that is solid."""
    listed = merged(room.listed_grown(radius / 100, sharp=True))
    outline = np.append(room.map_walls, listed.boundary)
    step = max(SAMPLE_STEP * radius, shapely.length(outline).sum() / (MOST_ON_A_MAP if room.cells else MOST_SAMPLES))
    samples: Floats = np.unique(shapely.get_coordinates(shapely.segmentize(outline, step)), axis=0)
    if room.cells:  # on a grid, many points share a circle, which doubles Qhull's time
        samples += np.random.default_rng(0).uniform(-1, 1, samples.shape) * radius / 1000
    return samples


def _subdivided(points: Floats, ridges: Ints, longest: float) -> tuple[Floats, Ints, Ints]:
    """Between two corners a ridge runs straight on for long. Also gives the ridge that each piece belongs to."""
    ends = points[ridges]
    counts = np.maximum(np.ceil(norm(ends[:, 1] - ends[:, 0]) / longest), 1).astype(np.intp)
    whole = np.arange(len(ridges)).repeat(counts)
    place = np.arange(len(whole)) - (counts.cumsum() - counts)[whole]
    inner = place > 0
    first = np.where(inner, len(points) + inner.cumsum() - 1, ridges[whole, 0])
    last = np.where(place + 1 < counts[whole], np.roll(first, -1), ridges[whole, 1])
    added = ends[whole, 0] + (place / counts[whole])[:, None] * (ends[whole, 1] - ends[whole, 0])
    return np.concatenate([points, added[inner]]), np.column_stack([first, last]), whole
