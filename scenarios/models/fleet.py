"""Robots in given states, as records that say all that compiled code needs to know of their models.

Built-in models fill them in compiled code, and users' models through NumPy.
"""

import math
from typing import NamedTuple

import numpy as np

from swarmcbf.scenarios.arrays import Floats, Ints, norm
from swarmcbf.scenarios.bodies import Bodies, reverse_limit, tallness
from swarmcbf.scenarios.compiling.arguments import (
    Indices,
    MutableLayers,
    Record,
    Rows,
    Table,
    Triple,
    empty_table,
    table_of,
)
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.obstacles import Ellipsoid
from swarmcbf.scenarios.geometry.segments import Segment
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, left_of, put, stretch_for, vector
from swarmcbf.scenarios.models import motion
from swarmcbf.scenarios.models.base import Model, can_brake, parts_of
from swarmcbf.scenarios.models.built_in import BuiltIn
from swarmcbf.scenarios.models.motion import DIFFERENTIAL_DRIVE, UNICYCLE, USERS_MODEL, Dynamics, Limits, Motion

SPEED_SLACK = 1e-6  # m/s past max_speed, which is more than rounding


class RobotState(Record):
    steered: Triple  # the point that the barriers act on
    coasting: Triple  # the velocity that they count on: 0 without inertia
    radius: float
    tallness: float
    look_ahead: float
    max_accel: float
    has_inertia: bool
    position: Triple
    extent: float  # how far from that its body can get with its next braking segment, whatever the input
    stop: Triple  # the end of its braking segment
    stop_time: float
    velocity: Triple  # that it keeps without input
    speed: float  # of that velocity; negative for wheels that back up
    heading: float
    ahead: Triple
    max_speed: float
    max_reverse_speed: float
    sunk: float  # how deep it may reach into the floor
    model: int
    axes: int
    number: int
    index: int  # in the scenario
    world: int


class Robots(NamedTuple):
    """`rates[k, 0]` has the rates of change of robot k's steered point and coasting velocity, six numbers in all,
    without input. `rates[k, 1 + j]` has what a unit of input j adds.
    """

    table: Table[RobotState]
    rates: MutableLayers
    may_be_speeding: bool


@inlined
def dynamics_of(robot: RobotState) -> Dynamics:
    return Dynamics(robot.model, robot.axes, robot.look_ahead)


@inlined
def limits_of(robot: RobotState) -> Limits:
    return Limits(robot.max_accel, robot.max_speed, robot.max_reverse_speed)


@inlined
def present_motion(robot: RobotState) -> Motion:
    return Motion(vector(robot.position), vector(robot.velocity), robot.speed, robot.heading, vector(robot.ahead))


@inlined
def braking_segment(robot: RobotState) -> Segment:
    return Segment(vector(robot.position), vector(robot.stop))


@inlined
def is_bounded(robot: RobotState) -> bool:
    """Whether it is known where it can get. A user's model may give NaN."""
    return math.isfinite(robot.extent + robot.stop[0] + robot.stop[1] + robot.stop[2])


@inlined
def shape_of(robot: RobotState) -> Ellipsoid:
    return Ellipsoid(robot.radius, robot.tallness, robot.sunk)


@inlined
def pair_stretch(one: RobotState, other: RobotState) -> Vector:
    """After it, both are balls."""
    return stretch_for(one.radius + other.radius, one.tallness + other.tallness)


class FleetModel:
    def __init__(self, model: Model, kinds: Ints, bodies: Bodies, sunk: Floats, elongation: float, dt: float) -> None:
        parts = parts_of(model)
        self._kinds, self._bodies, self._elongation, self._dt = kinds, bodies, elongation, dt
        self._inputs = len(model.input_names)
        self._users_models = {kind: part for kind, part in enumerate(parts) if not isinstance(part, BuiltIn)}
        self.is_built_in = not self._users_models
        has_inertia = [part.has_inertia(np.zeros(len(part.state_names))) for part in parts]
        models = [part.dynamics.model if isinstance(part, BuiltIn) else USERS_MODEL for part in parts]
        self.constants = table_of(
            RobotState,
            len(kinds),
            radius=bodies.radius,
            tallness=tallness(bodies),
            look_ahead=np.array([part.look_ahead for part in parts])[kinds],
            max_accel=bodies.max_accel,
            has_inertia=np.array(has_inertia)[kinds],
            max_speed=bodies.max_speed,
            max_reverse_speed=reverse_limit(bodies),
            sunk=sunk,
            model=np.array(models)[kinds],
            axes=model.dimensions,
            index=np.arange(len(kinds)),
        )

    def at(self, numbers: Ints, states: Floats) -> Robots:
        table, rates = empty_table(RobotState, len(numbers)), np.empty((len(numbers), 1 + self._inputs, 6))
        is_anyone_speeding = _describe(self.constants, numbers, states, self._elongation, self._dt, table, rates)
        robots = Robots(table, rates, is_anyone_speeding or not self.is_built_in)
        for kind, model in self._users_models.items():
            if len(rows := np.flatnonzero(self._kinds[robots.table["index"]] == kind)):
                self._ask(model, robots, rows, states[rows, : len(model.state_names)])
        return robots

    def _ask(self, model: Model, robots: Robots, rows: Ints, states: Floats) -> None:
        table, axes, inputs = robots.table, model.dimensions, len(model.input_names)
        bodies, position = self._bodies.take(table["index"][rows]), model.position(states)
        velocity = model.velocity(states, np.zeros((len(states), inputs)))
        table["speed"][rows] = speed = norm(velocity)
        table["extent"][rows] = bodies.radius * self._elongation
        vectors = {"position": position, "stop": position, "velocity": velocity}
        if can_brake(model):
            vectors["stop"] = model.stop_point(states, bodies, self._dt)
            table["stop_time"][rows] = model.stop_time(states, bodies, self._dt)
            table["extent"][rows] += model.reach(speed, bodies, self._dt)
        vectors |= {"steered": model.steered_point(states), "coasting": model.coasting(states)}
        repeated, units = states[:, None].repeat(axes, axis=1), np.tile(np.eye(axes), (len(states), 1, 1))
        for first, pull_back in ((0, model.pull_back), (3, model.pull_back_coasting)):
            drift, actuation = model.lie_derivatives(repeated, pull_back(repeated, units))
            robots.rates[rows, 0, first : first + axes] = drift
            robots.rates[rows, 1 : 1 + inputs, first : first + axes] = actuation.swapaxes(1, 2)
        for name, values in vectors.items():
            table[name][rows, :axes] = values


@compiled
def _describe(
    constants: Table[RobotState],
    numbers: Indices,
    states: Rows,
    elongation: float,
    dt: float,
    table: Table[RobotState],
    rates: MutableLayers,
) -> bool:
    """Returns whether any is past its max_speed."""
    is_anyone_speeding = False
    for k in range(len(table)):
        world, index = divmod(numbers[k], len(constants))
        table[k] = constants[index]
        robot = table[k]
        robot.number, robot.world = numbers[k], world
        for row in range(rates.shape[1]):
            _put_rates(rates[k, row], ZERO, ZERO)
        if robot.model == USERS_MODEL:
            continue
        dynamics = dynamics_of(robot)
        now = motion.motion_of(dynamics, states[k])
        put(robot.position, now.position)
        put(robot.velocity, now.velocity)
        put(robot.coasting, now.velocity)
        put(robot.ahead, now.ahead)
        put(robot.steered, now.position + now.ahead * robot.look_ahead)
        put(robot.stop, motion.stop_point(now, robot.max_accel, dt))
        robot.stop_time = motion.stop_time(dynamics, now, robot.max_accel, dt)
        robot.speed, robot.heading = now.speed, now.heading
        is_anyone_speeding |= abs(now.speed) > robot.max_speed + SPEED_SLACK / 2
        robot.extent = robot.radius * elongation + motion.reach(dynamics, abs(now.speed), limits_of(robot), dt)

        _put_rates(rates[k, 0], now.velocity, ZERO)
        if robot.model == UNICYCLE:
            _put_rates(rates[k, 1], now.ahead, ZERO)
            _put_rates(rates[k, 2], left_of(now.ahead), ZERO)
        elif robot.model == DIFFERENTIAL_DRIVE:
            _put_rates(rates[k, 1], ZERO, now.ahead)
            _put_rates(rates[k, 2], ZERO, left_of(now.velocity))
        else:
            for axis in range(robot.axes):
                rates[k, 1 + axis, 3 + axis if robot.has_inertia else axis] = 1.0
    return is_anyone_speeding


@inlined
def _put_rates(row: Floats, of_point: Vector, of_velocity: Vector) -> None:
    row[0], row[1], row[2] = of_point
    row[3], row[4], row[5] = of_velocity
