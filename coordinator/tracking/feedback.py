"""The built-in tracker's correction to the reference's input."""

from collections.abc import Callable

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.swarm import Swarm

# From the bodies, the states that they should have, and the inputs that act on those.
Feedback = Callable[[Floats, Floats, Floats], Floats]

HEADING_GAIN, LATERAL_FREQUENCY = 1.5, 0.75  # a unicycle's, at full speed, over its position gain


def feedback_for(swarm: Swarm) -> Feedback | None:
    """None for a model whose inputs we know too little about."""
    model, axes = swarm.model, swarm.model.dimensions
    k_p: Floats = np.array([[tracker.position_gain] for tracker in swarm.trackers])
    k_d: Floats = np.array([[tracker.velocity_gain] for tracker in swarm.trackers])

    def proportional_derivative(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """k_p (p_ref − p) + k_d (v_ref − v)"""
        return k_p * (targets - bodies)[:, :axes] + k_d * (targets - bodies)[:, axes:]

    def proportional(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        return k_p * (targets - bodies)

    def kanayama(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """v (cos e_θ − 1) + k e_x, and k_y v e_y + k_θ sin e_θ for the turn rate, with errors in the body's frame."""
        (x, y, turn), cos, sin = (targets - bodies).T, np.cos(bodies[:, 2]), np.sin(bodies[:, 2])
        gain, speed = k_p[:, 0], inputs[:, 0]
        lateral = (LATERAL_FREQUENCY * gain / swarm.bodies.max_speed) ** 2 * speed * (cos * y - sin * x)
        forward = speed * (np.cos(turn) - 1) + gain * (cos * x + sin * y)
        return np.column_stack([forward, model.look_ahead * (lateral + HEADING_GAIN * gain * np.sin(turn))])

    if isinstance(model, Unicycle):
        return kanayama
    if isinstance(model, SingleIntegrator):
        return proportional
    return proportional_derivative if model.is_acceleration_controlled and len(model.input_names) == axes else None
