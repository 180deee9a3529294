"""The built-in models' methods, which apply motion.py to arrays of any leading shape."""

import math
from typing import Any

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies, reverse_limit
from swarmcbf.scenarios.compiling.arguments import Column, MutableColumn, MutableLayers, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import Vector, inner, left_of, minus, put, times, vector
from swarmcbf.scenarios.models.base import Model
from swarmcbf.scenarios.models.motion import (
    UNICYCLE,
    Dynamics,
    Limits,
    Motion,
    advanced,
    brake,
    bulges,
    has_inertia,
    is_wheeled,
    motion_of,
    put_motion,
    reach,
    stop_point,
    stop_time,
    toward_twist,
    within_limits,
)


class BuiltIn(Model):
    dynamics: Dynamics

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        seconds = dt[..., 0] if isinstance(dt, np.ndarray) else np.full(states.shape[:-1], float(dt))
        shape, (states, inputs, seconds) = _flat([states, inputs], [seconds])
        _advance(self.dynamics, states, inputs, seconds, after := np.empty(states.shape))
        return after.reshape(*shape, after.shape[1])

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies, dt: float) -> Floats:
        if not is_wheeled(self.dynamics):
            return inputs
        limits = [bodies.max_accel, bodies.max_speed, reverse_limit(bodies)]
        shape, (states, inputs, max_accel, max_speed, max_reverse_speed) = _flat([states, inputs], limits)
        cut = np.empty(inputs.shape)
        _cut_back(self.dynamics, states, inputs, max_accel, max_speed, max_reverse_speed, dt, cut)
        return cut.reshape(*shape, cut.shape[1])

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        if not is_wheeled(self.dynamics):
            return []
        shape, (states, inputs) = _flat([states, inputs], [])
        _find_bulges(self.dynamics, states, inputs, dt, points := np.empty((3, len(states), 2)))
        return list(points.reshape(3, *shape, 2))

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        shape, (states, velocity) = _flat([states, velocity], [])
        _track(self.dynamics, states, velocity, gain, inputs := np.empty(velocity.shape))
        return inputs.reshape(*shape, self.dimensions)

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[0]

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[1]

    def stop_time(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[2, ..., 0]

    def _braking(self, states: Floats, bodies: Bodies, dt: float) -> Any:
        shape, (states, max_accel) = _flat([states], [bodies.max_accel])
        _brake(self.dynamics, states, max_accel, dt, found := np.empty((3, len(states), self.dimensions)))
        return found.reshape(3, *shape, self.dimensions)

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        shape, (speed, max_accel, max_speed) = _flat([], [speed, bodies.max_accel, bodies.max_speed])
        _reach(self.dynamics, speed, max_accel, max_speed, dt, farthest := np.empty(len(speed)))
        return farthest.reshape(shape)


def _flat(vectors: list[Floats], numbers: list[Floats]) -> tuple[tuple[int, ...], list[Floats]]:
    """The leading shape that these broadcast to, and each with that as one axis."""
    shapes = [one.shape[:-1] for one in vectors] + [one.shape for one in numbers]
    if len(shapes[0]) == 1 and shapes.count(shapes[0]) == len(shapes):  # broadcasting takes longer than the loops
        return shapes[0], vectors + numbers
    shape = np.broadcast_shapes(*shapes)
    rows = [np.broadcast_to(one, (*shape, one.shape[-1])).reshape(-1, one.shape[-1]) for one in vectors]
    return shape, rows + [np.broadcast_to(one, shape).ravel() for one in numbers]


@compiled
def _advance(dynamics: Dynamics, states: Rows, inputs: Rows, seconds: Column, after: MutableRows) -> None:
    for k in range(len(states)):
        later = advanced(dynamics, motion_of(dynamics, states[k]), vector(inputs[k]), seconds[k])
        put_motion(dynamics, after[k], later)


@compiled
def _cut_back(
    dynamics: Dynamics,
    states: Rows,
    inputs: Rows,
    max_accel: Column,
    max_speed: Column,
    max_reverse_speed: Column,
    dt: float,
    cut: MutableRows,
) -> None:
    for k in range(len(states)):
        limits = Limits(max_accel[k], max_speed[k], max_reverse_speed[k])
        put(cut[k], within_limits(dynamics, motion_of(dynamics, states[k]), vector(inputs[k]), limits, dt))


@compiled
def _find_bulges(dynamics: Dynamics, states: Rows, inputs: Rows, dt: float, points: MutableLayers) -> None:
    for k in range(len(states)):
        for layer, point in enumerate(bulges(dynamics, motion_of(dynamics, states[k]), vector(inputs[k]), dt)):
            put(points[layer, k], point)


@inlined
def toward_velocity(dynamics: Dynamics, now: Motion, velocity: Vector, gain: float) -> Vector:
    if not is_wheeled(dynamics):
        return times(minus(velocity, now.velocity), gain) if has_inertia(dynamics) else velocity
    forward, sideways = inner(velocity, now.ahead), inner(velocity, left_of(now.ahead))
    if dynamics.model == UNICYCLE:
        return Vector(forward, sideways, 0.0)
    return toward_twist(dynamics, now, forward, gain * math.atan2(sideways, forward), gain)


@compiled
def _track(dynamics: Dynamics, states: Rows, velocity: Rows, gain: float, inputs: MutableRows) -> None:
    for k in range(len(states)):
        put(inputs[k], toward_velocity(dynamics, motion_of(dynamics, states[k]), vector(velocity[k]), gain))


@compiled
def _brake(dynamics: Dynamics, states: Rows, max_accel: Column, dt: float, found: MutableLayers) -> None:
    for k in range(len(states)):
        now = motion_of(dynamics, states[k])
        put(found[0, k], brake(dynamics, now, max_accel[k], dt))
        put(found[1, k], stop_point(now, max_accel[k], dt))
        found[2, k, 0] = stop_time(dynamics, now, max_accel[k], dt)


@compiled
def _reach(
    dynamics: Dynamics, speed: Column, max_accel: Column, max_speed: Column, dt: float, farthest: MutableColumn
) -> None:
    for k in range(len(speed)):
        farthest[k] = reach(dynamics, speed[k], Limits(max_accel[k], max_speed[k], 0.0), dt)
