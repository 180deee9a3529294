"""The last word on every input: safety that rests on neither the optimiser nor the network.

Invariant: any two robots' braking segments are at least the sum of their radii apart. An input is admissible
if the next segment stays behind the robot's fences and the speed within its limit. Braking always is.
Only an input that has passed this exact test leaves the guard; the search may be as rough as it likes.
"""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import Fences, fences_of
from swarmcbf.agents.solvers.local_qp import Backend, LocalProblems
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, Ints, any_by, dot, norm
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model

SPEED_ROUNDING = 1e-9
LINEARISATIONS = 2
NUDGE = 1e-4  # of the input limit: the finite difference, and how far inside a fence the search aims
FENCE_PENALTY = 1e3
TOWARD_BRAKE = np.array([0.0, 0.001, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1.0])


def guard(block: Block, backend: Backend, reading: Reading, wanted: Floats) -> tuple[Floats, Bools]:
    """The wanted inputs where admissible and near ones elsewhere, and which robots' inputs changed."""
    swarm = block.swarm
    admissible = _AdmissibleSet(swarm.model, swarm.scenario.dt, reading.states, block.bodies, fences_of(block, reading))
    inputs = np.clip(wanted, -block.limits, block.limits)
    refused = ~admissible.admits(inputs[:, None])[:, 0]
    if refused.any():
        inputs[refused] = _nearest(admissible.of(refused), backend, inputs[refused], block.limits[refused])
    return inputs, refused


@dataclass(frozen=True)
class _AdmissibleSet:
    """Where some robots may go. Candidates have the shape (robots, candidates, input)."""

    model: Model
    dt: float
    states: Floats
    bodies: Bodies
    fences: Fences

    def of(self, robots: Bools) -> "_AdmissibleSet":
        bodies = self.bodies.take(np.flatnonzero(robots))
        return _AdmissibleSet(self.model, self.dt, self.states[robots], bodies, self.fences.of(robots))

    @cached_property
    def owner(self) -> Ints:
        """The robot of each limit: the fences, and then one on each robot's speed."""
        return np.concatenate([self.fences.owner, np.arange(len(self.states))])

    def excess(self, candidates: Floats) -> Floats:
        """By how much each candidate oversteps each limit."""
        model, fences = self.model, self.fences
        bodies = self.bodies.take(np.arange(len(self.states))[:, None])
        after = model.advance(self.states[:, None], candidates, self.dt)
        outline = [model.position(after), model.stop_point(after, bodies, self.dt)]
        outline += model.bulges(self.states[:, None], candidates, self.dt)
        front = reduce(np.maximum, (dot(fences.normal[:, None], point[fences.owner]) for point in outline))
        speeding = norm(model.velocity(after, candidates)) - bodies.max_speed - SPEED_ROUNDING
        return np.concatenate([front - fences.bound[:, None], speeding])

    def admits(self, candidates: Floats) -> Bools:
        robots, count = candidates.shape[:2]
        cell = self.owner[:, None] * count + np.arange(count)
        overstepped = ~(self.excess(candidates) <= 0)  # so written that NaN oversteps
        return ~any_by(cell.ravel(), overstepped.ravel(), robots * count).reshape(robots, count)


def _nearest(admissible: _AdmissibleSet, backend: Backend, wanted: Floats, limit: Floats) -> Floats:
    """Projects onto the linearised limits, then retreats toward the brake until the exact test passes."""
    brake = admissible.model.brake(admissible.states, admissible.bodies, admissible.dt)
    estimate = wanted = np.where(np.isfinite(wanted), wanted, brake)
    for _ in range(LINEARISATIONS):
        estimate = _project(admissible, backend, wanted, limit, estimate)
    candidates = estimate[:, None] + TOWARD_BRAKE[:, None] * (brake - estimate)[:, None]
    candidates[:, -1] = brake
    admitted = admissible.admits(candidates)
    admitted[:, -1] = True  # the brake needs no test, and is also the way back to max_speed from above it
    nearest: Floats = candidates[np.arange(len(wanted)), admitted.argmax(axis=1)]
    return nearest


def _project(admissible: _AdmissibleSet, backend: Backend, wanted: Floats, limit: Floats, around: Floats) -> Floats:
    width, owner, nudge = wanted.shape[1], admissible.owner, NUDGE * limit[:, :1]
    excess = admissible.excess(around[:, None] + np.eye(width + 1, width, -1) * nudge[:, None])
    slope = (excess[:, 1:] - excess[:, :1]) / nudge[owner]
    steepness = np.maximum(norm(slope), TINY)
    a = slope / steepness[:, None]
    distance = np.maximum(excess[:, 0] / steepness, -4 * limit[owner, 0])
    problems = LocalProblems(wanted, limit, owner, a, np.ones(len(a)), FENCE_PENALTY * limit[owner, 0])
    return backend(problems).solve(distance - dot(a, around[owner]) + nudge[owner, 0]).u
