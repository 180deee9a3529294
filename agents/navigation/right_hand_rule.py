"""The way out of a deadlock: the more a robot is held back, the further it turns to the right."""

import numpy as np

from swarmcbf.agents.navigation.anticipation import right_of
from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.protocol.events import Decision
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, any_by, dot, norm, unit

BLOCKED_TIME_CONSTANT = 0.5  # s
# tan(angle/2) of the sharpest turn, 53°. Near 90° a robot circles a ring of parked ones for ever,
# where a shallower turn pushes through it.
SHARPEST_TURN = 0.5
SHARPEST_ANTICIPATING = 0.25  # a sidestep adds to it
SHARPEST_WHEELED = 0.8  # 77°, since it cannot push its way through; `WallAvoidance` bends it further
NEARBY = 3.0  # sums of radii


class TurnRight(Stage):
    def __post_init__(self) -> None:
        block = self.block
        usual = SHARPEST_ANTICIPATING if block.anticipation else SHARPEST_TURN
        self._sharpest = np.where(block.is_wheeled, SHARPEST_WHEELED, usual)
        self._least_speed = block.position_gain * block.swarm.scenario.goal_tolerance / 2  # of a travelling robot
        self.blocked = np.zeros(len(block))  # from 0 to 1

    def shape(self, intent: Intent) -> None:
        """A rotation in rational form, because sines may round differently from one machine to the next."""
        t = (self._sharpest * self.blocked)[:, None]
        turned = (intent.velocity * (1 - t * t) + right_of(intent.velocity) * (2 * t)) / (1 + t * t)
        intent.velocity = np.where(intent.ordered[:, None], intent.velocity, turned)

    def observe(self, intent: Intent, decision: Decision) -> None:
        """Low-passes how much of the push toward the goal was taken away."""
        block, scenario = self.block, self.block.swarm.scenario
        if not scenario.control.unstick:
            return
        wish = intent.velocity
        taken = self._taken_away(intent, decision)
        if (unbent := intent.unbent) is not None:  # a wheeled robot gives way before it pushes
            wish = np.where(block.is_wheeled[:, None], unbent, wish)
            bent_away = 1 - dot(intent.velocity, unbent) / np.maximum(dot(unbent, unbent), TINY)
            taken = np.where(block.is_wheeled, bent_away, taken)
        travelling = norm(wish) > self._least_speed
        if block.swarm.has_obstacles:  # a wall is the route's business, and no reason to turn
            near = intent.encounters
            is_near = norm(near.offset) < NEARBY * near.radii + scenario.barrier.margin
            travelling &= any_by(near.owner, is_near, len(block))
        held_back = np.clip(taken, 0, 1) * travelling
        self.blocked += min(scenario.dt / BLOCKED_TIME_CONSTANT, 1) * (held_back - self.blocked)

    def _taken_away(self, intent: Intent, decision: Decision) -> Floats:
        track, limits, gain = self.block.swarm.model.track, self.block.limits, self.block.velocity_gain
        states, velocity = intent.reading.states, intent.velocity
        push = track(states, velocity, gain) - track(states, 0 * velocity, gain)
        full_push = np.maximum(np.minimum(limits[:, 0], norm(push)), TINY)
        return dot(np.clip(decision.desired, -limits, limits) - decision.inputs, unit(push)) / full_push

    def forget(self, robots: Bools) -> None:
        self.blocked[robots] = 0.0
