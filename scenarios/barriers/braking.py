"""Pair barriers for double integrators: the pair can still stop before it touches."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, dot, pair_up, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies

LINEAR_BELOW = 1e-3
LEAST_SQUARED_DISTANCE = 1e-12


def stopping_speed(gap: Floats, accel: Floats) -> tuple[Floats, Floats]:
    """sqrt(2 accel gap) and its slope in the gap.

    Sampled control does reach gap ≤ 0, where the root fails. So it is odd in the gap, and linear within a
    millimetre of zero: rows stay finite and push an overlapping pair apart.
    """
    size = np.abs(gap)
    ratio = np.sqrt(2 * accel / np.maximum(size, LINEAR_BELOW))
    return ratio * gap, np.where(size > LINEAR_BELOW, 0.5 * ratio, ratio)


def _relative(states: Floats) -> tuple[Floats, Floats, Floats]:
    """Δp, Δv and ‖Δp‖²."""
    difference = states[:, 0] - states[:, 1]
    half = difference.shape[1] // 2
    offset = difference[:, :half]
    return offset, difference[:, half:], np.maximum(dot(offset, offset), LEAST_SQUARED_DISTANCE)


def _pair_gradient(by_position: Floats, by_velocity: Floats) -> Floats:
    own = np.concatenate([by_position, by_velocity], axis=1)
    return pair_up(own, -own)


@dataclass(frozen=True)
class Braking(Barrier):
    """b = sqrt(2 (aᵢ + aⱼ)(r − D)) + Δp·Δv / r, in m/s, with r = ‖Δp‖ and D = radii + margin."""

    margin: float

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        offset, velocity, squared = _relative(states)
        distance = np.sqrt(squared)
        normal = offset / distance[:, None]
        parting = dot(normal, velocity)
        speed, slope = stopping_speed(distance - (total(bodies.radius) + self.margin), total(bodies.max_accel))
        by_position = normal * (slope - parting / distance)[:, None] + velocity / distance[:, None]
        return speed + parting, _pair_gradient(by_position, normal)

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        """The extension of b to r < D is no part of the safe set."""
        return super().is_safe(states, bodies) & (_relative(states)[2] >= (total(bodies.radius) + self.margin) ** 2)


@dataclass(frozen=True)
class BrakingSquared(Barrier):
    """The barrier as the paper prints it: b = sqrt(2 (aᵢ + aⱼ)(r² − D)) + Δp·Δv / r²."""

    margin: float

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        offset, velocity, squared = _relative(states)
        by_velocity = offset / squared[:, None]
        parting = dot(by_velocity, velocity)
        speed, slope = stopping_speed(squared - (total(bodies.radius) + self.margin), total(bodies.max_accel))
        by_position = offset * (2 * (slope - parting / squared))[:, None] + velocity / squared[:, None]
        return speed + parting, _pair_gradient(by_position, by_velocity)

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        return super().is_safe(states, bodies) & (_relative(states)[2] >= total(bodies.radius) + self.margin)
