"""The judge of movers: whom they touched, whether that robot was at rest, and whether they kept to their speed."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from swarmcbf.coordinator.scoring.ellipsoids import ellipsoid_gap
from swarmcbf.coordinator.scoring.motion import StepPaths, least_over_step
from swarmcbf.coordinator.scoring.unseen_movers import UnseenMovers
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, any_of, norm
from swarmcbf.scenarios.bodies import half_heights
from swarmcbf.scenarios.movers import lateness_allowed
from swarmcbf.scenarios.schema import Errors
from swarmcbf.scenarios.swarm import Swarm

SPEED_WINDOWS = 1.0, 5.0  # s; over a longer time, a smaller excess shows through the noise
JUMP = 10.0  # s of a mover's max_speed; a longer way in one step says that it has left, or come in


class MoverContacts:
    def __init__(self, swarm: Swarm) -> None:
        """`swarm` has the bodies' own sizes."""
        assert swarm.movers is not None
        self._swarm, self._movers, self._axes = swarm, swarm.movers, swarm.model.dimensions
        noise = 2 * math.sqrt(self._axes) * (swarm.scenario.errors or Errors()).position
        self._noise = noise + swarm.movers.max_speed * lateness_allowed(swarm.scenario)
        self._windows = [1, *(math.ceil(window / swarm.scenario.dt) for window in SPEED_WINDOWS)]  # steps
        self._recent: deque[Floats] = deque(maxlen=self._windows[-1])
        self.at_rest: set[tuple[int, int]] = set()  # a robot and a mover
        self.moving: set[tuple[int, int]] = set()
        self.unseen = UnseenMovers(swarm, self._gaps, self._noise, JUMP * swarm.movers.max_speed)
        self.too_fast = np.zeros(len(swarm.movers), dtype=np.bool_)
        self.min_clearance = math.inf

    def watch(self, motion: StepPaths, rests: Bools, before: Floats, after: Floats, off_floor: Sequence[int]) -> None:
        """A mover goes straight between sightings. Over a short gap it is reckoned, and a long one goes unjudged."""
        movers, (start, end, bulge) = self._movers, motion.chords
        self.unseen.watch(motion, rests, before, after, off_floor)
        before = self._without_jumps(before, after, end, off_floor)
        self._check_speeds(before, after)
        robot, mover = np.divmod(np.arange(len(start) * len(movers)), len(movers))
        first = movers.reckoned(before)[mover]
        way = movers.reckoned(after)[mover] - first
        seen = ~np.isnan(way[:, 0])
        if off_floor:
            seen &= ~np.isin(robot, off_floor)
        gaps = self._gaps(robot, mover, start[robot] - first)
        steepness = 1 if self._axes == 2 else 4 * self._swarm.elongation**2  # far more than an ellipsoid's gap has
        change = steepness * ((norm(end - start) + bulge)[robot] + norm(way))
        suspect = seen & (gaps - change <= max(min(self.min_clearance, gaps.min(initial=math.inf, where=seen)), 0.0))
        if not any_of(suspect):
            return
        robot, mover, first, way = robot[suspect], mover[suspect], first[suspect, None, None], way[suspect, None, None]

        def gap(times: Floats) -> Floats:
            return self._gaps(robot, mover, motion.at(robot, times) - first - way * (times / motion.dt)[..., None])

        least = least_over_step(gap, len(robot), motion.dt)
        self.min_clearance = min(self.min_clearance, float(least.min()))
        for pair in np.column_stack([robot, mover])[~(least >= -ROUNDING)].tolist():
            (self.at_rest if rests[pair[0]] else self.moving).add((pair[0], pair[1]))

    def _without_jumps(self, before: Floats, after: Floats, robots: Floats, off_floor: Sequence[int]) -> Floats:
        """A mover that has jumped is judged afresh, unless it could now reach a robot before that has stopped."""
        movers, bodies, dt = self._movers, self._swarm.bodies, self._swarm.scenario.dt
        for mover in np.flatnonzero(self._travel(before, after) > JUMP * movers.max_speed).tolist():
            to_rest = 2 * dt + self._swarm.has_inertia * bodies.max_speed / bodies.max_accel
            everyone = np.arange(len(robots))
            gaps = self._gaps(everyone, np.full_like(everyone, mover), robots - after[mover, : self._axes])
            gaps[list(off_floor)] = np.inf
            if (gaps > (movers.max_speed[mover] + bodies.max_speed / 2) * to_rest).all():
                is_it = (np.arange(len(movers)) == mover)[:, None]
                self._recent = deque((np.where(is_it, np.nan, one) for one in self._recent), self._recent.maxlen)
                before = np.where(is_it, after, before)
        return before

    def _travel(self, before: Floats, after: Floats) -> Floats:
        return norm((after - before)[:, : self._axes] * self._movers.counted_axes)

    def _gaps(self, robot: Ints, mover: Ints, offset: Floats) -> Floats:
        bodies = self._swarm.bodies
        radius = self._movers.radius[mover]
        widened = slice(None), *[None] * (offset.ndim - 2)
        across: Floats = norm(offset[..., :2]) - (bodies.radius[robot] + radius)[widened]
        if self._axes == 2:
            return across
        in_space = ellipsoid_gap(offset, (bodies.radius[robot], half_heights(bodies)[robot]), (radius, radius))
        return np.where(self._movers.is_column[mover][widened], across, in_space)

    def _check_speeds(self, before: Floats, after: Floats) -> None:
        """A stale sighting says by how much it is, so a mover that comes back into view is checked too."""
        self._recent.append(before)
        for steps in {min(window, len(self._recent)) for window in self._windows}:
            earlier = self._recent[-steps]
            allowed = self._movers.max_speed * steps * self._swarm.scenario.dt + earlier[:, -1] + self._noise
            self.too_fast |= (self._travel(earlier, after) > allowed) & (after[:, -1] == 0)
