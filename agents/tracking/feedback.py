"""The built-in tracker's correction to the reference's input."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Floats, Ints
from swarmcbf.scenarios.bodies import reverse_limit
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.unicycle import Unicycle
from swarmcbf.scenarios.models.wheeled import Wheeled

HEADING_GAIN, LATERAL_FREQUENCY = 1.5, 0.75  # a wheeled robot's, at full speed, over its position gain
DAMPING = 0.9


class Feedback:
    def __init__(self, block: Block) -> None:
        gains = [(tracker.position_gain, tracker.velocity_gain) for tracker in block.swarm.trackers]
        self._k_p, self._k_d = np.array(gains)[block.robots].T
        self._max_speed = block.bodies.max_speed
        self._models = block.swarm.by_model(block.robots)

    @staticmethod
    def of(block: Block) -> "Feedback | None":
        """None if we know too little about the inputs of some model."""
        is_known = (
            isinstance(model, Wheeled | SingleIntegrator)
            or (model.is_acceleration_controlled and len(model.input_names) == model.dimensions)
            for model, _ in block.swarm.by_model(block.robots)
        )
        return Feedback(block) if all(is_known) else None

    def __call__(self, bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        """From the bodies, the states that they should have, and the inputs that act on those."""
        correction = np.zeros(inputs.shape)
        for model, places in self._models:
            rows, width = places if len(self._models) > 1 else slice(None), len(model.state_names)
            own = self._law(model, rows, bodies[rows, :width], targets[rows, :width], inputs[rows])
            correction[rows, : len(model.input_names)] = own
        return correction

    def _law(self, model: Model, rows: Ints | slice, bodies: Floats, targets: Floats, inputs: Floats) -> Floats:
        k_p, axes = self._k_p[rows], model.dimensions
        if not isinstance(model, Wheeled):  # k_p (p_ref − p) + k_d (v_ref − v)
            error = targets - bodies
            pull: Floats = k_p[:, None] * error[:, :axes]
            return pull if isinstance(model, SingleIntegrator) else pull + self._k_d[rows, None] * error[:, axes:]
        along, aside, angle = _pose_error(bodies, targets)
        speed = inputs[:, 0] if isinstance(model, Unicycle) else targets[:, 3]
        # Kanayama's k_y v e_y + k_θ sin e_θ, with errors in the body's frame.
        lateral_gain = (LATERAL_FREQUENCY * k_p / self._max_speed[rows]) ** 2
        turn_rate = lateral_gain * speed * aside + HEADING_GAIN * k_p * np.sin(angle)
        if isinstance(model, Unicycle):  # v (cos e_θ − 1) + k e_x for the speed
            return np.column_stack([speed * (np.cos(angle) - 1) + k_p * along, model.look_ahead * turn_rate])
        accel = k_p**2 * along + 2 * DAMPING * k_p * (speed * np.cos(angle) - bodies[:, 3])
        return np.column_stack([accel, turn_rate])

    def speed_correction(self, bodies: Floats, targets: Floats) -> Floats:
        """The unicycle's law, for differential drives that are commanded by their speed."""
        along, _, angle = _pose_error(bodies, targets)
        return np.asarray(targets[:, 3] * (np.cos(angle) - 1) + self._k_p * along)


def uncorrectable(block: Block, bodies: Floats, targets: Floats) -> Floats:
    """How much of its error each body cannot mend while its target stands.

    Wheels do not move sideways, and some may not reverse.
    """
    is_wheeled = block.swarm.is_wheeled[block.robots]
    if not is_wheeled.any():
        return np.zeros(len(block))
    along, aside, _ = _pose_error(bodies, targets)
    too_far = np.where(reverse_limit(block.physical.bodies) > 0, 0.0, np.minimum(along, 0))
    return np.where(is_wheeled, np.hypot(aside, too_far), 0.0)


def _pose_error(bodies: Floats, targets: Floats) -> tuple[Floats, Floats, Floats]:
    x, y, angle = (targets - bodies)[:, :3].T
    cos = np.cos(bodies[:, 2])
    sin = np.sin(bodies[:, 2])
    return cos * x + sin * y, cos * y - sin * x, angle
