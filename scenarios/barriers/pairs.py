"""The built-in barriers between two bodies: they can still stop before they touch."""

import math
from typing import NamedTuple

from swarmcbf.scenarios.arrays import TINY
from swarmcbf.scenarios.compiling.loops import inlined
from swarmcbf.scenarios.geometry.vectors import ONES, ZERO, Vector, inner, length, scaled, vector
from swarmcbf.scenarios.models.fleet import RobotState, pair_stretch

NONE, SEPARATION, SQUARED = range(3)
LINEAR_BELOW = 1e-3
LEAST_SQUARED_DISTANCE = 1e-12


class PairBarrier(NamedTuple):
    kind: int  # NONE always holds, for swarms whose only constraints are those of their groups
    margin: float


class BarrierValue(NamedTuple):
    """A barrier's value, and its gradients in one robot's steered point and coasting velocity."""

    b: float
    by_point: Vector
    by_velocity: Vector
    gap: float  # beyond the margin. The extension of b to a negative one is no part of the safe set


@inlined
def stopping_speed(gap: float, accel: float) -> tuple[float, float]:
    """sqrt(2 accel gap) and its slope in the gap.

    Sampled control does reach gap ≤ 0, where the root fails. So it is odd in the gap, and linear within a
    millimetre of zero: rows stay finite and push an overlapping pair apart.
    """
    ratio = math.sqrt(2 * accel / max(abs(gap), LINEAR_BELOW))
    return ratio * gap, 0.5 * ratio if abs(gap) > LINEAR_BELOW else ratio


@inlined
def separation(offset: Vector, velocity: Vector, stretch: Vector, accel: float, clearance: float) -> BarrierValue:
    """With the stretch S, r = ‖S Δp‖ and n = S Δp / r:  b = sqrt(2 a ‖S n‖ (r − clearance)) + n·S Δv, in m/s.

    Between balls S is 1. Where nobody has inertia, a is 0 and  b = r − clearance, in m.
    """
    offset, velocity = scaled(offset, stretch), scaled(velocity, stretch)
    distance = math.sqrt(max(inner(offset, offset), LEAST_SQUARED_DISTANCE))
    normal, gap = offset / distance, distance - clearance
    if not accel > 0:
        return BarrierValue(gap, scaled(normal, stretch), ZERO, gap)
    is_round = stretch.z == 1
    authority = 1.0 if is_round else max(length(scaled(normal, stretch)), TINY)
    speed, slope = stopping_speed(gap, accel * authority)
    parting = inner(normal, velocity)
    if not is_round:  # the authority changes as the normal turns
        flattening = scaled(stretch, stretch) / (authority * authority) - ONES
        velocity += scaled(normal, flattening) * (speed / 2)
    by_offset = normal * (slope - parting / distance) + velocity / distance
    return BarrierValue(speed + parting, scaled(by_offset, stretch), scaled(normal, stretch), gap)


@inlined
def _as_printed(offset: Vector, velocity: Vector, accel: float, clearance: float) -> BarrierValue:
    """The barrier as the paper prints it: b = sqrt(2 a (r² − clearance)) + Δp·Δv / r²."""
    squared = max(inner(offset, offset), LEAST_SQUARED_DISTANCE)
    by_velocity = offset / squared
    parting = inner(by_velocity, velocity)
    speed, slope = stopping_speed(squared - clearance, accel)
    by_offset = offset * (2 * (slope - parting / squared)) + velocity / squared
    return BarrierValue(speed + parting, by_offset, by_velocity, squared - clearance)


@inlined
def authority_of(robot: RobotState) -> float:
    """The deceleration that a barrier may count on."""
    return robot.max_accel if robot.has_inertia else 0.0


@inlined
def pair_level(barrier: PairBarrier, own: RobotState, other: RobotState) -> BarrierValue:
    if barrier.kind == NONE:
        return BarrierValue(1.0, ZERO, ZERO, 1.0)
    offset = vector(own.steered) - vector(other.steered)
    velocity = vector(own.coasting) - vector(other.coasting)
    accel = authority_of(own) + authority_of(other)
    clearance = own.radius + other.radius + barrier.margin + (own.look_ahead + other.look_ahead)
    if barrier.kind == SQUARED:
        return _as_printed(offset, velocity, accel, clearance)
    return separation(offset, velocity, pair_stretch(own, other), accel, clearance)
