"""A user's model with a braking law: a double integrator whose input has half the effect."""

import numpy as np

import swarmcbf


@swarmcbf.register("sled")
class Sled(swarmcbf.Model):
    dimensions, state_names, input_names = 2, ("x", "y", "vx", "vy"), ("pull_x", "pull_y")
    barrier = "braking"

    def drift(self, states):
        return np.concatenate([states[..., 2:], 0 * states[..., 2:]], axis=-1)

    def actuation(self, states):
        return np.broadcast_to(0.5 * np.eye(4, 2, -2), (*states.shape, 2))

    def track(self, states, velocity, gain):
        return 2 * gain * (velocity - states[..., 2:])

    def brake(self, states, bodies, dt):
        speed = np.hypot(states[..., 2], states[..., 3])
        return states[..., 2:] * -np.minimum(2 / dt, bodies.max_accel / np.maximum(speed, 1e-300))[..., None]

    def stop_point(self, states, bodies, dt):
        return (
            states[..., :2]
            + states[..., 2:] * (np.hypot(states[..., 2], states[..., 3]) / bodies.max_accel + dt / 2)[..., None]
        )

    def reach(self, speed, bodies, dt):
        fastest = speed + bodies.max_accel * dt
        return fastest * (2 * dt + fastest / bodies.max_accel)
