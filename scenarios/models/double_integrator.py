"""The paper's robot: ṗ = v, v̇ = u, with |u| ≤ max_accel on each axis."""

from swarmcbf.scenarios.arrays import Floats, dot
from swarmcbf.scenarios.models.built_in import BuiltIn
from swarmcbf.scenarios.models.motion import DOUBLE_INTEGRATOR, Dynamics


class DoubleIntegrator(BuiltIn):
    barrier = "braking"

    def __init__(self, dimensions: int) -> None:
        axes = "xyz"[:dimensions]
        self.dimensions = dimensions
        self.dynamics = Dynamics(DOUBLE_INTEGRATOR, dimensions, 0.0)
        self.state_names = (*axes, *(f"v{axis}" for axis in axes))
        self.input_names = tuple(f"u{axis}" for axis in axes)

    def lie_derivatives(self, states: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """Both are at hand in the arguments, which is much quicker than building f and g."""
        return dot(self.position(gradient), self.coasting(states)), gradient[..., self.dimensions :]

    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        return self.coasting(states)
