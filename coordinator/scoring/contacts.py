"""The judge of collisions. It shares no geometry with the guard, and looks between the samples."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import ROUNDING, TINY, Floats, Ints, dot, norm
from swarmcbf.scenarios.geometry.neighbours import nearest_others, pairs_within
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.swarm import Swarm

PIECES = 8
ZOOMS = 7


@dataclass(frozen=True)
class _Motion:
    model: Model
    states: Floats
    inputs: Floats
    dt: float
    miss: Floats | None = None  # from where the inputs lead to where the bodies were next found

    def at(self, robots: Ints, times: Floats) -> Floats:
        held = self.states[robots, None, None], self.inputs[robots, None, None]
        positions = self.model.position(self.model.advance(*held, times[..., None]))
        return (
            positions if self.miss is None else positions + self.miss[robots, None, None] * (times / self.dt)[..., None]
        )

    def chords(self) -> tuple[Floats, Floats, Floats]:
        """Each path's ends, and a bound on how far it strays from the line between them.

        A parabola or an arc strays most at the middle; twice that leaves room for other curves.
        """
        start, middle, end = (
            self.model.position(self.model.advance(self.states, self.inputs, t)) for t in (0.0, self.dt / 2, self.dt)
        )
        return start, end if self.miss is None else end + self.miss, 2 * norm(middle - (start + end) / 2)


class Contacts:
    """Only what could collide or set a new least clearance is examined closely."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.names = (*swarm.ids, *(swarm.room.names if swarm.room else ()))
        self.pairs: set[tuple[int, int]] = set()  # positions in `names`
        self.min_clearance = math.inf  # m, between bodies

    def watch(self, states: Floats, inputs: Floats, dt: float, ends: Floats | None = None) -> None:
        """Takes in the motion from `states` while `inputs` are held for dt, bent evenly so as to reach `ends`."""
        model = self._swarm.model
        miss = None if ends is None else model.position(ends - model.advance(states, inputs, dt))
        motion = _Motion(model, states, inputs, dt, miss if miss is not None and miss.any() else None)
        chords = motion.chords()
        if self._swarm.size > 1:
            self._watch_pairs(motion, *chords)
        if self._swarm.room:
            self._watch_room(motion, *chords)

    def _watch_pairs(self, motion: _Motion, start: Floats, end: Floats, bulge: Floats) -> None:
        radius = self._swarm.bodies.radius
        known = (
            self.min_clearance if self.min_clearance < math.inf else norm(start - start[nearest_others(start)]).min()
        )
        of_interest = max(known, 0.0)
        one, other = pairs_within(start, 2 * (radius + norm(end - start) + bulge).max() + of_interest).T
        lowest = _chord_distance(start[one] - start[other], end[one] - end[other]) - bulge[one] - bulge[other]
        suspect = lowest - radius[one] - radius[other] < of_interest
        if suspect.any():
            one, other = one[suspect], other[suspect]
            apart = least_over_step(lambda t: norm(motion.at(one, t) - motion.at(other, t)), len(one), motion.dt)
            self._note(one, other, apart - radius[one] - radius[other])

    def _watch_room(self, motion: _Motion, start: Floats, end: Floats, bulge: Floats) -> None:
        import shapely

        room, radius = self._swarm.room, self._swarm.bodies.radius
        assert room is not None
        of_interest = max(min(self.min_clearance, shapely.distance(shapely.Point(start[0]), room.shapes[0])), 0.0)
        # The hull of a chord is a point for a robot at rest, where a line would be invalid.
        chords = shapely.convex_hull(shapely.linestrings(np.stack([start, end], axis=1)))
        robot, shape, _ = room.shapes_near(chords, radius + bulge + of_interest)
        if len(robot):
            shapes = room.shapes[shape][:, None, None]
            apart = least_over_step(
                lambda t: shapely.distance(shapely.points(motion.at(robot, t)), shapes), len(robot), motion.dt
            )
            self._note(robot, self._swarm.size + shape, apart - room.padding[shape] - radius[robot])

    def _note(self, one: Ints, other: Ints, clearance: Floats) -> None:
        self.min_clearance = min(self.min_clearance, float(clearance.min()))
        touching = ~(clearance >= -ROUNDING)
        self.pairs.update(zip(one[touching].tolist(), other[touching].tolist(), strict=True))


def _chord_distance(start: Floats, end: Floats) -> Floats:
    """From the origin to each segment."""
    chord = end - start
    along = np.clip(-dot(start, chord) / np.maximum(dot(chord, chord), TINY**2), 0, 1)
    return norm(start + along[:, None] * chord)


def least_over_step(distance: Callable[[Floats], Floats], count: int, dt: float) -> Floats:
    """The minimum of `count` functions on [0, dt], by zooming in on the best of nine samples.

    A distance along a parabola can have two minima, so each of several pieces of the step is searched.
    """
    width = dt / PIECES
    left = np.tile(np.arange(PIECES) * width, (count, 1))
    for _ in range(ZOOMS):
        values = distance(np.clip(left[..., None] + np.arange(9) * (width / 8), 0, dt))
        left, width = left + (values.argmin(axis=-1) - 1) * (width / 8), width / 4
    least: Floats = values.min(axis=(1, 2))
    return least
