"""Which robots a mover may have touched while it was out of sight for too long to be judged.

It must have had the time to get from where it was last seen to the robot, and from there to where it was next seen.
"""

from collections.abc import Callable, Sequence

import numpy as np

from swarmcbf.agents.tracking.mover_sightings import ANYWHERE
from swarmcbf.coordinator.scoring.motion import StepPaths
from swarmcbf.scenarios.arrays import ROUNDING, Bools, Floats, Ints, mask_of, norm
from swarmcbf.scenarios.swarm import Swarm

Gaps = Callable[[Ints, Ints, Floats], Floats]  # between these robots and movers, at these offsets


class UnseenMovers:
    """Its memory does not grow with the time for which a mover is unseen. Rows are pairs of a robot and a mover."""

    def __init__(self, swarm: Swarm, gaps: Gaps, noise: Floats, leaves_beyond: Floats) -> None:
        """A mover that is next seen farther away than `leaves_beyond` has left, so that place says nothing."""
        assert swarm.movers is not None
        self._swarm, self._movers, self._axes = swarm, swarm.movers, swarm.model.dimensions
        self._gaps, self._noise, self._leaves_beyond = gaps, noise, leaves_beyond
        self._stride = swarm.movers.max_speed * swarm.scenario.dt
        self._robot, self._mover = np.divmod(np.arange(swarm.size * len(swarm.movers)), len(swarm.movers))
        self._last: Floats | None = None  # each mover's last sighting, aged since. On board, its sightings can lapse
        self._place = np.zeros((len(self._robot), self._axes))  # of the robot, when the mover could first be there
        self._range = np.full(len(self._robot), -np.inf)  # how far from there it can be by now, if it has touched
        self._has_moved = np.zeros(len(self._robot), dtype=np.bool_)  # the robot, while the mover could be there
        self._found = np.zeros(len(self._robot), dtype=np.bool_)
        self._found_moving = False

    def watch(self, motion: StepPaths, rests: Bools, before: Floats, after: Floats, off_floor: Sequence[int]) -> None:
        last = before if self._last is None else self._last
        aged = np.column_stack([last[:, :-1], last[:, -1] + self._stride])
        is_back = ~self._is_lost(after) & (after[:, -1] < aged[:, -1] - ROUNDING)
        self._last = np.where(is_back[:, None], after, aged)
        was_lost = self._is_lost(last)
        if (was_lost | ~is_back).any():
            is_within = self._spread(motion, last, off_floor)
            self._has_moved |= is_within & ~rests[self._robot] & ~is_back[self._mover]
            found = (is_back & was_lost)[self._mover] & self._fits(last, after)
            self._found |= found
            self._found_moving |= bool((found & self._has_moved).any())
        self._range[is_back[self._mover]] = -np.inf
        self._has_moved[is_back[self._mover]] = False

    @property
    def pairs(self) -> set[tuple[int, int]]:
        """Of a robot and a mover."""
        found = self._found | self._still_open()
        return set(zip(self._robot[found].tolist(), self._mover[found].tolist(), strict=True))

    @property
    def may_have_collided(self) -> bool:
        """The guard has a robot at rest by then, and a touch at rest is no collision."""
        return self._found_moving or bool((self._still_open() & self._has_moved).any())

    def _still_open(self) -> Bools:
        """A mover that is still unseen has no next place to clear it."""
        reached: Bools = np.isfinite(self._range)
        return reached if self._last is None else reached & self._is_lost(self._last)[self._mover]

    def _is_lost(self, sightings: Floats) -> Bools:
        return np.isnan(self._movers.reckoned(sightings)[:, 0])

    def _spread(self, motion: StepPaths, last: Floats, off_floor: Sequence[int]) -> Bools:
        """Moves the ranges on by a step. Returns whether the mover could touch at its start, margins aside."""
        robot, mover, (start, end, bulge) = self._robot, self._mover, motion.chords
        here, travel = start[robot], (norm(end - start) + bulge)[robot]
        gaps = self._gaps(robot, mover, here - last[mover, : self._axes])
        gaps[mask_of(off_floor, len(start))[robot]] = np.inf
        reached = gaps - travel <= (last[:, -1] + self._stride + self._noise)[mover]
        is_first = reached & np.isinf(self._range)
        self._place[is_first] = here[is_first]
        touching_now = np.where(reached, norm(here - self._place) + travel, -np.inf)
        self._range = np.maximum(self._range, touching_now) + self._stride[mover]
        return np.asarray(gaps < last[mover, -1])

    def _fits(self, last: Floats, after: Floats) -> Bools:
        """Whether a touch agrees with where the mover is seen again."""
        robot, mover, axes = self._robot, self._mover, self._axes
        travel = norm((after - last)[:, :axes] * self._movers.counted_axes)
        was_seen = last[:, -1] < ANYWHERE
        says_nothing = was_seen & (travel > np.minimum(self._leaves_beyond, last[:, -1] + self._stride + self._noise))
        gaps = self._gaps(robot, mover, self._place - after[mover, :axes])
        is_near = gaps <= self._range + (after[:, -1] + self._noise)[mover]
        return np.asarray(np.isfinite(self._range) & (is_near | says_nothing[mover]))
