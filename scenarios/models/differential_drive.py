"""A wheeled robot with inertia: ṗ = s (cos θ, sin θ), θ̇ = ω and ṡ = a, for the input (a, ω)."""

import numpy as np

from swarmcbf.scenarios.arrays import Bools, Floats
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.motion import DIFFERENTIAL_DRIVE, Dynamics
from swarmcbf.scenarios.models.wheeled import LARGEST_TURN, USUAL_TURN_RATE, Wheeled


class DifferentialDrive(Wheeled):
    """The brake holds the heading, so the braking segment is straight, and the barriers act on the centre."""

    dimensions, state_names, input_names = 2, ("x", "y", "heading", "speed"), ("u_accel", "u_turn")
    barrier = "braking"
    dynamics = Dynamics(DIFFERENTIAL_DRIVE, 2, 0.0)

    def __init__(self, dt: float) -> None:
        self._fastest_turn = LARGEST_TURN / dt

    @property
    def is_acceleration_controlled(self) -> bool:
        return False  # it has inertia, but its state is not (p, v)

    def has_inertia(self, states: Floats) -> Bools:
        return np.ones(states.shape[:-1], dtype=np.bool_)

    def coasting(self, states: Floats) -> Floats:
        return self.position(self.drift(states))

    def turn_limit(self, bodies: Bodies) -> Floats:
        stated = np.full(bodies.radius.shape, np.inf) if bodies.max_turn_rate is None else bodies.max_turn_rate
        return np.minimum(np.where(np.isinf(stated), USUAL_TURN_RATE, stated), self._fastest_turn)

    def input_limits(self, bodies: Bodies) -> Floats:
        return np.stack([bodies.max_accel, self.turn_limit(bodies)], axis=-1)

    def twist(self, states: Floats, inputs: Floats, dt: float) -> Floats:
        return np.stack([states[..., 3] + inputs[..., 0] * (dt / 2), inputs[..., 1]], axis=-1)

    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        return np.hstack([positions, generator.uniform((-np.pi, -max_speed), (np.pi, max_speed), (len(positions), 2))])
