"""A differential-drive robot, steered through a point ahead of its axle."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats, dot
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator

LARGEST_TURN = 1.0  # rad in one step, which keeps an arc inside the triangle of its tangents


def _ahead(heading: Floats) -> Floats:
    return np.concatenate([np.cos(heading), np.sin(heading)], axis=-1)


def _left(heading: Floats) -> Floats:
    return np.concatenate([-np.sin(heading), np.cos(heading)], axis=-1)


class Unicycle(SingleIntegrator):
    """ṗ = v (cos θ, sin θ) and θ̇ = ω.

    The input is the velocity of the look-ahead point in the robot's frame, (v, look_ahead · ω), so both parts
    are in m/s and the QP weighs them alike. The guard watches the body itself.
    """

    def __init__(self, look_ahead: float, dt: float) -> None:
        super().__init__(2)
        self.state_names, self.input_names = ("x", "y", "heading"), ("u_forward", "u_left")
        self.look_ahead = look_ahead
        self._most_left = look_ahead * LARGEST_TURN / dt

    def actuation(self, states: Floats) -> Floats:
        matrix = np.zeros((*states.shape, 2))
        matrix[..., :2, 0], matrix[..., 2, 1] = _ahead(states[..., 2:]), 1 / self.look_ahead
        return matrix

    def input_limits(self, bodies: Bodies) -> Floats:
        return np.stack([bodies.max_speed, np.minimum(bodies.max_speed, self._most_left)], axis=-1)

    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        """Exact: the chord of an arc points along the mean heading."""
        heading, turn = states[..., 2:], inputs[..., 1:] * dt / self.look_ahead
        chord = inputs[..., :1] * dt * np.sinc(turn / (2 * np.pi))
        return np.concatenate([states[..., :2] + chord * _ahead(heading + turn / 2), heading + turn], axis=-1)

    def bulges(self, states: Floats, inputs: Floats, dt: float) -> list[Floats]:
        """Where the tangents at the two ends of the arc meet."""
        turn = inputs[..., 1:] * dt / self.look_ahead
        tangent = inputs[..., :1] * (dt / 2) * np.sinc(turn / (2 * np.pi)) / np.cos(turn / 2)
        return [states[..., :2] + tangent * _ahead(states[..., 2:])]

    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        heading = states[..., 2:]
        return np.stack([dot(velocity, _ahead(heading)), dot(velocity, _left(heading))], axis=-1)

    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        return np.column_stack([positions, generator.uniform(-np.pi, np.pi, len(positions))])

    def steered_point(self, states: Floats) -> Floats:
        return states[..., :2] + self.look_ahead * _ahead(states[..., 2:])

    def pull_back(self, states: Floats, by_point: Floats) -> Floats:
        by_heading = self.look_ahead * dot(by_point, _left(states[..., 2:]))
        return np.concatenate([by_point, by_heading[..., None]], axis=-1)
