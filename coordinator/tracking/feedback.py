"""The built-in tracker's correction to the reference's input."""

from collections.abc import Callable

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.models.wheeled import Wheeled
from swarmcbf.scenarios.swarm import Swarm

# From the bodies, the states that they should have, and the inputs that act on those.
Feedback = Callable[[Floats, Floats, Floats], Floats]

HEADING_GAIN, LATERAL_FREQUENCY = 1.5, 0.75  # a wheeled robot's, at full speed, over its position gain
DAMPING = 0.9


def feedback_for(swarm: Swarm) -> Feedback | None:
    """None if we know too little about the inputs of some model."""
    laws = [(model, robots, _law_for(swarm, model, robots)) for model, robots in swarm.by_model(np.arange(swarm.size))]

    def feedback(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        correction = np.zeros(inputs.shape)
        for model, robots, law in laws:
            assert law is not None
            width = len(model.state_names)
            correction[robots, : len(model.input_names)] = law(
                bodies[robots, :width], targets[robots, :width], inputs[robots]
            )
        return correction

    return feedback if all(law for _, _, law in laws) else None


def _law_for(swarm: Swarm, model: Model, robots: Ints) -> Feedback | None:
    axes, max_speed = model.dimensions, swarm.bodies.max_speed[robots]
    k_p, k_d = np.array([(tracker.position_gain, tracker.velocity_gain) for tracker in swarm.trackers])[robots].T

    def proportional_derivative(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """k_p (p_ref − p) + k_d (v_ref − v)"""
        correction: Floats = k_p[:, None] * (targets - bodies)[:, :axes] + k_d[:, None] * (targets - bodies)[:, axes:]
        return correction

    def proportional(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        correction: Floats = k_p[:, None] * (targets - bodies)
        return correction

    def turn_rate(speed: Floats, aside: Floats, angle: Floats) -> Floats:
        """Kanayama's k_y v e_y + k_θ sin e_θ, with errors in the body's frame."""
        correction: Floats = (LATERAL_FREQUENCY * k_p / max_speed) ** 2 * speed * aside + HEADING_GAIN * k_p * np.sin(
            angle
        )
        return correction

    def unicycle(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """v (cos e_θ − 1) + k e_x for the speed."""
        (along, aside, angle), speed = _pose_error(bodies, targets), inputs[:, 0]
        return np.column_stack(
            [speed * (np.cos(angle) - 1) + k_p * along, model.look_ahead * turn_rate(speed, aside, angle)]
        )

    def differential_drive(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """k² e_x + 2 ζ k (s_ref cos e_θ − s) for the acceleration."""
        (along, aside, angle), speed = _pose_error(bodies, targets), targets[:, 3]
        accel = k_p**2 * along + 2 * DAMPING * k_p * (speed * np.cos(angle) - bodies[:, 3])
        return np.column_stack([accel, turn_rate(speed, aside, angle)])

    if isinstance(model, Wheeled):
        return unicycle if isinstance(model, Unicycle) else differential_drive
    if isinstance(model, SingleIntegrator):
        return proportional
    return proportional_derivative if model.is_acceleration_controlled and len(model.input_names) == axes else None


def speed_correction(swarm: Swarm, bodies: Floats, targets: Floats) -> Floats:
    """The unicycle's law, for differential drives that are commanded by their speed."""
    along, _, angle = _pose_error(bodies, targets)
    gains: Floats = np.array([tracker.position_gain for tracker in swarm.trackers])
    return np.asarray(targets[:, 3] * (np.cos(angle) - 1) + gains * along)


def _pose_error(bodies: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    (x, y, angle), cos, sin = (targets - bodies)[:, :3].T, np.cos(bodies[:, 2]), np.sin(bodies[:, 2])
    return cos * x + sin * y, cos * y - sin * x, angle
