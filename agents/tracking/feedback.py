"""The built-in tracker's correction to the reference's input."""

import math

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.arguments import MutableColumn, MutableRows, Record, Rows, Table, table_of
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import within
from swarmcbf.scenarios.models.built_in import BuiltIn

HEADING_GAIN, LATERAL_FREQUENCY = 1.5, 0.75  # a wheeled robot's, at full speed, over its position gain
DAMPING = 0.9


class Gains(Record):
    k_p: float
    k_d: float
    k_y: float
    is_wheeled: bool
    has_inertia: bool
    look_ahead: float


class Feedback:
    def __init__(self, block: Block) -> None:
        swarm, robots = block.swarm, block.robots
        k_p, k_d = np.array([(tracker.position_gain, tracker.velocity_gain) for tracker in swarm.trackers])[robots].T
        self._limits = block.physical.limits
        self._gains = table_of(
            Gains,
            len(block),
            k_p=k_p,
            k_d=k_d,
            k_y=(LATERAL_FREQUENCY * k_p / block.bodies.max_speed) ** 2,
            is_wheeled=swarm.is_wheeled[robots],
            has_inertia=swarm.has_inertia[robots],
            look_ahead=swarm.look_aheads[robots],
        )

    @staticmethod
    def of(block: Block) -> "Feedback | None":
        """None if we know too little about the inputs of some model."""
        is_known = (
            isinstance(model, BuiltIn)
            or (model.is_acceleration_controlled and len(model.input_names) == model.dimensions)
            for model, _ in block.swarm.by_model(block.robots)
        )
        return Feedback(block) if all(is_known) else None

    def __call__(self, bodies: Floats, targets: Floats, acting: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """From the bodies, the states that they should have, and the inputs that are `acting` on those.

        Returns the corrected `inputs`, in their box, and the correction for wheels that are commanded by their speed.
        """
        commands, speeds = inputs.copy(), np.zeros(len(inputs))
        _correct(self._gains, bodies, targets, acting, self._limits, commands, speeds)
        return commands, speeds


@compiled
def _correct(
    gains: Table[Gains],
    bodies: Rows,
    targets: Rows,
    acting: Rows,
    box: Rows,
    inputs: MutableRows,
    speeds: MutableColumn,
) -> None:
    axes = inputs.shape[1]
    for k in range(len(gains)):
        own = gains[k]
        if own.is_wheeled:  # Kanayama's v (cos e_θ − 1) + k_p e_x for the speed, and k_y v e_y + k_θ sin e_θ to turn
            along, aside, angle = pose_error(bodies[k], targets[k])
            speed = targets[k, 3] if own.has_inertia else acting[k, 0]
            speeds[k] = speed * (math.cos(angle) - 1) + own.k_p * along
            turn_rate = own.k_y * speed * aside + HEADING_GAIN * own.k_p * math.sin(angle)
            if own.has_inertia:
                inputs[k, 0] += own.k_p**2 * along + 2 * DAMPING * own.k_p * (speed * math.cos(angle) - bodies[k, 3])
                inputs[k, 1] += turn_rate
            else:
                inputs[k, 0] += speeds[k]
                inputs[k, 1] += own.look_ahead * turn_rate
        else:  # k_p (p_ref − p) + k_d (v_ref − v)
            for j in range(axes):
                too_slow = targets[k, axes + j] - bodies[k, axes + j] if own.has_inertia else 0.0
                inputs[k, j] += own.k_p * (targets[k, j] - bodies[k, j]) + own.k_d * too_slow
        for j in range(axes):
            inputs[k, j] = within(inputs[k, j], -box[k, j], box[k, j])


@inlined
def pose_error(body: Floats, target: Floats) -> tuple[float, float, float]:
    """In the body's frame: ahead, to the left, and the angle."""
    x, y, cos, sin = target[0] - body[0], target[1] - body[1], math.cos(body[2]), math.sin(body[2])
    return cos * x + sin * y, cos * y - sin * x, target[2] - body[2]
