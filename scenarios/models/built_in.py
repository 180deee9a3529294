"""The built-in models' methods, which apply motion.py to arrays of any leading shape."""

import math
from functools import cached_property, lru_cache

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies, reverse_limit
from swarmcbf.scenarios.compiling.arguments import Column, MutableLayers, MutableRows, Rows
from swarmcbf.scenarios.compiling.loops import compiled, inlined
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, inner, left_of, put, vector
from swarmcbf.scenarios.models import motion
from swarmcbf.scenarios.models.base import Model, parts_of
from swarmcbf.scenarios.models.motion import UNICYCLE, Dynamics, Limits, Motion, is_wheeled, motion_of, put_motion


class CompiledModel(Model):
    """A built-in model, or a mix of such."""

    @cached_property
    def _parts(self) -> Floats:
        """The Dynamics of each, as a row."""
        return np.array([part.dynamics for part in parts_of(self) if isinstance(part, BuiltIn)], dtype=np.float64)

    @cached_property
    def _has_wheels(self) -> bool:
        return any(is_wheeled(Dynamics(*part)) for part in self._parts)

    def rate(self, states: Floats, inputs: Floats) -> Floats:
        shape, (states, inputs) = _flat([states, inputs], [])
        _find_rates(self._parts, states, inputs, rates := np.zeros(states.shape))
        return rates.reshape(*shape, states.shape[-1])

    def drift(self, states: Floats) -> Floats:
        return self.rate(states, np.zeros((*states.shape[:-1], self.dimensions)))

    def actuation(self, states: Floats) -> Floats:
        by_input = self.rate(states[..., None, :], np.eye(self.dimensions)) - self.drift(states)[..., None, :]
        return by_input.swapaxes(-1, -2)

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        shape = states.shape[:-1]
        seconds = dt[..., 0] if isinstance(dt, np.ndarray) else _filled(shape, dt)
        if len(shape) != 1 or not shape == inputs.shape[:-1] == seconds.shape:
            shape, (states, inputs, seconds) = _flat([states, inputs], [seconds])
            return self.advance(states, inputs, seconds[:, None]).reshape(*shape, states.shape[1])
        _advance(self._parts, states, inputs, seconds, after := np.zeros(states.shape))
        return after

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies, dt: float) -> Floats:
        if not self._has_wheels:
            return inputs
        limits = [bodies.max_accel, bodies.max_speed, reverse_limit(bodies)]
        shape, (states, inputs, max_accel, max_speed, max_reverse_speed) = _flat([states, inputs], limits)
        cut = np.empty(inputs.shape)
        _cut_back(self._parts, states, inputs, max_accel, max_speed, max_reverse_speed, dt, cut)
        return cut.reshape(*shape, inputs.shape[-1])

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        shape, (states, velocity) = _flat([states, velocity], [])
        _track(self._parts, states, velocity, gain, inputs := np.empty(velocity.shape))
        return inputs.reshape(*shape, self.dimensions)

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[0]

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[1]

    def stop_time(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        return self._braking(states, bodies, dt)[2][..., 0]

    def _braking(self, states: Floats, bodies: Bodies, dt: float) -> list[Floats]:
        shape, (states, max_accel) = _flat([states], [bodies.max_accel])
        _brake(self._parts, states, max_accel, dt, found := np.empty((3, len(states), self.dimensions)))
        return list(found.reshape(3, *shape, self.dimensions))


class BuiltIn(CompiledModel):
    dynamics: Dynamics

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        if not is_wheeled(self.dynamics):
            return []
        shape, (states, inputs) = _flat([states, inputs], [])
        _find_bulges(self.dynamics, states, inputs, dt, points := np.empty((3, len(states), 2)))
        return list(points.reshape(3, *shape, 2))

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        """Plain Python will do, since a step takes it from the robots' records."""

        def of_one(speed: float, max_accel: float, max_speed: float) -> float:
            return motion.reach(self.dynamics, speed, Limits(max_accel, max_speed, 0.0), dt)

        return np.asarray(np.vectorize(of_one, otypes=[float])(speed, bodies.max_accel, bodies.max_speed))


@lru_cache(maxsize=16)
def _filled(shape: tuple[int, ...], value: float) -> Floats:
    return np.full(shape, float(value))


def _flat(vectors: list[Floats], numbers: list[Floats]) -> tuple[tuple[int, ...], list[Floats]]:
    """The leading shape that these broadcast to, and each with that as one axis."""
    shapes = [one.shape[:-1] for one in vectors] + [one.shape for one in numbers]
    if len(shapes[0]) == 1 and shapes.count(shapes[0]) == len(shapes):  # broadcasting takes longer than the loops
        return shapes[0], vectors + numbers
    shape = np.broadcast_shapes(*shapes)
    rows = [np.broadcast_to(one, (*shape, one.shape[-1])).reshape(-1, one.shape[-1]) for one in vectors]
    return shape, rows + [np.broadcast_to(one, shape).ravel() for one in numbers]


@inlined
def _dynamics_of(parts: Rows, state: Floats) -> Dynamics:
    """In a mix, a state ends with the number of its model. One that is all NaN has none."""
    part = parts[int(state[-1]) if 0 < state[-1] < len(parts) else 0]
    return Dynamics(int(part[0]), int(part[1]), part[2])


@compiled
def _find_rates(parts: Rows, states: Rows, inputs: Rows, rates: MutableRows) -> None:
    for k in range(len(states)):
        dynamics, u = _dynamics_of(parts, states[k]), vector(inputs[k])
        velocity = motion.velocity_under(dynamics, motion_of(dynamics, states[k]), u)
        turn_rate = u.y / dynamics.look_ahead if dynamics.model == UNICYCLE else u.y
        put_motion(dynamics, rates[k], Motion(position=velocity, velocity=u, speed=u.x, heading=turn_rate, ahead=ZERO))


@compiled
def _advance(parts: Rows, states: Rows, inputs: Rows, seconds: Column, after: MutableRows) -> None:
    for k in range(len(states)):
        dynamics = _dynamics_of(parts, states[k])
        later = motion.advanced(dynamics, motion_of(dynamics, states[k]), vector(inputs[k]), seconds[k])
        after[k, -1] = states[k, -1]
        put_motion(dynamics, after[k], later)


@compiled
def _cut_back(
    parts: Rows,
    states: Rows,
    inputs: Rows,
    max_accel: Column,
    max_speed: Column,
    max_reverse_speed: Column,
    dt: float,
    cut: MutableRows,
) -> None:
    for k in range(len(states)):
        dynamics = _dynamics_of(parts, states[k])
        limits = Limits(max_accel[k], max_speed[k], max_reverse_speed[k])
        put(cut[k], motion.within_limits(dynamics, motion_of(dynamics, states[k]), vector(inputs[k]), limits, dt))


@compiled
def _find_bulges(dynamics: Dynamics, states: Rows, inputs: Rows, dt: float, points: MutableLayers) -> None:
    for k in range(len(states)):
        now = motion_of(dynamics, states[k])
        for layer, point in enumerate(motion.bulges(dynamics, now, vector(inputs[k]), dt)):
            put(points[layer, k], point)


@inlined
def toward_velocity(dynamics: Dynamics, now: Motion, velocity: Vector, gain: float) -> Vector:
    if not is_wheeled(dynamics):
        return (velocity - now.velocity) * gain if motion.has_inertia(dynamics) else velocity
    forward, sideways = inner(velocity, now.ahead), inner(velocity, left_of(now.ahead))
    if dynamics.model == UNICYCLE:
        return Vector(forward, sideways, 0.0)
    return motion.toward_twist(dynamics, now, forward, gain * math.atan2(sideways, forward), gain)


@compiled
def _track(parts: Rows, states: Rows, velocity: Rows, gain: float, inputs: MutableRows) -> None:
    for k in range(len(states)):
        dynamics = _dynamics_of(parts, states[k])
        put(inputs[k], toward_velocity(dynamics, motion_of(dynamics, states[k]), vector(velocity[k]), gain))


@compiled
def _brake(parts: Rows, states: Rows, max_accel: Column, dt: float, found: MutableLayers) -> None:
    for k in range(len(states)):
        dynamics = _dynamics_of(parts, states[k])
        now = motion_of(dynamics, states[k])
        put(found[0, k], motion.brake(dynamics, now, max_accel[k], dt))
        put(found[1, k], motion.stop_point(now, max_accel[k], dt))
        found[2, k, 0] = motion.stop_time(dynamics, now, max_accel[k], dt)
