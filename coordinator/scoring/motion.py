"""The bodies' continuous motion within one step, and the search for the least of a distance along it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints, any_of, norm
from swarmcbf.scenarios.models.base import Model

PIECES = 8
ZOOMS = 7
SAMPLES = np.arange(9.0)


@dataclass(frozen=True)
class StepPaths:
    model: Model
    states: Floats
    inputs: Floats
    dt: float
    miss: Floats | None = None  # from where the inputs lead to where the bodies were next found

    @staticmethod
    def of(model: Model, states: Floats, inputs: Floats, dt: float, ends: Floats | None = None) -> "StepPaths":
        """From `states` while `inputs` are held for dt, bent evenly so as to reach `ends`."""
        miss = None if ends is None else model.position(ends - model.advance(states, inputs, dt))
        return StepPaths(model, states, inputs, dt, miss if miss is not None and any_of(miss != 0) else None)

    def at(self, robots: Ints, times: Floats) -> Floats:
        each = robots.repeat(times[0].size)
        moved = self.model.advance(self.states.take(each, axis=0), self.inputs.take(each, axis=0), times.reshape(-1, 1))
        positions = self.model.position(moved).reshape(*times.shape, -1)
        if self.miss is None:
            return positions
        return positions + self.miss[robots, None, None] * (times / self.dt)[..., None]

    def unbent_path(self) -> list[Floats]:
        """Where the inputs alone put the bodies at the start, the middle and the end of the step."""
        states = (self.model.advance(self.states, self.inputs, time) for time in (0.0, self.dt / 2, self.dt))
        return [np.asarray(self.model.position(one), np.float64) for one in states]

    @cached_property
    def chords(self) -> tuple[Floats, Floats, Floats]:
        """Each path's ends, and a bound on how far it strays from the line between them.

        A parabola or an arc strays most at the middle; twice that leaves room for other curves.
        """
        start, middle, end = self.unbent_path()
        return start, end if self.miss is None else end + self.miss, 2 * norm(middle - (start + end) / 2)


@dataclass(frozen=True)
class OffsetMotion(StepPaths):
    """Another motion, moved by an offset that changes evenly over the step."""

    base: StepPaths = field(kw_only=True)
    first: Floats = field(kw_only=True)
    last: Floats = field(kw_only=True)

    @staticmethod
    def around(base: StepPaths, first: Floats, last: Floats) -> "OffsetMotion":
        return OffsetMotion(base.model, base.states, base.inputs, base.dt, base=base, first=first, last=last)

    def at(self, robots: Ints, times: Floats) -> Floats:
        first, last = self.first[robots, None, None], self.last[robots, None, None]
        shares = (times / self.dt)[..., None]
        return self.base.at(robots, times) + first + shares * (last - first)

    @cached_property
    def chords(self) -> tuple[Floats, Floats, Floats]:
        start, end, bulge = self.base.chords
        return start + self.first, end + self.last, bulge


def least_over_step(distance: Callable[[Floats], Floats], count: int, dt: float) -> Floats:
    """The minimum of `count` functions on [0, dt], by zooming in on the best of nine samples.

    A distance along a parabola can have two minima, so each of several pieces of the step is searched.
    """
    width = dt / PIECES
    left = np.tile(np.arange(PIECES) * width, (count, 1))
    for _ in range(ZOOMS):
        values = distance((left[..., None] + SAMPLES * (width / 8)).clip(0.0, dt))
        left, width = left + (values.argmin(axis=-1) - 1) * (width / 8), width / 4
    least: Floats = values.min(axis=(1, 2))
    return least
