"""The nominal controller: what each robot would do if it were alone, and its way out of a deadlock."""

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.detour import Detours
from swarmcbf.protocol.events import Reading
from swarmcbf.scenarios.arrays import TINY, Bools, Floats, dot, norm, shorten, unit

BRAKING_SHARE = 0.7  # of max_accel, planned for stopping at the goal
BLOCKED_TIME_CONSTANT = 0.5  # s
# tan(angle/2) of the sharpest turn, 53°. Near 90° a robot circles a ring of parked ones for ever,
# where a shallower turn pushes through it.
SHARPEST_TURN = 0.5


class Pilot:
    def __init__(self, block: Block) -> None:
        self._block = block
        self._scenario = block.swarm.scenario
        self._goals = block.swarm.goals[block.robots]
        self._fixed = block.swarm.fixed_inputs[block.robots]
        self._is_fixed = ~np.isnan(self._fixed)
        self._velocity_gain = min(self._scenario.nominal.velocity_gain, 1 / self._scenario.dt)
        self._position_gain = self._scenario.nominal.position_gain * (
            self._velocity_gain / self._scenario.nominal.velocity_gain
        )
        self.detours = Detours(block)
        self._blocked = np.zeros(len(block))
        self._velocity = np.zeros_like(self._goals)

    def desired(self, reading: Reading) -> Floats:
        """u = k_v (v* − v), where v* = k_p (goal − p) is limited to a speed from which the robot can stop."""
        block, model, saturate = self._block, self._block.swarm.model, self._scenario.nominal.saturate
        to_goal = np.where(self._is_fixed[:, :1], 0.0, self._goals - model.position(reading.states))
        way = self.detours.steer(reading, to_goal) if self._scenario.control.unstick else to_goal
        velocity = self._position_gain * way
        if saturate:
            stoppable = np.sqrt(2 * BRAKING_SHARE * block.bodies.max_accel * norm(to_goal))
            velocity = shorten(velocity, np.maximum(np.minimum(block.bodies.max_speed, stoppable), TINY))
        self._velocity = _turn_right(velocity, SHARPEST_TURN * self._blocked)
        inputs = model.track(reading.states, self._velocity, self._velocity_gain)
        return np.where(self._is_fixed, self._fixed, shorten(inputs, block.limits[:, 0]) if saturate else inputs)

    def observe(self, desired: Floats, applied: Floats) -> None:
        """Low-passes how much of the push toward the goal was taken away, on a scale from 0 to 1."""
        if not self._scenario.control.unstick:
            return
        speed, limits = norm(self._velocity), self._block.limits
        full_push = np.maximum(np.minimum(limits[:, 0], self._velocity_gain * speed), TINY)
        taken = dot(np.clip(desired, -limits, limits) - applied, unit(self._velocity)) / full_push
        travelling = speed > self._position_gain * self._scenario.goal_tolerance / 2
        held_back = np.clip(taken, 0, 1) * travelling
        self._blocked += min(self._scenario.dt / BLOCKED_TIME_CONSTANT, 1) * (held_back - self._blocked)

    def forget(self, robots: Bools) -> None:
        self._blocked[robots] = 0.0
        self.detours.forget(robots)


def _turn_right(velocity: Floats, half_tangent: Floats) -> Floats:
    """A rotation in rational form, because sines may round differently from one machine to the next."""
    t = half_tangent[:, None]
    right = np.column_stack([velocity[:, 1], -velocity[:, 0]])
    return (velocity * (1 - t * t) + right * (2 * t)) / (1 + t * t)
