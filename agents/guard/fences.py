"""The lines that keep braking segments apart, and the exact test of an input.

docs/explanations/safety.md has the argument.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from swarmcbf.agents.guard.passive_safety import MoverFences
from swarmcbf.scenarios.arrays import Bools, Floats, Ints, any_by, dot, norm
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model

SPEED_ROUNDING = 1e-9


@dataclass(frozen=True)
class Fences:
    """Each robot's next braking segment must keep normal · x ≤ bound on all of its fences."""

    owner: Ints
    normal: Floats
    bound: Floats

    def joined(self, other: "Fences") -> "Fences":
        owner = np.concatenate([self.owner, other.owner])
        return Fences(owner, np.vstack([self.normal, other.normal]), np.concatenate([self.bound, other.bound]))

    def of(self, robots: Bools) -> "Fences":
        """The fences of some robots, with those robots numbered anew."""
        kept = robots[self.owner]
        return Fences((np.cumsum(robots) - 1)[self.owner[kept]], self.normal[kept], self.bound[kept])


@dataclass(frozen=True)
class AdmissibleSet:
    """Where some robots may go. Candidates have the shape (robots, candidates, input)."""

    model: Model
    dt: float
    states: Floats
    bodies: Bodies
    fences: Fences
    movers: MoverFences | None = None

    def of(self, robots: Bools) -> "AdmissibleSet":
        bodies = self.bodies.take(np.flatnonzero(robots))
        movers = self.movers and self.movers.of(robots)
        return AdmissibleSet(self.model, self.dt, self.states[robots], bodies, self.fences.of(robots), movers)

    @cached_property
    def owner(self) -> Ints:
        """The robot of each limit: the fences, one on each robot's speed, and then the movers' fences."""
        owners = [self.fences.owner, np.arange(len(self.states))]
        if self.movers:
            owners.append(self.movers.owner)
        return np.concatenate(owners)

    def excess(self, candidates: Floats) -> Floats:
        """By how much each candidate oversteps each limit."""
        model, fences = self.model, self.fences
        bodies = self.bodies.take(np.arange(len(self.states))[:, None])
        after = model.advance(self.states[:, None], candidates, self.dt)
        outline = [model.position(after), model.stop_point(after, bodies, self.dt)]
        outline += model.bulges(self.states[:, None], candidates, self.dt)
        front = reduce(np.maximum, (dot(fences.normal[:, None], point[fences.owner]) for point in outline))
        speeding = norm(model.velocity(after, candidates)) - bodies.max_speed - SPEED_ROUNDING
        excesses = [front - fences.bound[:, None], speeding]
        if self.movers:
            excesses.append(self.movers.excess(outline, self.dt + model.stop_time(after, bodies, self.dt)))
        return np.concatenate(excesses)

    def admits(self, candidates: Floats) -> Bools:
        robots, count = candidates.shape[:2]
        cell = self.owner[:, None] * count + np.arange(count)
        overstepped = ~(self.excess(candidates) <= 0)  # so written that NaN oversteps
        return ~any_by(cell.ravel(), overstepped.ravel(), robots * count).reshape(robots, count)
