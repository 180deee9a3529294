"""From the velocity that a wheeled robot would like to the speed and the turn rate that come nearest."""

import math
from typing import NamedTuple

import numpy as np

from swarmcbf.agents.navigation.stage import Intent, Stage
from swarmcbf.scenarios.arrays import TINY
from swarmcbf.scenarios.compiling.arguments import Column, Flags, MutableRows, Rows, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import clipped, length, put, vector, within
from swarmcbf.scenarios.models.fleet import RobotState, dynamics_of, present_motion
from swarmcbf.scenarios.models.motion import toward_twist
from swarmcbf.scenarios.models.wheeled import wrapped

DRIFT = 0.3  # of the radius: how far a robot may get off its line while it turns onto it
SETTLED, NEAR = 0.3, 0.8  # of the goal tolerance
UNDO_SHARE = 0.6  # of max_turn_accel, planned for ending a turn
BACKS_UP = 3.0  # radii: the farthest target that a robot reverses to, rather than turn round
CREEP = 0.05  # of max_speed; the direction of a slower wish says little


class Wheels(NamedTuple):
    is_wheeled: Flags
    turn_limit: Column
    max_turn_accel: Column
    limits: Rows  # of the inputs
    turn_gain: float
    tolerance: float  # m, of a goal
    settled_speed: float


class Driving(Stage):
    """A stage that ends in wheeled robots' inputs."""

    def __post_init__(self) -> None:
        block, bodies, scenario = self.block, self.block.bodies, self.block.swarm.scenario
        turn_limit = np.zeros(len(block))
        for model, places in block.wheeled:
            turn_limit[places] = model.turn_limit(bodies.take(places))
        turn_accel = np.full(len(block), np.inf) if bodies.max_turn_accel is None else bodies.max_turn_accel
        gain, tolerance = min(block.velocity_gain, 0.5 / scenario.dt), scenario.goal_tolerance
        settled_speed = scenario.nominal.position_gain * SETTLED * tolerance
        self._wheels = Wheels(block.is_wheeled, turn_limit, turn_accel, block.limits, gain, tolerance, settled_speed)


class Steer(Driving):
    """Replaces the wheeled robots' inputs. One that is at its target stands, and turns to its heading if it has one."""

    def shape(self, intent: Intent) -> None:
        robots, aims = intent.near.robots, np.zeros((len(intent.way), 3))
        _aim(robots, self._wheels, intent.way, intent.velocity, intent.headings, aims)
        drive(robots, self._wheels, aims, self.block.velocity_gain, intent.inputs)


@compiled
def _aim(
    robots: Table[RobotState], wheels: Wheels, way: Rows, velocity: Rows, headings: Column, aims: MutableRows
) -> None:
    for place in range(len(aims)):
        if not wheels.is_wheeled[place]:
            continue
        robot, wish = robots[place], vector(velocity[place])
        speed, distance = length(wish), length(vector(way[place]))
        if distance < NEAR * wheels.tolerance and speed < min(wheels.settled_speed, robot.max_speed / 2):
            aims[place, 2] = 0.0 if math.isnan(headings[place]) else wrapped(headings[place] - robot.heading)
            continue
        error = wrapped(math.atan2(wish.y, wish.x) - robot.heading)
        beats_turning = distance < robot.max_reverse_speed * math.pi / wheels.turn_limit[place]
        is_just_behind = abs(error) > 2 and distance < BACKS_UP * robot.radius
        backs = is_just_behind and (speed <= robot.max_reverse_speed or beats_turning)
        if backs:
            error = wrapped(error + math.pi)
        within_drift = 2 * DRIFT * robot.radius * _stoppable(wheels, place, error) / max(error * error, TINY)
        forward = min(speed * max(math.cos(error), 0.0), within_drift)
        aims[place, 0] = -forward if backs else forward
        aims[place, 2] = error * min(speed / (CREEP * robot.max_speed), 1.0)


@compiled
def drive(robots: Table[RobotState], wheels: Wheels, aims: Rows, speed_gain: float, inputs: MutableRows) -> None:
    """Sets the wheeled robots' inputs. An *aim* is a speed, a turn rate, and an angle to turn by besides."""
    for place in range(len(aims)):
        if wheels.is_wheeled[place]:
            robot, (speed, turn_rate, angle) = robots[place], vector(aims[place])
            most = _stoppable(wheels, place, angle)
            turn_rate += within(wheels.turn_gain * angle, -most, most)
            wanted = toward_twist(dynamics_of(robot), present_motion(robot), speed, turn_rate, speed_gain)
            put(inputs[place], clipped(wanted, vector(wheels.limits[place])))


@inlined
def _stoppable(wheels: Wheels, place: int, angle: float) -> float:
    """The highest turn rate that a robot can undo within the angle: sqrt(2 α |angle|)."""
    undoable = math.sqrt(2 * UNDO_SHARE * wheels.max_turn_accel[place] * max(abs(angle), TINY))
    return min(wheels.turn_limit[place], undoable)
