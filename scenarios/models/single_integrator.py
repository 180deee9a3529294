"""A robot that is commanded by its velocity: ṗ = u, with |u| ≤ max_speed on each axis."""

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies
from swarmcbf.scenarios.models.built_in import BuiltIn
from swarmcbf.scenarios.models.motion import SINGLE_INTEGRATOR, Dynamics


class SingleIntegrator(BuiltIn):
    """It stops at once, so its braking segment is a point."""

    barrier = "distance"

    def __init__(self, dimensions: int) -> None:
        self.dimensions = dimensions
        self.dynamics = Dynamics(SINGLE_INTEGRATOR, dimensions, 0.0)
        self.state_names = tuple("xyz"[:dimensions])
        self.input_names = tuple(f"u{axis}" for axis in self.state_names)

    def input_limits(self, bodies: Bodies) -> Floats:
        return np.repeat(bodies.max_speed[..., None], len(self.input_names), axis=-1)
