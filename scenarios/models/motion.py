"""How the built-in models move and brake, for one robot in compiled code."""

import math
from typing import NamedTuple

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.compiling.loops import inlined, subroutine
from swarmcbf.scenarios.geometry.vectors import ZERO, Vector, length, put, shortened, vector, within

DOUBLE_INTEGRATOR, SINGLE_INTEGRATOR, UNICYCLE, DIFFERENTIAL_DRIVE, USERS_MODEL = range(5)
# Gauss–Legendre on [0, 1]. Five nodes integrate a turn of 1 rad to about 1e-12 of the distance.
_NODES = (0.046910077030668, 0.2307653449471585, 0.5, 0.7692346550528415, 0.953089922969332)
_WEIGHTS = (0.1184634425280945, 0.2393143352496832, 0.2844444444444446, 0.2393143352496832, 0.1184634425280945)


class Dynamics(NamedTuple):
    model: int
    axes: int
    look_ahead: float  # m, of a unicycle


class Limits(NamedTuple):
    max_accel: float
    max_speed: float
    max_reverse_speed: float


class Motion(NamedTuple):
    """A state of any built-in model. What a model does not have is 0."""

    position: Vector
    velocity: Vector  # that it keeps without input
    speed: float  # of that velocity; negative for wheels that back up
    heading: float
    ahead: Vector  # the heading's direction


@inlined
def has_inertia(dynamics: Dynamics) -> bool:
    return dynamics.model in (DOUBLE_INTEGRATOR, DIFFERENTIAL_DRIVE)


@inlined
def is_wheeled(dynamics: Dynamics) -> bool:
    return dynamics.model in (UNICYCLE, DIFFERENTIAL_DRIVE)


@inlined
def facing(heading: float) -> Vector:
    return Vector(math.cos(heading), math.sin(heading), 0.0)


@inlined
def _coasting(position: Vector, velocity: Vector) -> Motion:
    return Motion(position, velocity, length(velocity), 0.0, ZERO)


@inlined
def _rolling(position: Vector, heading: float, speed: float) -> Motion:
    ahead = facing(heading)
    return Motion(position, ahead * speed, speed, heading, ahead)


@inlined
def _sinc(angle: float) -> float:
    return math.sin(angle) / angle if angle else 1.0


@inlined
def motion_of(dynamics: Dynamics, state: Floats) -> Motion:
    axes = dynamics.axes
    position = vector(state[:axes])
    if is_wheeled(dynamics):
        return _rolling(position, state[2], state[3] if has_inertia(dynamics) else 0.0)
    return _coasting(position, vector(state[axes : 2 * axes]) if has_inertia(dynamics) else ZERO)


@inlined
def put_motion(dynamics: Dynamics, state: Floats, motion: Motion) -> None:
    axes = dynamics.axes
    put(state[:axes], motion.position)
    if dynamics.model == DOUBLE_INTEGRATOR:
        put(state[axes : 2 * axes], motion.velocity)
    if is_wheeled(dynamics):
        state[2] = motion.heading
    if dynamics.model == DIFFERENTIAL_DRIVE:
        state[3] = motion.speed


@inlined
def advanced(dynamics: Dynamics, now: Motion, u: Vector, seconds: float) -> Motion:
    """After the input has been held. For a double integrator, p⁺ = p + (v + u t/2) t and v⁺ = v + u t."""
    change = u * seconds
    if dynamics.model == DOUBLE_INTEGRATOR:
        mean_velocity = now.velocity + change * 0.5
        return _coasting(now.position + mean_velocity * seconds, now.velocity + change)
    if dynamics.model == SINGLE_INTEGRATOR:
        return _coasting(now.position + change, ZERO)
    return _driven(dynamics, now, change, seconds)


@subroutine
def _driven(dynamics: Dynamics, now: Motion, change: Vector, seconds: float) -> Motion:
    if dynamics.model == UNICYCLE:  # the chord of an arc points along the mean heading
        turn = change.y / dynamics.look_ahead
        chord = facing(now.heading + turn / 2) * (change.x * _sinc(turn / 2))
        return _rolling(now.position + chord, now.heading + turn, 0.0)
    mean_velocity = ZERO
    for k in range(len(_NODES)):
        weighted_speed = _WEIGHTS[k] * (now.speed + _NODES[k] * change.x)
        mean_velocity += facing(now.heading + _NODES[k] * change.y) * weighted_speed
    return _rolling(now.position + mean_velocity * seconds, now.heading + change.y, now.speed + change.x)


@inlined
def velocity_under(dynamics: Dynamics, now: Motion, u: Vector) -> Vector:
    if has_inertia(dynamics):
        return now.velocity
    return now.ahead * u.x if is_wheeled(dynamics) else u


@subroutine
def bulges(dynamics: Dynamics, now: Motion, u: Vector, dt: float) -> tuple[Vector, Vector, Vector]:
    """For wheels: points that, with both ends of a step, enclose its path.

    That is one convex arc, or two that meet where the speed changes sign. Each lies within its tangents.
    """
    if dynamics.model == UNICYCLE:
        turn = u.y * dt / dynamics.look_ahead
        apex = now.position + now.ahead * (u.x * (dt / 2) * _sinc(turn / 2) / math.cos(turn / 2))
        return apex, apex, apex
    if now.speed * (now.speed + u.x * dt) < 0:
        first = -now.speed / u.x
        cusp = advanced(dynamics, now, u, first)
        return _apex(now, u, first), cusp.position, _apex(cusp, u, dt - first)
    apex = _apex(now, u, dt)
    return apex, apex, apex


@inlined
def _apex(now: Motion, u: Vector, seconds: float) -> Vector:
    """A point on the first tangent of a differential drive's arc, no nearer than where it meets the last one."""
    return now.position + now.ahead * (seconds * (now.speed / 2 + u.x * seconds / 6) / _sinc(u.y * seconds))


@inlined
def within_limits(dynamics: Dynamics, now: Motion, u: Vector, limits: Limits, dt: float) -> Vector:
    """Wheels keep to their speeds. One that is too fast slows down as quickly as it can."""
    if dynamics.model == UNICYCLE:
        return Vector(within(u.x, -limits.max_reverse_speed, math.inf), u.y, 0.0)
    if dynamics.model == DIFFERENTIAL_DRIVE:
        most = limits.max_accel
        lowest = within((-limits.max_reverse_speed - now.speed) / dt, -most, most)
        return Vector(within(u.x, lowest, within((limits.max_speed - now.speed) / dt, -most, most)), u.y, 0.0)
    return u


@inlined
def toward_twist(dynamics: Dynamics, now: Motion, speed: float, turn_rate: float, gain: float) -> Vector:
    """For wheels: an input that brings the robot to this speed and turn rate, at `gain` per second."""
    if dynamics.model == UNICYCLE:
        return Vector(speed, turn_rate * dynamics.look_ahead, 0.0)
    return Vector(gain * (speed - now.speed), turn_rate, 0.0)


@inlined
def brake(dynamics: Dynamics, now: Motion, max_accel: float, dt: float) -> Vector:
    """u = −v̂ min(a, ‖v‖/dt). Wheels hold their heading, so that the braking segment is straight."""
    if dynamics.model == DIFFERENTIAL_DRIVE:
        return Vector(within(now.speed / -dt, -max_accel, max_accel), 0.0, 0.0)
    return shortened(now.velocity / -dt, max_accel) if has_inertia(dynamics) else ZERO


@inlined
def stop_point(now: Motion, max_accel: float, dt: float) -> Vector:
    """p + v (‖v‖/(2a) + dt/2). The last term covers the final step, which brakes more gently."""
    return now.position + now.velocity * (abs(now.speed) / (2 * max_accel) + dt / 2)


@inlined
def stop_time(dynamics: Dynamics, now: Motion, max_accel: float, dt: float) -> float:
    return abs(now.speed) / max_accel + dt if has_inertia(dynamics) else 0.0


@inlined
def reach(dynamics: Dynamics, speed: float, limits: Limits, dt: float) -> float:
    """With inertia, s dt/2 + s⁺ (dt + s⁺/(2a)), where s⁺ is the highest speed after one step."""
    if not has_inertia(dynamics):
        return limits.max_speed * dt
    diagonal = 1.0 if is_wheeled(dynamics) else math.sqrt(dynamics.axes)  # of the input box
    fastest = min(speed + limits.max_accel * (diagonal * dt), max(speed, limits.max_speed))
    return speed * (dt / 2) + fastest * (dt + fastest / (2 * limits.max_accel))
