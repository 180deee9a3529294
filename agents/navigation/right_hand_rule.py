"""The way out of a deadlock: the more a robot is held back, the further it turns to the right."""

import math
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.navigation.anticipation import right_of
from swarmcbf.agents.navigation.stage import Encounters, Intent, Stage, offset_to, users_inputs
from swarmcbf.agents.solvers.qps import product
from swarmcbf.protocol.events import Decision
from swarmcbf.scenarios.arrays import TINY, Bools, Floats
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableColumn, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import ZERO, inner, length, put, vector, within
from swarmcbf.scenarios.models.built_in import toward_velocity
from swarmcbf.scenarios.models.fleet import dynamics_of, present_motion
from swarmcbf.scenarios.models.motion import USERS_MODEL

BLOCKED_TIME_CONSTANT = 0.5  # s
# tan(angle/2) of the sharpest turn, 53°. Near 90° a robot circles a ring of parked ones for ever,
# where a shallower turn pushes through it.
SHARPEST_TURN = 0.5
SHARPEST_ANTICIPATING = 0.25  # a sidestep adds to it
SHARPEST_WHEELED = 0.8  # 77°, since it cannot push its way through; `WallAvoidance` bends it further
NEARBY = 3.0  # sums of radii


class Blockage(NamedTuple):
    blocked: MutableColumn  # from 0 to 1: how much of each robot's push has lately been taken away
    is_wheeled: Flags
    limits: Rows
    smoothing: float  # the weight of the newest step
    least_speed: float  # of a travelling robot
    velocity_gain: float
    has_obstacles: bool


class TurnRight(Stage):
    def __post_init__(self) -> None:
        block, scenario = self.block, self.block.swarm.scenario
        usual = SHARPEST_ANTICIPATING if block.anticipation else SHARPEST_TURN
        self._sharpest = np.where(block.is_wheeled, SHARPEST_WHEELED, usual)
        smoothing = min(scenario.dt / BLOCKED_TIME_CONSTANT, 1.0)
        least_speed = block.position_gain * scenario.goal_tolerance / 2
        settings = smoothing, least_speed, block.velocity_gain, block.swarm.has_obstacles
        self._blockage = Blockage(np.zeros(len(block)), block.is_wheeled, block.limits, *settings)

    def shape(self, intent: Intent) -> None:
        _turn_right(self._sharpest, self._blockage.blocked, intent.ordered, intent.velocity)

    def observe(self, intent: Intent, decision: Decision) -> None:
        block, states, velocity = self.block, intent.reading.states, intent.velocity
        if not block.swarm.scenario.control.unstick:
            return
        pushes = users_inputs(block, states, velocity)
        if not block.swarm.fleet.is_built_in:
            pushes -= users_inputs(block, states, 0 * velocity)
        unbent = velocity if intent.unbent is None else intent.unbent
        _note_blockage(intent.near, velocity, unbent, pushes, decision.desired, decision.inputs, self._blockage)

    def forget(self, robots: Bools) -> None:
        self._blockage.blocked[robots] = 0.0


@compiled
def _turn_right(sharpest: Column, blocked: Column, ordered: Flags, velocities: MutableRows) -> None:
    """A rotation in rational form, because sines may round differently from one machine to the next."""
    for place in range(len(velocities)):
        if not ordered[place]:
            velocity, t = vector(velocities[place]), sharpest[place] * blocked[place]
            right = right_of(velocity, velocities.shape[1])
            put(velocities[place], (velocity * (1 - t * t) + right * (2 * t)) / (1 + t * t))


@compiled
def _note_blockage(
    near: Encounters, velocity: Rows, unbent: Rows, pushes: MutableRows, desired: Rows, applied: Rows, memory: Blockage
) -> None:
    """A push is what the velocity adds to a robot's input. Those of users' models are given."""
    for place in range(len(velocity)):
        robot, wish = near.robots[place], vector(velocity[place])
        if memory.is_wheeled[place]:  # it gives way before it pushes
            bent, wish = wish, vector(unbent[place])
            taken = 1 - inner(bent, wish) / max(inner(wish, wish), TINY)
        else:
            if robot.model != USERS_MODEL:
                dynamics, now, gain = dynamics_of(robot), present_motion(robot), memory.velocity_gain
                to_stand = toward_velocity(dynamics, now, ZERO, gain)
                put(pushes[place], toward_velocity(dynamics, now, wish, gain) - to_stand)
            taken = _taken_away(pushes[place], desired[place], applied[place], memory.limits[place])
        # A wall is the route's business, and no reason to turn.
        counts = length(wish) > memory.least_speed and (not memory.has_obstacles or _has_robot_nearby(near, place))
        held_back = within(taken, 0.0, 1.0) if counts else 0.0
        memory.blocked[place] += memory.smoothing * (held_back - memory.blocked[place])


@inlined
def _taken_away(push: Floats, desired: Floats, applied: Floats, limit: Floats) -> float:
    """As a share of the push, for any number of inputs."""
    size, taken = math.sqrt(product(push, push)), 0.0
    for j in range(len(push)):
        taken += (within(desired[j], -limit[j], limit[j]) - applied[j]) * (push[j] / max(size, TINY))
    return taken / max(min(limit[0], size), TINY)


@inlined
def _has_robot_nearby(near: Encounters, place: int) -> bool:
    robot = near.robots[place]
    for sighting in range(near.starts[place], near.starts[place + 1]):
        other = near.robots[near.places[sighting]]
        if length(offset_to(other, robot)) < NEARBY * (robot.radius + other.radius) + near.margin:
            return True
    return False
