"""From the velocity that a wheeled robot would like to the speed and the turn rate that come nearest."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.scenarios.arrays import TINY, Floats, norm
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.wheeled import reverse_limit, wrapped

DRIFT = 0.3  # of the radius: how far a robot may get off its line while it turns onto it
BACKS_UP = 0.5  # radii: the farthest target that a robot reverses to, rather than turn round
SETTLED, NEAR = 0.3, 0.8  # of the goal tolerance
UNDO_SHARE = 0.6  # of max_turn_accel, planned for ending a turn
CREEP = 0.05  # of max_speed; the direction of a slower wish says little


def steer(block: Block, states: Floats, velocity: Floats, distance: Floats, headings: Floats, inputs: Floats) -> Floats:
    """`inputs` with the wheeled robots' replaced. One that is at its target stands, and turns to its heading if any."""
    scenario, inputs = block.swarm.scenario, inputs.copy()
    gain, tolerance = min(block.velocity_gain, 0.5 / scenario.dt), scenario.goal_tolerance
    for model, places in block.wheeled:
        own, bodies, wish, speed = states[places], block.bodies.take(places), velocity[places], norm(velocity[places])
        error, most = wrapped(np.arctan2(wish[:, 1], wish[:, 0]) - own[:, 2]), model.turn_limit(bodies)
        backs = (np.abs(error) > 2) & (distance[places] < BACKS_UP * bodies.radius) & (speed <= reverse_limit(bodies))
        error = np.where(backs, wrapped(error + np.pi), error)
        turn_rate = _stoppable(most, bodies, error)
        forward = np.minimum(
            speed * np.maximum(np.cos(error), 0), 2 * DRIFT * bodies.radius * turn_rate / np.maximum(error**2, TINY)
        )
        turn = error * np.minimum(speed / (CREEP * bodies.max_speed), 1)
        slow = np.minimum(scenario.nominal.position_gain * SETTLED * tolerance, bodies.max_speed / 2)
        stands = (distance[places] < NEAR * tolerance) & (speed < slow)
        turn = np.where(stands, np.nan_to_num(wrapped(headings[places] - own[:, 2])), turn)
        most = _stoppable(most, bodies, turn)
        twists = np.column_stack([np.where(backs, -forward, forward) * ~stands, np.clip(gain * turn, -most, most)])
        limits, inputs[places] = block.limits[places, :2], 0.0
        inputs[places, :2] = np.clip(model.toward_twist(own, twists, block.velocity_gain), -limits, limits)
    return inputs


def _stoppable(turn_limit: Floats, bodies: Bodies, angle: Floats) -> Floats:
    """The highest turn rate that a robot can undo within the angle: sqrt(2 α |angle|)."""
    if bodies.max_turn_accel is None:
        return turn_limit
    return np.minimum(turn_limit, np.sqrt(2 * UNDO_SHARE * bodies.max_turn_accel * np.maximum(np.abs(angle), TINY)))
