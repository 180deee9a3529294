"""The built-in tracker's correction to the reference's input."""

from collections.abc import Callable

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.models.wheeled import Wheeled

# From the bodies, the states that they should have, and the inputs that act on those.
Feedback = Callable[[Floats, Floats, Floats], Floats]

HEADING_GAIN, LATERAL_FREQUENCY = 1.5, 0.75  # a wheeled robot's, at full speed, over its position gain
DAMPING = 0.9


def feedback_for(block: Block) -> Feedback | None:
    """None if we know too little about the inputs of some model."""
    laws = [(model, places, _law_for(block, model, places)) for model, places in block.swarm.by_model(block.robots)]

    def feedback(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        correction = np.zeros(inputs.shape)
        for model, places, law in laws:
            assert law is not None
            width = len(model.state_names)
            own = law(bodies[places, :width], targets[places, :width], inputs[places])
            correction[places, : len(model.input_names)] = own
        return correction

    return feedback if all(law for _, _, law in laws) else None


def _law_for(block: Block, model: Model, places: Ints) -> Feedback | None:
    axes = model.dimensions
    max_speed = block.bodies.max_speed[places]
    k_p, k_d = _gains(block)[places].T

    def proportional_derivative(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """k_p (p_ref − p) + k_d (v_ref − v)"""
        return np.asarray(k_p[:, None] * (targets - bodies)[:, :axes] + k_d[:, None] * (targets - bodies)[:, axes:])

    def proportional(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        return np.asarray(k_p[:, None] * (targets - bodies))

    def turn_rate(speed: Floats, aside: Floats, angle: Floats) -> Floats:
        """Kanayama's k_y v e_y + k_θ sin e_θ, with errors in the body's frame."""
        lateral_gain = (LATERAL_FREQUENCY * k_p / max_speed) ** 2
        return np.asarray(lateral_gain * speed * aside + HEADING_GAIN * k_p * np.sin(angle))

    def unicycle(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """v (cos e_θ − 1) + k e_x for the speed."""
        along, aside, angle = _pose_error(bodies, targets)
        speed = inputs[:, 0]
        forward = speed * (np.cos(angle) - 1) + k_p * along
        return np.column_stack([forward, model.look_ahead * turn_rate(speed, aside, angle)])

    def differential_drive(bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """k² e_x + 2 ζ k (s_ref cos e_θ − s) for the acceleration."""
        along, aside, angle = _pose_error(bodies, targets)
        speed = targets[:, 3]
        accel = k_p**2 * along + 2 * DAMPING * k_p * (speed * np.cos(angle) - bodies[:, 3])
        return np.column_stack([accel, turn_rate(speed, aside, angle)])

    if isinstance(model, Wheeled):
        return unicycle if isinstance(model, Unicycle) else differential_drive
    if isinstance(model, SingleIntegrator):
        return proportional
    return proportional_derivative if model.is_acceleration_controlled and len(model.input_names) == axes else None


def speed_correction(block: Block, bodies: Floats, targets: Floats) -> Floats:
    """The unicycle's law, for differential drives that are commanded by their speed."""
    along, _, angle = _pose_error(bodies, targets)
    return np.asarray(targets[:, 3] * (np.cos(angle) - 1) + _gains(block)[:, 0] * along)


def _gains(block: Block) -> Floats:
    trackers = (block.swarm.trackers[robot] for robot in block.robots.tolist())
    return np.array([(tracker.position_gain, tracker.velocity_gain) for tracker in trackers])


def _pose_error(bodies: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    x, y, angle = (targets - bodies)[:, :3].T
    cos = np.cos(bodies[:, 2])
    sin = np.sin(bodies[:, 2])
    return cos * x + sin * y, cos * y - sin * x, angle
