"""A wheeled robot without inertia, steered through a point ahead of its axle."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.motion import UNICYCLE, Dynamics
from swarmcbf.scenarios.models.single_integrator import SingleIntegrator
from swarmcbf.scenarios.models.wheeled import LARGEST_TURN, Wheeled


class Unicycle(SingleIntegrator, Wheeled):
    """ṗ = v (cos θ, sin θ) and θ̇ = ω.

    The input is the velocity of the look-ahead point in the robot's frame, (v, look_ahead · ω), so both parts
    are in m/s and the QP weighs them alike. The guard watches the body itself.
    """

    def __init__(self, look_ahead: float, dt: float) -> None:
        super().__init__(2)
        self.state_names, self.input_names = ("x", "y", "heading"), ("u_forward", "u_left")
        self.look_ahead = look_ahead
        self.dynamics = Dynamics(UNICYCLE, 2, look_ahead)
        self._most_left = look_ahead * LARGEST_TURN / dt

    def input_limits(self, bodies: Bodies) -> Floats:
        most_left = np.minimum(bodies.max_speed, self._most_left)
        if bodies.max_turn_rate is not None:
            most_left = np.minimum(most_left, self.look_ahead * bodies.max_turn_rate)
        return np.stack([bodies.max_speed, most_left], axis=-1)

    def turn_limit(self, bodies: Bodies) -> Floats:
        return self.input_limits(bodies)[..., 1] / self.look_ahead

    def twist(self, states: Floats, inputs: Floats, dt: float) -> Floats:
        return np.asarray(inputs / [1, self.look_ahead])

    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        return np.column_stack([positions, generator.uniform(-np.pi, np.pi, len(positions))])
