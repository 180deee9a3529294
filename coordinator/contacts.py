"""The judge of collisions. It shares no geometry with the guard, and looks between the samples."""

import math
from collections.abc import Callable

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Floats, Ints, dot, norm
from swarmcbf.scenarios.neighbours import nearest_distance, pairs_within
from swarmcbf.scenarios.swarm import Swarm

ROUNDING = 1e-9  # m: robots may start exactly touching
PIECES = 8
ZOOMS = 7


class Contacts:
    def __init__(self, swarm: Swarm) -> None:
        self._swarm = swarm
        self.pairs: set[tuple[int, int]] = set()
        self.min_clearance = math.inf  # m, between bodies

    def watch(self, states: Floats, inputs: Floats, dt: float) -> None:
        """Takes in the motion from `states` while `inputs` are held for dt."""
        swarm, model = self._swarm, self._swarm.model
        if swarm.size == 1:
            return
        start, middle, end = (model.position(model.advance(states, inputs, t)) for t in (0.0, dt / 2, dt))
        # A parabola strays from its chord most at the middle; twice that leaves room for other curves.
        bulge = 2 * norm(middle - (start + end) / 2)
        of_interest = max(self.min_clearance, 0.0) if self.min_clearance < math.inf else nearest_distance(start)
        one, other = pairs_within(start, 2 * (swarm.bodies.radius + norm(end - start) + bulge).max() + of_interest).T
        radii = swarm.bodies.radius[one] + swarm.bodies.radius[other]
        lowest = _chord_distance(start[one] - start[other], end[one] - end[other]) - bulge[one] - bulge[other]
        suspect = lowest - radii < of_interest
        if suspect.any():
            self._examine(states, inputs, dt, one[suspect], other[suspect], radii[suspect])

    def _examine(self, states: Floats, inputs: Floats, dt: float, one: Ints, other: Ints, radii: Floats) -> None:
        model = self._swarm.model

        def position(robots: Ints, times: Floats) -> Floats:
            return model.position(
                model.advance(states[robots, None, None], inputs[robots, None, None], times[..., None])
            )

        clearance = least_over_step(lambda t: norm(position(one, t) - position(other, t)), len(one), dt) - radii
        self.min_clearance = min(self.min_clearance, float(clearance.min()))
        touching = clearance < -ROUNDING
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
