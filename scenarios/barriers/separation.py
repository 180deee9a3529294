"""The braking barrier in general: for any models, for ellipsoids, and against bodies that take no part."""

from dataclasses import dataclass

import numpy as np

from swarmcbf.scenarios.arrays import TINY, Bools, Floats, dot, norm, total
from swarmcbf.scenarios.barriers.base import Barrier
from swarmcbf.scenarios.barriers.braking import LEAST_SQUARED_DISTANCE, stopping_speed
from swarmcbf.scenarios.bodies import Bodies, rounding_stretch, tallness
from swarmcbf.scenarios.models.base import Model


def separation(
    offset: Floats, velocity: Floats, stretch: Floats, accel: Floats, clearance: Floats
) -> tuple[Floats, Floats, Floats]:
    """b, and its gradients in the offset and the relative velocity, which are both measured after the stretch S.

    With r = ‖S Δp‖ and n = S Δp / r,  b = sqrt(2 a ‖S n‖ (r − clearance)) + n·S Δv, in m/s.
    Where nobody has inertia, a is 0 and  b = r − clearance, in m.
    """
    offset, velocity = offset * stretch, velocity * stretch
    distance = np.sqrt(np.maximum(dot(offset, offset), LEAST_SQUARED_DISTANCE))
    normal, has_inertia = offset / distance[:, None], accel > 0
    parting, authority = dot(normal, velocity), np.maximum(norm(normal * stretch), TINY)
    speed, slope = stopping_speed(distance - clearance, accel * authority)
    tilt = normal * (stretch * stretch / (authority * authority)[:, None] - 1) * (speed / 2)[:, None]
    by_offset = normal * slope[:, None] + (velocity - normal * parting[:, None] + tilt) / distance[:, None]
    by_offset = np.where(has_inertia[:, None], by_offset, normal)
    b = np.where(has_inertia, speed + parting, distance - clearance)
    return b, by_offset * stretch, normal * stretch * has_inertia[:, None]


@dataclass(frozen=True)
class Separation(Barrier):
    """Between two steered points. Only robots with inertia add their velocity and their acceleration limit."""

    margin: float
    model: Model

    def _geometry(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats, Floats]:
        points, radii = self.model.steered_point(states), total(bodies.radius)
        stretch = rounding_stretch(radii, total(tallness(bodies)), self.model.dimensions)
        return points[:, 0] - points[:, 1], stretch, radii + self.margin + total(self.model.look_aheads(states))

    def evaluate(self, states: Floats, bodies: Bodies) -> tuple[Floats, Floats]:
        model, (offset, stretch, clearance) = self.model, self._geometry(states, bodies)
        velocities, accel = model.coasting(states), total(bodies.max_accel * model.has_inertia(states))
        b, *gradients = separation(offset, velocities[:, 0] - velocities[:, 1], stretch, accel, clearance)
        by_point, by_velocity = (np.stack([gradient, -gradient], axis=1) for gradient in gradients)
        return b, model.pull_back(states, by_point) + model.pull_back_coasting(states, by_velocity)

    def is_safe(self, states: Floats, bodies: Bodies) -> Bools:
        offset, stretch, clearance = self._geometry(states, bodies)
        return super().is_safe(states, bodies) & (norm(offset * stretch) >= clearance)
