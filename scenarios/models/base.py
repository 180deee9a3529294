"""What the controller, the guard and the plant need to know about a kind of robot.

Every method works on arrays whose last axis is a state or an input, with any leading shape.
"""

from abc import ABC, abstractmethod

import numpy as np

from swarmcbf.scenarios.arrays import Floats
from swarmcbf.scenarios.bodies import Bodies


class Model(ABC):
    """Control-affine dynamics ẋ = f(x) + g(x) u. A state begins with the position of the robot's centre."""

    dimensions: int
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]

    def position(self, states: Floats) -> Floats:
        return states[..., : self.dimensions]

    @abstractmethod
    def lie_derivatives(self, states: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """∂b/∂x f(x) and ∂b/∂x g(x), given ∂b/∂x."""

    @abstractmethod
    def advance(self, states: Floats, inputs: Floats, dt: float | Floats) -> Floats:
        """The states after holding the inputs for dt seconds."""

    @abstractmethod
    def input_limits(self, bodies: Bodies) -> Floats:
        """The half-widths of the input box."""

    @abstractmethod
    def velocity(self, states: Floats, inputs: Floats) -> Floats:
        """The velocity of the centre, in m/s."""

    @abstractmethod
    def track(self, states: Floats, velocity: Floats, gain: float) -> Floats:
        """An input that brings the centre to a velocity, at the rate `gain` in 1/s."""

    @abstractmethod
    def random_states(self, generator: "np.random.Generator", positions: Floats, max_speed: float) -> Floats:
        """States at these positions, with the rest drawn at random, for verification."""

    @abstractmethod
    def brake(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """The input that stops a robot without leaving its braking segment."""

    @abstractmethod
    def stop_point(self, states: Floats, bodies: Bodies, dt: float) -> Floats:
        """The far end of the braking segment, which starts at the position."""

    @abstractmethod
    def reach(self, speed: Floats, bodies: Bodies, dt: float) -> Floats:
        """How far from its position a robot's next braking segment can extend, in m, within `max_speed`."""
