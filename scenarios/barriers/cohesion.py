"""A group barrier: every member stays within a distance of the group's centre."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, dot, norm, total
from swarmcbf.scenarios.barriers.base import SLIP, Barrier
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model, parts_of

SHARPNESS = 20.0
# A row that needs its slack moves λ by about γM. Members near the centre have small rows, which that would swamp.
SCALE = 10.0


def _from_centre(values: Floats) -> Floats:
    """Each member's vector less the group's mean. The map is its own transpose, so gradients use it too."""
    centre: Floats = total(values.swapaxes(1, 2)) / values.shape[1]
    return values - centre[:, None]


def _smooth_minimum(each: Floats, gradients: Floats, sharpness: Floats | float) -> tuple[Floats, Floats]:
    """It lies below the true minimum, so it errs on the safe side."""
    least = each.min(axis=1, keepdims=True)
    weights = np.exp(sharpness * (least - each))
    weight_sum = total(weights)[:, None]
    value = least - np.log(weight_sum) / sharpness
    return SCALE * value[:, 0], SCALE * _from_centre(gradients * (weights / weight_sum)[..., None])


@dataclass(frozen=True)
class Cohesion(Barrier):
    """SCALE times a smooth minimum over the members.

    With q a member's offset from the centre, s = (D² − ‖q‖²)/(2D) is about its distance from the rim, in m.
    That is its barrier if the input moves it directly. With inertia it is ṡ + κ s, where κ = sqrt(a/D)
    asks no more of the weakest member than its limit a.
    """

    distance: float
    model: Model

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        if self.model.is_velocity_controlled:
            rim = self.distance - 2 * self.model.look_ahead
            offset = _from_centre(self.model.steered_point(states))
            b, by_point = _smooth_minimum((rim - dot(offset, offset) / rim) / 2, offset / -rim, SHARPNESS / rim)
            return b, self.model.pull_back(states, by_point)
        model, rim = self.model, self.distance - 2 * max(part.look_ahead for part in parts_of(self.model))
        offset, drift = _from_centre(model.steered_point(states)), _from_centre(model.coasting(states))
        rate = np.sqrt(bodies.max_accel.min(axis=1, keepdims=True) / rim)
        each = (rate * (rim * rim - dot(offset, offset)) / 2 - dot(offset, drift)) / rim
        gradients = np.concatenate([rate[..., None] * offset + drift, offset], axis=-1) / -rim
        b, gradient = _smooth_minimum(each, gradients, SHARPNESS / (rate * rim))
        by_point, by_velocity = np.split(gradient, 2, axis=-1)
        return b, model.pull_back(states, by_point) + model.pull_back_coasting(states, by_velocity)

    def is_broken(self, states: Floats, bodies: Bodies) -> Bools:
        return self._spread(states) > (1 + SLIP) * self.distance

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        return (self._spread(states) <= self.distance) & super().is_safe(states, bodies)

    def _spread(self, states: Floats) -> Floats:
        farthest: Floats = norm(_from_centre(self.model.position(states))).max(axis=1)
        return farthest
