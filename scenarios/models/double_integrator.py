"""The paper's robot: ṗ = v, v̇ = u, with |u| ≤ max_accel on each axis."""

import math

import numpy as np

from swarmcbf.scenarios.arrays import Floats, dot, norm, shorten
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.base import Model


class DoubleIntegrator(Model):
    barrier = "braking"

    def __init__(self, dimensions: int) -> None:
        axes = "xyz"[:dimensions]
        self.dimensions = dimensions
        self.state_names = (*axes, *(f"v{axis}" for axis in axes))
        self.input_names = tuple(f"u{axis}" for axis in axes)

    def _split(self, states: Floats) -> tuple[Floats, Floats]:
        return states[..., : self.dimensions], states[..., self.dimensions :]

    def drift(self, states: Floats) -> Floats:
        velocity = self._split(states)[1]
        return np.concatenate([velocity, np.zeros_like(velocity)], axis=-1)

    def actuation(self, states: Floats) -> Floats:
        return np.broadcast_to(
            np.eye(2 * self.dimensions, self.dimensions, -self.dimensions), (*states.shape, self.dimensions)
        )

    def lie_derivatives(self, states: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        by_position, by_velocity = self._split(gradient)
        return dot(by_position, self._split(states)[1]), by_velocity

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        """p⁺ = p + (v + u dt/2) dt and v⁺ = v + u dt, which is exact."""
        position, velocity = self._split(states)
        change = inputs * dt
        return np.concatenate([position + (velocity + 0.5 * change) * dt, velocity + change], axis=-1)

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self._split(states)[1]

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        return gain * (velocity - self._split(states)[1])

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """u = −v̂ min(a, ‖v‖/dt)."""
        return shorten(self._split(states)[1] / -dt, bodies.max_accel)

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """p + v (‖v‖/(2a) + dt/2). The last term covers the final step, which brakes more gently."""
        position, velocity = self._split(states)
        return position + velocity * (norm(velocity) / (2 * bodies.max_accel) + dt / 2)[..., None]

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        """s dt/2 + s⁺ (dt + s⁺/(2a)), where s⁺ is the highest speed after one step."""
        gained = speed + bodies.max_accel * (math.sqrt(self.dimensions) * dt)
        fastest = np.minimum(gained, np.maximum(speed, bodies.max_speed))
        return speed * (dt / 2) + fastest * (dt + fastest / (2 * bodies.max_accel))
