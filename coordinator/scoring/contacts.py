"""The judge of collisions. It shares no geometry with the guard, and looks between the samples."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from swarmcbf.coordinator.scoring.ellipsoids import ellipsoid_gap, gaps_to_obstacles
from swarmcbf.coordinator.scoring.motion import StepPaths, least_over_step
from swarmcbf.scenarios.arrays import ROUNDING, TINY, Floats, Ints, any_of, distance, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableFlags, Rows
from swarmcbf.scenarios.compiling.loops import compiled
from swarmcbf.scenarios.geometry.neighbours import NearPairs, nearest_others
from swarmcbf.scenarios.geometry.vectors import inner, length, vector, within
from swarmcbf.scenarios.swarm import Swarm

if TYPE_CHECKING:
    from swarmcbf.scenarios.volumes.solids import Volume


def _obstacles_of(swarm: Swarm) -> Sequence[str]:
    if swarm.room:
        return swarm.room.names
    if swarm.volume:
        return [*swarm.volume.names, "the room's walls or ceiling", "the floor"]
    return []


class Contacts:
    """Only what could collide or set a new least clearance is examined closely."""

    def __init__(self, steered: Swarm) -> None:
        self._swarm = swarm = steered.physical
        self._heights = half_heights(swarm.bodies)
        self._widest = np.maximum(swarm.bodies.radius, self._heights)
        # A tracked body that starts or ends on the floor touches it within its error.
        dip = self._heights - half_heights(steered.bodies) + steered.sunk + steered.tracking_bounds
        self._floor_allowance = np.where(steered.sunk > 0, dip, 0.0)
        self.names = (*swarm.ids, *_obstacles_of(swarm))
        self._robots = np.arange(swarm.size)  # on the floor throughout the step that is being judged
        self._off_floor: tuple[int, ...] = ()
        self._near = NearPairs(self._robots)
        self.pairs: set[tuple[int, int]] = set()  # positions in `names`
        self.min_clearance = math.inf  # m, between bodies

    def watch(self, motion: StepPaths, off_floor: Sequence[int] = ()) -> None:
        if tuple(off_floor) != self._off_floor:
            self._off_floor = tuple(off_floor)
            self._robots = np.delete(np.arange(self._swarm.size), list(off_floor))
            self._near = NearPairs(self._robots)
        if not len(self._robots):
            return
        if len(self._robots) > 1:
            self._watch_pairs(motion, *motion.chords)
        if self._swarm.room:
            self._watch_room(motion, *motion.chords)
        if volume := self._swarm.volume:
            self._watch_solids(volume, motion, *motion.chords)
            self._watch_enclosure(volume, motion, *motion.chords)

    def gaps(self, one: Ints, other: Ints, offset: Floats) -> Floats:
        """Between pairs of robots, which are the first axis of `offset`."""
        radius, heights = self._swarm.bodies.radius, self._swarm.bodies.half_height
        if heights is None:
            return norm(offset) - (radius[one] + radius[other]).reshape(-1, *[1] * (offset.ndim - 2))
        return ellipsoid_gap(offset, (radius[one], heights[one]), (radius[other], heights[other]))

    def _watch_pairs(self, motion: StepPaths, start: Floats, end: Floats, bulge: Floats) -> None:
        known = self.min_clearance
        if math.isinf(known):
            places = start[self._robots]
            known = norm(places - places[nearest_others(places)]).min()
        of_interest, size, travel = max(known, 0.0), self._widest, distance(end, start) + bulge
        one, other = self._near.at_least_within(start, 2 * (size + travel)[self._robots].max() + of_interest)
        _find_suspects(one, other, start, end, size + bulge, of_interest, suspect := np.empty(len(one), dtype=np.bool_))
        if not any_of(suspect):
            return
        one, other = one[suspect], other[suspect]
        if self._swarm.bodies.half_height is not None:
            aspect = size / np.minimum(self._swarm.bodies.radius, self._heights)
            change = (travel[one] + travel[other]) * 4 * aspect.max() ** 2  # far more than the gap can change
            suspect = self.gaps(one, other, start[one] - start[other]) - change < of_interest
            one, other = one[suspect], other[suspect]
        if len(one):
            least = least_over_step(
                lambda t: self.gaps(one, other, motion.at(one, t) - motion.at(other, t)), len(one), motion.dt
            )
            self._note(one, other, least)

    def _watch_room(self, motion: StepPaths, start: Floats, end: Floats, bulge: Floats) -> None:
        import shapely

        room, radius = self._swarm.room, self._swarm.bodies.radius
        assert room is not None
        some_gap = shapely.distance(shapely.Point(start[self._robots[0]]), room.shapes[0])
        of_interest = max(min(self.min_clearance, some_gap), 0.0)
        # The hull of a chord is a point for a robot at rest, where a line would be invalid.
        chords = shapely.convex_hull(shapely.linestrings(np.stack([start, end], axis=1)))
        near, shape, _ = room.shapes_near(chords[self._robots], (radius + bulge + of_interest)[self._robots])
        robot = self._robots[near]
        if len(robot):
            shapes = room.shapes[shape][:, None, None]
            apart = least_over_step(
                lambda t: shapely.distance(shapely.points(motion.at(robot, t)), shapes), len(robot), motion.dt
            )
            named = self._swarm.size + np.minimum(shape, len(room.names) - 1)  # all of a map's pieces have one name
            self._note(robot, named, apart - room.padding[shape] - radius[robot])
        if room.cells and len(buried := self._robots[~room.cells.is_free(start[self._robots])]):
            self._note(buried, np.full(len(buried), len(self.names) - 1), -radius[buried])

    def _watch_solids(self, volume: "Volume", motion: StepPaths, start: Floats, end: Floats, bulge: Floats) -> None:
        if not len(volume.shapes):
            return
        aspect = self._widest / np.minimum(self._swarm.bodies.radius, self._heights)
        travel = (norm(end - start) + bulge) * 4 * aspect**2
        robot, obstacle = self._near_solids(volume, start, travel)
        gaps = gaps_to_obstacles(volume, obstacle, start[robot], self._swarm.bodies.take(robot))
        suspect = gaps - travel[robot] <= max(min(self.min_clearance, gaps.min(initial=math.inf)), 0.0)
        if suspect.any():
            robot, obstacle, bodies = robot[suspect], obstacle[suspect], self._swarm.bodies.take(robot[suspect])
            least = least_over_step(
                lambda t: gaps_to_obstacles(volume, obstacle, motion.at(robot, t), bodies), len(robot), motion.dt
            )
            self._note(robot, self._swarm.size + obstacle, least)

    def _near_solids(self, volume: "Volume", start: Floats, travel: Floats) -> tuple[Ints, Ints]:
        """Pairs of a robot and an obstacle, among them all that could set a new least clearance."""
        import shapely

        bodies, points, known = self._swarm.bodies, shapely.points(start[self._robots, :2]), self.min_clearance
        if math.isinf(known):
            nearest = volume.footprint_tree.nearest(points)
            known = gaps_to_obstacles(volume, nearest, start[self._robots], bodies.take(self._robots)).min()
        reach = 1.001 * (max(known, 0.0) + travel + bodies.radius + volume.shape_padding.max())
        near, obstacle = volume.footprint_tree.query(points, "dwithin", reach[self._robots])
        return self._robots[near], obstacle

    def _watch_enclosure(self, volume: "Volume", motion: StepPaths, start: Floats, end: Floats, bulge: Floats) -> None:
        """Standing on the floor sets no least clearance."""
        size = np.column_stack([self._swarm.bodies.radius, self._swarm.bodies.radius, self._heights])

        def gaps(robots: Ints, positions: Floats, floor: bool) -> Floats:
            own, allowance = size[robots, None, None], self._floor_allowance[robots, None, None]
            below, above = positions - own - volume.low, volume.high - positions - own
            least: Floats = (
                below[..., 2] + allowance if floor else np.minimum(below[..., :2].min(axis=-1), above.min(axis=-1))
            )
            return least

        for floor in (False, True):
            ends = gaps(np.arange(len(start)), np.stack([start, end], axis=1)[:, None], floor).min(axis=(1, 2))
            robots = self._robots[(ends - bulge < (-ROUNDING if floor else max(self.min_clearance, 0.0)))[self._robots]]
            if len(robots):
                least = least_over_step(lambda t: gaps(robots, motion.at(robots, t), floor), len(robots), motion.dt)  # noqa: B023
                counts = (least < -ROUNDING) | (not floor)
                self._note(robots[counts], np.full(counts.sum(), len(self.names) - 2 + floor), least[counts])

    def _note(self, one: Ints, other: Ints, clearance: Floats) -> None:
        self.min_clearance = min(self.min_clearance, float(clearance.min(initial=math.inf)))
        touching = ~(clearance >= -ROUNDING)
        self.pairs.update(zip(one[touching].tolist(), other[touching].tolist(), strict=True))


@compiled
def _find_suspects(
    one: Indices, other: Indices, start: Rows, end: Rows, size: Column, of_interest: float, suspect: MutableFlags
) -> None:
    """The pairs whose gap falls below that of interest, for balls of this `size` that go straight."""
    for k in range(len(one)):
        i, j = one[k], other[k]
        offset = vector(start[i]) - vector(start[j])
        chord = vector(end[i]) - vector(end[j]) - offset
        along = within(-inner(offset, chord) / max(inner(chord, chord), TINY**2), 0.0, 1.0)
        suspect[k] = not length(offset + chord * along) - size[i] - size[j] >= of_interest
