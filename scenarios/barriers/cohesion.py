"""A group barrier: every member stays within a distance of the group's centre."""

import math
from typing import NamedTuple

from swarmcbf.scenarios.arrays import Bools, Floats, norm, total
from swarmcbf.scenarios.barriers.base import SLIP
from swarmcbf.scenarios.barriers.pairs import BarrierValue
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.compiling.arguments import Table
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, inner, vector
from swarmcbf.scenarios.models.fleet import RobotState

SHARPNESS = 20.0
# A row that needs its slack moves λ by about γM. Members near the centre have small rows, which that would swamp.
SCALE = 10.0


class Cohesion(NamedTuple):
    """SCALE times a smooth minimum over the members, which lies below the true one and so errs on the safe side.

    With q a member's offset from the centre, s = (D² − ‖q‖²)/(2D) is about its distance from the rim, in m.
    That is its barrier if the input moves it directly. With inertia it is ṡ + κ s, where κ = sqrt(a/D)
    asks no more of the weakest member than its limit a.
    """

    distance: float
    rim: float  # D: the distance, less what the look-aheads may hide
    has_inertia: bool
    axes: int

    def is_broken(self, states: Floats, bodies: Bodies) -> Bools:
        return self.spread(states) > (1 + SLIP) * self.distance

    def spread(self, states: Floats) -> Floats:
        positions = states[..., : self.axes]
        centre = total(positions.swapaxes(1, 2)) / states.shape[1]
        farthest: Floats = norm(positions - centre[:, None]).max(axis=1)
        return farthest


class Centre(NamedTuple):
    point: Vector
    velocity: Vector
    rate: float  # κ


class SmoothMinimum(NamedTuple):
    centre: Centre
    least: float
    sharpness: float
    weight_sum: float
    mean: BarrierValue  # of the members' weighted gradients, with the barrier's value


@inlined
def _of_member(cohesion: Cohesion, centre: Centre, member: RobotState) -> BarrierValue:
    rim, rate = cohesion.rim, centre.rate
    offset, drift = vector(member.steered) - centre.point, vector(member.coasting) - centre.velocity
    if not cohesion.has_inertia:
        return BarrierValue((rim - inner(offset, offset) / rim) / 2, offset / -rim, ZERO, 0.0)
    b = (rate * (rim * rim - inner(offset, offset)) / 2 - inner(offset, drift)) / rim
    return BarrierValue(b, (offset * rate + drift) / -rim, offset / -rim, 0.0)


@subroutine
def smooth_minimum(cohesion: Cohesion, members: Table[RobotState]) -> SmoothMinimum:
    point, velocity, weakest, count = ZERO, ZERO, math.inf, len(members)
    for member in members:
        point, velocity = point + vector(member.steered), velocity + vector(member.coasting)
        weakest = min(weakest, member.max_accel)
    centre = Centre(point / count, velocity / count, math.sqrt(weakest / cohesion.rim))
    sharpness = SHARPNESS / (centre.rate * cohesion.rim if cohesion.has_inertia else cohesion.rim)
    least, weight_sum, by_point, by_velocity = math.inf, 0.0, ZERO, ZERO
    for member in members:
        least = min(least, _of_member(cohesion, centre, member).b)
    for member in members:
        weight_sum += math.exp(sharpness * (least - _of_member(cohesion, centre, member).b))
    for member in members:
        own = _of_member(cohesion, centre, member)
        weight = math.exp(sharpness * (least - own.b)) / weight_sum
        by_point += own.by_point * weight
        by_velocity += own.by_velocity * weight
    mean = BarrierValue(least - math.log(weight_sum) / sharpness, by_point / count, by_velocity / count, 0.0)
    return SmoothMinimum(centre, least, sharpness, weight_sum, mean)


@inlined
def member_level(cohesion: Cohesion, minimum: SmoothMinimum, member: RobotState) -> BarrierValue:
    """A member also moves the centre, which takes the mean of all gradients from its own."""
    own, mean = _of_member(cohesion, minimum.centre, member), minimum.mean
    weight = math.exp(minimum.sharpness * (minimum.least - own.b)) / minimum.weight_sum
    by_point = own.by_point * weight - mean.by_point
    by_velocity = own.by_velocity * weight - mean.by_velocity
    return BarrierValue(SCALE * mean.b, by_point * SCALE, by_velocity * SCALE, 0.0)
