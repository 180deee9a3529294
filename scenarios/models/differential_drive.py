"""A wheeled robot with inertia: ṗ = s (cos θ, sin θ), θ̇ = ω and ṡ = a, for the input (a, ω)."""

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats, dot
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.wheeled import LARGEST_TURN, USUAL_TURN_RATE, Wheeled, ahead, left, reverse_limit

# Gauss–Legendre on [0, 1]. Five nodes integrate a turn of 1 rad to about 1e-12 of the distance.
_NODES = (0.046910077030668, 0.2307653449471585, 0.5, 0.7692346550528415, 0.953089922969332)
_WEIGHTS = (0.1184634425280945, 0.2393143352496832, 0.2844444444444446, 0.2393143352496832, 0.1184634425280945)


class DifferentialDrive(Wheeled):
    """The brake holds the heading, so the braking segment is straight, and the barriers act on the centre."""

    dimensions, state_names, input_names = 2, ("x", "y", "heading", "speed"), ("u_accel", "u_turn")
    barrier = "braking"

    def __init__(self, dt: float) -> None:
        self._fastest_turn = LARGEST_TURN / dt

    @property
    def is_acceleration_controlled(self) -> bool:
        return False  # it has inertia, but its state is not (p, v)

    def has_inertia(self, states: Floats) -> Bools:
        return np.ones(states.shape[:-1], dtype=np.bool_)

    def coasting(self, states: Floats) -> Floats:
        return states[..., 3:] * ahead(states[..., 2:3])

    def pull_back_coasting(self, states: Floats, by_velocity: Floats) -> Floats:
        heading, gradient = states[..., 2:3], np.zeros(states.shape)
        gradient[..., 2] = states[..., 3] * dot(by_velocity, left(heading))
        gradient[..., 3] = dot(by_velocity, ahead(heading))
        return gradient

    def drift(self, states: Floats) -> Floats:
        return np.concatenate([self.coasting(states), np.zeros_like(states[..., 2:])], axis=-1)

    def actuation(self, states: Floats) -> Floats:
        return np.broadcast_to(np.array([[0.0, 0], [0, 0], [0, 1], [1, 0]]), (*states.shape, 2))

    def lie_derivatives(self, states: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        return dot(gradient[..., :2], self.coasting(states)), gradient[..., :1:-1]

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self.coasting(states)

    def turn_limit(self, bodies: Bodies) -> Floats:
        stated = np.full(bodies.radius.shape, np.inf) if bodies.max_turn_rate is None else bodies.max_turn_rate
        return np.minimum(np.where(np.isinf(stated), USUAL_TURN_RATE, stated), self._fastest_turn)

    def input_limits(self, bodies: Bodies) -> Floats:
        return np.stack([bodies.max_accel, self.turn_limit(bodies)], axis=-1)

    def within_limits(self, states: Floats, inputs: Floats, bodies: Bodies, dt: float) -> Floats:
        """A robot that is too fast slows down as quickly as it can."""
        speed, most = states[..., 3], bodies.max_accel
        lowest, highest = (
            np.clip((limit - speed) / dt, -most, most) for limit in (-reverse_limit(bodies), bodies.max_speed)
        )
        return np.stack([np.clip(inputs[..., 0], lowest, highest), inputs[..., 1]], axis=-1)

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        heading, speed, change, turn = states[..., 2:3], states[..., 3:], inputs[..., :1] * dt, inputs[..., 1:] * dt
        mean = sum(
            weight * (speed + node * change) * ahead(heading + node * turn)
            for node, weight in zip(_NODES, _WEIGHTS, strict=True)
        )
        return np.concatenate([states[..., :2] + mean * dt, heading + turn, speed + change], axis=-1)

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        """The path is one convex arc, or two that meet where the speed changes sign. Each lies within its tangents."""
        speed, accel = states[..., 3:], inputs[..., :1]
        reverses = speed * (speed + accel * dt) < 0
        if not reverses.any():
            return [_apex(states, inputs, dt)]
        first = np.where(reverses, -speed / np.where(reverses, accel, 1.0), dt)
        cusp = self.advance(states, inputs, first)
        return [_apex(states, inputs, first), cusp[..., :2], _apex(cusp, inputs, dt - first)]

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        forward, sideways = (dot(velocity, axis(states[..., 2:3])) for axis in (ahead, left))
        return self.toward_twist(states, np.stack([forward, gain * np.arctan2(sideways, forward)], axis=-1), gain)

    def twist(self, states: Floats, inputs: Floats, dt: float) -> Floats:
        return np.stack([states[..., 3] + inputs[..., 0] * (dt / 2), inputs[..., 1]], axis=-1)

    def toward_twist(self, states: Floats, twists: Floats, gain: float) -> Floats:
        return np.stack([gain * (twists[..., 0] - states[..., 3]), twists[..., 1]], axis=-1)

    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        return np.hstack([positions, generator.uniform((-np.pi, -max_speed), (np.pi, max_speed), (len(positions), 2))])

    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        accel = np.clip(states[..., 3] / -dt, -bodies.max_accel, bodies.max_accel)
        return np.stack([accel, np.zeros_like(accel)], axis=-1)

    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """As a double integrator's."""
        return (
            states[..., :2]
            + self.coasting(states) * (np.abs(states[..., 3]) / (2 * bodies.max_accel) + dt / 2)[..., None]
        )

    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        fastest = np.minimum(speed + bodies.max_accel * dt, np.maximum(speed, bodies.max_speed))
        return speed * (dt / 2) + fastest * (dt + fastest / (2 * bodies.max_accel))


def _apex(states: Floats, inputs: Floats, seconds: float | Floats) -> Floats:
    """A point on the first tangent of an arc, no nearer than where it meets the last one."""
    length = (
        seconds * (states[..., 3:] / 2 + inputs[..., :1] * seconds / 6) / np.sinc(inputs[..., 1:] * seconds / np.pi)
    )
    return states[..., :2] + length * ahead(states[..., 2:3])
