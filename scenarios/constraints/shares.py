"""A barrier's constraint, split into one affine share for each member:

hᵢ = −(∂b/∂xᵢ (fᵢ + gᵢuᵢ) + α(b)),   with α(b) = gain · b^power / |V|
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, Ints, Values, counting, dot, returned, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.barriers.cohesion import Cohesion, member_level, smooth_minimum
from swarmcbf.scenarios.barriers.pairs import BarrierValue, PairBarrier, pair_level
from swarmcbf.scenarios.compiling.arguments import Indices, MutableColumn, MutableLayers, MutableRows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import Vector, inner
from swarmcbf.scenarios.models.fleet import Robots
from swarmcbf.scenarios.plugins.factories import AnyBarrier
from swarmcbf.scenarios.swarm import Swarm

VIOLATION_TOLERANCE = 1e-6  # a binding constraint is 0 only up to rounding
ROBOTS_AT_ONCE = 4096


@dataclass(frozen=True)
class Shares:
    """A batch of constraints Σᵢ hᵢ(uᵢ) ≤ 0 with hᵢ = aᵢ·uᵢ + cᵢ."""

    members: Ints  # (batch, members)
    b: Floats  # (batch,)
    a: Floats  # (batch, members, input)
    c: Floats  # (batch, members)

    def violation(self, inputs: Floats) -> Floats:
        """Σᵢ hᵢ(uᵢ), for inputs of the shape of `a`."""
        return total(dot(self.a, inputs) + self.c)


class Alpha(NamedTuple):
    gain: float
    power: int

    @staticmethod
    def of(swarm: Swarm) -> "Alpha":
        return Alpha(swarm.scenario.barrier.gain, swarm.scenario.barrier.power)


@inlined
def _alpha_at(alpha: Alpha, b: Values, members: int) -> Values:
    value = b * (alpha.gain / members)
    for _ in range(alpha.power - 1):
        value = value * b
    return value


@inlined
def share_of(level: BarrierValue, alpha: Alpha, members: int, robots: Robots, robot: int, a: Floats) -> float:
    """Fills in `a`, and returns c."""
    for j in range(len(a)):
        a[j] = -_rate_of(level, robots.rates[robot, 1 + j])
    return -(_rate_of(level, robots.rates[robot, 0]) + _alpha_at(alpha, level.b, members))


@inlined
def _rate_of(level: BarrierValue, rates: Floats) -> float:
    of_point, of_velocity = Vector(rates[0], rates[1], rates[2]), Vector(rates[3], rates[4], rates[5])
    return inner(level.by_point, of_point) + inner(level.by_velocity, of_velocity)


def shares_of(swarm: Swarm, barrier: AnyBarrier, members: Ints, states: Floats) -> Shares:
    """`states` has the shape (batch, members, state)."""
    alpha = Alpha.of(swarm)
    if isinstance(barrier, Barrier):
        b, gradient = barrier.evaluate(states, swarm.bodies.take(members))
        b, gradient = returned("evaluate", b, (len(members),)), returned("evaluate", gradient, states.shape)
        drift, actuation = swarm.model.lie_derivatives(states, gradient)
        a = -returned("actuation", actuation, (*members.shape, swarm.limits.shape[1]))
        c = -(returned("drift", drift, members.shape) + _alpha_at(alpha, b, members.shape[1])[:, None])
        return Shares(members, b, a, c)
    b, a, c = np.empty(len(members)), np.empty((*members.shape, swarm.limits.shape[1])), np.empty(members.shape)
    for some, robots in _in_portions(swarm, members, states):
        if isinstance(barrier, Cohesion):
            _share_cohesion(barrier, alpha, robots, b[some], a[some], c[some])
        else:
            own, count = counting(len(robots.table))[::2], len(b[some])
            share_pairs(barrier, alpha, robots, np.array([0, count]), own, own + 1, a[some], c[some], 0, 1)
            _evaluate_pairs(barrier, robots, b[some], np.empty(count))
    return Shares(members, b, a, c)


def in_safe_set(swarm: Swarm, barrier: AnyBarrier, members: Ints, states: Floats) -> Bools:
    if isinstance(barrier, Barrier):
        return barrier.is_safe(states, swarm.bodies.take(members))
    if isinstance(barrier, Cohesion):
        return (barrier.spread(states) <= barrier.distance) & (shares_of(swarm, barrier, members, states).b >= 0)
    b, gap = np.empty((2, len(members)))
    for some, robots in _in_portions(swarm, members, states):
        _evaluate_pairs(barrier, robots, b[some], gap[some])
    return np.asarray((b >= 0) & (gap >= 0))


def _in_portions(swarm: Swarm, members: Ints, states: Floats) -> Iterator[tuple[slice, Robots]]:
    """A robot's record is ten times the size of its state, and a large group has a million of those."""
    step = max(ROBOTS_AT_ONCE // members.shape[1], 1)
    for first in range(0, len(members), step):
        some = slice(first, first + step)
        yield some, swarm.fleet.at(members[some].ravel(), states[some].reshape(-1, states.shape[2]))


@compiled
def share_pairs(
    barrier: PairBarrier,
    alpha: Alpha,
    robots: Robots,
    starts: Indices,
    own: Indices,
    other: Indices,
    a: MutableLayers,
    c: MutableRows,
    first: int,
    end: int,
) -> None:
    """For the pairs from starts[first] to starts[end]: the share of `own`, and if there is room, that of `other`."""
    for k in range(starts[first], starts[end]):
        level = pair_level(barrier, robots.table[own[k]], robots.table[other[k]])
        c[k, 0] = share_of(level, alpha, 2, robots, own[k], a[k, 0])
        if c.shape[1] == 2:
            theirs = BarrierValue(level.b, -level.by_point, -level.by_velocity, level.gap)
            c[k, 1] = share_of(theirs, alpha, 2, robots, other[k], a[k, 1])


@compiled
def _evaluate_pairs(barrier: PairBarrier, robots: Robots, b: MutableColumn, gap: MutableColumn) -> None:
    for k in range(len(b)):
        b[k], _, _, gap[k] = pair_level(barrier, robots.table[2 * k], robots.table[2 * k + 1])


@compiled
def _share_cohesion(
    cohesion: Cohesion, alpha: Alpha, robots: Robots, b: MutableColumn, a: MutableLayers, c: MutableRows
) -> None:
    count = c.shape[1]
    for k in range(len(b)):
        minimum = smooth_minimum(cohesion, robots.table[k * count : (k + 1) * count])
        for member in range(count):
            level = member_level(cohesion, minimum, robots.table[k * count + member])
            b[k], c[k, member] = level.b, share_of(level, alpha, count, robots, k * count + member, a[k, member])
