"""The guard's questions to the robots' models. Built-in models answer from compiled code, and users' from NumPy."""

from typing import NamedTuple

import numpy as np

from swarmcbf.agents.block import Block
from swarmcbf.agents.guard.fences import Fence, Outline, excess_over
from swarmcbf.agents.guard.recovery import HORIZON
from swarmcbf.scenarios.arrays import Floats, norm, returned
from swarmcbf.scenarios.compiling.arguments import Column, Indices, MutableLayers, MutableRows, Record, Table
from swarmcbf.scenarios.compiling.loops import compiled, inlined, subroutine
from swarmcbf.scenarios.geometry.segments import Segment
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, length, put, vector
from swarmcbf.scenarios.models import motion
from swarmcbf.scenarios.models.fleet import RobotState, dynamics_of, limits_of, present_motion

# The first three replace a robot's first trial. MEASURE finds its excess over each fence, and PROBE that of all trials.
CUT_BACK, BRAKE, GENTLE_BRAKE, MEASURE, PROBE = range(5)


class InputSearch(Record):
    """Of one robot."""

    first: int  # of its fences
    end: int
    room: int  # the end of the fences that its piece may use
    is_open: bool  # no input has been found yet, so the questions are about it
    is_evading: bool


class Trials(NamedTuple):
    searches: Table[InputSearch]
    fences: Table[Fence]
    inputs: MutableLayers  # (robots, trials, input)
    excess: MutableRows  # (fences, trials)
    robots: Table[RobotState]
    is_built_in: bool  # all of their models
    dt: float


@subroutine
def answered(question: int, trials: Trials, first: int, end: int) -> bool:
    if not trials.is_built_in:
        return False
    for place in range(first, end):
        robot, search, u = trials.robots[place], trials.searches[place], trials.inputs[place, 0]
        if not search.is_open:
            continue
        dynamics, now = dynamics_of(robot), present_motion(robot)
        if question == CUT_BACK:
            put(u, motion.within_limits(dynamics, now, vector(u), limits_of(robot), trials.dt))
        elif question in (BRAKE, GENTLE_BRAKE):
            seconds = trials.dt if question == BRAKE else max(HORIZON, trials.dt)
            put(u, motion.brake(dynamics, now, robot.max_accel, seconds))
        else:
            for trial in range(trials.inputs.shape[1] if question == PROBE else 1):
                _measure(trials, robot, search, trial, vector(trials.inputs[place, trial]))
    return True


@inlined
def _measure(trials: Trials, robot: RobotState, search: InputSearch, trial: int, u: Vector) -> None:
    dynamics, now, dt, later = dynamics_of(robot), present_motion(robot), trials.dt, Segment(ZERO, ZERO)
    if search.is_evading:
        then = motion.advanced(dynamics, now, u, max(HORIZON, dt))
        later = Segment(then.position, motion.stop_point(then, robot.max_accel, dt))
    after = motion.advanced(dynamics, now, u, dt)
    segment = after.position, motion.stop_point(after, robot.max_accel, dt)
    speed = length(motion.velocity_under(dynamics, after, u))
    until_rest = dt + motion.stop_time(dynamics, after, robot.max_accel, dt)
    if motion.is_wheeled(dynamics):
        _note(trials, search, trial, Outline(segment + motion.bulges(dynamics, now, u, dt), speed, until_rest, later))
    else:
        _note(trials, search, trial, Outline(segment, speed, until_rest, later))


@inlined
def _note(trials: Trials, search: InputSearch, trial: int, outline: Outline) -> None:
    for k in range(search.first, search.end):
        trials.excess[k, trial] = excess_over(trials.fences[k], outline)


def ask_users_model(question: int, trials: Trials, block: Block, all_states: Floats, first: int, end: int) -> None:
    places = first + np.flatnonzero(trials.searches["is_open"][first:end])
    swarm, model, dt, horizon = block.swarm, block.swarm.model, trials.dt, max(HORIZON, trials.dt)
    count = trials.inputs.shape[1] if question == PROBE else 1
    states, bodies = all_states[places.repeat(count)], block.bodies.take(places.repeat(count))
    inputs = trials.inputs[places, :count].reshape(len(states), trials.inputs.shape[2])
    if question == CUT_BACK:
        trials.inputs[places, 0] = swarm.within_limits(states, inputs, bodies)
    elif question in (BRAKE, GENTLE_BRAKE):
        trials.inputs[places, 0] = swarm.brakes(states, bodies, dt if question == BRAKE else horizon)
    else:
        after, shape = swarm.advance(states, inputs, dt), (len(states), model.dimensions)
        then = swarm.advance(states, inputs, horizon) if trials.searches["is_evading"][places].any() else after
        points = []
        for one in (then, after):
            points += [model.position(one), returned("stop_point", model.stop_point(one, bodies, dt), shape)]
        points += [returned("bulges", point, shape) for point in model.bulges(states, inputs, dt)]
        speeds = norm(returned("velocity", model.velocity(after, inputs), shape))
        until_rest = dt + returned("stop_time", model.stop_time(after, bodies, dt), speeds.shape)
        _note_all(trials, places, np.ascontiguousarray(np.stack(points, axis=1)), speeds, until_rest)


@compiled
def _note_all(trials: Trials, places: Indices, points: MutableLayers, speeds: Column, until_rest: Column) -> None:
    for k in range(len(points)):
        row, trial = divmod(k, len(points) // len(places))
        later = Segment(vector(points[k, 0]), vector(points[k, 1]))
        _note(trials, trials.searches[places[row]], trial, Outline(points[k, 2:], speeds[k], until_rest[k], later))
