"""A group barrier: every member stays within a distance of the group's centre."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, dot, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.bodies import Bodies

SHARPNESS = 20.0
# A row that needs its slack moves λ by about γM. Members near the centre have small rows, which that would swamp.
SCALE = 10.0


def _from_centre(values: Floats) -> Floats:
    """Each member's vector less the group's mean. The map is its own transpose, so gradients use it too."""
    centre: Floats = total(values.swapaxes(1, 2)) / values.shape[1]
    return values - centre[:, None]


@dataclass(frozen=True)
class Cohesion(Barrier):
    """A smooth minimum over the members of bₖ = ṡₖ + κ sₖ, in m/s, times SCALE.

    With q the member's offset from the centre, sₖ = (D² − ‖q‖²)/(2D) is about its distance from the rim.
    The rate κ = sqrt(a/D) asks no more of the weakest member than its limit a. The smooth minimum lies
    below the true one, so b ≥ 0 keeps every member inside.
    """

    distance: float

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        rim = self.distance
        offset, drift = np.split(_from_centre(states), 2, axis=-1)
        rate = np.sqrt(bodies.max_accel.min(axis=1, keepdims=True) / rim)
        each = (rate * (rim * rim - dot(offset, offset)) / 2 - dot(offset, drift)) / rim

        sharpness = SHARPNESS / (rate * rim)
        least = each.min(axis=1, keepdims=True)
        weights = np.exp(sharpness * (least - each))
        weight_sum = total(weights)[:, None]
        value = least - np.log(weight_sum) / sharpness

        by_own_state = np.concatenate([rate[..., None] * offset + drift, offset], axis=-1) / -rim
        return SCALE * value[:, 0], SCALE * _from_centre(by_own_state * (weights / weight_sum)[..., None])

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        offset = np.split(_from_centre(states), 2, axis=-1)[0]
        inside: Bools = dot(offset, offset).max(axis=1) <= self.distance**2
        return inside & super().is_safe(states, bodies)
