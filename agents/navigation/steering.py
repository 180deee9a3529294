"""From the velocity that a wheeled robot would like to the speed and the turn rate that come nearest."""

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.scenarios.arrays import TINY, Floats, Ints, norm
from swarmcbf.scenarios.bodies import Bodies, reverse_limit
from swarmcbf.scenarios.models.wheeled import Wheeled, wrapped

DRIFT = 0.3  # of the radius: how far a robot may get off its line while it turns onto it
SETTLED, NEAR = 0.3, 0.8  # of the goal tolerance
UNDO_SHARE = 0.6  # of max_turn_accel, planned for ending a turn
BACKS_UP = 3.0  # radii: the farthest target that a robot reverses to, rather than turn round
CREEP = 0.05  # of max_speed; the direction of a slower wish says little


class Steer(Stage):
    """Replaces the wheeled robots' inputs. One that is at its target stands, and turns to its heading if it has one."""

    def shape(self, intent: Intent) -> None:
        block = self.block
        inputs = intent.inputs.copy()
        for model, places in block.wheeled:
            twists = self._twists(intent, model, places)
            wanted = model.toward_twist(intent.reading.states[places], twists, self._speed_gain())
            inputs[places] = 0.0
            inputs[places, :2] = np.clip(wanted, -block.limits[places, :2], block.limits[places, :2])
        intent.inputs = inputs

    def _speed_gain(self) -> float:
        return self.block.velocity_gain

    def _twists(self, intent: Intent, model: Wheeled, places: Ints) -> Floats:
        scenario = self.block.swarm.scenario
        bodies = self.block.bodies.take(places)
        wish, heading = intent.velocity[places], intent.reading.states[places, 2]
        speed, distance = norm(wish), norm(intent.way)[places]
        error = wrapped(np.arctan2(wish[:, 1], wish[:, 0]) - heading)
        backward = reverse_limit(bodies)
        beats_turning = distance < backward * np.pi / model.turn_limit(bodies)
        backs = (np.abs(error) > 2) & (distance < BACKS_UP * bodies.radius) & ((speed <= backward) | beats_turning)
        error = np.where(backs, wrapped(error + np.pi), error)
        turn_rate = _stoppable(model.turn_limit(bodies), bodies, error)
        within_drift = 2 * DRIFT * bodies.radius * turn_rate / np.maximum(error**2, TINY)
        forward = np.minimum(speed * np.maximum(np.cos(error), 0), within_drift)
        turn = error * np.minimum(speed / (CREEP * bodies.max_speed), 1)
        slow = np.minimum(scenario.nominal.position_gain * SETTLED * scenario.goal_tolerance, bodies.max_speed / 2)
        stands = (distance < NEAR * scenario.goal_tolerance) & (speed < slow)
        turn = np.where(stands, np.nan_to_num(wrapped(intent.headings[places] - heading)), turn)
        return np.column_stack([np.where(backs, -forward, forward) * ~stands, self._turn_rate(turn, model, places)])

    def _turn_rate(self, turn: Floats, model: Wheeled, places: Ints) -> Floats:
        bodies = self.block.bodies.take(places)
        gain = min(self.block.velocity_gain, 0.5 / self.block.swarm.scenario.dt)
        most = _stoppable(model.turn_limit(bodies), bodies, turn)
        return np.clip(gain * turn, -most, most)


def _stoppable(turn_limit: Floats, bodies: Bodies, angle: Floats) -> Floats:
    """The highest turn rate that a robot can undo within the angle: sqrt(2 α |angle|)."""
    if bodies.max_turn_accel is None:
        return turn_limit
    return np.minimum(turn_limit, np.sqrt(2 * UNDO_SHARE * bodies.max_turn_accel * np.maximum(np.abs(angle), TINY)))
