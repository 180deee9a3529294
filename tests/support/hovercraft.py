"""A user's model with five inputs: a double integrator whose fans push at five angles."""

import numpy as np

import swarmcbf

ANGLES = 2 * np.pi * np.arange(5) / 5
FANS = np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
PUSH = FANS / 2.5  # so the inputs FANS · a give the acceleration a


@swarmcbf.register("hovercraft")
class Hovercraft(swarmcbf.Model):
    dimensions, state_names, input_names = 2, ("x", "y", "vx", "vy"), tuple(f"fan_{k}" for k in range(5))
    barrier = "braking"

    def drift(self, states):
        return np.concatenate([states[..., 2:], 0 * states[..., 2:]], axis=-1)

    def actuation(self, states):
        return np.broadcast_to(np.vstack([0 * PUSH.T, PUSH.T]), (*states.shape, 5))

    def track(self, states, velocity, gain):
        return gain * (velocity - states[..., 2:]) @ FANS.T

    def brake(self, states, bodies, dt):
        speed = np.hypot(states[..., 2], states[..., 3])
        return states[..., 2:] @ FANS.T * -np.minimum(1 / dt, bodies.max_accel / np.maximum(speed, 1e-300))[..., None]

    def stop_point(self, states, bodies, dt):
        speed = np.hypot(states[..., 2], states[..., 3])
        return states[..., :2] + states[..., 2:] * (speed / (2 * bodies.max_accel) + dt / 2)[..., None]

    def reach(self, speed, bodies, dt):
        fastest = speed + 2 * bodies.max_accel * dt
        return fastest * (2 * dt + fastest / (2 * bodies.max_accel))

    def bulges(self, states, inputs, dt):
        """The control points of the parabola's quarters."""
        position, velocity, push = states[..., :2], states[..., 2:], inputs @ PUSH
        return [position + velocity * (t + dt / 8) + push * t * (t / 2 + dt / 8) for t in np.arange(4) * dt / 4]
