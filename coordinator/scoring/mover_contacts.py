"""The judge of movers: whom they touched, whether that robot was at rest, and whether they kept to their speed."""

import math
from collections import deque

import numpy as np

from swarmcbf.coordinator.scoring.ellipsoids import ellipsoid_gap
from swarmcbf.coordinator.scoring.motion import Motion, least_over_step
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm

SPEED_WINDOW = 1.0  # s; over a longer time, a smaller excess shows through the noise
JITTER = 0.02  # of a mover's radius, for a plant's uneven frames


class MoverContacts:
    def __init__(self, swarm: Swarm) -> None:
        """`swarm` has the bodies' own sizes."""
        assert swarm.movers is not None
        self._swarm, self._movers, self._axes = swarm, swarm.movers, swarm.model.dimensions
        self._noise = (
            2 * math.sqrt(self._axes) * (swarm.scenario.errors or Errors()).position + JITTER * swarm.movers.radius
        )
        self._recent: deque[Floats] = deque(maxlen=math.ceil(SPEED_WINDOW / swarm.scenario.dt))
        self.at_rest: set[tuple[int, int]] = set()  # a robot and a mover
        self.moving: set[tuple[int, int]] = set()
        self.too_fast = np.zeros(len(swarm.movers), dtype=np.bool_)
        self.min_clearance = math.inf

    def watch(self, motion: Motion, rests: Bools, before: Floats, after: Floats) -> None:
        """A mover goes straight from one sighting to the next. Steps in which it is unseen cannot be judged."""
        axes, movers, (start, end, bulge) = self._axes, self._movers, motion.chords
        self._check_speeds(before, after)
        robot, mover = np.divmod(np.arange(len(start) * len(movers)), len(movers))
        first, way = before[mover, :axes], (after - before)[mover, :axes]
        gaps, seen = self._gaps(robot, mover, start[robot] - first), (before[mover, -1] == 0) & (after[mover, -1] == 0)
        change = 4 * self._swarm.elongation**2 * ((norm(end - start) + bulge)[robot] + norm(way))
        suspect = seen & (gaps - change <= max(min(self.min_clearance, gaps.min(initial=math.inf, where=seen)), 0.0))
        if not suspect.any():
            return
        robot, mover, first, way = robot[suspect], mover[suspect], first[suspect, None, None], way[suspect, None, None]

        def gap(times: Floats) -> Floats:
            return self._gaps(robot, mover, motion.at(robot, times) - first - way * (times / motion.dt)[..., None])

        least = least_over_step(gap, len(robot), motion.dt)
        self.min_clearance = min(self.min_clearance, float(least.min()))
        for pair in np.column_stack([robot, mover])[~(least >= -ROUNDING)].tolist():
            (self.at_rest if rests[pair[0]] else self.moving).add((pair[0], pair[1]))

    def _gaps(self, robot: Ints, mover: Ints, offset: Floats) -> Floats:
        bodies, radius, widened = (
            self._swarm.bodies,
            self._movers.radius[mover],
            (slice(None), *[None] * (offset.ndim - 2)),
        )
        across: Floats = norm(offset[..., :2]) - (bodies.radius[robot] + radius)[widened]
        if self._axes == 2:
            return across
        in_space = ellipsoid_gap(offset, (bodies.radius[robot], half_heights(bodies)[robot]), (radius, radius))
        return np.where(self._movers.is_column[mover][widened], across, in_space)

    def _check_speeds(self, before: Floats, after: Floats) -> None:
        """A stale sighting says by how much it is, so a mover that comes back into view is checked too."""
        self._recent.append(before)
        for earlier, steps in ((before, 1), (self._recent[0], len(self._recent))):
            way = (after - earlier)[:, : self._axes].copy()
            way[self._movers.is_column, 2:] = 0.0
            allowed = self._movers.max_speed * steps * self._swarm.scenario.dt + earlier[:, -1] + self._noise
            self.too_fast |= (norm(way) > allowed) & (after[:, -1] == 0)
